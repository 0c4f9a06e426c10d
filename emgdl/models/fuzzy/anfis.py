"""ANFIS: a Takagi-Sugeno system of the first order, whose rules come from subtractive clustering (Chiu 1994)."""

import math

import torch
from torch import Tensor

from emgdl.core.errors import require
from emgdl.core.options import NonNegativeInt, PositiveFloat, PositiveInt
from emgdl.models.coding import Coded, Coding, Outputs
from emgdl.models.fitted import Batches, gathered, squared_distances
from emgdl.models.fuzzy.takagi_sugeno import TakagiSugeno

_MOST_POINTS = 2000
_MOST_CONSEQUENTS = 8000
_SQUASH, _ACCEPT, _REJECT = 1.25, 0.5, 0.15


class ANFIS(Coded):
    """One rule of Gaussian sets for each cluster of inputs and targets. `radius` is a share of each one's range.

    After Jang 1993, with the clustering of Chiu 1994.

    Args:
        input_shape: The shape of one input, channels first.
        classes: The number of outputs: classes, or targets.
        radius: A cluster's radius, as a share of each range.
        max_rules: The most rules.
        epochs: How many times it goes over the training windows.
        learning_rate: The size of its steps.
        outputs: How the outputs code the classes: 'classes', 'index' or 'sigmoid'.
    """

    only_fits_itself = True

    def __init__(
        self,
        input_shape: tuple[int, ...],
        classes: int,
        *,
        radius: PositiveFloat = 0.5,
        max_rules: PositiveInt = 30,
        epochs: NonNegativeInt = 4,
        learning_rate: PositiveFloat = 0.02,
        outputs: Outputs = "classes",
    ) -> None:
        super().__init__()
        inputs = math.prod(input_shape)
        require(
            max_rules * (inputs + 1) <= _MOST_CONSEQUENTS,
            f"{max_rules} rules on {inputs} inputs are too many for least squares, which takes {_MOST_CONSEQUENTS} "
            "factors. Lower model.max_rules, or add a reduction, as in --reduction.name=pca.",
        )
        self.radius, self.max_rules, self.epochs, self.learning_rate = radius, max_rules, epochs, learning_rate
        self.coding = Coding(classes, outputs)
        self.system = TakagiSugeno(inputs, self.coding.width, gaussian=True, first_order=True)

    def regress(self, x: Tensor) -> Tensor:
        return self.system(x.flatten(1))

    @torch.no_grad()
    def fit(self, batches: Batches) -> None:
        x, labels = gathered(batches)
        self.fit_targets([(x, self.coding.codes[labels])])
        self.coding.fit(self.regress(x), labels)

    @torch.no_grad()
    def fit_targets(self, batches: Batches) -> None:
        x, targets = gathered(batches)
        points = torch.cat([x, targets], 1)[torch.randperm(len(x))[:_MOST_POINTS]]
        ranges = (points.amax(0) - points.amin(0)).clamp_min(1e-12)
        chosen = subtractive_clusters((points - points.amin(0)) / ranges, self.radius, self.max_rules)
        centres = points[chosen, : x.shape[1]]
        self.system.place(x, centres, (self.radius * ranges[: x.shape[1]] / math.sqrt(8)).expand_as(centres))
        self.system.train_hybrid(x, targets, self.epochs, self.learning_rate)


def subtractive_clusters(points: Tensor, radius: float, most: int) -> list[int]:
    """The centres among `points`, which lie in the unit cube: in turn, the densest place far enough from the others."""
    squares = squared_distances(points, points) / radius**2
    potentials = torch.exp(-4 * squares).sum(1)
    first, centres = float(potentials.max()), list[int]()
    while len(centres) < most and (share := float(potentials.max()) / first) >= _REJECT:
        at = int(potentials.argmax())
        if share > _ACCEPT or squares[at, centres].min().sqrt() + share >= 1:
            centres.append(at)
            potentials = potentials - potentials[at] * torch.exp(-4 * squares[at] / _SQUASH**2)
        potentials[at] = 0
    return centres
