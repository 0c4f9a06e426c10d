"""Statistics of the squared coefficients in each band of a wavelet decomposition."""

import functools
import math
from collections.abc import Callable

import torch
from torch import Tensor

from emgdl.core.options import PositiveInt
from emgdl.features.handcrafted.frames import Frames, log, ratio
from emgdl.features.representations.dwt import Cascade


@functools.lru_cache(16)
def _cascade(length: int, wavelet: str, levels: int, dtype: torch.dtype) -> Cascade:
    return Cascade(length, wavelet, levels, "symmetric", dtype)


def _energies(frames: Frames, wavelet: str, levels: int | None) -> tuple[Tensor, ...]:
    # By default the decomposition goes down to a few hertz.
    levels = levels or max(1, math.floor(math.log2(frames.rate / 2) - 1))
    cascade = _cascade(frames.length, wavelet, levels, frames.signal.dtype)
    return cascade(frames.windows).square_().split(cascade.sizes, -1)


def _per_band(statistic: Callable[[Tensor], Tensor]) -> Callable[..., Tensor]:
    def feature(frames: Frames, *, wavelet: str = "sym8", levels: PositiveInt | None = None) -> Tensor:
        return torch.stack([statistic(band) for band in frames.shared(_energies, wavelet, levels)], -1)

    return feature


def _entropy(energies: Tensor) -> Tensor:
    shares = energies * ratio(torch.ones_like(energies[..., :1]), energies.sum(-1, keepdim=True))
    return -(shares * log(shares)).sum(-1)


weng = _per_band(lambda energies: log(energies.sum(-1)))
wv = _per_band(lambda energies: log((energies - energies.mean(-1, keepdim=True)).square_().mean(-1)))
wwl = _per_band(lambda energies: log(energies.diff().abs_().sum(-1)))
went = _per_band(_entropy)
