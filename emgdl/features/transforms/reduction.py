"""Reducing a scaled representation to a few components, by a projection fitted to the training part."""

import math

import torch
from torch import Tensor, nn

from emgdl.core.errors import require
from emgdl.core.options import PositiveInt, UnitInterval
from emgdl.core.registry import ComponentConfig, Registry

REDUCTIONS = Registry(
    "reduction",
    {"pca": "emgdl.features.transforms.reduction:PCA", "lda": "emgdl.features.transforms.reduction:Discriminants"},
)


class Reduction(nn.Module):
    """Batch x anything -> batch x `components`."""

    mean: Tensor
    axes: Tensor

    def __init__(self, input_shape: tuple[int, ...], components: int) -> None:
        super().__init__()
        size = math.prod(input_shape)
        require(
            components <= size, f"There are only {size} values to reduce. Set reduction.components to {size} or less."
        )
        self.components = components
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("axes", torch.zeros(size, components))

    def forward(self, x: Tensor) -> Tensor:
        return (x.flatten(1) - self.mean) @ self.axes

    def fit(self, x: Tensor, labels: Tensor) -> None:
        raise NotImplementedError


class PCA(Reduction):
    """The principal components, scaled together so that their mean variance is 1."""

    def __init__(self, input_shape: tuple[int, ...], classes: int, *, components: PositiveInt = 10) -> None:
        super().__init__(input_shape, components)

    def fit(self, x: Tensor, labels: Tensor) -> None:
        from sklearn.decomposition import PCA

        require(self.components < len(x), f"There are only {len(x)} training windows. Lower reduction.components.")
        found = PCA(self.components, random_state=0).fit(x.flatten(1).double().numpy())
        self.mean.copy_(torch.from_numpy(found.mean_))
        self.axes.copy_(torch.tensor(found.components_.T / (math.sqrt(found.explained_variance_.mean()) or 1.0)))


class Discriminants(Reduction):
    """Fisher's discriminant axes, on which each class has a variance of 1; at most, and by default, classes - 1."""

    def __init__(
        self,
        input_shape: tuple[int, ...],
        classes: int,
        *,
        components: PositiveInt | None = None,
        shrinkage: UnitInterval = 0.01,
    ) -> None:
        most = min(classes - 1, math.prod(input_shape))
        require((components or most) <= most, f"There are only {most} discriminants here. Lower reduction.components.")
        super().__init__(input_shape, components or most)
        self.shrinkage = shrinkage

    def fit(self, x: Tensor, labels: Tensor) -> None:
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        # A trace of shrinkage at the least, because features are often exact multiples of each other.
        analysis = LinearDiscriminantAnalysis(solver="eigen", shrinkage=max(self.shrinkage, 1e-9))
        found = analysis.fit(x.flatten(1).double().numpy(), labels.numpy())
        self.mean.copy_(x.flatten(1).mean(0))
        self.axes.copy_(torch.tensor(found.scalings_[:, : self.components].copy()))


def check_reduction(reduction: ComponentConfig | None, for_signal: bool) -> None:
    require(
        not for_signal or (reduction or {}).get("name") != "lda",
        "The reduction 'lda' needs classes, and this target is a signal. Set reduction.name to 'pca'.",
    )
