"""The LightningModule that learns from labels and without them in the same steps."""

from collections.abc import Mapping
from typing import Any, cast

import torch
from torch import Tensor, nn

from emgdl.core.batch import Batch
from emgdl.models.head import head_of
from emgdl.training.module import TaskModule


class SelfSupervisedModule(TaskModule):
    """Trains on pairs of windows: x is batch x 2 x the representation.

    With `labels`, the first half of a batch is for the task and the second for the `objectives`.
    """

    def __init__(self, *parts: Any, objectives: Mapping[str, nn.Module], labels: bool, **options: Any) -> None:
        super().__init__(*parts, **options)
        self.objectives, self.labels = nn.ModuleDict(objectives), labels
        self._idle = [] if labels else list(head_of(self.model.network, self.model.inputs.shape).parameters())

    def training_step(self, batch: Batch, index: int) -> Tensor:
        half = len(batch["x"]) // 2 * self.labels
        pairs = batch["x"][half:]
        views = [self.augmented(self.model, x, training=True) for x in pairs.unbind(1)]
        losses = {name: objective(self.model.network, *views) for name, objective in self.objectives.items()}
        loss = torch.stack([losses[name] * objective.weight for name, objective in self.objectives.items()]).sum()
        for name, value in (losses if self.labels else losses | {"loss": loss}).items():
            self.log(f"train_{name}", value.detach(), on_step=False, on_epoch=True, batch_size=1, sync_dist=True)
        if self.labels:
            first = {key: cast(Tensor, values)[:half] for key, values in batch.items()} | {"x": batch["x"][:half, 0]}
            return loss + super().training_step(cast(Batch, first), index)
        self.steps_done += 1
        # DDP waits for a gradient of every weight.
        return loss + sum(0 * weights.sum() for weights in self._idle)

    def on_train_epoch_end(self) -> None:
        super().on_train_epoch_end()
        self.curves[-1] |= {name: float(self.trainer.callback_metrics[f"train_{name}"]) for name in self.objectives}
