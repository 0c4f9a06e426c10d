"""A radial basis function network, grown by orthogonal least squares (Chen, Cowan and Grant 1991)."""

import math

import torch
from torch import Tensor, nn

from emgdl.core.options import NonNegativeFloat, PositiveFloat, PositiveInt
from emgdl.models.coding import Coded, Coding, Outputs
from emgdl.models.fitted import Batches, SizedByFit, gathered, least_squares, squared_distances

_MOST_CANDIDATES = 1000
_WINDOWS_PER_CHUNK = 4096


class RBF(Coded, SizedByFit):
    """Gaussian units on training windows, added until the mean squared error is `goal` or there are `max_units`.

    A unit gives one half at the distance `spread`, by default the median distance between training windows.

    After Chen, Cowan and Grant 1991.

    Args:
        input_shape: The shape of one input, channels first.
        classes: The number of outputs: classes, or targets.
        spread: The distance at which a unit gives one half.
        goal: The mean squared error at which it stops growing.
        max_units: The most units.
        outputs: How the outputs code the classes: 'classes', 'index' or 'sigmoid'.
    """

    only_fits_itself = True

    def __init__(
        self,
        input_shape: tuple[int, ...],
        classes: int,
        *,
        spread: PositiveFloat | None = None,
        goal: NonNegativeFloat = 0.02,
        max_units: PositiveInt = 100,
        outputs: Outputs = "classes",
    ) -> None:
        super().__init__()
        self.spread, self.goal, self.max_units = spread, goal, max_units
        self.coding = Coding(classes, outputs)
        self.centres = nn.Parameter(torch.zeros(1, math.prod(input_shape)))
        self.log_spread = nn.Parameter(torch.zeros(()))
        self.weights = nn.Parameter(torch.zeros(1, self.coding.width))
        self.bias = nn.Parameter(torch.zeros(self.coding.width))

    def regress(self, x: Tensor) -> Tensor:
        return self._units(x.flatten(1), self.centres) @ self.weights + self.bias

    def _units(self, x: Tensor, centres: Tensor) -> Tensor:
        return torch.exp2(-squared_distances(x, centres) / (2 * self.log_spread).exp())

    @torch.no_grad()
    def fit(self, batches: Batches) -> None:
        x, labels = gathered(batches)
        self.fit_targets([(x, self.coding.codes[labels])])
        self.coding.fit(self.regress(x), labels)

    @torch.no_grad()
    def fit_targets(self, batches: Batches) -> None:
        x, targets = gathered(batches)
        targets, candidates = targets.double(), x[torch.randperm(len(x))[:_MOST_CANDIDATES]]
        self.replace(log_spread=math.log(self.spread or float(torch.pdist(candidates).median()) or 1.0))
        # The bias is the first regressor. Products stand in for the regressors, so a choice costs no pass over them.
        gram, moments = (
            targets.new_zeros(len(candidates) + 1, size) for size in (len(candidates) + 1, targets.shape[1])
        )
        for rows, wanted in zip(x.split(_WINDOWS_PER_CHUNK), targets.split(_WINDOWS_PER_CHUNK), strict=True):
            regressors = nn.functional.pad(self._units(rows, candidates), (1, 0), value=1).double()
            gram += regressors.T @ regressors
            moments += regressors.T @ wanted
        allowed = float(targets.square().sum()) - self.goal * targets.numel()
        centres = candidates[[at - 1 for at in forward_selection(gram, moments, allowed, self.max_units)]]
        solution = least_squares(nn.functional.pad(self._units(x, centres), (1, 0), value=1), targets)
        self.replace(centres=centres, weights=solution[1:], bias=solution[0])


def forward_selection(gram: Tensor, moments: Tensor, enough: float, most: int) -> list[int]:
    """After regressor 0, in turn the one that explains most of what is left, until `enough` squares are explained."""
    floor, left, moments = 1e-7 * gram.diagonal(), gram.diagonal().clone(), moments.clone()
    basis, chosen, at = gram[:0], list[int](), 0
    while True:
        direction, explained = (gram[at] - basis[:, at] @ basis) / left[at].sqrt(), moments[at] / left[at].sqrt()
        basis, enough = torch.cat([basis, direction[None]]), enough - float(explained.square().sum())
        left, moments = left - direction.square(), moments - direction[:, None] * explained
        gains = torch.where(left > floor, moments.square().sum(1) / left, 0)
        if len(chosen) == most or (chosen and enough <= 0) or not gains.any():
            return chosen
        chosen.append(at := int(gains.argmax()))
