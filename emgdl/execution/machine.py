"""What a bug report needs to know of a machine. It names no user, host or path."""

import os
import platform
import shutil
import subprocess
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version

import torch

from emgdl.core.devices import cuda_fault
from emgdl.core.version import __version__

_LIBRARIES = "torchaudio lightning torchmetrics numpy scipy pandas scikit-learn submitit"


def describe_machine() -> dict[str, str]:
    gpus = [torch.cuda.get_device_properties(at) for at in range(0 if cuda_fault() else torch.cuda.device_count())]
    named = [f"{gpu.name}, {gpu.total_memory / 1e9:.0f} GB, capability {gpu.major}.{gpu.minor}" for gpu in gpus]
    built = f"HIP {torch.version.hip}" if torch.version.hip else torch.version.cuda and f"CUDA {torch.version.cuda}"
    facts = {
        "emgdl": __version__,
        "system": f"{platform.platform()}, Python {platform.python_version()}",
        "torch": f"{torch.__version__}, built {f'for {built}' if built else 'without CUDA'}",
        "libraries": ", ".join(f"{name} {_version_of(name)}" for name in _LIBRARIES.split()),
        "processor": f"{os.cpu_count()} cores, of which torch uses {torch.get_num_threads()}",
        "driver": _driver(),
        "GPUs": cuda_fault() or "; ".join(named) or ("Apple's" if torch.backends.mps.is_available() else "none"),
    }
    variables = ("CUDA_VISIBLE_DEVICES", "SLURM_JOB_ID", "SLURM_NTASKS", "SLURM_CPUS_PER_TASK")
    return facts | {name: os.environ[name] for name in variables if name in os.environ}


def _version_of(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "missing"


def _driver() -> str:
    if shutil.which("nvidia-smi") is None:
        return "none of NVIDIA's"
    with suppress(OSError, subprocess.SubprocessError, IndexError):
        command = ["nvidia-smi", "--query-gpu=driver_version", "--format=csv,noheader"]
        return subprocess.run(command, capture_output=True, text=True, timeout=20).stdout.splitlines()[0]
    return "nvidia-smi does not answer"
