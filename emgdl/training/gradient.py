"""Training by gradient descent, through Lightning."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from emgdl.core.errors import warn
from emgdl.core.options import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, UnitInterval
from emgdl.data.batches import RandomBatches
from emgdl.features.transforms.augmentations import AUGMENTATIONS
from emgdl.models.head import head_of
from emgdl.pipeline.model import EMGModel
from emgdl.training.invariance import INVARIANCES
from emgdl.training.setup import Curves, TrainingSetup

_EPOCHS = 20


@dataclass(frozen=True, kw_only=True)
class Gradient:
    """`steps` batches in 20 epochs. With `patience`, the epoch with the best validation loss is kept."""

    steps: PositiveInt = 600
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
        from emgdl.training.module import Schedule, TaskModule
        from emgdl.training.trainer import Hardware

        domain: Literal["subject", "session"] = "subject" if setup.train.groups("subject").any() else "session"
        model, domains = setup.model, setup.train.groups(domain)
        augmentations = AUGMENTATIONS.build_all(model.recipe.augmentation, model.representation, setup.train.donnings)
        invariances = []
        if model.recipe.invariance and domains.any():
            width = head_of(model.network, model.inputs.shape).in_features
            invariances = INVARIANCES.build_all(model.recipe.invariance, width, int(domains.max()) + 1)
        elif model.recipe.invariance:
            warn("Training for invariance needs several subjects or sessions in the training part, and was left out.")
        if self.needs_validation and not len(setup.validation):
            warn("There are too few recordings for a validation part, so training does not stop early.")
        schedule = Schedule(
            self.steps,
            self.learning_rate,
            self.weight_decay,
            self.label_smoothing,
            self.mixup,
            self.patience,
            self.clip_norm,
        )
        hardware = Hardware(self.accelerator, self.devices, self.num_nodes, self.strategy, self.precision)
        module = TaskModule(model, schedule, augmentations, invariances, domain=domain)
        sampler = RandomBatches(
            domains if invariances else np.zeros_like(domains),
            self.batch_size,
            math.ceil(self.steps / _EPOCHS),
            np.random.default_rng(setup.seed),
        )
        data = EMGDataModule.of(setup.parts(len(module.on_signal) > 0), self.batch_size, sampler)
        run_trainer(module, _EPOCHS, hardware, data, self.steps)
        return module.curves
