"""The device that computes: choosing one, what it can do, and getting values onto it."""

import functools
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor

from emgdl.core.errors import MachineError, cause_of, require, warn

Device = str | torch.device
"""'auto', 'cpu', 'gpu', 'cuda', 'cuda:1' or 'mps'."""
CPU = torch.device("cpu")
_TRUSTS_THE_COUNT = "PYTORCH_NVML_BASED_CUDA_CHECK"


def device_name(device: Device | None) -> str | None:
    """Checks its spelling only: the machine that submits a job need not have the device."""
    require(
        device is None or re.fullmatch(r"auto|cpu|gpu|cuda(:\d+)?|mps(:0)?", str(device)) is not None,
        f"--device cannot be '{device}'. Choose from: auto, cpu, gpu, cuda, cuda:N, mps.",
    )
    return None if device is None else str(device).replace("mps:0", "mps")


def cuda_fault() -> str | None:
    """Why the GPUs that the driver counts cannot be used, as with a driver that is older than torch's CUDA."""
    with warnings.catch_warnings(action="ignore"):
        try:
            if torch.cuda.device_count():
                torch.cuda.init()
        except (RuntimeError, AssertionError) as error:
            return f"there is a GPU, but CUDA does not start ({cause_of(error)})"
    return None


@contextmanager
def asking_cuda_itself() -> Iterator[None]:
    """Lightning has torch trust the driver's count of GPUs. If CUDA does not start, Adam then fails even on the CPU."""
    before = os.environ.pop(_TRUSTS_THE_COUNT, None)
    try:
        yield
    finally:
        if before is not None:
            os.environ[_TRUSTS_THE_COUNT] = before


def find_device(device: Device) -> torch.device:
    """'auto' is a GPU if one works, and else the CPU. The CPU is found without a word to any driver."""
    kind, _, index = str(device_name(device)).partition(":")
    if kind == "cpu":
        return CPU
    if kind != "mps" and (fault := cuda_fault()):
        if kind != "auto":
            raise MachineError(f"'{device}' cannot be used: {fault}. Update the driver, or give --device cpu.")
        warn(f"The CPU is used, because {fault}. Update the driver, or give --device cpu.")
        return CPU
    found = torch.accelerator.current_accelerator() if torch.accelerator.is_available() else None
    if kind == "auto" and found is None:
        return CPU
    if found is None or kind not in ("auto", "gpu", found.type):
        raise MachineError(
            f"'{device}' cannot be used: torch {torch.__version__} finds no such device here. Give --device cpu, or "
            "see what 'emgdl doctor' finds."
        )
    if index and int(index) >= (count := torch.cuda.device_count()):
        raise MachineError(f"There is no '{device}': the GPUs are numbered from 0 to {count - 1}. Choose one of them.")
    return torch.device(found.type, int(index or 0))


def check_device(device: Device | None) -> None:
    """Refuses one that this machine lacks, before any work is done."""
    if device not in (None, "auto"):
        find_device(str(device))


def visible_gpus() -> list[str]:
    """Each as $CUDA_VISIBLE_DEVICES would name it. They are counted without starting CUDA."""
    with warnings.catch_warnings(action="ignore"):
        count, listed = torch.cuda.device_count(), os.environ.get("CUDA_VISIBLE_DEVICES")
    return [name.strip() for name in listed.split(",")][:count] if listed else [str(at) for at in range(count)]


def has_double(device: torch.device) -> bool:
    """Apple's GPUs have no double precision."""
    try:
        return device.type == "cpu" or torch.empty(0, dtype=torch.float64, device=device) is not None
    except (TypeError, RuntimeError):
        return False


def uploaded(values: Tensor, device: torch.device) -> Tensor:
    """From pinned memory, a copy need not wait for the work that the GPU has queued."""
    if device.type == "cuda" and values.device.type == "cpu":
        return values.pin_memory().to(device, non_blocking=True)
    return values.to(device)


def constant(values: float | Sequence[Any], device: torch.device, dtype: torch.dtype | None = None) -> Tensor:
    """A number or a flat list as a tensor, which is sent to a GPU once and not in every step. Do not change it."""
    if device.type == "cpu" or torch.compiler.is_exporting():
        return torch.tensor(values, dtype=dtype, device=device)
    # 1 and 1.0 are the same key.
    dtype = dtype or torch.tensor(values).dtype
    return _kept_constant(tuple(values) if isinstance(values, Sequence) else values, device, dtype)


@functools.lru_cache(1024)
def _kept_constant(values: Any, device: torch.device, dtype: torch.dtype) -> Tensor:
    with torch.inference_mode(False):
        return torch.tensor(values, dtype=dtype).to(device)


@contextmanager
def deterministic() -> Iterator[None]:
    """Asks torch for algorithms that give the same numbers each time. An operation that has none only warns."""
    if torch.are_deterministic_algorithms_enabled():
        yield
        return
    # cuBLAS reads this when it is first used.
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    memory: Any = torch.utils.deterministic
    before = torch.backends.cudnn.benchmark, memory.fill_uninitialized_memory
    try:
        torch.set_deterministic_debug_mode("warn")
        torch.backends.cudnn.benchmark = memory.fill_uninitialized_memory = False
        yield
    finally:
        torch.set_deterministic_debug_mode("default")
        torch.backends.cudnn.benchmark, memory.fill_uninitialized_memory = before
