"""One fit in one process: its Trainer, and running it."""

import logging
import signal
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.fabric.plugins.environments import ClusterEnvironment
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.callbacks import Callback, Checkpoint, ProgressBar
from lightning.pytorch.loggers import WandbLogger

from emgdl.core.devices import asking_cuda_itself, deterministic
from emgdl.core.errors import MachineError
from emgdl.data.datamodule import EMGDataModule
from emgdl.training.checkpoint import Resumable, WholeState
from emgdl.training.curves import CurveRecorder, KeepsCurves
from emgdl.training.hardware import Hardware
from emgdl.training.setup import Curves


@dataclass(frozen=True)
class Fit:
    """All that a process needs to train. `arguments` are a user's own for the Trainer."""

    module: lightning.LightningModule
    hardware: Hardware
    epochs: int
    steps: int
    data: EMGDataModule | None
    checkpoint: Path | None
    arguments: dict[str, Any] = field(default_factory=dict)
    recorder: CurveRecorder = field(default_factory=CurveRecorder)

    @property
    def curves(self) -> Curves:
        return self.module.curves if isinstance(self.module, KeepsCurves) else self.recorder.curves

    @property
    def _is_plain(self) -> bool:
        """Whether nothing of a user's counts the Trainer's steps and epochs, or has a state of its own."""
        return isinstance(self.module, KeepsCurves) and not self.arguments

    def trainer(
        self, environment: ClusterEnvironment, callbacks: Sequence[Callback] = (), logger: Any = None
    ) -> lightning.Trainer:
        epochs, steps, given = self.epochs, self.steps, dict(self.arguments)
        callbacks = [*given.pop("callbacks", []), *callbacks]
        callbacks += [] if isinstance(self.module, KeepsCurves) else [self.recorder]
        if self.checkpoint is not None and self._is_plain:
            resumable = Resumable(self.checkpoint, self.data)
            epochs, steps = epochs - resumable.epochs, max(-1, steps - resumable.steps)
            callbacks.insert(0, resumable)
        elif self.checkpoint is not None:
            callbacks.append(WholeState(self.checkpoint))
        hardware: dict[str, Any] = asdict(self.hardware)
        hardware["strategy"] = _without_launcher(self.hardware.strategy)
        plugins = given.pop("plugins", [])
        if self.data is None or not self.data.parts.get("validation"):
            given["limit_val_batches"] = 0
        arguments: dict[str, Any] = {
            "plugins": [environment, *(plugins if isinstance(plugins, list) else [plugins])],
            "callbacks": callbacks,
            "logger": [*given.pop("logger", []), *filter(None, [logger])] or False,
            "max_epochs": epochs,
            "max_steps": steps,
            "num_sanity_val_steps": 0,
            # Its padding would count some validation windows twice; training batches are shared out by `rank`.
            "use_distributed_sampler": False,
            "enable_checkpointing": any(isinstance(one, Checkpoint) for one in callbacks),
            "enable_progress_bar": any(isinstance(one, ProgressBar) for one in callbacks),
            "enable_model_summary": False,
        }
        if arguments["enable_checkpointing"]:
            given.pop("enable_checkpointing", None)
        try:
            return lightning.Trainer(**hardware, **arguments | given)
        except (MisconfigurationException, ValueError, ImportError) as error:
            asked = ", ".join(f"{key}={value}" for key, value in (asdict(self.hardware) | given).items())
            raise MachineError(
                f"Lightning cannot train with {asked}: {' '.join(str(error).split())} "
                "Set training.accelerator and its kin to what this machine has."
            ) from None

    def run(self, trainer: lightning.Trainer) -> None:
        on_interrupt = signal.getsignal(signal.SIGINT)
        try:
            resuming = {} if self._is_plain else WholeState.arguments(self.checkpoint)
            users_choice = self.arguments.keys() & {"deterministic", "benchmark"}
            with asking_cuda_itself(), nullcontext() if users_choice else deterministic():
                trainer.fit(self.module.train(), self.data or [0], **resuming)
            _keep_best(trainer, self.module)
        except SystemExit:
            # Lightning answers SIGTERM by exiting as if all were well, and Ctrl-C as if we had failed.
            if trainer.received_sigterm:
                raise SystemExit(128 + signal.SIGTERM) from None
            if trainer.interrupted:
                raise KeyboardInterrupt from None
            raise
        finally:
            for logger in self.arguments.get("logger", []):
                # Otherwise the next fold would go on in this one's run.
                if isinstance(logger, WandbLogger) and trainer.is_global_zero:
                    logger.experiment.finish()
            # It also leaves Ctrl-C switched off, for good.
            if on_interrupt is not None and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGINT, on_interrupt)


def _keep_best(trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
    """The checkpoint that a user's `ModelCheckpoint` has chosen is the one to be scored."""
    chooser: Any = next((one for one in trainer.checkpoint_callbacks if getattr(one, "monitor", None)), None)
    if chooser is not None and chooser.best_model_path:
        trainer.strategy.barrier()
        module.load_state_dict(torch.load(chooser.best_model_path, "cpu", weights_only=False)["state_dict"])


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
