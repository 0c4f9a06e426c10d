"""The course of a training, epoch by epoch."""

import math
from typing import Any

import lightning
import torch
from torch import Tensor

from emgdl.core.errors import require
from emgdl.training.setup import Curves, curve_row


class KeepsCurves(lightning.LightningModule):
    """One of emgdl's own modules, which adds the rows itself."""

    curves: Curves


class CurveRecorder(lightning.Callback):
    """For a user's module: the loss that its `training_step` returns, and what it logs under the usual names."""

    def __init__(self) -> None:
        self.curves: Curves = []
        self._losses: list[Tensor] = []
        self._steps = 0

    def on_train_batch_end(self, trainer: lightning.Trainer, module: Any, outputs: Any, batch: Any, index: int) -> None:
        self._steps += 1
        if (loss := outputs.get("loss") if isinstance(outputs, dict) else outputs) is not None:
            self._losses.append(loss.detach().float().mean())

    def on_train_epoch_end(self, trainer: lightning.Trainer, module: Any) -> None:
        returned = {"train_loss": torch.stack(self._losses).mean()} if self._losses else {}
        row, self._losses = curve_row(self._steps, returned | trainer.callback_metrics), []
        if "loss" in row:
            require(math.isfinite(row["loss"]), f"Training diverged by step {self._steps}. Lower the learning rate.")
            self.curves.append(row)

    def state_dict(self) -> dict[str, Any]:
        return {"curves": self.curves, "steps": self._steps}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.curves, self._steps = state_dict["curves"], state_dict["steps"]
