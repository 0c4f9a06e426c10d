"""Training by gradient descent, through Lightning."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor

from emgdl.core.errors import warn
from emgdl.core.options import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, UnitInterval
from emgdl.features.transforms.augmentations import AUGMENTATIONS
from emgdl.models.head import head_of
from emgdl.pipeline.model import EMGModel
from emgdl.training.invariance import INVARIANCES
from emgdl.training.setup import Curves, TrainingSetup

_EPOCHS = 20
_VALIDATION_WINDOWS = 4096
_DOMAINS_PER_BATCH = 4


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
        from emgdl.training.launch import run_trainer
        from emgdl.training.module import Classification, Regression, Schedule
        from emgdl.training.trainer import Hardware

        model, domains = setup.model, setup.domains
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
        module = (Regression if model.targets else Classification)(model, schedule, augmentations, invariances)
        fetch = setup.cache.windows if len(module.on_signal) else setup.cache.__getitem__
        batches = RandomBatches(
            lambda at: fetch(setup.train.rows[at]),
            setup.answers(setup.train),
            domains if invariances else np.zeros_like(domains),
            self.batch_size,
            math.ceil(self.steps / _EPOCHS),
            np.random.default_rng(setup.seed),
        )
        run_trainer(module, _EPOCHS, hardware, batches, self._validation(setup), self.steps)
        return module.curves

    def _validation(self, setup: TrainingSetup) -> torch.utils.data.DataLoader | None:
        windows = setup.validation.thinned(_VALIDATION_WINDOWS)
        if not len(windows):
            return None
        labels = torch.from_numpy(setup.answers(windows))
        return torch.utils.data.DataLoader(
            range(len(windows)),  # type: ignore[arg-type]
            self.batch_size,
            collate_fn=lambda at: (setup.cache[windows.rows[at]], labels[at]),
        )


@dataclass
class RandomBatches:
    """`count` batches per pass, drawn with replacement. A batch comes from a few domains, so that each shows in it.

    Several processes draw the same batch, and each takes its own part: the batch's size is that of them all.
    """

    fetch: Callable[[np.ndarray], Tensor]
    labels: np.ndarray
    domains: np.ndarray
    size: int
    count: int
    rng: np.random.Generator
    rank: int = 0
    processes: int = 1

    def __post_init__(self) -> None:
        self._members = [np.flatnonzero(self.domains == domain) for domain in np.unique(self.domains)]

    def __len__(self) -> int:
        return self.count

    def state_dict(self) -> dict[str, Any]:
        return dict(self.rng.bit_generator.state)

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.rng.bit_generator.state = state

    def __iter__(self) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
        for _ in range(self.count):
            chosen = self.rng.permutation(len(self._members))[:_DOMAINS_PER_BATCH]
            share = max(2 * self.processes, self.size // len(chosen))
            at = np.concatenate([self.rng.choice(self._members[domain], share) for domain in chosen])
            at = at[self.rank :: self.processes]
            yield self.fetch(at), torch.from_numpy(self.labels[at]), torch.from_numpy(self.domains[at])
