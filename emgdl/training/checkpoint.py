"""Checkpoints from which training goes on exactly as if it had never stopped.

Lightning's own keep no random numbers, and resume in the middle of its loop. Here a resumed fit is a new one, of the
epochs that are left, so a module that is checkpointed counts its steps itself.
"""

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

from emgdl.core.errors import warn
from emgdl.core.files import DAMAGE, atomic, remove
from emgdl.training.context import MachineError


class Resumable(Callback):
    """Saves between epochs, at most every $EMGDL_CHECKPOINT_SECONDS. `epochs` and `steps` were done before."""

    def __init__(self, path: Path, batches: Any) -> None:
        self._path, self._batches = path, batches
        self._saved_at, self._interval = time.monotonic(), _interval()
        self._saved = _read(path)
        self.epochs, self.steps = self._saved.get("epochs", 0), self._saved.get("steps", 0)

    def on_train_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        if self._saved:
            self._restore(trainer, module)
        elif trainer.is_global_zero and trainer.current_epoch and time.monotonic() - self._saved_at >= self._interval:
            self._save(trainer, module)

    def _save(self, trainer: Trainer, module: LightningModule) -> None:
        state = {"epochs": self.epochs + trainer.current_epoch, "steps": self.steps + trainer.global_step}
        state["parts"] = [part.state_dict() for part in self._parts(trainer, module)]
        state["random"] = {"cpu": torch.get_rng_state()}
        if (device := module.device).type != "cpu":
            state["random"][device.type] = torch.get_device_module(device).get_rng_state(device)
        module.on_save_checkpoint(state)
        with atomic(self._path) as scratch, scratch.open("wb") as file:
            torch.save(state, file)
        self._saved_at = time.monotonic()

    def _restore(self, trainer: Trainer, module: LightningModule) -> None:
        state, self._saved = self._saved, {}
        for part, saved in zip(self._parts(trainer, module), state["parts"], strict=True):
            part.load_state_dict(saved)
        torch.set_rng_state(state["random"]["cpu"])
        if (device := module.device).type != "cpu" and device.type in state["random"]:
            torch.get_device_module(device).set_rng_state(state["random"][device.type], device)
        module.on_load_checkpoint(state)

    def _parts(self, trainer: Trainer, module: LightningModule) -> list[Any]:
        schedulers = [config.scheduler for config in trainer.lr_scheduler_configs]
        return [module, self._batches, trainer.precision_plugin, *trainer.optimizers, *schedulers]


def _read(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    with suppress(*DAMAGE, zipfile.BadZipFile, zlib.error, RuntimeError), zipfile.ZipFile(path) as archive:
        if archive.testzip() is None:  # Torch does not check the sums of its own archives.
            return torch.load(path, map_location="cpu", weights_only=True)
    warn(f"The checkpoint {path} was damaged, so its fold starts over.")
    remove(path)
    return {}


def _interval() -> float:
    with suppress(ValueError):
        if not math.isnan(seconds := float(os.environ.get("EMGDL_CHECKPOINT_SECONDS") or 60)):
            return seconds
    raise MachineError("EMGDL_CHECKPOINT_SECONDS is not a number. Set it to one, such as 60.")
