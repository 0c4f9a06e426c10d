"""Objectives that need no label. Each is built from the network and its input's shape, and is dropped afterwards."""

import math

import torch
from torch import Tensor, nn

from emgdl.core.errors import require
from emgdl.core.options import NonNegativeFloat, PositiveInt, UnitInterval
from emgdl.core.registry import Registry
from emgdl.models.head import head_of, inputs_of

OBJECTIVES = Registry(
    "self-supervised objective",
    {
        "masked": "emgdl.training.self_supervised:MaskedReconstruction",
        "vicreg": "emgdl.training.self_supervised:VICReg",
    },
)


class MaskedReconstruction(nn.Module):
    """Hides a `share` of the rows of electrodes, and tells their values from the others."""

    def __init__(
        self, network: nn.Module, shape: tuple[int, ...], *, weight: NonNegativeFloat = 1.0, share: UnitInterval = 0.25
    ) -> None:
        super().__init__()
        require(
            hasattr(network, "feature_map"),
            "The objective 'masked' needs the model 'array-encoder'. Use the recipe 'pretrain', or choose 'vicreg'.",
        )
        with torch.no_grad():
            _, self.rows, width = network.feature_map(torch.zeros(1, *shape)).shape  # type: ignore[operator]
        require(self.rows > 1, "The objective 'masked' needs two or more rows of electrodes. Choose 'vicreg'.")
        self.weight, self.hidden = weight, min(self.rows - 1, max(1, round(share * self.rows)))
        self.decoder = nn.Linear(width, math.prod(shape[1:]))

    def forward(self, network: nn.Module, x: Tensor, later: Tensor) -> Tensor:
        x, row_means = x.reshape(*x.shape[:2], -1), network.get_buffer("row_means")
        ranks = torch.rand(len(x), self.rows, device=x.device).argsort(1)
        hidden_rows = (ranks < self.hidden).to(x.dtype)[..., None]
        hidden = (row_means.T @ hidden_rows > 0).to(x.dtype)
        # Against the mean of what is visible, which neither depends on the gain nor gives the hidden ones away.
        usual = ((1 - hidden) * x).sum(1, keepdim=True) / (1 - hidden).sum(1, keepdim=True)
        told = self.decoder(network.feature_map(torch.lerp(x, usual, hidden)))  # type: ignore[operator]
        wanted = row_means @ (x - usual)
        errors = (hidden_rows * (told - wanted).square()).sum()
        return errors / (hidden_rows * wanted.square()).sum().clamp_min(1e-6)


class VICReg(nn.Module):
    """Two windows that are close in time get like features, which stay spread out and uncorrelated (VICReg)."""

    def __init__(
        self, network: nn.Module, shape: tuple[int, ...], *, weight: NonNegativeFloat = 1.0, width: PositiveInt = 64
    ) -> None:
        super().__init__()
        # In a list, or the layer would count as this module's too.
        self.weight, self._head = weight, [head_of(network, shape)]
        self.expander = nn.Sequential(
            nn.Linear(self._head[0].in_features, 2 * width), nn.GELU(), nn.Linear(2 * width, width)
        )

    def forward(self, network: nn.Module, x: Tensor, later: Tensor) -> Tensor:
        with inputs_of(self._head[0]) as features:
            network(torch.cat([x, later]))
        views = self.expander(features[-1]).float().unflatten(0, (2, -1))
        centred = views - views.mean(1, keepdim=True)
        covariances = centred.mT @ centred / max(1, len(x) - 1)
        variances = covariances.diagonal(dim1=1, dim2=2)
        collapse = (1 - (variances + 1e-4).sqrt()).relu().mean()
        redundancy = (covariances.square().sum() - variances.square().sum()) / variances.numel()
        return (views[0] - views[1]).square().mean() + collapse + redundancy / 25
