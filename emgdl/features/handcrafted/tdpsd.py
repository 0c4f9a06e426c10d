"""The time-domain power spectral descriptors of Al-Timemy et al. 2016, with the authors' normalisation."""

from collections.abc import Callable

import torch
from torch import Tensor

from emgdl.features.handcrafted.frames import Frames, log, ratio

_POWER = 0.1
# Part of the authors' definition. It gives a sample of exactly zero a value, and is the square of 15 nV.
_EPSILON = 2.220446049250313e-16


def _moment(frames: Frames, order: int) -> Tensor:
    if order == 0:
        root = frames.square_sum.sqrt() / (frames.length - 1)
    else:
        root = ((frames.slope if order == 2 else frames.slope.slope).square_sum / (frames.length - 1)).sqrt()
    return root**_POWER / _POWER


def _log_power(frames: Frames) -> Frames:
    return frames.like((frames.signal * frames.signal).add_(_EPSILON).log_())


def _fused(descriptor: Callable[[Callable[[int], Tensor], Frames], Tensor]) -> Callable[[Frames], Tensor]:
    """The feature is how alike a descriptor's logarithm is for the signal and for the signal's log power."""

    def feature(frames: Frames) -> Tensor:
        def of(source: Frames) -> Tensor:
            return log(descriptor(lambda order: source.shared(_moment, order), source).abs())

        a, b = of(frames), of(frames.shared(_log_power))
        return ratio(-2 * a * b, a * a + b * b)

    return feature


m0 = _fused(lambda m, _: m(0))
m2 = _fused(lambda m, _: m(0) - m(2))
m4 = _fused(lambda m, _: m(0) - m(4))
sparsi = _fused(lambda m, _: ratio(m(0), ((m(0) - m(2)) * (m(0) - m(4))).abs().sqrt()))
irf = _fused(lambda m, _: ratio(m(2), torch.sqrt(m(0) * m(4))))
wlf = _fused(lambda _, frames: ratio(frames.slope.absolute_sum, frames.slope.slope.absolute_sum).sqrt())
