"""Features of the steps from sample to sample, most of them cheap stand-ins for frequency."""

import math

import torch
from torch import Tensor

from emgdl.core.devices import constant
from emgdl.core.options import NonNegativeFloat
from emgdl.features.handcrafted.frames import Frames, log, ratio


def wl(frames: Frames) -> Tensor:
    return frames.slope.absolute_sum


def mavfd(frames: Frames) -> Tensor:
    return frames.slope.absolute_sum / (frames.length - 1)


def dasdv(frames: Frames) -> Tensor:
    return (frames.slope.square_sum / (frames.length - 1)).sqrt()


def mfl(frames: Frames) -> Tensor:
    return log(frames.slope.square_sum) / (2 * math.log(10))


def zc(frames: Frames, *, threshold: NonNegativeFloat = 0.0) -> Tensor:
    crossings = (frames.signal[..., 1:] * frames.signal[..., :-1]).lt_(0)
    return frames.total(crossings * (frames.slope.signal.abs() >= threshold) if threshold else crossings)


def ssc(frames: Frames, *, threshold: NonNegativeFloat = 0.0) -> Tensor:
    steps = frames.slope.signal
    return frames.total((steps[..., 1:] * steps[..., :-1]).le_(-threshold))


def wamp(frames: Frames, *, threshold: NonNegativeFloat | list[NonNegativeFloat] | None = None) -> Tensor:
    """`threshold` is one value or one per channel. If it is left out, it is fitted before any window gets here."""
    limits = constant(threshold or 0.0, frames.signal.device, frames.signal.dtype).reshape(-1, 1)
    return frames.total(frames.slope.signal.abs().gt_(limits))


def act(frames: Frames) -> Tensor:
    return frames.variance


def mob(frames: Frames) -> Tensor:
    return ratio(frames.slope.variance, frames.variance).sqrt()


def comp(frames: Frames) -> Tensor:
    return ratio(mob(frames.slope), mob(frames))


def mdiff(frames: Frames) -> Tensor:
    return frames.slope.square_sum / frames.length


def mzp(frames: Frames) -> Tensor:
    return mdiff(frames).sqrt()


def cor(frames: Frames) -> Tensor:
    return ratio(frames.slope.square_sum, frames.slope.slope.square_sum * frames.square_sum)


def pap(frames: Frames) -> Tensor:
    return ratio(frames.square_sum * frames.slope.square_sum, frames.slope.slope.square_sum).sqrt()


def rmsphasor(frames: Frames) -> Tensor:
    return _phasor((frames.square_sum / frames.length).sqrt(), dasdv(frames))


def wlphasor(frames: Frames) -> Tensor:
    return _phasor(wl(frames), wl(frames.slope))


def _phasor(sizes: Tensor, sizes_of_slope: Tensor) -> Tensor:
    """Each channel is an arrow toward its place on a circle; the features are the distances between arrowheads.

    There are channels - 1 values for each channel, laid out so that a table lists the pairs in order, twice.
    """
    channels = sizes.shape[-2]
    first, second = torch.triu_indices(channels, channels, 1, device=sizes.device)
    chords = 4 * torch.sin(torch.pi * (second - first).to(sizes) / channels)[:, None] ** 2

    def log_distances(lengths: Tensor) -> Tensor:
        a, b = lengths[..., first, :], lengths[..., second, :]
        return log((a - b).square() + a * b * chords) / 2

    distances = log_distances(sizes)
    return (
        torch.cat([distances, distances - log_distances(sizes_of_slope)], -2)
        .unflatten(-2, (channels - 1, channels))
        .movedim(-3, -1)
    )
