"""The windows of some recordings, kept as positions and cut when a batch is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emgdl.data.dataset import Dataset, Entry
from emgdl.data.truth import end_shares
from emgdl.dsp.windows import cut_windows


@dataclass(frozen=True, eq=False)
class WindowSet:
    """Per window: its number among all of the data set's, its recording's, and its first sample in that recording."""

    dataset: Dataset
    rows: np.ndarray
    recordings: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of(cls, dataset: Dataset) -> "WindowSet":
        offsets = [dataset.window_starts(entry) for entry in dataset.entries]
        recordings = np.repeat(np.arange(len(offsets)), [len(starts) for starts in offsets])
        return cls(dataset, np.arange(len(recordings)), recordings, np.concatenate(offsets))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: np.ndarray | slice) -> "WindowSet":
        return replace(self, rows=self.rows[which], recordings=self.recordings[which], offsets=self.offsets[which])

    def within(self, entries: Sequence[Entry]) -> "WindowSet":
        names = {entry.name for entry in entries}
        return self[self._spread([entry.name in names for entry in self.dataset.entries])]

    @property
    def starts(self) -> np.ndarray:
        """Each window's first sample in the data set's signal."""
        return self._spread([entry.start for entry in self.dataset.entries]) + self.offsets

    @property
    def start_s(self) -> np.ndarray:
        """Each window's start in its recording, in seconds."""
        return self.offsets / self.dataset.window.rate

    @property
    def labels(self) -> np.ndarray:
        return self._spread([self.dataset.classes.index(entry.label) for entry in self.dataset.entries])

    @property
    def truth(self) -> np.ndarray:
        """What is to be predicted: each window's class, or windows x targets."""
        dataset, order = self.dataset, np.argsort(self.recordings, kind="stable")
        numbers, firsts = np.unique(self.recordings[order], return_index=True)
        entries = [dataset.entries[number] for number in numbers] or dataset.entries[:1]
        values = [
            dataset.truth.at(entry, end_shares(self.offsets[members], entry.samples, dataset.window), dataset.classes)
            for entry, members in zip(entries, np.split(order, firsts[1:]), strict=True)
        ]
        return np.concatenate(values)[order.argsort(kind="stable")]

    def answered(self) -> "WindowSet":
        """Without the windows whose target is missing."""
        return self[self.dataset.truth.known(lambda: self.truth)]

    def groups(self, *fields: str) -> np.ndarray:
        """Numbers the windows' subjects, say, or their subjects' sessions, from 0."""
        numbers: dict[tuple[str, ...], int] = {}
        keys = [tuple(getattr(entry, name) for name in fields) for entry in self.dataset.entries]
        return np.unique(self._spread([numbers.setdefault(key, len(numbers)) for key in keys]), return_inverse=True)[1]

    @property
    def donnings(self) -> float:
        """How many independent placements of the electrodes there are; a person's further sessions count less."""
        subjects, sessions = self.groups("subject").max() + 1, self.groups("subject", "session").max() + 1
        return float(subjects + (sessions - subjects) / 4)

    def thinned(self, limit: int) -> "WindowSet":
        """At most `limit` of the windows, evenly spread."""
        return self if len(self) <= limit else self[np.linspace(0, len(self) - 1, limit).astype(int)]

    def cut(self) -> np.ndarray:
        """Windows x channels x time."""
        return cut_windows(self.dataset.signal, self.starts, self.dataset.window.length)

    def field(self, name: str) -> np.ndarray:
        """A text field of `Entry`, per window."""
        return np.array([getattr(entry, name) for entry in self.dataset.entries], dtype=object)[self.recordings]

    def _spread(self, per_recording: Sequence[int]) -> np.ndarray:
        return np.asarray(per_recording)[self.recordings]
