"""One fit on several devices or nodes.

Lightning would start the user's whole program again for each device. Here the processes do nothing but this fit, and
hand back the weights. So the caller stays one process: it alone scores the test windows, and it alone writes the run.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import lightning
import numpy as np
import torch
from lightning.fabric.plugins.environments import LightningEnvironment, SLURMEnvironment

from emgdl.core.errors import EmgdlError, MachineError
from emgdl.core.files import atomic, cache_home, remove, write_text
from emgdl.core.processes import python_path, thread_limits
from emgdl.core.user_code import pickled, unpickled, users_traceback
from emgdl.features.handcrafted.catalogue import USER_FEATURES
from emgdl.training.trainer import Fit, quiet_lightning

_LAUNCHER_VARIABLES = ("RANK", "LOCAL_RANK", "NODE_RANK", "GROUP_RANK", "WORLD_SIZE")


def fit_in_processes(fit: Fit, devices: int) -> tuple[dict[str, Any], list[Any]]:
    """The trained module's state and curves. `devices` is their number on each node."""
    commands = _commands(devices, fit.hardware.num_nodes)
    # Both of these are on a disk that the nodes share.
    home = cache_home() if fit.checkpoint is None else fit.checkpoint.parent
    home.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="processes-", dir=home, ignore_cleanup_errors=True) as name:
        folder = Path(name).absolute()
        users = [*fit.module.modules(), *fit.arguments.get("callbacks", []), *fit.arguments.get("logger", [])]
        (folder / "fit.pickle").write_bytes(pickled((fit, int(torch.randint(2**31, ())), USER_FEATURES), users))
        if status := _run_all(commands, folder):
            if (folder / "refused.txt").exists():
                raise EmgdlError((folder / "refused.txt").read_text(encoding="utf-8"))
            output = (folder / "output.txt").read_text(encoding="utf-8", errors="replace").strip()
            error = MachineError(
                f"A training process ended with status {status} ({output.splitlines()[-1] if output else 'no output'})."
            )
            error.add_note(output)
            raise error
        return torch.load(folder / "trained.pt", map_location="cpu", weights_only=True)


def _commands(devices: int, nodes: int) -> list[tuple[list[str], dict[str, str]]]:
    """Each process to start here, with its environment. Where Slurm has a task for each device, `srun` starts them."""
    program = [sys.executable, "-m", "emgdl.training.distributed"]
    shared = {key: value for key, value in os.environ.items() if key not in _LAUNCHER_VARIABLES} | python_path()
    # Windows has no fixed name for its loopback interface.
    if nodes == 1 and sys.platform != "win32":
        loopback = "lo0" if sys.platform == "darwin" else "lo"
        shared = {"GLOO_SOCKET_IFNAME": loopback, "NCCL_SOCKET_IFNAME": loopback} | shared
    in_script = "SLURM_JOB_ID" in os.environ and "SLURM_STEP_ID" not in os.environ and shutil.which("srun")
    if nodes == 1 and not (in_script and os.environ.get("SLURM_NTASKS") == str(devices)):
        return [(program, shared | thread_limits(devices) | {"LOCAL_RANK": str(rank)}) for rank in range(devices)]
    granted = int(os.environ.get("SLURM_JOB_NUM_NODES", 0)) if shutil.which("srun") else 0
    if granted < nodes:
        raise MachineError(
            f"training.num_nodes is {nodes}, but this is no Slurm job with that many nodes. Set 'nodes' in the "
            "profile of --slurm, or start from slurm/multi-node.sbatch."
        )
    shape = [f"--nodes={nodes}", f"--ntasks={nodes * devices}", f"--ntasks-per-node={devices}"]
    if cores := os.environ.get("SLURM_CPUS_PER_TASK"):
        shape.append(f"--cpus-per-task={cores}")
    return [(["srun", *shape, "--overlap", "--kill-on-bad-exit", *program], shared)]


def _run_all(commands: list[tuple[list[str], dict[str, str]]], folder: Path) -> int:
    """The status of the first process to fail, or 0. The others would wait for a failed one, so they are stopped."""
    with ExitStack() as stack:
        output, processes = stack.enter_context((folder / "output.txt").open("ab")), []
        for command, environment in commands:
            # In a session of its own, so that Ctrl-C reaches the caller alone.
            process = subprocess.Popen(
                [*command, str(folder)],
                env=environment,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
            processes.append(stack.enter_context(process))
            stack.callback(_dismiss, process)
        while True:
            statuses = [process.poll() for process in processes]
            if any(statuses) or None not in statuses:
                return next(filter(None, statuses), 0)
            time.sleep(0.05)


def _dismiss(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError):  # It has ended by itself.
        assert process.stdin is not None
        process.stdin.write(b"\n")


class _Share(lightning.Callback):
    """Gives each process its part of the batches, and random numbers of its own that a checkpoint need not keep."""

    def __init__(self, fit: Fit, seed: int) -> None:
        assert fit.data is not None and fit.data.sampler is not None
        self._fit, self._batches, self._seed = fit, fit.data.sampler, seed

    def on_train_epoch_start(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        self._batches.rank, self._batches.processes = trainer.global_rank, trainer.world_size
        entropy = [self._seed, trainer.global_rank, len(self._fit.curves) or trainer.current_epoch]
        torch.manual_seed(int(np.random.SeedSequence(entropy).generate_state(1)[0]))


def _end_with_caller(folder: Path) -> None:
    """The caller sends a line when it is done with this process. With none, it has died and cannot tidy up."""
    if not os.read(0, 1):
        remove(folder)
    os._exit(1)


def _train(folder: Path) -> None:
    fit, seed, user_features = unpickled((folder / "fit.pickle").read_bytes())
    USER_FEATURES.update(user_features)
    environment = LightningEnvironment() if "LOCAL_RANK" in os.environ else SLURMEnvironment(auto_requeue=False)
    trainer = fit.trainer(environment, [_Share(fit, seed)])
    if fit.hardware.num_nodes == 1:
        # Meeting in a file opens no port to the network, and two fits on one machine cannot choose the same.
        torch.distributed.init_process_group(
            "nccl" if trainer.strategy.root_device.type == "cuda" else "gloo",
            init_method=f"file://{'/' * (sys.platform == 'win32')}{(folder / 'meeting').as_posix()}",
            rank=environment.local_rank(),
            world_size=trainer.num_devices,
        )
    fit.run(trainer)
    state = trainer.strategy.lightning_module_state_dict()
    if trainer.is_global_zero:
        with atomic(folder / "trained.pt") as scratch:
            torch.save((state, fit.curves), scratch)
    torch.distributed.barrier()
    torch.distributed.destroy_process_group()


def _main(folder: Path) -> None:
    threading.Thread(target=_end_with_caller, args=(folder,), daemon=True).start()
    try:
        with quiet_lightning():
            _train(folder)
    except MachineError:
        raise
    except EmgdlError as error:
        write_text(folder / "refused.txt", error.args[0])
        raise
    except Exception as error:
        if lines := users_traceback(error):
            write_text(folder / "refused.txt", f"Your code failed in a training process.{lines}")
        raise


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
