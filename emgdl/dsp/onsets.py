"""Finds where muscles switch on and off."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from emgdl.core.errors import require
from emgdl.core.options import PositiveFloat, resolve_options
from emgdl.core.recording import WindowSpec, check_rate
from emgdl.dsp.preprocessing import as_channels
from emgdl.dsp.windows import window_starts


@dataclass(frozen=True, kw_only=True)
class Detector:
    """Compares the mean rectified signal of the last `smooth_ms` with the resting mean plus `k` standard deviations.

    A change counts once it has lasted `hold_ms`, on any channel. Rest is the first `rest_ms`, or the quietest such
    segment, which looks ahead. 'teager-kaiser' first applies that operator, which favours strong and fast activity.
    """

    method: Literal["envelope", "teager-kaiser"] = "envelope"
    k: PositiveFloat = 1.0
    rest: Literal["start", "quietest"] = "start"
    rest_ms: PositiveFloat = 500.0
    smooth_ms: PositiveFloat = 50.0
    hold_ms: PositiveFloat = 128.0

    def bursts(self, signal: np.ndarray, rate: float) -> np.ndarray:
        from scipy.ndimage import uniform_filter1d

        resting, smooth, hold = self.lengths(rate)
        if signal.shape[1] < max(resting, 3):
            return np.empty((0, 2), int)
        rest = _quietest(signal, resting) if self.rest == "quietest" else slice(resting)
        x = self.sizes(signal, np.nanmean(signal[:, rest].astype(np.float64), 1, keepdims=True))
        threshold = self.threshold(x[:, rest])
        envelope = uniform_filter1d(x, smooth, axis=1, mode="constant", origin=(smooth - 1) // 2)
        # The running mean leaves a trace of rounding behind a burst, which a perfectly silent rest would take for one.
        return _lasting((envelope > np.maximum(threshold, 1e-12 * x.max(1))[:, None]).any(0), hold)

    def lengths(self, rate: float) -> list[int]:
        """Those of rest, smoothing and holding, in samples."""
        return [max(1, round(ms * rate / 1000)) for ms in (self.rest_ms, self.smooth_ms, self.hold_ms)]

    def sizes(self, signal: np.ndarray, resting_mean: np.ndarray) -> np.ndarray:
        x = np.nan_to_num(signal.astype(np.float64) - resting_mean, posinf=0, neginf=0)
        if self.method == "teager-kaiser":
            x = np.pad(x[:, 1:-1] ** 2 - x[:, 2:] * x[:, :-2], ((0, 0), (2, 0)), "edge")
        return np.abs(x)

    def threshold(self, resting_sizes: np.ndarray) -> np.ndarray:
        return resting_sizes.mean(1) + self.k * resting_sizes.std(1)


@dataclass(frozen=True, kw_only=True)
class OnsetWindows(Detector):
    """Windows lie in the first `segment_ms` after each onset; without it, there is one window at each onset."""

    segment_ms: PositiveFloat | None = None

    def offsets(self, window: WindowSpec) -> np.ndarray:
        """Where the windows begin, in samples after an onset."""
        span = window.length if self.segment_ms is None else round(self.segment_ms * window.rate / 1000)
        require(span >= window.length, f"onset.segment_ms must be at least a window long ({window.window_ms:g} ms).")
        return window_starts(span, window)

    def starts(self, signal: np.ndarray, window: WindowSpec) -> np.ndarray:
        starts = np.unique(self.bursts(signal, window.rate)[:, :1] + self.offsets(window))
        return starts[starts + window.length <= signal.shape[1]]


def detect_bursts(signal: np.ndarray, rate: float, **options: Any) -> np.ndarray:
    """Bursts x 2: each one's onset and offset, in seconds. The options are those of a recipe's `onset`.

    Args:
        signal: Channels x time.
        rate: The sampling rate, in hertz.
        options: `method`, `k`, `smooth_ms`, `hold_ms`, `rest_ms` and `rest`.
    """
    check_rate(rate)
    detector, x = Detector(**resolve_options(Detector, options, "")), as_channels(signal)
    require(
        x.shape[1] > detector.rest_ms * rate / 1000,
        f"The signal has {x.shape[1]} samples, no more than the {detector.rest_ms:g} ms of rest. Lower rest_ms.",
    )
    return detector.bursts(x, rate) / rate


def _quietest(signal: np.ndarray, length: int) -> slice:
    starts = range(0, signal.shape[1] - length + 1, max(1, length // 2))
    powers = np.array([signal[:, start : start + length].var(1).sum() for start in starts])
    # A segment that is flat or NaN is a dropout, not rest.
    best = starts[int(np.where(powers > 0, powers, np.inf).argmin())]
    return slice(best, best + length)


def _lasting(above: np.ndarray, hold: int) -> np.ndarray:
    """The onsets and offsets of `above`, where only a run of `hold` samples changes the state."""
    starts = np.concatenate([[0], np.flatnonzero(np.diff(above)) + 1])
    starts = starts[np.diff(starts, append=len(above)) >= hold]
    changes = starts[np.diff(above[starts], prepend=False)]
    return np.append(changes, [len(above)] * (len(changes) % 2)).astype(int).reshape(-1, 2)
