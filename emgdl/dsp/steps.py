"""The steps of preprocessing. Each takes chunks of channels x time in turn, and remembers what the next one needs."""

import math
from fractions import Fraction
from typing import Any, Literal

import numpy as np
from scipy import signal, special

from emgdl.core.errors import require, warn
from emgdl.core.options import PositiveFloat, PositiveInt
from emgdl.dsp.design import IIR_FAMILIES, FIRFamily, IIRFamily, fir_taps, iir_sections


class Step:
    """`rate` is that of its output. A causal step acts as if the first sample had always been there, so an offset
    sets off no ringing. `whole` is the zero-phase form, for a whole signal.
    """

    rate: float

    def push(self, chunk: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def whole(self, x: np.ndarray) -> np.ndarray:
        return self.push(x)

    def description(self) -> dict[str, Any]:
        """The numbers that another program needs for the causal form; `docs/deploying.md` says how to use them."""
        return {}


class _Linear(Step):
    """Second-order `sections`, or FIR `taps`."""

    sections: np.ndarray | None = None
    taps = np.ones(1)
    _state: np.ndarray | None = None

    def push(self, chunk: np.ndarray) -> np.ndarray:
        if self.sections is None:
            past = np.repeat(chunk[:, :1], len(self.taps) - 1, 1) if self._state is None else self._state
            joined = np.hstack([past, chunk])
            self._state = joined[:, chunk.shape[1] :]
            return np.array([np.convolve(channel, self.taps, "valid") for channel in joined])
        if self._state is None:
            self._state = signal.sosfilt_zi(self.sections)[:, None] * chunk[:, :1]
        filtered, self._state = signal.sosfilt(self.sections, chunk, zi=self._state)
        return filtered

    def whole(self, x: np.ndarray) -> np.ndarray:
        if self.sections is None:
            return signal.filtfilt(self.taps, 1.0, x, padlen=min(3 * len(self.taps), x.shape[1] - 1))
        return signal.sosfiltfilt(self.sections, x, padlen=min(6 * len(self.sections) + 3, x.shape[1] - 1))

    def description(self) -> dict[str, Any]:
        if self.sections is None:
            return {"taps": self.taps.tolist()}
        return {"sections": self.sections.tolist(), "state": signal.sosfilt_zi(self.sections).tolist()}


class Baseline(Step):
    """Subtracts each channel's running mean: of all samples so far, and later of about the last `memory_ms`.

    Unlike a high-pass filter, it has settled within a window, so a short recording loses nothing. From a converter's
    counts it subtracts whole counts, so that zeros and ties stay as features such as `zc` and `ssc` see them.
    """

    def __init__(self, rate: float, *, memory_ms: PositiveFloat = 4000.0) -> None:
        self.rate, self._memory = rate, max(4, round(memory_ms * rate / 1000))
        self._count, self._means = 0, [np.zeros((1, 1))] * 2
        self._first, self._in_counts = np.zeros((1, 1)), np.ones((1, 1), bool)

    def push(self, chunk: np.ndarray) -> np.ndarray:
        self._first = self._first if self._count else chunk[:, :1].copy()
        means = x = chunk - self._first
        # Two passes weigh the samples by a parabola. The sum of a burst then all but cancels, at both of its ends.
        for at, pace in enumerate((2, 3)):
            means = self._running_mean(means, self._means[at], pace)
            self._means[at] = means[:, -1:]
        is_whole = np.abs(x - x.round()) <= 0.002 * np.abs(x.round()).clip(0, 1)
        in_counts = self._in_counts & np.logical_and.accumulate(is_whole, axis=1)
        self._count, self._in_counts = self._count + x.shape[1], in_counts[:, -1:]
        return np.where(in_counts, x.round() - means.round(), x - means)

    def _running_mean(self, x: np.ndarray, before: np.ndarray, pace: int) -> np.ndarray:
        """Sample n, from 0, moves the mean `pace` / (min(n, memory) + `pace`) of the way to itself."""
        early, late = np.split(x, [max(0, self._memory - self._count)], 1)
        totals = special.comb(self._count + np.arange(early.shape[1] + 1) + pace - 1, pace)
        sums = totals[0] * before + (np.diff(totals) * early).cumsum(1)
        means = np.hstack([np.broadcast_to(before, (len(x), 1)), sums / totals[1:]])
        if late.shape[1]:
            kept = self._memory / (self._memory + pace)
            means = np.hstack([means, signal.lfilter([1 - kept], [1, -kept], late, zi=kept * means[:, -1:])[0]])
        return means[:, 1:]

    def description(self) -> dict[str, Any]:
        return {"memory": self._memory}


class Drift(_Linear):
    """Removes an offset that wanders, by the usual high-pass at `cutoff_hz`, or at a tenth of a lower rate."""

    def __init__(self, rate: float, *, cutoff_hz: PositiveFloat = 20.0) -> None:
        self.rate, self.sections = rate, signal.butter(4, min(cutoff_hz, rate / 10), "highpass", output="sos", fs=rate)

    def whole(self, x: np.ndarray) -> np.ndarray:
        return self.push(x)


class Carrier(Step):
    """Multiplies an envelope by a tone at a quarter of the rate: 1, 1, -1, -1 and so on.

    The envelope is then the amplitude of a signal with no mean, which is what filters and representations expect.
    """

    _signs = np.array([1, 1, -1, -1])

    def __init__(self, rate: float) -> None:
        self.rate, self._count = rate, 0

    def push(self, chunk: np.ndarray) -> np.ndarray:
        first, self._count = self._count, self._count + chunk.shape[1]
        return chunk * self._signs[np.arange(first, self._count) % len(self._signs)]

    def description(self) -> dict[str, Any]:
        return {"signs": self._signs.tolist()}


class Offset(_Linear):
    """Removes each channel's offset: by a first-order high-pass at `cutoff_hz`, or offline by subtracting the mean."""

    def __init__(self, rate: float, *, cutoff_hz: PositiveFloat = 1.0) -> None:
        _check_below_nyquist(cutoff_hz, rate, "offset.cutoff_hz")
        self.rate, self.sections = rate, signal.butter(1, cutoff_hz, "highpass", output="sos", fs=rate)

    def whole(self, x: np.ndarray) -> np.ndarray:
        return x - x.mean(1, keepdims=True)


class Notch(_Linear):
    """Removes the mains frequency and its multiples up to the `harmonics`-th, as far as the rate allows."""

    def __init__(
        self, rate: float, *, hz: PositiveFloat = 50.0, harmonics: PositiveInt = 3, quality: PositiveFloat = 30.0
    ) -> None:
        _check_below_nyquist(hz, rate, "notch.hz")
        lines = [hz * multiple for multiple in range(1, harmonics + 1) if hz * multiple < rate / 2]
        self.rate = rate
        self.sections = np.array([np.concatenate(signal.iirnotch(line, quality, rate)) for line in lines])


class Filter(_Linear):
    """A band-pass, or with one edge a high-pass or low-pass. With `clip`, too high an upper edge is lowered."""

    def __init__(
        self,
        rate: float,
        *,
        family: Literal[IIRFamily, FIRFamily] = "butterworth",
        low_hz: PositiveFloat | None = None,
        high_hz: PositiveFloat | None = None,
        order: PositiveInt | None = None,
        ripple_db: PositiveFloat = 0.5,
        attenuation_db: PositiveFloat = 40.0,
        clip: bool = False,
    ) -> None:
        require(bool(low_hz or high_hz), "The filter has no band. Set preprocessing.filter.low_hz, high_hz or both.")
        if clip and high_hz is not None and high_hz >= rate / 2:
            warn(f"At {rate:g} Hz, the filter's upper edge is clipped from {high_hz:g} to {0.45 * rate:g} Hz.")
            high_hz = 0.45 * rate
        for name, edge in (("low_hz", low_hz), ("high_hz", high_hz)):
            _check_below_nyquist(edge or 0, rate, f"filter.{name}")
        require(
            (low_hz or 0) < (high_hz or math.inf),
            f"The filter's low_hz ({low_hz}) must be below its high_hz ({high_hz}).",
        )
        self.rate = rate
        if family in IIR_FAMILIES:
            self.sections = iir_sections(family, low_hz, high_hz, rate, order or 4, ripple_db, attenuation_db)
        else:
            self.taps = fir_taps(family, low_hz, high_hz, rate, order, attenuation_db)


class Rectify(Step):
    def __init__(self, rate: float) -> None:
        self.rate = rate

    def push(self, chunk: np.ndarray) -> np.ndarray:
        return np.abs(chunk)


class Envelope(_Linear):
    """The mean absolute value, or the RMS, over the last `window_ms`; offline, over a window around each sample."""

    def __init__(self, rate: float, *, window_ms: PositiveFloat = 50.0, kind: Literal["mean", "rms"] = "mean") -> None:
        length = max(1, round(window_ms * rate / 1000))
        self.rate, self.taps, self._power = rate, np.full(length, 1 / length), 1 if kind == "mean" else 2

    def push(self, chunk: np.ndarray) -> np.ndarray:
        return super().push(np.abs(chunk) ** self._power) ** (1 / self._power)

    def whole(self, x: np.ndarray) -> np.ndarray:
        ahead = (len(self.taps) - 1) // 2
        return self.push(np.pad(x, ((0, 0), (0, ahead)), "edge"))[:, ahead:]

    def description(self) -> dict[str, Any]:
        return super().description() | {"power": self._power}


class Resample(Step):
    """Polyphase resampling to `rate`, or as near as a ratio of numbers up to 1,000 gets.

    Without `upsample`, a signal that is slower already stays as it is.

    The causal form is the offline one, delayed by ten samples of the lower rate.
    """

    def __init__(self, source_rate: float, *, rate: PositiveFloat, upsample: bool = True) -> None:
        rate = rate if upsample else min(rate, source_rate)
        require(
            1e-3 <= rate / source_rate <= 1e3,
            f"{source_rate:g} Hz cannot be resampled to {rate:g} Hz. Choose a nearer rate.",
        )
        slower = Fraction(min(rate, source_rate) / max(rate, source_rate)).limit_denominator(1000)
        self._up, self._down = (slower if rate < source_rate else 1 / slower).as_integer_ratio()
        self.rate = source_rate * self._up / self._down
        most = max(self._up, self._down)
        self._taps = signal.firwin(20 * most + 1, 1 / most, window=("kaiser", 5.0)) if most > 1 else np.ones(1)
        # Each phase is scaled to pass a constant unchanged; else a large offset would come out as a tone.
        phases = np.arange(len(self._taps)) % self._up
        self._taps /= np.bincount(phases, self._taps)[phases]
        self._memory = self._down * math.ceil(len(self._taps) / self._up / self._down)
        self._past: np.ndarray | None = None

    def push(self, chunk: np.ndarray) -> np.ndarray:
        past = np.repeat(chunk[:, :1], self._memory, 1) if self._past is None else self._past
        joined = np.hstack([past, chunk])
        # What is kept starts on a multiple of `down`, so that the grid of the output does not move.
        self._past = joined[:, (joined.shape[1] - self._memory) // self._down * self._down :]
        first, last = (-(-part.shape[1] * self._up // self._down) for part in (past, joined))
        return signal.upfirdn(self._taps, joined, self._up, self._down)[:, first:last]

    def whole(self, x: np.ndarray) -> np.ndarray:
        return signal.resample_poly(x, self._up, self._down, axis=1, window=self._taps / self._up, padtype="edge")

    def description(self) -> dict[str, Any]:
        return {"taps": self._taps.tolist(), "up": self._up, "down": self._down}


class Context(Step):
    """Gives each window the `ms` before it too. Zeros stand before the signal's start, so that no window is lost."""

    def __init__(self, rate: float, *, ms: PositiveFloat) -> None:
        self.rate, self.samples, self._begun = rate, round(ms * rate / 1000), False

    def push(self, chunk: np.ndarray) -> np.ndarray:
        zeros, self._begun = self.samples * (not self._begun), True
        return np.pad(chunk, ((0, 0), (zeros, 0)))

    def description(self) -> dict[str, Any]:
        return {"zeros": self.samples}


def _check_below_nyquist(hz: float, rate: float, key: str) -> None:
    require(
        hz < rate / 2,
        f"preprocessing.{key} is {hz:g} Hz, but a signal at {rate:g} Hz holds nothing from {rate / 2:g} Hz up "
        "(the Nyquist frequency). Lower it, or check --rate.",
    )
