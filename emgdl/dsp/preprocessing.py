"""A recipe's preprocessing, on a whole signal or chunk by chunk."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from emgdl.core.errors import require
from emgdl.core.recording import check_rate
from emgdl.core.registry import Registry

# In the order in which they run, whatever their order in a recipe.
STEPS = Registry(
    "preprocessing step",
    {
        name: f"emgdl.dsp.steps:{name.capitalize()}"
        for name in (
            "baseline",
            "drift",
            "carrier",
            "offset",
            "notch",
            "filter",
            "rectify",
            "envelope",
            "resample",
            "context",
        )
    },
)


class Preprocessing:
    """Channels x time at `source_rate` -> channels x time at `rate`, in double precision.

    A sample that is NaN stays so, and does not spoil the later ones.
    """

    def __init__(self, steps: Mapping[str, Any], source_rate: float, offline: bool = False) -> None:
        check_rate(source_rate)
        self.source_rate = self.rate = source_rate
        self.offline, self._steps = offline, []
        for name in STEPS:
            if name in steps:
                self._steps.append(STEPS[name](self.rate, **steps[name]))
                self.rate = self._steps[-1].rate
        self.context: int = self._steps[-1].samples if "context" in steps else 0
        self._last: np.ndarray | None = None
        self._taken = self._given = 0

    def __call__(self, signal: np.ndarray) -> np.ndarray:
        """A whole signal, which owes nothing to any other."""
        return copy.deepcopy(self).push(signal) if self._steps else signal

    def push(self, chunk: np.ndarray) -> np.ndarray:
        """The next chunk of one signal."""
        if not self._steps or not chunk.shape[1]:
            return chunk
        faults = ~np.isfinite(chunk)
        x = self._bridged(chunk, faults) if faults.any() else chunk.astype(np.float64)
        self._last = x[:, -1:].copy()
        for step in self._steps:
            x = step.whole(x) if self.offline else step.push(x)
        if faults.any() and x.shape[1]:
            rows, columns = np.nonzero(faults)
            at = ((columns + self._taken) * self.rate / self.source_rate).astype(int) + self.context - self._given
            x[rows, at.clip(0, x.shape[1] - 1)] = np.nan
        self._taken, self._given = self._taken + chunk.shape[1], self._given + x.shape[1]
        return x

    def description(self) -> list[dict[str, Any]]:
        return [{"name": type(step).__name__.lower(), **step.description()} for step in self._steps]

    def _bridged(self, chunk: np.ndarray, faults: np.ndarray) -> np.ndarray:
        """Each fault replaced by the last sound sample."""
        before = np.zeros((len(chunk), 1)) if self._last is None else self._last
        last_sound = np.maximum.accumulate(np.where(faults, 0, np.arange(1, chunk.shape[1] + 1)), axis=1)
        return np.take_along_axis(np.hstack([before, chunk]), last_sound, 1)


def preprocess(
    signal: np.ndarray, rate: float, steps: Mapping[str, Any], offline: bool = False
) -> tuple[np.ndarray, float]:
    """Applies `steps`, such as {"filter": {"low_hz": 20, "high_hz": 450}}, and returns the signal and its new rate.

    Args:
        signal: Channels x time.
        rate: The sampling rate, in hertz.
        steps: Steps by name, each with its options.
        offline: Whether filters may use later samples.

    Example:
        >>> import numpy as np, emgdl
        >>> signal, rate = emgdl.dsp.preprocess(np.ones((2, 2000)), 2000, {"resample": {"rate": 1000}})
        >>> signal.shape, rate
        ((2, 1000), 1000.0)
    """
    chain = Preprocessing(STEPS.resolve_all(steps, "preprocessing"), rate, offline)
    return chain(as_channels(signal)), chain.rate


def as_channels(signal: Any) -> np.ndarray:
    """An array of channels x time; a single channel may come without its axis."""
    x = np.atleast_2d(signal)
    require(
        x.ndim == 2 and x.dtype.kind in "iuf" and len(x) > 0,
        f"The signal must be real numbers, channels x time, not {x.dtype} of the shape {x.shape}.",
    )
    return x
