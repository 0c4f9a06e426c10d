"""Penalties that keep a network's last hidden layer from telling wearers apart."""

import math
from typing import Any

import torch
from torch import Tensor, nn

from emgdl.core.options import NonNegativeFloat, PositiveInt
from emgdl.core.registry import Registry

INVARIANCES = Registry(
    "invariance",
    {"coral": "emgdl.training.invariance:Coral", "adversarial": "emgdl.training.invariance:Adversary"},
)


class Coral(nn.Module):
    """Deep CORAL (Sun and Saenko 2016) across the training domains: their covariances are pulled together."""

    def __init__(self, width: int, domains: int, *, weight: NonNegativeFloat = 1.0) -> None:
        super().__init__()
        self.weight = weight

    def forward(self, hidden: Tensor, domains: Tensor, progress: float) -> Tensor:
        groups = [hidden[domains == domain] for domain in domains.unique()]
        covariances = [torch.atleast_2d(group.T.cov()) for group in groups if len(group) > 1]
        if len(covariances) < 2:
            return hidden.new_zeros(())
        stacked = torch.stack(covariances)
        # Relative to the covariances' own size, or the network would just shrink the layer.
        return self.weight * stacked.var(0).sum() / stacked.mean(0).square().sum().clamp_min(1e-12)


class Adversary(nn.Module):
    """Domain-adversarial training (Ganin et al. 2016): a critic names the domain, and its gradient is reversed."""

    def __init__(self, width: int, domains: int, *, weight: NonNegativeFloat = 0.1, hidden: PositiveInt = 64) -> None:
        super().__init__()
        self.weight = weight
        self.critic = nn.Sequential(nn.Linear(width, hidden), nn.GELU(), nn.Linear(hidden, domains))

    def forward(self, hidden: Tensor, domains: Tensor, progress: float) -> Tensor:
        # The reversal fades in, because an untrained critic's gradient is noise.
        strength = self.weight * math.tanh(5 * progress)
        return nn.functional.cross_entropy(self.critic(_Reverse.apply(hidden, strength)), domains)


class _Reverse(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, values: Tensor, strength: float) -> Tensor:
        context.strength = strength
        return values.view_as(values)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return -context.strength * gradient, None
