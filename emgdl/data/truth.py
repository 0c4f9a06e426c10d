"""The ground truth of a data set: a class for each recording, or signals beside it. `tasks` says how it is learnt."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from emgdl.core.digests import signal_digest
from emgdl.core.recording import Target, WindowSpec
from emgdl.data.entries import Entry


@dataclass(frozen=True, eq=False)
class ClassLabels:
    """Every window has the class of its recording."""

    fewest_labels = 2

    def classes_among(self, labels: Iterable[str]) -> list[str]:
        """Those of some recordings' labels that are to be predicted."""
        return list(dict.fromkeys(labels))

    def of(self, entry: Entry) -> str | np.ndarray:
        return entry.label

    def at(self, entry: Entry, shares: np.ndarray, classes: Sequence[str]) -> np.ndarray:
        """For windows that end at these `shares` of a recording's length."""
        return np.full(len(shares), classes.index(entry.label))

    def signal_of(self, entry: Entry) -> np.ndarray | None:
        return None

    def lacks(self, entry: Entry, window: WindowSpec) -> bool:
        return False

    def known(self, values: Callable[[], np.ndarray]) -> np.ndarray | slice:
        """Which of some windows have a value."""
        return slice(None)

    def digests(self, entries: Sequence[Entry]) -> list[str]:
        """Of whatever the entries themselves do not hold."""
        return []


@dataclass(frozen=True, eq=False)
class NoLabels(ClassLabels):
    """Nothing is to be predicted: the recordings are for self-supervised pretraining."""

    fewest_labels = 1

    def classes_among(self, labels: Iterable[str]) -> list[str]:
        return []


@dataclass(frozen=True, eq=False)
class TargetSignals(ClassLabels):
    """`signals` has each recording's (targets x time, at the files' rate). A label is only a kind of recording."""

    signals: dict[str, np.ndarray]
    fewest_labels = 1

    def classes_among(self, labels: Iterable[str]) -> list[str]:
        return []

    def of(self, entry: Entry) -> np.ndarray:
        return self.signals[entry.name]

    def at(self, entry: Entry, shares: np.ndarray, classes: Sequence[str]) -> np.ndarray:
        return values_at(self.of(entry), shares)

    signal_of = of

    def known(self, values: Callable[[], np.ndarray]) -> np.ndarray:
        return ~np.isnan(values()).any(1)

    def lacks(self, entry: Entry, window: WindowSpec) -> bool:
        return bool(np.isnan(self.of(entry)[:, window.length - 1 :: window.step]).any(0).all())

    def digests(self, entries: Sequence[Entry]) -> list[str]:
        return [signal_digest(self.of(entry)) for entry in entries]


def truth_of(targets: Sequence[Target | str], entries: Sequence[Entry], values: np.ndarray) -> ClassLabels:
    """`values` is targets x time, the recordings end to end."""
    if not targets:
        return ClassLabels()
    return TargetSignals({entry.name: values[:, entry.start : entry.start + entry.samples] for entry in entries})


def end_shares(starts: np.ndarray, samples: int, window: WindowSpec) -> np.ndarray:
    """Where windows end, as shares of their recording; so they find their targets after any resampling."""
    return (starts + window.length - window.context) / (samples - window.context)


def values_at(signal: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Windows x targets."""
    return signal[:, (shares * signal.shape[1]).round().astype(int).clip(1, signal.shape[1]) - 1].T
