"""Features of the samples' sizes and their distribution."""

import numpy as np
import torch
from torch import Tensor

from emgdl.core.errors import require
from emgdl.core.options import PositiveInt
from emgdl.features.handcrafted.frames import Frames, log, ratio


def iemg(frames: Frames) -> Tensor:
    return frames.absolute_sum


def mav(frames: Frames) -> Tensor:
    return frames.absolute_sum / frames.length


def mmav1(frames: Frames) -> Tensor:
    return _weighted_mav(frames, torch.where(_taper(frames) >= 1, 1.0, 0.5))


def mmav2(frames: Frames) -> Tensor:
    return _weighted_mav(frames, _taper(frames).clamp_max(1))


def _taper(frames: Frames) -> Tensor:
    """4i/N, then 4(N - i)/N, for i from 1: it is at least 1 in the middle half."""
    i = torch.arange(1, frames.length + 1, dtype=frames.signal.dtype, device=frames.signal.device)
    return 4 * i.minimum(frames.length - i) / frames.length


def _weighted_mav(frames: Frames, weights: Tensor) -> Tensor:
    return frames.like(frames.signal.abs()).windows @ weights.to(frames.signal) / frames.length


def mavslp(frames: Frames, *, segments: PositiveInt = 2) -> Tensor:
    require(2 <= segments <= frames.length, f"mavslp takes from 2 to {frames.length} segments, not {segments}.")
    size, sizes = frames.length // segments, frames.signal.abs()
    span = (frames.count - 1) * frames.step + size
    parts = [sizes[..., at * size : at * size + span] for at in range(segments)]
    return torch.stack([frames.mean(part) for part in parts], -1).diff()


def ssi(frames: Frames) -> Tensor:
    return frames.square_sum


def bp(frames: Frames) -> Tensor:
    return frames.square_sum / frames.length


def rms(frames: Frames) -> Tensor:
    return bp(frames).sqrt()


def var_emg(frames: Frames) -> Tensor:
    return frames.square_sum / (frames.length - 1)


def mean(frames: Frames) -> Tensor:
    return frames.mean(frames.signal)


def ma(frames: Frames, *, points: PositiveInt = 5) -> Tensor:
    require(points <= frames.length, f"A moving average of {points} points does not fit into a window. Lower points.")
    return frames.like(frames.signal.unfold(-1, points, 1).mean(-1)).windows


def mad(frames: Frames) -> Tensor:
    return frames.centred.abs().mean(-1)


def var(frames: Frames) -> Tensor:
    return frames.variance * frames.length / (frames.length - 1)


def std(frames: Frames) -> Tensor:
    return var(frames).sqrt()


def skew(frames: Frames) -> Tensor:
    second, third = frames.central_moments(3)
    return ratio(third, second * second.sqrt())


def kurt(frames: Frames) -> Tensor:
    second, _, fourth = frames.central_moments(4)
    return ratio(fourth, second * second)


def mpk(frames: Frames) -> Tensor:
    return frames.reduced(frames.signal, torch.maximum, torch.amax)


def tm(frames: Frames, *, order: PositiveInt = 3) -> Tensor:
    return frames.mean(frames.signal**order).abs()


def ld(frames: Frames) -> Tensor:
    return frames.mean(frames.signal.abs().log()).exp()


def mlk(frames: Frames) -> Tensor:
    return log(frames.absolute_sum) / frames.length


def msr(frames: Frames) -> Tensor:
    # The roots of the negative samples are imaginary; the modulus follows from the two parts' sum and difference.
    roots = frames.signal.abs().sqrt()
    return torch.hypot(frames.mean(roots), frames.mean(roots.copysign(frames.signal))) / 2**0.5


def ls(frames: Frames) -> Tensor:
    windows, n = frames.windows, frames.length
    weights = (2 * torch.arange(n, device=windows.device) - (n - 1)) / (n * (n - 1))
    if windows.device.type != "cpu" or windows.requires_grad:
        return ((windows - windows[..., :1]).sort().values @ weights.to(windows)).to(windows)
    # NumPy sorts with vector instructions, ten times as fast. The L-scale ignores an offset, so single precision does.
    ordered = np.subtract(windows.numpy(), windows[..., :1].numpy(), out=np.empty(windows.shape, np.float32))
    ordered.sort()
    return (torch.from_numpy(ordered) @ weights).to(windows)
