"""The windows of a signal, with the work that overlapping windows and related features share."""

import functools
from collections.abc import Callable
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

# Keeps the logarithm of a flat window finite, and lies far below the fourth power of a nanovolt.
_TINY = 1e-60
# torch reduces an axis this short more slowly than it adds up its slices.
_FEW = 6
Join = Callable[[Tensor, Tensor], Tensor]


class Frames:
    """Windows of `length` samples, every `step`, along the last axis of `signal`, which ends with the last window.

    A feature maps this to ... x windows, or ... x windows x values. A batch of windows is a signal with one window.
    """

    def __init__(self, signal: Tensor, length: int, step: int, rate: float) -> None:
        self.signal, self.length, self.step, self.rate = signal, length, step, rate
        self.count = (signal.shape[-1] - length) // step + 1
        self._shared: dict[Any, Any] = {}

    def total(self, values: Tensor) -> Tensor:
        """Each window's sum of `values`, which may be shorter than the signal, as its differences are."""
        return self.reduced(values, torch.add, torch.sum)

    def mean(self, values: Tensor) -> Tensor:
        return self.total(values) / self._span(values)

    def reduced(self, values: Tensor, join: Join, reduce: Callable[[Tensor, int], Tensor]) -> Tensor:
        """Reduces each step's samples once, then each window's steps. `join` does for two what `reduce` does for many.

        A running sum would be as fast, but it would carry the rounding of a loud passage, or a NaN, into later windows.
        """

        def of_each_step(start: int, size: int) -> Tensor:
            parts = values[..., start:].unfold(-1, size, self.step)
            return functools.reduce(join, parts.unbind(-1)) if size <= _FEW else reduce(parts, -1)

        span = self._span(values)
        steps, left = divmod(span, self.step)
        if self.count == 1 or steps < 2:
            return reduce(values.unfold(-1, span, self.step), -1)
        if not left:
            return _sliding(of_each_step(0, self.step), steps, join)
        # A window ends with the first samples of one more step, so those are reduced apart.
        heads = of_each_step(0, left)
        whole = join(heads[..., :-1], of_each_step(left, self.step - left))
        return join(_sliding(whole, steps, join), heads[..., steps:])

    def shared(self, compute: Callable[..., Any], *arguments: Any) -> Any:
        """`compute(self, *arguments)`, done once for all the features that ask."""
        if (compute, arguments) not in self._shared:
            self._shared[compute, arguments] = compute(self, *arguments)
        return self._shared[compute, arguments]

    def like(self, signal: Tensor) -> "Frames":
        """The same windows over another signal, which may be shorter by a few samples."""
        return Frames(signal, self._span(signal), self.step, self.rate)

    def _span(self, values: Tensor) -> int:
        return self.length - (self.signal.shape[-1] - values.shape[-1])

    @cached_property
    def windows(self) -> Tensor:
        """A view: ... x windows x length."""
        return self.signal.unfold(-1, self.length, self.step)

    @cached_property
    def centred(self) -> Tensor:
        return self.windows - self.mean(self.signal)[..., None]

    @cached_property
    def slope(self) -> "Frames":
        """The first differences."""
        return self.like(self.signal[..., 1:] - self.signal[..., :-1])

    @cached_property
    def absolute_sum(self) -> Tensor:
        return self.total(self.signal.abs())

    @cached_property
    def square_sum(self) -> Tensor:
        return self.total(self.signal * self.signal)

    @cached_property
    def variance(self) -> Tensor:
        """About each window's own mean, over its length."""
        return self.central_moments(2)[0]

    def central_moments(self, highest: int) -> list[Tensor]:
        """The second up to the `highest`, which is at most the fourth."""
        shifted = self.signal - self.signal[..., :1]
        powers = [shifted]
        for _ in range(highest - 1):
            powers.append(powers[-1] * shifted)
        mean, second, *higher = (self.mean(power) for power in powers)
        moments = [second - mean * mean]
        if highest > 2:
            moments.append(higher[0] - mean * (3 * moments[0] + mean * mean))
        if highest > 3:
            moments.append(higher[1] - mean * (4 * moments[1] + mean * (6 * moments[0] + mean * mean)))
        if self.count == 1:
            return moments
        # Where the baseline has moved far, those differences have lost their digits; such windows are done alone.
        doubtful = ~(moments[0] > 1e-4 * second) & (second != 0)
        if doubtful.any():
            alone = Frames(self.windows[doubtful], self.length, self.length, self.rate)
            for moment, exact in zip(moments, alone.central_moments(highest), strict=True):
                moment[doubtful] = exact[:, 0]
        return moments


def _sliding(values: Tensor, size: int, join: Join) -> Tensor:
    """Joins every `size` neighbours, by doubling: pairs from singles, fours from pairs, and so on."""
    if size == 1:
        return values
    halves = _sliding(values, size // 2, join)
    even = join(halves[..., : -(size // 2)], halves[..., size // 2 :])
    return join(even[..., :-1], values[..., size - 1 :]) if size % 2 else even


def ratio(numerator: Tensor, denominator: Tensor) -> Tensor:
    """Zero where the denominator is, as for a flat window."""
    return torch.where(denominator == 0, 0.0, numerator / denominator)


def log(values: Tensor) -> Tensor:
    return values.clamp_min(max(_TINY, torch.finfo(values.dtype).tiny)).log()
