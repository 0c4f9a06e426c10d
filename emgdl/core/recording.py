"""A recording, and the shape of the signal that a model takes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from emgdl.core.electrodes import Electrodes
from emgdl.core.errors import require


@dataclass(frozen=True)
class ColumnUse:
    """What was made of one column of a file: `role` is 'emg', or says why it is not."""

    name: str
    role: str
    unit: str = ""


class Target(NamedTuple):
    """A signal to predict, such as a joint's angle."""

    name: str
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit not in self.name else self.name


@dataclass(frozen=True, eq=False)
class Recording:
    """One recording of EMG. `signal` is channels x time, and `rate` is in hertz.

    `target` is the class of the whole recording, or one label per sample when a file has a label column.
    `bursts` are the onsets and offsets of activity, in seconds, where they are known.
    `gaps` are the samples that follow a long gap, and `trials` those that begin a further trial.
    `times` gives each sample's time in seconds, if the file has a clock. `format` and `columns` describe the file.
    `target_signal` is targets x time, where the `targets` are signals to predict; NaN marks a value that is missing.
    `excluded` are the first sample of each span that the file marks as bad, and the first after it.
    """

    signal: np.ndarray
    rate: float
    channel_names: tuple[str, ...] = ()
    units: str | None = None
    subject: str | None = None
    session: str | None = None
    repetition: str | None = None
    target: str | np.ndarray | None = None
    warnings: tuple[str, ...] = ()
    bursts: tuple[tuple[float, float], ...] = ()
    gaps: tuple[int, ...] = ()
    trials: tuple[int, ...] = ()
    times: np.ndarray | None = None
    format: str | None = None
    columns: tuple[ColumnUse, ...] = ()
    targets: tuple[Target, ...] = ()
    target_signal: np.ndarray | None = None
    excluded: tuple[tuple[int, int], ...] = ()

    @property
    def channels(self) -> int:
        return self.signal.shape[0]

    @property
    def samples(self) -> int:
        return self.signal.shape[1]

    def segments(self) -> list[tuple[int, int]]:
        """The start and stop of each unbroken run of samples. A window must lie within one."""
        return list(pairwise(sorted({0, *self.gaps, *self.trials, self.samples})))

    stretches = segments  # Its name in earlier releases.

    def seconds_at(self, sample: int) -> float:
        """The time from the first sample to this one, gaps included."""
        return sample / self.rate if self.times is None else float(self.times[sample] - self.times[0])


@dataclass(frozen=True)
class WindowSpec:
    """How a signal is cut: `length` and `step` are in samples.

    The first `context` samples of the `length` lie before the window proper, and do not count toward `window_ms`.
    """

    rate: float
    electrodes: Electrodes
    length: int
    step: int
    context: int = 0

    @classmethod
    def from_ms(cls, rate: float, electrodes: Electrodes | int, window_ms: float, step_ms: float) -> "WindowSpec":
        """A number of `electrodes` stands for so many channels with no geometry."""
        check_rate(rate)
        require(
            0 < window_ms < math.inf and 0 < step_ms < math.inf,
            f"The window ({window_ms:g} ms) and its step ({step_ms:g} ms) must be positive.",
        )
        length = round(window_ms * rate / 1000)
        require(length >= 4, f"A window of {window_ms:g} ms has under 4 samples at {rate:g} Hz. Raise --window-ms.")
        electrodes = electrodes if isinstance(electrodes, Electrodes) else Electrodes(electrodes)
        return cls(float(rate), electrodes, length, max(1, round(step_ms * rate / 1000)))

    @classmethod
    def of_rows(cls, features: int) -> "WindowSpec":
        """For a table of ready features: each is a channel, and a row is a window of one sample."""
        return cls(1.0, Electrodes(features), 1, 1)

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "WindowSpec":
        electrodes = replace(Electrodes.of(stored["channels"], stored.get("ring")), legacy=True)
        if "electrodes" in stored:
            electrodes = Electrodes.from_stored(stored["channels"], stored["electrodes"])
        return cls(stored["rate"], electrodes, stored["length"], stored["step"], stored.get("context", 0))

    def stored(self) -> dict[str, Any]:
        """As a saved model holds it."""
        keys = ("rate", "channels", "length", "step", "ring", "context")
        return {key: getattr(self, key) for key in keys} | {"electrodes": self.electrodes.stored()}

    @property
    def channels(self) -> int:
        return self.electrodes.channels

    @property
    def ring(self) -> bool:
        """Whether the channels circle the limb, in their order."""
        return self.electrodes.is_ring

    @property
    def is_row(self) -> bool:
        return self.length == 1

    @property
    def window_ms(self) -> float:
        return 1000 * (self.length - self.context) / self.rate

    @property
    def step_ms(self) -> float:
        return 1000 * self.step / self.rate

    @property
    def batch_size(self) -> int:
        """How many windows to score at once, so that many channels do not fill the memory."""
        return max(1, min(512, (1 << 21) // (self.channels * self.length)))

    def after(self, context: int) -> "WindowSpec":
        return replace(self, length=self.length - self.context + context, context=context)

    def count(self, samples: int) -> int:
        """The number of whole windows in so many samples."""
        return max(0, (samples - self.length) // self.step + 1)


def check_rate(rate: float) -> None:
    require(0 < rate < math.inf, f"The sampling rate must be a positive number of hertz, not {rate:g}. Correct --rate.")


def numbered_channels(count: int) -> list[str]:
    """The names of channels that have none."""
    return [f"ch{number + 1}" for number in range(count)]


def channel_order(present: Sequence[str], wanted: Sequence[str]) -> list[int] | None:
    """Where the `wanted` channels lie, if they are all there under names of their own, but not just so."""
    numbered = list(present) == numbered_channels(len(present))
    if (
        list(present) == list(wanted)
        or numbered
        or not wanted
        or not set(wanted) <= set(present)
        or len(set(present)) < len(present)
    ):
        return None
    return [present.index(name) for name in wanted]
