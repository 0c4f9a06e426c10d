"""What a clinician reads from needle EMG: the amplitudes, the turns, the shapes of the spikes, and the spectrum."""

import numpy as np
import torch
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks
from torch import Tensor

from emgdl.core.devices import constant
from emgdl.core.errors import require
from emgdl.core.recording import WindowSpec
from emgdl.features.base import Representation

_PERCENTILES = (50, 75, 90, 97, 99.5)
_TURNS_PER_SECOND = (5, 10, 20, 40, 80, 160)
_TURN_PERCENTS = (5, 12, 30)
# A motor unit fires about ten times a second, so these are the nearest unit, and the two behind it.
_SPIKES_PER_SECOND = {"near": (0, 10), "far": (10, 30)}
_SPIKE_MS = 25.0
_SHAPES = ("amplitude", "thickness", "rise_time", "irregularity", "duration", "spike_duration")
_OCTAVES_HZ = tuple(31.25 * 2**octave for octave in range(8))
_BAND_PERCENTILES = (75, 95, 99)
# Relative to the peak. Below it lies the amplifier's noise, which tells the clinic's equipment and not the muscle.
_FLOOR = 0.003


class Needle(Representation):
    """Batch x channels x features, all of them logarithms. `docs/diagnosis.md` defines them.

    Every threshold is relative to the window's peak, so a change of gain shifts the amplitudes and leaves the rest.

    Args:
        window: The windows that it takes: their rate, length and electrodes.
    """

    follows_gain = True

    def __init__(self, window: WindowSpec) -> None:
        super().__init__(window)
        self._reach = max(2, round(_SPIKE_MS / 2000 * window.rate))
        require(
            window.length >= 8 * self._reach,
            f"A window of {window.window_ms:g} ms is too short for the spikes of 'needle'. Raise --window-ms to "
            f"{8000 * self._reach / window.rate:.0f} or more.",
        )
        self._octaves = [hz for hz in _OCTAVES_HZ if hz < window.rate / 2]

    def forward(self, windows: Tensor) -> Tensor:
        rows = windows.detach().flatten(0, 1).cpu().double().numpy()
        values = np.array([self._of(row - row.mean()) for row in rows], np.float32)
        return torch.from_numpy(values).reshape(*windows.shape[:2], len(self._is_amplitude())).to(windows.device)

    def value_names(self) -> list[str]:
        return list(self._is_amplitude())

    def amplified(self, x: Tensor, log_gain: Tensor) -> Tensor:
        return x + log_gain[..., None] * constant(list(self._is_amplitude().values()), x.device, x.dtype)

    def _is_amplitude(self) -> dict[str, bool]:
        return {
            **{f"{of}_p{percent:g}": True for of in ("size", "slope") for percent in _PERCENTILES},
            **{f"turn_{count}_per_s": True for count in _TURNS_PER_SECOND},
            **{f"turns_over_{percent}_percent": False for percent in _TURN_PERCENTS},
            **{f"{group}_{shape}": shape == "amplitude" for group in _SPIKES_PER_SECOND for shape in _SHAPES},
            **{f"{hz:.0f}_hz_p{percent}": True for hz in self._octaves for percent in _BAND_PERCENTILES},
        }

    def _of(self, x: np.ndarray) -> np.ndarray:
        peak = np.percentile(np.abs(x), _PERCENTILES[-1]) or np.abs(x).max() or 1e-30
        if not np.isfinite(peak):
            return np.full(len(self._is_amplitude()), np.nan)
        x, rate = x / peak, self.window.rate
        slope = np.gradient(x) * rate / 1000
        sizes = np.percentile(np.abs([x, slope]), _PERCENTILES, axis=1).T.ravel()
        values = np.concatenate([sizes, _turns(x, rate), self._spike_shapes(x, slope), self._band_sizes(x)])
        return np.log(values + _FLOOR) + np.log(peak) * np.array(list(self._is_amplitude().values()))

    def _spike_shapes(self, x: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """The median shape in each group of spikes. The steepest come first, as their fibres are nearest the needle."""
        rate, reach = self.window.rate, self._reach
        steepness = uniform_filter1d(np.abs(slope), max(1, round(rate / 500)))[reach:-reach]
        found = find_peaks(steepness, distance=reach)[0]
        found = found[np.argsort(-steepness[found], kind="stable")] if len(found) else steepness.argmax(keepdims=True)
        around = found[:, None] + np.arange(2 * reach + 1)
        shapes, seconds = _shapes(x[around], slope[around], 1000 / rate), len(x) / rate
        groups = []
        for first, last in _SPIKES_PER_SECOND.values():
            start = min(round(first * seconds), len(shapes) - 1)
            groups.append(np.median(shapes[start : max(start + 1, round(last * seconds))], 0))
        return np.concatenate(groups)

    def _band_sizes(self, x: np.ndarray) -> np.ndarray:
        """Percentiles of each octave's envelope. Unlike its power, they tell a few large spikes from many small."""
        length = fft.next_fast_len(len(x))
        spectrum, hertz = fft.rfft(x, length)[1:], fft.rfftfreq(length, 1 / self.window.rate)[1:]
        sizes = []
        for centre in self._octaves:
            inside = (hertz > centre / 2) & (hertz < 2 * centre)
            band = spectrum[inside] * np.cos(np.pi / 2 * np.log2(hertz[inside] / centre)) ** 2
            # The band's bins alone give its envelope, at a fraction of the samples.
            envelope = np.abs(fft.ifft(band, fft.next_fast_len(2 * len(band)), norm="forward")) * 2 / length
            sizes.append(np.percentile(envelope, _BAND_PERCENTILES))
        return np.ravel(sizes)


def _turns(x: np.ndarray, rate: float) -> np.ndarray:
    """The heights that so many turns a second reach, and the turns a second that reach a share of the peak.

    A turn's height is its prominence: how far the signal falls back on both sides before it passes the turn again.
    """
    span, seconds = max(3, round(2 * _SPIKE_MS / 1000 * rate)), len(x) / rate
    # A plateau as long as the span, where the amplifier saturated or was silent, is no turn.
    limits = {"prominence": _FLOOR, "wlen": span, "plateau_size": (1, span // 2)}
    found = [find_peaks(side, **limits)[1]["prominences"] for side in (x, -x)]
    heights = np.append(np.sort(np.concatenate(found))[::-1], 0)
    ranks = np.minimum(np.ceil(np.multiply(_TURNS_PER_SECOND, seconds)).astype(int), len(heights)) - 1
    counts = [(1 + (heights > percent / 100).sum()) / seconds for percent in _TURN_PERCENTS]
    return np.concatenate([heights[ranks], counts])


def _shapes(spikes: np.ndarray, slopes: np.ndarray, sample_ms: float) -> np.ndarray:
    """Spikes x time -> spikes x `_SHAPES`. Slopes are per millisecond, and times come out in milliseconds."""
    sizes, steepness = np.abs(spikes - np.median(spikes, 1, keepdims=True)), np.abs(slopes)
    amplitude = np.ptp(spikes, axis=1) + _FLOOR

    def duration(energy: np.ndarray) -> np.ndarray:
        """The time that holds the middle 90 % of it."""
        so_far = energy.cumsum(1)
        return (1 + ((so_far > 0.05 * so_far[:, -1:]) & (so_far < 0.95 * so_far[:, -1:])).sum(1)) * sample_ms

    columns = [
        amplitude,
        sizes.sum(1) * sample_ms / amplitude,
        amplitude / (steepness.max(1) + _FLOOR),
        steepness.sum(1) * sample_ms / amplitude,
        duration(sizes**2),
        duration(steepness**2),
    ]
    return np.stack(columns, 1)
