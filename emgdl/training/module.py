"""The LightningModules that train a model's network by gradient descent."""

import copy
import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import lightning
import torch
from torch import Tensor, nn

from emgdl.core.errors import EmgdlError
from emgdl.features.transforms.augmentations import Augmentation
from emgdl.models.head import head_of, inputs_of
from emgdl.models.outputs import NetworkOutputs
from emgdl.pipeline.model import EMGModel
from emgdl.training.setup import Curves


@dataclass(frozen=True)
class Schedule:
    """AdamW under one cycle of the learning rate. `patience` counts validations without a better loss."""

    steps: int
    learning_rate: float
    weight_decay: float = 0.0
    label_smoothing: float = 0.0
    mixup: float = 0.0
    patience: int | None = None
    clip_norm: float | None = None


class Classification(lightning.LightningModule):
    """Training batches are (x, labels, domains). x is a representation, or windows if an augmentation needs those."""

    def __init__(
        self,
        model: EMGModel,
        schedule: Schedule,
        augmentations: Sequence[Augmentation] = (),
        invariances: Sequence[nn.Module] = (),
        absent: Sequence[int] = (),
    ) -> None:
        super().__init__()
        self.model, self.schedule, self.absent = model, schedule, list(absent)
        self.on_signal = nn.Sequential(*(change for change in augmentations if change.on_signal))
        self.on_representation = nn.Sequential(*(change for change in augmentations if not change.on_signal))
        self.invariances = nn.ModuleList(invariances)
        # In a list, or the layer would count as this module's a second time.
        self._head = [head_of(model.network, model.inputs.shape)] if invariances else []
        self.curves: Curves = []
        self.steps_done = 0
        self._recent: list[Tensor] = []
        self._validated: list[Tensor] = []
        self._best: tuple[float, int, dict[str, Any]] | None = None

    def training_step(self, batch: tuple[Tensor, Tensor, Tensor], index: int) -> Tensor:
        x, labels, domains = batch
        logits, hidden, targets = self._mixed_pass(self._network_input(x, augmented=True), labels)
        loss = self._losses(logits, targets, self.schedule.label_smoothing).mean()
        self._recent.append(torch.cat([loss.detach()[None], self._hits(logits, labels).mean(0)]))
        for penalty in self.invariances:
            loss = loss + penalty(hidden[0], domains, self.steps_done / self.schedule.steps)
        self.steps_done += 1
        return loss

    def _wanted(self, labels: Tensor) -> Tensor:
        return nn.functional.one_hot(labels, len(self.model.trained_classes))

    def _outputs(self, x: Tensor) -> Tensor:
        return self.model.network(x)

    def _losses(self, outputs: Tensor, wanted: Tensor, smoothing: float = 0.0) -> Tensor:
        return nn.functional.cross_entropy(outputs, wanted, reduction="none", label_smoothing=smoothing)

    def _hits(self, outputs: Tensor, labels: Tensor) -> Tensor:
        """Batch x 1, or batch x 0 where nothing is right or wrong."""
        return (outputs.argmax(1) == labels).float()[:, None]

    def _network_input(self, x: Tensor, augmented: bool) -> Tensor:
        # Mixed precision is for the network: spectra and covariances need all of their digits.
        mixed = torch.amp.is_autocast_available(x.device.type) and torch.is_autocast_enabled(x.device.type)
        with torch.autocast(x.device.type, enabled=False) if mixed else nullcontext():
            if augmented and len(self.on_signal):
                x = self.model.representation(self.on_signal(x)).to(x.dtype)
            return self.model.network_input(self.on_representation(x) if augmented else x)

    def _mixed_pass(self, x: Tensor, labels: Tensor) -> tuple[Tensor, list[Tensor], Tensor]:
        """Logits, the head's input if a penalty needs it, and the targets, after blending pairs of windows."""
        targets = self._wanted(labels).to(x.dtype)
        if self.schedule.mixup:
            shares = torch.distributions.Beta(self.schedule.mixup, self.schedule.mixup).sample((len(x),)).to(x)
            # The smaller share goes to the partner, so each window keeps its label and domain in the main.
            shares = torch.minimum(shares, 1 - shares)
            x = torch.lerp(x, x.roll(1, 0), shares.view(-1, *[1] * (x.ndim - 1)))
            targets = torch.lerp(targets, targets.roll(1, 0), shares[:, None])
        if len(self.invariances):
            with inputs_of(self._head[0]) as hidden:
                logits = self._outputs(x)
        else:
            logits, hidden = self._outputs(x), []
        if self.absent:
            # Classes that the data lacks are left out of the contest, or they would be trained away.
            logits = logits.index_fill(1, torch.tensor(self.absent, device=x.device), -1e4)
        return logits, hidden, targets

    def validation_step(self, batch: tuple[Tensor, Tensor], index: int) -> None:
        x, labels = batch
        logits = self._outputs(self._network_input(x, augmented=False))
        self._validated.append(torch.cat([self._losses(logits, labels)[:, None], self._hits(logits, labels)], 1))

    def on_train_epoch_end(self) -> None:
        means = self.trainer.strategy.reduce(torch.stack(self._recent).mean(0), reduce_op="mean").tolist()
        if not math.isfinite(means[0]):
            raise EmgdlError(f"Training diverged by step {self.steps_done}. Lower the recipe's learning_rate.")
        row = {"step": self.steps_done, **dict(zip(("loss", "accuracy"), means, strict=False))}
        if self._validated:
            # Every process validates on every window, and all take the first one's word, so that they stop together.
            scores = self.trainer.strategy.broadcast(torch.cat(self._validated).mean(0).tolist())
            row.update(zip(("validation_loss", "validation_accuracy"), scores, strict=False))
            self._watch(row["validation_loss"])
        self.curves.append(row)
        self._recent, self._validated = [], []

    def _watch(self, loss: float) -> None:
        if self.schedule.patience is None:
            return
        if self._best is None or loss < self._best[0]:
            self._best = loss, len(self.curves), copy.deepcopy(self.model.network.state_dict())
        elif len(self.curves) - self._best[1] >= self.schedule.patience:
            self.trainer.should_stop = True

    def on_train_end(self) -> None:
        if self._best is not None:
            self.model.network.load_state_dict(self._best[2])

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint.update(curves=self.curves, best=self._best)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.curves, self._best, self.steps_done = checkpoint["curves"], checkpoint["best"], checkpoint["steps"]

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        if self.schedule.clip_norm is not None:
            nn.utils.clip_grad_norm_(self.parameters(), self.schedule.clip_norm)

    def configure_optimizers(self) -> Any:
        rate, steps = self.schedule.learning_rate, self.schedule.steps
        # A fused step unscales the gradients of 16-mixed by itself, too late for clipping.
        fused = getattr(self.trainer.precision_plugin, "scaler", None) is None
        optimizer = torch.optim.AdamW(self.parameters(), rate, weight_decay=self.schedule.weight_decay, fused=fused)
        cycle = torch.optim.lr_scheduler.OneCycleLR(optimizer, rate, total_steps=max(steps, 20), pct_start=0.15)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": cycle, "interval": "step"}}


class Regression(Classification):
    """The same by squared error, with standardised targets (batch x targets) in place of labels."""

    def _wanted(self, labels: Tensor) -> Tensor:
        return labels

    def _outputs(self, x: Tensor) -> Tensor:
        return NetworkOutputs(self.model.network)(x)

    def _losses(self, outputs: Tensor, wanted: Tensor, smoothing: float = 0.0) -> Tensor:
        return (outputs - wanted).square().mean(1)

    def _hits(self, outputs: Tensor, labels: Tensor) -> Tensor:
        return outputs.detach()[:, :0]
