"""Linear discriminant analysis."""

import math
from collections.abc import Iterable

import torch
from torch import Tensor, nn

from emgdl.core.electrodes import Electrodes
from emgdl.core.options import UnitInterval
from emgdl.models.fitted import Batches


class LDA(nn.Module):
    """`shrinkage` pulls the pooled covariance toward its diagonal. For a signal it is ridge regression.

    On a grid it is at least `grid_shrinkage`: neighbours there are nearly alike, and what little tells them apart in
    training does not last to the next donning.

    On Hudgins' features it is the field's baseline (Englehart and Hudgins 2003).

    Args:
        input_shape: The shape of one input, channels first.
        classes: The number of outputs: classes, or targets.
        electrodes: The geometry of the channels; by default they have none.
        shrinkage: From 0 to 1.
        grid_shrinkage: The least shrinkage on a grid.
    """

    def __init__(
        self,
        input_shape: tuple[int, ...],
        classes: int,
        electrodes: Electrodes | None = None,
        *,
        shrinkage: UnitInterval = 0.0,
        grid_shrinkage: UnitInterval = 0.5,
    ) -> None:
        super().__init__()
        self.shrinkage = max(shrinkage, grid_shrinkage) if electrodes and electrodes.has_grid else shrinkage
        self.head = nn.Linear(math.prod(input_shape), classes)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(x.flatten(1))

    def fit(self, batches: Iterable[tuple[Tensor, Tensor]]) -> None:
        fit_discriminant(self.head, batches, self.shrinkage)

    @torch.no_grad()
    def fit_targets(self, batches: Batches) -> None:
        outputs, size = self.head.weight.shape
        products = torch.zeros(1 + size + outputs, 1 + size + outputs, dtype=torch.float64)
        for inputs, targets in batches:
            rows = nn.functional.pad(torch.cat([inputs.flatten(1), targets], 1).cpu().double(), (1, 0), value=1)
            products += rows.T @ rows
        means = products[0, 1:] / products[0, 0]
        covariance = products[1:, 1:] / products[0, 0] - means.outer(means)
        of_inputs = torch.lerp(covariance, covariance.diag().diag(), self.shrinkage)[:size, :size]
        weights = covariance[size:, :size] @ torch.linalg.pinv(of_inputs, rtol=1e-9, hermitian=True)
        self.head.weight.copy_(weights)
        self.head.bias.copy_(means[size:] - weights @ means[:size])


@torch.no_grad()
def fit_discriminant(layer: nn.Linear, batches: Iterable[tuple[Tensor, Tensor]], shrinkage: float) -> None:
    """Sets `layer` to the discriminant of (inputs, labels). Sums are kept, not windows, so memory stays level."""
    classes, size = layer.weight.shape
    counts = torch.zeros(classes, 1, dtype=torch.float64)
    sums, products = counts.new_zeros(classes, size), counts.new_zeros(size, size)
    for inputs, labels in batches:
        x, members = inputs.flatten(1).cpu().double(), nn.functional.one_hot(labels.cpu(), classes).double()
        counts += members.sum(0)[:, None]
        sums += members.T @ x
        products += x.T @ x
    means = sums / counts.clamp_min(1)
    within = (products - sums.T @ means) / counts.sum()
    within = torch.lerp(within, within.diag().diag(), shrinkage)
    # A feature that is constant within every class would otherwise be dropped, however well it tells them apart.
    within += 1e-9 * products.trace() / counts.sum() / size * torch.eye(size)
    weights = means @ torch.linalg.pinv(within, hermitian=True)
    priors = (counts[:, 0] / counts.sum()).log().clamp_min(-1e9)
    layer.weight.copy_(weights)
    layer.bias.copy_(priors - (weights * means).sum(1) / 2)
