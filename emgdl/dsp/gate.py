"""The onset detector for a live signal: the bursts of `Detector`, each as soon as it can be known."""

import numpy as np

from emgdl.core.errors import require
from emgdl.dsp.onsets import Detector


class Gate:
    """Takes chunks of channels x time. Nothing is active during the first `rest_ms`, which set the threshold."""

    def __init__(self, detector: Detector, rate: float) -> None:
        require(detector.rest == "start", "A live signal has no quietest segment yet. Set onset.rest to 'start'.")
        self._detector = detector
        self._resting, self._smooth, self._hold = detector.lengths(rate)
        self.lag = self._resting + self._hold
        """An onset is known at most so many samples later."""
        self._waiting: np.ndarray | None = None
        self._rest: tuple[np.ndarray, np.ndarray] | None = None
        self._before = self._recent = np.empty((0, 0))
        self._done = self._run_start = 0
        self._above = self._active = False

    def push(self, chunk: np.ndarray) -> tuple[np.ndarray, list[int]]:
        """Whether a burst was known to last at each of the chunk's samples; and the onsets that became known."""
        count = chunk.shape[1]
        if self._rest is None:
            self._waiting = chunk if self._waiting is None else np.hstack([self._waiting, chunk])
            if self._waiting.shape[1] < max(self._resting, 3):
                return np.zeros(count, bool), []
            chunk, self._waiting = self._waiting, None
            mean = np.nanmean(chunk[:, : self._resting].astype(np.float64), 1, keepdims=True)
            sizes = self._detector.sizes(chunk, mean)
            self._rest = mean, self._detector.threshold(sizes[:, : self._resting])
            self._recent = np.zeros((len(chunk), self._smooth - 1))
        elif count:
            # The Teager-Kaiser operator looks two samples back.
            chunk = np.hstack([self._before, chunk])
            sizes = self._detector.sizes(chunk, self._rest[0])[:, 2:]
        else:
            return np.zeros(0, bool), []
        self._before, joined = chunk[:, -2:], np.hstack([self._recent, sizes])
        self._recent = joined[:, sizes.shape[1] :]
        envelope = np.lib.stride_tricks.sliding_window_view(joined, self._smooth, 1).mean(-1)
        active, onsets = self._follow((envelope > self._rest[1][:, None]).any(0))
        return active[len(active) - count :], onsets

    def _follow(self, above: np.ndarray) -> tuple[np.ndarray, list[int]]:
        active, onsets = np.zeros(len(above), bool), []
        for at, value in enumerate(above.tolist(), self._done):
            if value != self._above:
                self._above, self._run_start = value, at
            if value != self._active and at - self._run_start + 1 >= self._hold:
                self._active = value
                onsets += [self._run_start] * value
            active[at - self._done] = self._active and at >= self._resting
        self._done += len(above)
        return active, onsets
