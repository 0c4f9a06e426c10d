"""Runs a LightningModule under a Trainer."""

import copy
import logging
import signal
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import lightning
from lightning.fabric.plugins.environments import ClusterEnvironment, LightningEnvironment
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.callbacks import Callback
from lightning.pytorch.strategies import ParallelStrategy, StrategyRegistry
from torch import nn

from emgdl.core.errors import unknown
from emgdl.training.checkpoint import Resumable
from emgdl.training.context import MachineError, Watcher, current_fit_context


@dataclass(frozen=True)
class Hardware:
    """The Trainer's arguments of the same names."""

    accelerator: str = "auto"
    devices: int | list[int] | str = 1
    num_nodes: int = 1
    strategy: str = "auto"
    precision: int | str = "32-true"


@dataclass(frozen=True)
class Fit:
    """All that a process needs to train."""

    module: lightning.LightningModule
    hardware: Hardware
    epochs: int
    steps: int
    train: Any
    validation: Any
    checkpoint: Path | None

    def trainer(self, environment: ClusterEnvironment, callbacks: Sequence[Callback] = ()) -> lightning.Trainer:
        epochs, steps = self.epochs, self.steps
        if self.checkpoint is not None:
            resumable = Resumable(self.checkpoint, self.train)
            epochs, steps = epochs - resumable.epochs, max(-1, steps - resumable.steps)
            callbacks = [resumable, *callbacks]
        hardware: dict[str, Any] = asdict(self.hardware)
        hardware["strategy"] = _without_launcher(self.hardware.strategy)
        try:
            return lightning.Trainer(
                **hardware,
                plugins=[environment],
                callbacks=list(callbacks),
                max_epochs=epochs,
                max_steps=steps,
                limit_val_batches=0 if self.validation is None else None,
                num_sanity_val_steps=0,
                # Its padding would count some validation windows twice; training batches are shared out by `rank`.
                use_distributed_sampler=False,
                logger=False,
                enable_checkpointing=False,
                enable_progress_bar=False,
                enable_model_summary=False,
            )
        except (MisconfigurationException, ValueError, ImportError) as error:
            asked = ", ".join(f"{key}={value}" for key, value in asdict(self.hardware).items())
            raise MachineError(
                f"Lightning cannot train with {asked}: {' '.join(str(error).split())} "
                "Set training.accelerator and its kin to what this machine has."
            ) from None

    def run(self, trainer: lightning.Trainer) -> None:
        on_interrupt = signal.getsignal(signal.SIGINT)
        try:
            trainer.fit(self.module.train(), self.train, self.validation)
        except SystemExit:
            # Lightning answers SIGTERM by exiting as if all were well, and Ctrl-C as if we had failed.
            if trainer.received_sigterm:
                raise SystemExit(128 + signal.SIGTERM) from None
            if trainer.interrupted:
                raise KeyboardInterrupt from None
            raise
        finally:
            # It also leaves Ctrl-C switched off, for good.
            if on_interrupt is not None and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGINT, on_interrupt)


def run_trainer(
    module: lightning.LightningModule,
    epochs: int,
    accelerator: str | Hardware,
    train: Any,
    validation: Any = None,
    steps: int = -1,
) -> None:
    """Trains `module` in place, on one device unless `accelerator` is a `Hardware` that asks for more.

    The rows of its `curves`, if it has any, go to the watcher of `fit_context`. It is checkpointed if `train` has a
    `state_dict`, without which it could not go on with the same batches.
    """
    context = current_fit_context()
    checkpoint = context.checkpoint if hasattr(train, "state_dict") else None
    hardware = Hardware(accelerator) if isinstance(accelerator, str) else accelerator
    # Lightning would turn the whole model into doubles, and a saved one is in single precision.
    trained = copy.deepcopy(module) if str(hardware.precision).startswith("64") else module
    fit = Fit(trained, hardware, epochs, steps, train, validation, checkpoint)
    try:
        with quiet_lightning():
            # Not the environment that Lightning would detect: a fold starts as one process, even inside a Slurm job.
            trainer = fit.trainer(LightningEnvironment(), [_Watch(context.watcher)] if context.watcher else [])
            if isinstance(trainer.strategy, ParallelStrategy):
                from emgdl.training.distributed import fit_in_processes

                _adopt(module, *fit_in_processes(fit, trainer.num_devices))
            else:
                fit.run(trainer)
                if trained is not module:
                    _adopt(module, trained.state_dict(), getattr(trained, "curves", []))
    finally:
        module.eval()


def check_strategy(name: str) -> None:
    """Those that shard a network are left out: its weights could not be kept and saved as they are here."""
    known = ["auto", *(known for known in StrategyRegistry.available_strategies() if known.startswith("ddp"))]
    if name not in known:
        raise unknown("training.strategy", name, known)


@contextmanager
def quiet_lightning() -> Iterator[None]:
    """Without its banners and tips; there is a Trainer for every fold."""
    loggers = [logging.getLogger(name) for name in ("lightning.pytorch", "lightning.fabric")]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _adopt(module: nn.Module, state: dict[str, Any], curves: list[Any]) -> None:
    module.load_state_dict(state)
    getattr(module, "curves", []).extend(curves)


def _without_launcher(strategy: str) -> str:
    """DDP's variants differ in how they start processes, and `distributed` starts those."""
    for way in ("_spawn", "_fork", "_notebook"):
        strategy = strategy.replace(way, "")
    return strategy


class _Watch(Callback):
    def __init__(self, watcher: Watcher) -> None:
        self._watcher, self._seen = watcher, 0

    # A module adds its row after the callbacks' own end of the epoch.
    def on_train_epoch_start(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        rows = getattr(module, "curves", [])[self._seen :]
        self._seen += len(rows)
        for row in rows:
            self._watcher(row)
