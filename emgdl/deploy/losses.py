"""Finds the samples that a live source has lost, from their time stamps or the numbers of their packets."""

import numpy as np

_JITTER_S = 0.1
_SECONDS_TO_JUDGE = 0.5
_LONGEST_HOLE_S = 60.0
_COUNTS = 256


class Losses:
    """Where the stamps are computed from a count, one lost sample shows.

    Where they are times of arrival, only a pause does that is well beyond their jitter.
    """

    def __init__(self, rate: float) -> None:
        self._rate, self._jitter_s, self._seen = rate, 0.0, 0
        self._last: float | None = None

    def before(self, stamps: np.ndarray) -> np.ndarray:
        """How many samples are missing before each of these, whose stamps are in seconds."""
        lost = np.zeros(len(stamps), int)
        for at, stamp in enumerate(stamps.tolist()):
            late_s = 0.0 if self._last is None else stamp - self._last - 1 / self._rate
            is_exact = self._seen > _SECONDS_TO_JUDGE * self._rate and self._jitter_s < 1e-6
            if late_s > (0.5 / self._rate if is_exact else _JITTER_S + 2 * self._jitter_s):
                lost[at] = round(min(late_s, _LONGEST_HOLE_S) * self._rate)
            else:
                # It fades, so that one jump of the sender's clock does not hide every later loss.
                self._jitter_s = max(abs(late_s), self._jitter_s * (1 - 0.1 / self._rate))
            self._last, self._seen = stamp, self._seen + 1
        return lost


class PacketCounter:
    """Many boards number their samples from 0 to 255. Others count otherwise, so a full turn must show it first."""

    def __init__(self) -> None:
        self._last: float | None = None
        self._in_a_row = 0

    def before(self, numbers: np.ndarray) -> np.ndarray | None:
        """How many samples are missing before each of these; None while the numbers cannot be trusted."""
        is_trusted = self._in_a_row > _COUNTS
        if len(numbers):
            skipped = (np.diff(numbers, prepend=numbers[0] - 1 if self._last is None else self._last) - 1) % _COUNTS
            self._last = float(numbers[-1])
            if is_trusted:
                return np.where(skipped == _COUNTS - 1, 0, skipped).astype(int)  # A repeated number is no loss.
            self._in_a_row = 0 if skipped.any() else self._in_a_row + len(numbers)
        return None


def with_holes(samples: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """Channels x time, with NaN for the samples that were `lost` before each, so that time stays true."""
    if not lost.any():
        return samples
    whole = np.full((len(samples), len(lost) + lost.sum()), np.nan, np.float32)
    whole[:, np.arange(len(lost)) + lost.cumsum()] = samples
    return whole
