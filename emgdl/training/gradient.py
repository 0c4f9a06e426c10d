"""Training by gradient descent, through Lightning."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from emgdl.core.errors import warn
from emgdl.core.options import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, UnitInterval
from emgdl.data.batches import RandomBatches, ShuffledBatches, WeightedBatches, balancing_weights
from emgdl.features.transforms.augmentations import AUGMENTATIONS
from emgdl.models.head import head_of
from emgdl.pipeline.model import EMGModel
from emgdl.training.hardware import Hardware
from emgdl.training.invariance import INVARIANCES
from emgdl.training.setup import Curves, TrainingSetup

if TYPE_CHECKING:
    from emgdl.training.module import Schedule

_EPOCHS = 20


@dataclass(frozen=True, kw_only=True)
class Gradient:
    """`steps` random batches, cut into 20 epochs; or with `epochs`, so many passes over the training windows.

    With `patience`, the epoch with the best validation loss is kept.
    """

    steps: PositiveInt = 600
    epochs: PositiveInt | None = None
    batch_size: PositiveInt = 256
    learning_rate: PositiveFloat = 3e-3
    weight_decay: NonNegativeFloat = 0.05
    label_smoothing: UnitInterval = 0.1
    mixup: NonNegativeFloat = 0.0
    patience: PositiveInt | None = None
    clip_norm: PositiveFloat | None = None
    accelerator: Literal["auto", "cpu", "gpu", "cuda", "mps"] = "auto"
    devices: PositiveInt | list[NonNegativeInt] | Literal["auto", -1] = 1
    num_nodes: PositiveInt = 1
    strategy: str = "auto"
    precision: Literal["32-true", "64-true", "16-mixed", "bf16-mixed", 32, 64, 16, "bf16"] = "32-true"

    @property
    def needs_validation(self) -> bool:
        return self.patience is not None

    def check(self, model: EMGModel) -> None:
        if self.strategy != "auto":
            from emgdl.training.launch import check_strategy

            check_strategy(self.strategy)
        if model.recipe.invariance:
            head_of(model.network, model.inputs.shape)
        AUGMENTATIONS.build_all(model.recipe.augmentation, model.representation, 1.0)

    def fit(self, setup: TrainingSetup) -> Curves:
        from emgdl.data.datamodule import EMGDataModule
        from emgdl.training.launch import run_trainer
        from emgdl.training.module import TaskModule
        from emgdl.training.user_module import batches_for

        model, options = setup.model, dict(setup.model.recipe.trainer)
        domain: Literal["subject", "session"] = "subject" if setup.train.groups("subject").any() else "session"
        augmentations = AUGMENTATIONS.build_all(model.recipe.augmentation, model.representation, setup.train.donnings)
        invariances = _invariances(model, domains := setup.train.groups(domain))
        if self.needs_validation and not len(setup.validation):
            warn("There are too few recordings for a validation part, so training does not stop early.")
        sampler, epochs, steps = self._length(domains if invariances else np.zeros_like(domains), options, setup.seed)
        if setup.train.groups("dataset").any():
            weights = balancing_weights(setup.train)
            sampler = WeightedBatches(sampler.domains, sampler.size, sampler.count, sampler.rng, weights=weights)
        if model.recipe.module is not None:
            # Lightning counts a step for each optimiser, so only the epochs say how long a user's module trains.
            data = batches_for(setup, augmentations, self.batch_size, sampler)
            return run_trainer(model.network, epochs, self._hardware, data, options=options)  # type: ignore[arg-type]
        schedule = self._schedule(steps, options)
        module = TaskModule(
            model,
            schedule,
            augmentations,
            invariances,
            domain=domain,
            logged_early=_unforeseen(options),
            offered=setup.offered(),
        )
        data = EMGDataModule.of(setup.parts(module.augmented.takes_windows), self.batch_size, sampler)
        return run_trainer(module, epochs, self._hardware, data, steps, options)

    @property
    def _hardware(self) -> Hardware:
        return Hardware(self.accelerator, self.devices, self.num_nodes, self.strategy, self.precision)

    def _schedule(self, steps: int, options: dict[str, Any]) -> "Schedule":
        from emgdl.training.module import Schedule

        return Schedule(
            0 if _unforeseen(options) else steps,
            self.learning_rate,
            self.weight_decay,
            self.label_smoothing,
            self.mixup,
            self.patience,
            self.clip_norm,
        )

    def _length(self, domains: np.ndarray, options: dict[str, Any], seed: int) -> tuple[RandomBatches, int, int]:
        """The order of the batches, and the numbers of epochs and steps. The Trainer's own arguments come first."""
        rng, most_steps = np.random.default_rng(seed), max(0, options.get("max_steps") or 0)
        if (epochs := options.get("max_epochs") or self.epochs) and (epochs > 0 or not most_steps):
            count = math.ceil(len(domains) / self.batch_size)
            order = RandomBatches if domains.any() else ShuffledBatches
            return order(domains, self.batch_size, count, rng), epochs, max(-1, epochs * count)
        steps = most_steps or self.steps
        count = math.ceil(steps / _EPOCHS)
        epochs = math.ceil(steps * options.get("accumulate_grad_batches", 1) / count)
        return RandomBatches(domains, self.batch_size, count, rng), epochs, steps


def _unforeseen(options: dict[str, Any]) -> bool:
    """A user's arguments and callbacks may end an epoch, or the training, at any step."""
    return bool(options.keys() - {"logger"})


def _invariances(model: EMGModel, domains: np.ndarray) -> list[Any]:
    if model.recipe.invariance and domains.any():
        width = head_of(model.network, model.inputs.shape).in_features
        return INVARIANCES.build_all(model.recipe.invariance, width, int(domains.max()) + 1)
    if model.recipe.invariance:
        warn("Training for invariance needs several subjects or sessions in the training part, and was left out.")
    return []
