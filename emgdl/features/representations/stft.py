"""The short-time Fourier transform."""

from typing import Any, Literal

import torch
from torch import Tensor, nn

from emgdl.core.errors import EmgdlError, require
from emgdl.core.options import PositiveFloat, PositiveInt
from emgdl.core.recording import WindowSpec
from emgdl.features.representations.timefrequency import TimeFrequency, Values

_TOP_HZ = 1000.0


class STFT(TimeFrequency):
    """Frames of `frame_ms`, every `hop_ms` (a quarter of a frame by default), none reaching outside the window.

    Magnitudes are those of `scipy.signal.stft` without padding: a sine of amplitude 2 gives 1. With `bands` or
    `frames`, power is averaged into at most so many; bands are even in the root of frequency, up to 1 kHz.

    Args:
        window: The windows that it takes: their rate, length and electrodes.
        frame_ms: The length of a frame, in milliseconds.
        hop_ms: The time between frames, in milliseconds.
        taper: The frame's taper.
        values: 'magnitude', 'power' or 'log'.
        bands: The most frequency bands.
        frames: The most time bins.
    """

    taper: Tensor
    offset_response: Tensor
    band_weights: Tensor | None
    frame_weights: Tensor | None

    def __init__(
        self,
        window: WindowSpec,
        *,
        frame_ms: PositiveFloat = 64.0,
        hop_ms: PositiveFloat | None = None,
        taper: Literal["hann", "hamming", "blackman", "boxcar"] = "hann",
        values: Values = "magnitude",
        bands: PositiveInt | None = None,
        frames: PositiveInt | None = None,
    ) -> None:
        from scipy.signal import get_window

        super().__init__(window, values)
        self.frame = round(frame_ms * window.rate / 1000)
        self.hop = max(1, self.frame // 4 if hop_ms is None else round(hop_ms * window.rate / 1000))
        require(
            2 <= self.frame <= window.length,
            f"An STFT frame of {frame_ms:g} ms has {self.frame} samples at {window.rate:g} Hz, and needs from 2 up "
            f"to the window's {window.length}. Change frame_ms.",
        )
        weights = torch.from_numpy(get_window(taper, self.frame))
        weights = weights / weights.sum()
        self.register_buffer("taper", weights.float(), persistent=False)
        response = torch.view_as_real(torch.fft.rfft(weights))[:, None].float()
        self.register_buffer("offset_response", response, persistent=False)
        hertz, count = torch.fft.rfftfreq(self.frame, 1 / window.rate), (window.length - self.frame) // self.hop + 1
        in_bands = None if bands is None else _averages((hertz / min(_TOP_HZ, window.rate / 2)).sqrt(), bands)
        in_frames = None if frames is None else _averages(torch.arange(count) / count, frames)
        self.register_buffer("band_weights", in_bands, persistent=False)
        self.register_buffer("frame_weights", in_frames, persistent=False)
        self.frequencies = (hertz if in_bands is None else in_bands @ hertz).tolist()

    def forward(self, windows: Tensor) -> Tensor:
        # The offset goes its own way, or single precision would spend its digits on it.
        offset = windows[..., :1]
        spectrum = _torchaudio().spectrogram(
            (windows - offset).float(), 0, self.taper, self.frame, self.hop, self.frame, None, False, center=False
        )
        parts = torch.view_as_real(spectrum)
        # These tapers pass a constant into their first three frequencies only.
        shift = offset[..., None, None].float() * self.offset_response[:3]
        if torch.compiler.is_exporting():
            parts = torch.cat([parts[..., :3, :, :] + shift, parts[..., 3:, :, :]], -3)
        else:
            parts[..., :3, :, :] += shift
        real, imaginary = parts.unbind(-1)
        if self.band_weights is None and self.frame_weights is None:
            return self.from_magnitude(torch.hypot(real, imaginary))
        power = real.square() + imaginary.square()
        power = power if self.frame_weights is None else power @ self.frame_weights.T
        return self.from_magnitude((power if self.band_weights is None else self.band_weights @ power).sqrt())


def _averages(positions: Tensor, count: int) -> Tensor:
    """Bins x positions: the mean over each of `count` even bins from 0 to 1 that holds any position."""
    bins = (positions * count + 1e-4).floor().clamp(max=count - 1).where(positions < 1 + 1e-6, -1)
    members = (bins == torch.arange(count)[:, None]).float()
    return nn.functional.normalize(members[members.any(1)], p=1, dim=1)


def _torchaudio() -> Any:
    try:
        import torchaudio.functional
    except (ImportError, OSError, RuntimeError) as error:
        raise EmgdlError(
            f"The STFT needs torchaudio, which does not load beside torch {torch.__version__} ({error}). Install the "
            "two from the same source, for example: pip install --force-reinstall torch torchaudio"
        ) from None
    return torchaudio.functional
