"""Checkpoints from which training goes on exactly as if it had never stopped."""

import math
import os
import time
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.plugins.io import TorchCheckpointIO

from emgdl.core.errors import warn
from emgdl.core.files import DAMAGE, atomic, remove
from emgdl.training.oversight import MachineError


class CheckpointFile(TorchCheckpointIO):
    """Written whole or not at all, and read without running any pickle."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        with atomic(Path(path)) as scratch, scratch.open("wb") as file:
            torch.save(checkpoint, file)

    def load_checkpoint(self, path: Any, *_: Any, **__: Any) -> dict[str, Any]:
        return torch.load(path, map_location="cpu", weights_only=True)


class Resumable(Checkpoint):
    """Saves after an epoch, at most every $EMGDL_CHECKPOINT_SECONDS, with the random numbers that Lightning omits."""

    def __init__(self, path: Path) -> None:
        self._path, self._saved_at = path, time.monotonic()
        self._interval, self._restored = _interval(), dict[str, Any]()
        self._device = torch.device("cpu")

    def on_train_epoch_start(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        self._device = module.device
        if self._restored:
            torch.set_rng_state(self._restored["cpu"])
            if self._device.type != "cpu" and self._device.type in self._restored:
                torch.get_device_module(self._device).set_rng_state(self._restored[self._device.type], self._device)
            self._restored = {}

    def on_train_epoch_end(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        due = trainer.strategy.broadcast(time.monotonic() - self._saved_at >= self._interval)
        # A checkpoint does not know that training was about to stop, and would train on.
        last = trainer.should_stop or trainer.current_epoch + 1 == trainer.max_epochs
        if due and not last and trainer.global_step != trainer.max_steps:
            trainer.save_checkpoint(self._path)
            self._saved_at = time.monotonic()

    def state_dict(self) -> dict[str, Any]:
        state = {"cpu": torch.get_rng_state()}
        if self._device.type != "cpu":
            state[self._device.type] = torch.get_device_module(self._device).get_rng_state(self._device)
        return state

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._restored = state_dict


def discard_if_damaged(path: Path) -> None:
    """Torch does not check the sums of its own archives."""
    if not path.exists():
        return
    with suppress(*DAMAGE, zipfile.BadZipFile, zlib.error, RuntimeError), zipfile.ZipFile(path) as archive:
        if archive.testzip() is None:
            return
    warn(f"The checkpoint {path} was damaged, so its fold starts over.")
    remove(path)


def _interval() -> float:
    with suppress(ValueError):
        if not math.isnan(seconds := float(os.environ.get("EMGDL_CHECKPOINT_SECONDS") or 60)):
            return seconds
    raise MachineError("EMGDL_CHECKPOINT_SECONDS is not a number. Set it to one, such as 60.")
