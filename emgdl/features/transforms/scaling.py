"""Scaling a representation for a network, by statistics of the training part."""

from collections.abc import Callable, Iterable

import torch
from torch import Tensor, nn

from emgdl.core.errors import require
from emgdl.core.registry import Registry
from emgdl.features.base import Representation

SCALINGS = Registry(
    "scaling",
    {
        "standard": "emgdl.features.transforms.scaling:Scaler",
        "range": "emgdl.features.transforms.scaling:RangeScaler",
        "none": "emgdl.features.transforms.scaling:NoScaler",
    },
)
# Far enough out to leave real spikes alone, near enough that a dead or saturated window cannot swamp a network.
_CLIP = 30.0
_KNEE = 0.02


class Scaler(nn.Module):
    """Subtracts the training mean, and divides by the training spread unless the values are logarithms.

    All moments of a window share their statistics, and so do the channels of an array, which can then be moved.
    With `log`, whatever is never negative in training is first made logarithmic, down to a fiftieth of its mean.
    """

    mean: Tensor
    spread: Tensor
    knee: Tensor | None
    _limit = _CLIP

    def __init__(self, representation: Representation, *, log: bool = False) -> None:
        super().__init__()
        shared = [representation.window.electrodes.moves, *(axis == "time" for axis in representation.axes)]
        shape = [1 if share else size for share, size in zip(shared, representation.output_shape(), strict=True)]
        self._pooled = [0, *(axis + 1 for axis, share in enumerate(shared) if share)]
        self._divides = not representation.logarithmic
        self.register_buffer("mean", torch.zeros(shape))
        self.register_buffer("spread", torch.ones(shape))
        self.register_buffer("knee", torch.zeros(shape) if log and not representation.logarithmic else None)

    def fit(self, batches: Callable[[], Iterable[Tensor]]) -> None:
        if self.knee is not None:
            mean, _, least, _ = self._statistics(batches())
            self.knee.copy_(_KNEE * mean * (least >= 0))
        self._settle(*self._statistics(map(self._compressed, batches())))

    def forward(self, x: Tensor) -> Tensor:
        return ((self._compressed(x) - self.mean) / self.spread).clamp(-self._limit, self._limit)

    def _settle(self, mean: Tensor, spread: Tensor, least: Tensor, most: Tensor) -> None:
        self.mean.copy_(mean)
        if self._divides:
            # Constant is judged against the value's own size: a fixed epsilon would swallow a signal in volts.
            self.spread.copy_(torch.where(spread > 1e-7 * mean.abs(), spread, 1.0))

    def _compressed(self, x: Tensor) -> Tensor:
        if self.knee is None:
            return x
        # asinh, not log: a count can be zero, and a turned ring can dip below it.
        return torch.where(self.knee > 0, (x / self.knee.where(self.knee > 0, 1.0)).asinh(), x)

    def _statistics(self, batches: Iterable[Tensor]) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The mean, the spread, the least and the most."""
        rows = []
        for batch in batches:
            x = batch.double()
            variance, mean = torch.var_mean(x, self._pooled, correction=0, keepdim=True)
            ends = x.amin(self._pooled, keepdim=True), x.amax(self._pooled, keepdim=True)
            rows.append((torch.full_like(mean, len(x)), mean, variance, *ends))
        sizes, means, variances, least, most = (torch.cat(column) for column in zip(*rows, strict=True))
        weights = sizes / sizes.sum(0)
        mean = (weights * means).sum(0)
        return mean, (weights * (variances + (means - mean).square())).sum(0).sqrt(), least.amin(0), most.amax(0)


class RangeScaler(Scaler):
    """Maps each value's range in training onto `low` to `high`. One that was constant is dropped: it is always 0."""

    def __init__(
        self, representation: Representation, *, low: float = -1.0, high: float = 1.0, log: bool = False
    ) -> None:
        super().__init__(representation, log=log)
        require(low < high, f"scaling.low ({low:g}) must be below scaling.high ({high:g}).")
        self.low, self.high, self._limit = low, high, _CLIP * max(abs(low), abs(high))

    def _settle(self, mean: Tensor, spread: Tensor, least: Tensor, most: Tensor) -> None:
        varies, unit = most - least > 1e-6 * mean.abs(), (most - least) / (self.high - self.low)
        self.mean.copy_(least - self.low * unit)
        self.spread.copy_(torch.where(varies, unit, torch.inf))


class NoScaler(nn.Identity):
    """Leaves the values in their own units."""

    def __init__(self, representation: Representation) -> None:
        super().__init__()

    def fit(self, batches: Callable[[], Iterable[Tensor]]) -> None:
        pass
