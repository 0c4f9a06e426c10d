"""The LightningModule that trains a model's network by gradient descent."""

import copy
import functools
import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn

from emgdl.core.batch import Batch
from emgdl.core.errors import EmgdlError
from emgdl.features.transforms.augmentations import Augmentation
from emgdl.models.head import head_of, inputs_of
from emgdl.pipeline.model import EMGModel
from emgdl.training.augmented import Augmented
from emgdl.training.curves import KeepsCurves
from emgdl.training.setup import Curves, curve_row

_QUANTILES = 4096
_MOST_UNLOGGED = 64
# A logit that has no chance, and still fits half precision.
_OUT = -1e4


@dataclass(frozen=True)
class Schedule:
    """AdamW under one cycle of the learning rate, over `steps`; with 0, over as many as the Trainer will make.

    `patience` counts validations without a better loss.
    """

    steps: int
    learning_rate: float
    weight_decay: float = 0.0
    label_smoothing: float = 0.0
    mixup: float = 0.0
    patience: int | None = None
    clip_norm: float | None = None


class TaskModule(KeepsCurves):
    """Trains on `Batch`es whose x is a representation; in training it is the windows, if an augmentation needs those.

    The `invariances` work against the batch's `domain`. `absent` classes are those that the data lacks. With
    `offered` (data sets x classes), a window competes only among the classes of its own data set. Logging takes a
    third of a small network's step, so many steps are logged at once, unless `logged_early`.
    """

    absent: Tensor
    offered: Tensor | None

    def __init__(
        self,
        model: EMGModel,
        schedule: Schedule,
        augmentations: Sequence[Augmentation] = (),
        invariances: Sequence[nn.Module] = (),
        absent: Sequence[int] = (),
        domain: Literal["subject", "session"] = "subject",
        logged_early: bool = False,
        offered: Tensor | None = None,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(asdict(schedule))
        self.model, self.schedule, self.domain = model, schedule, domain
        self.augmented, self.total_steps = Augmented(augmentations), schedule.steps
        self.invariances = nn.ModuleList(invariances)
        self.register_buffer("absent", torch.tensor(list(absent), dtype=torch.long), persistent=False)
        self.register_buffer("offered", offered, persistent=False)
        self.metrics: Any = nn.ModuleDict(
            {f"{stage}_metrics": nn.ModuleDict(model.task.training_metrics()) for stage in ("train", "val", "test")}
        )
        # In a list, or the layer would count as this module's a second time.
        self._head = [head_of(model.network, model.inputs.shape)] if invariances else []
        self.curves: Curves = []
        self.steps_done, self._logged_early = 0, logged_early
        self._unlogged: list[tuple[Tensor, Tensor, Tensor]] = []
        self._best: tuple[float, int, dict[str, Any]] | None = None

    def forward(self, x: Tensor) -> Tensor:
        return self.model.task.outputs_of(self.model.network, self.augmented(self.model, x, training=False))

    def training_step(self, batch: Batch, index: int) -> Tensor:
        outputs, hidden, targets = self._mixed_pass(self.augmented(self.model, batch["x"], training=True), batch["y"])
        smoothing = self.schedule.label_smoothing
        if self.offered is not None:
            offered = self.offered[batch["dataset"]]
            offered = offered | offered.roll(1, 0) if self.schedule.mixup else offered
            # Smoothing over all classes would teach the very ones that are left out.
            even = (offered / offered.sum(1, keepdim=True)).to(targets.dtype)
            outputs, targets, smoothing = outputs.masked_fill(~offered, _OUT), targets.lerp(even, smoothing), 0.0
        loss = self.model.task.loss(outputs, targets, smoothing)
        self._unlogged.append((loss.detach() * len(outputs), outputs.detach(), batch["y"]))
        # Always from this hook: Lightning keeps apart what is logged under one name from two.
        if self._logged_early or len(self._unlogged) == _MOST_UNLOGGED or self._ends_epoch():
            self._log_steps()
        for penalty in self.invariances:
            loss = loss + penalty(hidden[0], batch[self.domain], self.steps_done / self.total_steps)
        self.steps_done += 1
        return loss

    def validation_step(self, batch: Batch, index: int) -> None:
        outputs = self(batch["x"])
        if self.offered is not None:
            outputs = outputs.masked_fill(~self.offered[batch["dataset"]], _OUT)
        self._log("val", self.model.task.loss(outputs, batch["y"]), outputs, batch["y"])

    def test_step(self, batch: Batch, index: int) -> None:
        outputs = self(batch["x"])
        self._log("test", self.model.task.loss(outputs, batch["y"]), outputs, batch["y"])

    def predict_step(self, batch: Batch, index: int) -> Tensor:
        task = self.model.task
        return task.decode(task.scores_of(self.model.network, self.augmented(self.model, batch["x"], training=False)))

    def _ends_epoch(self) -> bool:
        trainer = self._trainer
        return trainer is None or trainer.is_last_batch or trainer.global_step + 1 == trainer.max_steps

    def _log_steps(self) -> None:
        sums, outputs, y = zip(*self._unlogged, strict=True)
        self._unlogged = []
        self._log("train", torch.stack(sums).sum() / sum(map(len, y)), torch.cat(outputs), torch.cat(y))

    def _log(self, stage: str, loss: Tensor, outputs: Tensor, y: Tensor) -> None:
        # Every process gets the mean of them all, so that they stop together.
        self.log(f"{stage}_loss", loss.float(), on_step=False, on_epoch=True, batch_size=len(y), sync_dist=True)
        for name, metric in self.metrics[f"{stage}_metrics"].items():
            metric.update(outputs.detach(), y)
            self.log(f"{stage}_{name}", metric, on_step=False, on_epoch=True, batch_size=len(y))

    def _mixed_pass(self, x: Tensor, labels: Tensor) -> tuple[Tensor, list[Tensor], Tensor]:
        """Logits, the head's input if a penalty needs it, and the targets, after blending pairs of windows."""
        targets = self.model.task.blendable(labels).to(x.dtype)
        if self.schedule.mixup:
            shares = _beta(self.schedule.mixup, len(x), x.device).to(x.dtype)
            # The smaller share goes to the partner, so each window keeps its label and domain in the main.
            shares = torch.minimum(shares, 1 - shares)
            x = torch.lerp(x, x.roll(1, 0), shares.view(-1, *[1] * (x.ndim - 1)))
            targets = torch.lerp(targets, targets.roll(1, 0), shares[:, None])
        with ExitStack() as stack:
            hidden = stack.enter_context(inputs_of(self._head[0])) if self._head else []
            outputs = self.model.task.outputs_of(self.model.network, x)
        if len(self.absent):
            # Classes that the data lacks are left out of the contest, or they would be trained away.
            outputs = outputs.index_fill(1, self.absent, _OUT)
        return outputs, hidden, targets

    def on_train_epoch_end(self) -> None:
        row = curve_row(self.steps_done, self.trainer.callback_metrics)
        if not math.isfinite(row["loss"]):
            raise EmgdlError(f"Training diverged by step {self.steps_done}. Lower the recipe's learning_rate.")
        if "validation_loss" in row:
            self._watch(row["validation_loss"])
        self.curves.append(row)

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
        checkpoint.update(curves=self.curves, best=self._best, steps=self.steps_done)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.curves, self._best, self.steps_done = checkpoint["curves"], checkpoint["best"], checkpoint["steps"]

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        if self.schedule.clip_norm is not None:
            nn.utils.clip_grad_norm_(self.parameters(), self.schedule.clip_norm)

    def configure_optimizers(self) -> Any:
        self.total_steps = self.schedule.steps or int(self.trainer.estimated_stepping_batches)
        rate, steps = self.schedule.learning_rate, self.total_steps
        # A fused step unscales the gradients of 16-mixed by itself, too late for clipping.
        fused = getattr(self.trainer.precision_plugin, "scaler", None) is None
        optimizer = torch.optim.AdamW(self.parameters(), rate, weight_decay=self.schedule.weight_decay, fused=fused)
        cycle = torch.optim.lr_scheduler.OneCycleLR(optimizer, rate, total_steps=max(steps, 20), pct_start=0.15)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": cycle, "interval": "step"}}


def _beta(concentration: float, count: int, device: torch.device) -> Tensor:
    if device.type == "cpu":
        return torch.distributions.Beta(concentration, concentration, validate_args=False).sample((count,))
    # Not every GPU can draw from it, but each can pick among its quantiles.
    return _beta_quantiles(concentration, device)[torch.randint(_QUANTILES, (count,), device=device)]


@functools.cache
def _beta_quantiles(concentration: float, device: torch.device) -> Tensor:
    from scipy.special import betaincinv

    quantiles = betaincinv(concentration, concentration, (np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    return torch.from_numpy(quantiles).float().to(device)
