"""Checkpoints from which training goes on exactly as if it had never stopped.

Lightning's own keep no random numbers, and resume in the middle of its loop. Here a resumed fit is a new one, of the
epochs that are left, so a module that is checkpointed counts its steps itself.
"""

import inspect
import math
import os
import time
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint

from emgdl.core.errors import MachineError, warn
from emgdl.core.files import DAMAGE, atomic, remove


class Resumable(Callback):
    """Saves between epochs, at most every $EMGDL_CHECKPOINT_SECONDS. `epochs` and `steps` were done before."""

    def __init__(self, path: Path, batches: Any) -> None:
        self._path, self._batches = path, batches
        self._saved_at, self._interval = time.monotonic(), _interval()
        self._saved = torch.load(path, map_location="cpu", weights_only=True) if _is_sound(path) else {}
        self.epochs, self.steps = self._saved.get("epochs", 0), self._saved.get("steps", 0)

    def on_train_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        if self._saved:
            self._restore(trainer, module)
        elif trainer.is_global_zero and trainer.current_epoch and time.monotonic() - self._saved_at >= self._interval:
            self._save(trainer, module)

    def _save(self, trainer: Trainer, module: LightningModule) -> None:
        state = {"epochs": self.epochs + trainer.current_epoch, "steps": self.steps + trainer.global_step}
        state["parts"] = [part.state_dict() for part in self._parts(trainer, module)]
        state["random"] = _random_state(module.device)
        module.on_save_checkpoint(state)
        with atomic(self._path) as scratch, scratch.open("wb") as file:
            torch.save(state, file)
        self._saved_at = time.monotonic()

    def _restore(self, trainer: Trainer, module: LightningModule) -> None:
        state, self._saved = self._saved, {}
        for part, saved in zip(self._parts(trainer, module), state["parts"], strict=True):
            part.load_state_dict(saved)
        _set_random_state(state["random"], module.device)
        module.on_load_checkpoint(state)

    def _parts(self, trainer: Trainer, module: LightningModule) -> list[Any]:
        schedulers = [config.scheduler for config in trainer.lr_scheduler_configs]
        return [module, self._batches, trainer.precision_plugin, *trainer.optimizers, *schedulers]


class WholeState(Checkpoint):
    """Lightning's own checkpoint with the random numbers added, for a user's module or callbacks.

    Those may count on the Trainer's steps and epochs, and have states of their own.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._saved_at, self._interval = path, time.monotonic(), _interval()
        self._random: dict[str, Any] = {}

    @staticmethod
    def arguments(path: Path | None) -> dict[str, Any]:
        """For `Trainer.fit`. The file is this run's own, and may hold any object of the user's."""
        if path is None or not _is_sound(path):
            return {}
        trusting = {"weights_only": False} if "weights_only" in inspect.signature(Trainer.fit).parameters else {}
        return {"ckpt_path": path, **trusting}

    def on_train_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        if self._random and trainer.world_size == 1:
            _set_random_state(self._random, module.device)
        self._random = {}

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        due = time.monotonic() - self._saved_at >= self._interval and not trainer.should_stop
        if trainer.strategy.broadcast(due):
            self._random = _random_state(module.device)
            trainer.save_checkpoint(self._path)
            self._saved_at = time.monotonic()

    def state_dict(self) -> dict[str, Any]:
        return self._random

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._random = state_dict


def _random_state(device: torch.device) -> dict[str, Any]:
    state = {"cpu": torch.get_rng_state()}
    return state | (
        {} if device.type == "cpu" else {device.type: torch.get_device_module(device).get_rng_state(device)}
    )


def _set_random_state(state: dict[str, Any], device: torch.device) -> None:
    torch.set_rng_state(state["cpu"])
    if device.type != "cpu" and device.type in state:
        torch.get_device_module(device).set_rng_state(state[device.type], device)


def _is_sound(path: Path) -> bool:
    if not path.exists():
        return False
    with suppress(*DAMAGE, zipfile.BadZipFile, zlib.error, RuntimeError), zipfile.ZipFile(path) as archive:
        if archive.testzip() is None:  # Torch does not check the sums of its own archives.
            return True
    warn(f"The checkpoint {path} was damaged, so its fold starts over.")
    remove(path)
    return False


def _interval() -> float:
    with suppress(ValueError):
        if not math.isnan(seconds := float(os.environ.get("EMGDL_CHECKPOINT_SECONDS") or 60)):
            return seconds
    raise MachineError("EMGDL_CHECKPOINT_SECONDS is not a number. Set it to one, such as 60.")
