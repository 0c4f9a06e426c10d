"""The model object for targets that are signals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from emgdl.core.errors import EmgdlError
from emgdl.core.names import Names
from emgdl.core.recipe import Recipe
from emgdl.core.recording import Target, WindowSpec
from emgdl.features.transforms.reduction import check_reduction
from emgdl.models.custom import Network
from emgdl.models.outputs import NetworkOutputs
from emgdl.pipeline.model import EMGModel, Origin


class Regressor(EMGModel):
    """Preprocessed windows -> batch x `targets`, in their own units, at each window's last sample."""

    target_mean: Tensor
    target_spread: Tensor

    def __init__(
        self,
        recipe: Recipe,
        rate: float,
        window: WindowSpec,
        targets: Sequence[Target],
        origin: Origin,
        network: Network | None = None,
    ) -> None:
        super().__init__(recipe, rate, window, [target.name for target in targets], origin, network)
        self.targets, self.trained_classes, self.class_groups = list(targets), [], {}
        self.register_buffer("target_mean", torch.zeros(len(targets)))
        self.register_buffer("target_spread", torch.ones(len(targets)))

    def fit_scale(self, values: np.ndarray) -> None:
        """The network learns standardised targets. `values` is windows x targets."""
        spread = values.std(0, dtype=np.float64)
        self.target_mean.copy_(torch.from_numpy(values.mean(0, dtype=np.float64)))
        self.target_spread.copy_(torch.from_numpy(np.where(spread > 0, spread, 1.0)))

    def scaled(self, values: np.ndarray) -> np.ndarray:
        return (values - self.target_mean.cpu().numpy()) / self.target_spread.cpu().numpy()

    def classify(self, x: Tensor, described: Tensor) -> Tensor:
        return self.target_mean + self.target_spread * NetworkOutputs(self.network)(self.network_input(x))

    def uncertainty_of(self, spreads: Tensor) -> Tensor:
        return super().uncertainty_of(self.target_spread * spreads)

    def rule_classes(self) -> list[str]:
        values = (self.target_mean + self.target_spread * self.rule_outputs()).tolist()
        return [
            ", ".join(f"{target.name} is about {value:.3g}" for target, value in zip(self.targets, row, strict=True))
            for row in values
        ]

    def keep_classes(self, selection: Names) -> None:
        raise EmgdlError("This model predicts a signal, and has no classes. Leave out --classes.")


def for_targets(recipe: Recipe) -> Recipe:
    """A recipe without its parts that are about classes: the atlas, calibration, and the coding of the outputs."""
    check_reduction(recipe.reduction, for_signal=True)
    linear = {"outputs": "classes"} if recipe.model.get("outputs") in ("index", "sigmoid") else {}
    return replace(recipe, model=recipe.model | linear, atlas=None, unlabelled={}, labelled={})
