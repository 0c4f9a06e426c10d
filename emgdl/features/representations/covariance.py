"""The spectral covariance: how strong each channel is, at which frequencies, and in step with which neighbours."""

import math
from itertools import pairwise
from typing import Literal

import torch
from torch import Tensor

from emgdl.core.errors import require
from emgdl.core.options import NonNegativeInt, PositiveFloat, PositiveInt, UnitInterval
from emgdl.core.recording import WindowSpec
from emgdl.features.base import Representation, precise
from emgdl.features.representations.logarithm import matrix_log

_AMPLITUDES = 5
_SKEWS = 2
_TAPER = 0.1
MOST_CHANNELS_AT_ONCE = 32
"""Past this, work that grows faster than the channels is done on parts of them."""


class SpectralCovariance(Representation):
    """Batch x channels x features. A channel's features are, in this order:

    - per covariance band, its entries of the matrix logarithm, with itself and its nearest `neighbours`;
    - the log power in each of `spectrum_bands` narrower bands (by default the root of the number of FFT bins);
    - with `waveform`, five log amplitudes, whose differences describe the waveform's shape, and two skews.

    Bands are even in the root of frequency, from `low_hz` to `high_hz` or the Nyquist frequency. With many channels,
    each pair's own logarithm stands in for that of the whole matrix.

    Args:
        window: The windows that it takes: their rate, length and electrodes.
        bands: The number of covariance bands.
        spectrum_bands: The number of narrower bands.
        low_hz: The lowest frequency, in hertz.
        high_hz: The highest frequency, in hertz.
        shrinkage: How far each covariance is pulled toward its diagonal.
        neighbours: How many neighbours of each channel count.
        waveform: Whether the waveform's shape is described.
        polarity: Swapping a channel's two leads inverts its skews, and its entries with other channels. With `any`,
            these lose their signs. `auto` is `any` for channels without a ring or a grid, which are wired one by one.
    """

    logarithmic = True
    follows_gain = True
    ignores_offset = True
    needs_double = True
    taper: Tensor
    spectrum_weights: Tensor
    partners: Tensor
    gain_response: Tensor
    mirror_sources: Tensor
    mirror_signs: Tensor
    of_one_channel: Tensor
    signed: Tensor

    def __init__(
        self,
        window: WindowSpec,
        *,
        bands: PositiveInt = 3,
        spectrum_bands: NonNegativeInt | None = None,
        low_hz: PositiveFloat = 2.0,
        high_hz: PositiveFloat = 1000.0,
        shrinkage: UnitInterval = 0.05,
        neighbours: NonNegativeInt = 5,
        waveform: bool = True,
        polarity: Literal["fixed", "any", "auto"] = "fixed",
    ) -> None:
        from scipy.signal.windows import tukey

        super().__init__(window)
        self.shrinkage, self.waveform = shrinkage, waveform
        self.bands = _band_bins(window, bands, low_hz, high_hz)
        if spectrum_bands is None:
            spectrum_bands = min(20, round(math.sqrt(self.bands[-1].stop - self.bands[0].start)))
        narrow = _band_bins(window, spectrum_bands, low_hz, high_hz) if spectrum_bands else []
        weights = torch.zeros(window.length // 2 + 1, len(narrow))
        for column, bins in enumerate(narrow):
            weights[bins, column] = 1

        electrodes, channels = window.electrodes, torch.arange(window.channels)[:, None]
        self.pairwise = window.channels > MOST_CHANNELS_AT_ONCE and not electrodes.legacy
        self.any_polarity = polarity == "any" or (polarity == "auto" and not electrodes.moves)
        pairs = [[(at, False), *others] for at, others in enumerate(electrodes.pairs(neighbours))]
        partners, ahead = torch.tensor(pairs).unbind(-1)
        reach = torch.arange(partners.shape[1])
        levels, skews = len(narrow) + _AMPLITUDES * waveform, _SKEWS * waveform
        distances = torch.cat([reach.repeat(len(self.bands)), torch.zeros(levels + skews, dtype=torch.long)])
        is_skew = torch.arange(len(distances)) >= len(distances) - skews
        is_band = all(array.shape[1] == 1 for array in electrodes.arrays)
        for name, value in {
            "taper": torch.from_numpy(tukey(window.length + 2, _TAPER)[1:-1]).float(),
            "spectrum_weights": weights,
            "partners": partners,
            "gain_response": 2.0 * ((distances == 0) & ~is_skew),
            # Mirrored, a pair starts at its other end.
            "mirror_sources": torch.tensor(electrodes.mirrored())[partners.where(ahead > 0, channels)[:, distances]],
            # A band that is put on upside down swaps each electrode pair too, which inverts the signal. The electrodes
            # of a grid are single.
            "mirror_signs": 1.0 - 2.0 * (is_skew & (is_band and not self.any_polarity)),
            "of_one_channel": (distances == 0).nonzero()[:, 0],
            "signed": (distances > 0) | is_skew,
        }.items():
            self.register_buffer(name, value, persistent=False)

    def forward(self, windows: Tensor) -> Tensor:
        x = precise(windows)
        x = x - x.mean(-1, keepdim=True)
        spectrum = torch.fft.rfft(x * self.taper, norm="forward")
        power = spectrum.real.square() + spectrum.imag.square()
        floor = _floor(x)
        parts = [self._log_covariances(torch.view_as_real(spectrum), floor)]
        parts.append((power @ self.spectrum_weights.to(power.dtype) + floor).log())
        if self.waveform:
            parts += _waveform(x, floor)
        features = torch.cat(parts, -1).float()
        return torch.where(self.signed, features.abs(), features) if self.any_polarity else features

    def _log_covariances(self, spectrum: Tensor, floor: Tensor) -> Tensor:
        parts = [spectrum[:, :, bins].flatten(2) for bins in self.bands]
        if self.pairwise:
            return torch.cat([self._pairwise_logs(part, floor) for part in parts], -1)
        covariances = torch.stack([part @ part.mT for part in parts], 1)
        identity = torch.eye(self.window.channels, dtype=floor.dtype, device=floor.device)
        shrunk = (1 - self.shrinkage) * covariances + identity * (self.shrinkage * covariances + floor[:, None])
        logarithms = matrix_log(shrunk, floor.amin(1, keepdim=True))
        return logarithms.gather(3, self.partners.expand(*logarithms.shape[:2], -1, -1)).transpose(1, 2).flatten(2)

    def _pairwise_logs(self, part: Tensor, floor: Tensor) -> Tensor:
        """For two channels of like power, the logarithm holds their log powers and the artanh of their correlation."""
        power = part.square().sum(-1, keepdim=True) + floor
        unit = part / power.sqrt()
        correlations = [(unit * unit[:, others]).sum(-1, keepdim=True) for others in self.partners.T[1:]]
        shrunk = [(1 - max(self.shrinkage, 1e-6)) * correlation for correlation in correlations]
        return torch.cat([power.log(), *(((1 + r) / (1 - r)).log() / 2 for r in shrunk)], -1)

    def amplified(self, x: Tensor, log_gain: Tensor) -> Tensor:
        # Exact for a gain that all channels share, and close to it for small differences between them.
        return x + log_gain[..., None] * self.gain_response

    def mirrored(self, x: Tensor) -> Tensor:
        return x.gather(1, self.mirror_sources.expand_as(x)) * self.mirror_signs

    def level(self, x: Tensor) -> Tensor:
        """The log amplitude of each channel, up to a constant: batch x channels."""
        return x @ self.gain_response.to(x.dtype) / self.gain_response.square().sum()


def _band_bins(window: WindowSpec, count: int, low_hz: float, high_hz: float) -> list[slice]:
    top = min(high_hz, window.rate / 2)
    edges = torch.linspace(math.sqrt(low_hz), math.sqrt(top), count + 1, dtype=torch.float64).square()
    bins = (edges * window.length / window.rate - 1e-6).ceil().long().tolist()
    bins[-1] = math.floor(top * window.length / window.rate + 1e-6) + 1
    bands = [slice(start, stop) for start, stop in pairwise(bins) if stop > start]
    require(
        low_hz < top and bool(bands),
        f"A window of {window.window_ms:g} ms at {window.rate:g} Hz has no frequency from {low_hz:g} to {top:g} Hz. "
        "Check --rate, or lower representation.low_hz.",
    )
    return bands


def _floor(x: Tensor) -> Tensor:
    """A power that keeps logarithms finite: batch x channels x 1.

    It follows each channel's own power, so neither the unit nor a far stronger channel swallows a weak one.
    """
    power = x.square().mean(-1, keepdim=True)
    return torch.where(power > 0, 1e-10 * power, 1e-4 * power.mean(1, keepdim=True)) + 1e-36


def _waveform(x: Tensor, floor: Tensor) -> list[Tensor]:
    def mean(values: Tensor) -> Tensor:
        return values.mean(-1, keepdim=True)

    size, slope = x.abs(), x[..., 1:] - x[..., :-1]
    squares = x * x, slope * slope
    powers = torch.cat([mean(square) for square in squares], -1)
    bend = slope[..., 1:] - slope[..., :-1]
    amplitudes = [mean(size.sqrt()).square(), mean(size), powers[..., :1].sqrt(), mean(slope.abs()), mean(bend.abs())]
    cubes = torch.cat([mean(squares[0] * x), mean(squares[1] * slope)], -1)
    return [(torch.cat(amplitudes, -1).square() + floor).log(), cubes / (powers + floor) ** 1.5]
