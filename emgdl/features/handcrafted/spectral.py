"""Features of a window's spectrum, and of the spectra of short frames inside it."""

from collections.abc import Callable
from itertools import pairwise

import torch
from torch import Tensor

from emgdl.core.errors import require
from emgdl.core.options import NonNegativeInt, PositiveFloat
from emgdl.features.handcrafted.frames import Frames, ratio

_DFTR_EDGES_HZ = (20, 92, 163, 235, 307, 378, 450)


def _squared_magnitude(spectrum: Tensor) -> Tensor:
    return torch.addcmul(spectrum.real.square(), spectrum.imag, spectrum.imag)


def _power(frames: Frames) -> Tensor:
    """abs(rfft(x) / N) ** 2."""
    return _squared_magnitude(torch.fft.rfft(frames.like(frames.signal / frames.length).windows))


def _hertz(frames: Frames, length: int) -> Tensor:
    return torch.arange(length // 2 + 1, dtype=frames.signal.dtype, device=frames.signal.device) * frames.rate / length


def mnp(frames: Frames) -> Tensor:
    # By Parseval's theorem the half spectrum's sum needs no FFT: only the two unpaired frequencies are counted apart.
    total = frames.square_sum / frames.length + frames.mean(frames.signal).square()
    if frames.length % 2 == 0:
        signs = 1 - 2 * (torch.arange(frames.signal.shape[-1], device=frames.signal.device) % 2)
        total = total + frames.mean(frames.signal * signs).square()
    return total / 2 / (frames.length // 2 + 1)


def mnf(frames: Frames) -> Tensor:
    power = frames.shared(_power)
    return ratio(power @ _hertz(frames, frames.length), power.sum(-1))


def mdf(frames: Frames) -> Tensor:
    cumulative = frames.shared(_power).cumsum(-1)
    below = torch.searchsorted(cumulative, cumulative[..., -1:] / 2)[..., 0]
    return torch.where(cumulative[..., -1].isnan(), torch.nan, below.to(cumulative) * frames.rate / frames.length)


def sm(frames: Frames, *, order: NonNegativeInt = 2) -> Tensor:
    return frames.shared(_power) @ _hertz(frames, frames.length) ** order


def dftr(frames: Frames) -> Tensor:
    hertz = torch.arange(frames.length // 2 + 1, dtype=torch.float64) * frames.rate / frames.length
    bands = [(hertz >= low) & (hertz < high) for low, high in pairwise(_DFTR_EDGES_HZ) if high <= frames.rate / 2]
    require(
        bool(bands) and all(band.any() for band in bands),
        "dftr needs a rate of at least 184 Hz, and windows of at least 15 ms. Leave it out.",
    )
    weights = torch.stack([band / band.sum() for band in bands], 1).to(frames.signal)
    return (frames.shared(_power).sqrt() @ weights) ** (2 / 3)


def _short_spectra(frames: Frames, length: int, detrend: bool) -> Tensor:
    """The power of Hann frames that overlap by half: ... x windows x frames x frequencies."""
    require(
        2 <= length <= frames.length,
        f"Frames of {length} samples do not fit a window of {frames.length}. Change their length.",
    )
    parts = frames.windows.unfold(-1, length, length - length // 2)
    parts = parts - parts.mean(-1, keepdim=True) if detrend else parts
    return _squared_magnitude(torch.fft.rfft(parts * torch.hann_window(length, dtype=parts.dtype, device=parts.device)))


def _moments(frames: Frames, frame_ms: float) -> tuple[Tensor, ...]:
    """Per short frame: M0, M1, M2 and the energy."""
    length = round(frame_ms * frames.rate / 1000)
    power, hertz = _short_spectra(frames, length, detrend=False), _hertz(frames, length)
    return *(power.sqrt() @ torch.stack([hertz**0, hertz, hertz**2], 1)).unbind(-1), power.sum(-1)


def _averaged(of_moments: Callable[..., Tensor]) -> Callable[..., Tensor]:
    def feature(frames: Frames, *, frame_ms: PositiveFloat = 25.0) -> Tensor:
        return of_moments(*frames.shared(_moments, frame_ms)).mean(-1)

    return feature


def _spread(m0: Tensor, m1: Tensor, m2: Tensor, _: Tensor) -> Tensor:
    return (ratio(m2, m0) - ratio(m1, m0).square()).clamp_min(0)


sm0 = _averaged(lambda m0, m1, m2, energy: m0)
sm1 = _averaged(lambda m0, m1, m2, energy: m1)
sm2 = _averaged(lambda m0, m1, m2, energy: m2)
sm_centre = _averaged(lambda m0, m1, m2, energy: ratio(m1, m0))
sm_var = _averaged(_spread)
sm_std = _averaged(lambda *moments: _spread(*moments).sqrt())
sm_energy = _averaged(lambda m0, m1, m2, energy: energy)


def welch_norm(frames: Frames, *, segment_ms: PositiveFloat | None = None) -> Tensor:
    length = min(256, frames.length) if segment_ms is None else round(segment_ms * frames.rate / 1000)
    power = _short_spectra(frames, length, detrend=True).mean(-2)
    power[..., 1 : (length + 1) // 2] *= 2
    return power.norm(dim=-1) / (frames.rate * torch.hann_window(length, dtype=torch.float64).square().sum().item())
