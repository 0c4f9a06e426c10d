"""One fit in one process: its Trainer, and running it."""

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
from lightning.fabric.plugins.environments import ClusterEnvironment
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.callbacks import Callback

from emgdl.data.datamodule import EMGDataModule
from emgdl.training.checkpoint import Resumable
from emgdl.training.context import MachineError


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
    data: EMGDataModule | None
    checkpoint: Path | None

    def trainer(self, environment: ClusterEnvironment, callbacks: Sequence[Callback] = ()) -> lightning.Trainer:
        epochs, steps = self.epochs, self.steps
        if self.checkpoint is not None:
            resumable = Resumable(self.checkpoint, self.data)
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
                limit_val_batches=None if self.data is not None and self.data.parts.get("validation") else 0,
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
            trainer.fit(self.module.train(), self.data or [0])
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


def _without_launcher(strategy: str) -> str:
    """DDP's variants differ in how they start processes, and `distributed` starts those."""
    for way in ("_spawn", "_fork", "_notebook"):
        strategy = strategy.replace(way, "")
    return strategy
