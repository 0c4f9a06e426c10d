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
        self.weight, self.domains = weight, domains

    def forward(self, hidden: Tensor, domains: Tensor, progress: float) -> Tensor:
        if not hidden.is_cpu:
            return self.weight * self.of_every_domain(hidden, domains)
        groups = [hidden[domains == domain] for domain in domains.unique()]
        covariances = [torch.atleast_2d(group.T.cov()) for group in groups if len(group) > 1]
        if len(covariances) < 2:
            return hidden.new_zeros(())
        stacked = torch.stack(covariances)
        # Relative to the covariances' own size, or the network would just shrink the layer.
        return self.weight * stacked.var(0).sum() / stacked.mean(0).square().sum().clamp_min(1e-12)

    def of_every_domain(self, hidden: Tensor, domains: Tensor) -> Tensor:
        """The same with more arithmetic, but without asking which domains the batch has, for which a GPU must wait."""
        with torch.autocast(hidden.device.type, enabled=False):
            members = (torch.arange(self.domains, device=hidden.device)[:, None] == domains).float()[..., None]
            sizes, hidden = members.sum(1, keepdim=True), hidden.float()
            centred = members * (hidden - members.mT @ hidden / sizes.clamp_min(1))
            covariances, present = centred.mT @ centred / (sizes - 1).clamp_min(1), (sizes > 1).float()
            mean = covariances.sum(0) / present.sum().clamp_min(1)
            variance = (present * (covariances - mean).square()).sum() / (present.sum() - 1).clamp_min(1)
            return variance / mean.square().sum().clamp_min(1e-12)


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
