"""Uncut files as a stream meets them: unbroken stretches, and the cue in force at each window's last sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from emgdl.data.dataset import Dataset
from emgdl.data.entries import Entry
from emgdl.data.splits.folds import grouped
from emgdl.data.truth import end_shares
from emgdl.data.uncut import UncutFile, file_of, span_of
from emgdl.data.windowset import WindowSet

SETTLING_S = 1.0
"""How long after a cue the movement is taken to have followed it."""
NO_CLASS = -1


class Cues(NamedTuple):
    """Per window: its cue's number, that cue's class, the class of the one before, and the seconds since the cue."""

    numbers: np.ndarray
    labels: np.ndarray
    previous: np.ndarray
    since_s: np.ndarray


@dataclass(frozen=True, eq=False)
class Stretch:
    """The unbroken `samples` of a file from its sample `first`. The cues are all of the file's, by their first sample.

    `entry` has the file's name, subject and session.
    """

    entry: Entry
    samples: UncutFile
    first: int
    cue_starts: np.ndarray
    cue_classes: np.ndarray

    def last_samples(self, starts: np.ndarray, prepared_length: int, dataset: Dataset) -> np.ndarray:
        """Where in the file the windows end that have these `starts` after preprocessing."""
        shares = end_shares(starts, prepared_length, dataset.window)
        return self.first + (shares * self.samples.signal.shape[1]).round().astype(int).clip(1) - 1

    def cues_at(self, last_samples: np.ndarray) -> Cues:
        at = np.searchsorted(self.cue_starts, last_samples, "right") - 1
        since_s = (last_samples - self.cue_starts[at]) / self.samples.rate
        return Cues(at, self.cue_classes[at], np.append(NO_CLASS, self.cue_classes)[at], since_s)


def has_cues(dataset: Dataset) -> bool:
    """Whether any file holds runs of several classes."""
    return any(len({entry.label for entry in runs}) > 1 for runs in grouped(dataset.entries, file_of).values())


def stretches_of(dataset: Dataset, uncut: Mapping[str, UncutFile], entries: Sequence[Entry]) -> list[Stretch]:
    """Of the files that some recordings were cut from, as far as they are long enough for a window."""
    # The recordings show which class each of the files' spellings has become, after renaming and merging.
    classes = {}
    for entry in dataset.entries:
        file = uncut[file_of(entry)]
        classes[file.cues[_cue_of(file, span_of(entry.name)[1])][1]] = dataset.classes.index(entry.label)
    copies = [span_of(name) for name in dataset.copies]
    stretches = []
    for name, runs in grouped(entries, file_of).items():
        file = uncut[name]
        starts = np.array([start for start, _ in file.cues])
        cued = np.array([classes.get(label, NO_CLASS) for _, label in file.cues])
        # Its twin may stand on the other side of the split.
        cued[[_cue_of(file, start) for owner, start in copies if owner == name]] = NO_CLASS
        changes = np.append(True, np.diff(cued) != 0)
        low, high = dataset.spec.samples or (0, file.signal.shape[1])
        for start, stop in ((max(start, low), min(stop, high)) for start, stop in file.segments):
            if (stop - start) / file.rate > 1.03 * dataset.window.window_ms / 1000:
                samples = replace(file, signal=file.signal[:, start:stop])
                stretches.append(Stretch(replace(runs[0], name=name), samples, start, starts[changes], cued[changes]))
    return stretches


def _cue_of(file: UncutFile, sample: int) -> int:
    return int(np.searchsorted([start for start, _ in file.cues], sample, "right")) - 1


@dataclass(frozen=True, eq=False)
class CuedWindows(WindowSet):
    """Every step of some stretches, which are its `dataset`'s recordings. A window with no cue has `NO_CLASS`.

    `places` is windows x 3: the number of the stretch, the start in it, and the last sample in its file.
    """

    places: np.ndarray
    all_cues: Cues
    begins_s: np.ndarray

    @classmethod
    def cut_from(cls, dataset: Dataset, stretches: list[Stretch], prepared: list[np.ndarray]) -> "CuedWindows":
        """`prepared` has each stretch's preprocessed signal. Windows that hold NaN are left out."""
        places = []
        for number, (stretch, signal) in enumerate(zip(stretches, prepared, strict=True)):
            starts = dataset.window.step * np.arange(dataset.window.count(signal.shape[1]))
            faults = np.append(0, np.cumsum(~np.isfinite(signal).all(0)))
            starts = starts[faults[starts + dataset.window.length] == faults[starts]]
            lasts = stretch.last_samples(starts, signal.shape[1], dataset)
            places.append(np.stack([np.full(len(starts), number), starts, lasts], 1))
        windows, sizes = cls.at(dataset, stretches, np.concatenate(places)), [one.shape[1] for one in prepared]
        entries = [
            replace(stretch.entry, start=end - size, samples=size)
            for stretch, size, end in zip(stretches, sizes, np.cumsum(sizes).tolist(), strict=True)
        ]
        return replace(windows, dataset=replace(dataset, entries=entries, signal=np.hstack(prepared)))

    @classmethod
    def at(cls, dataset: Dataset, stretches: list[Stretch], places: np.ndarray) -> "CuedWindows":
        """From stored `places`: enough to score the windows, but not to cut them."""
        numbers, starts, lasts = places.T
        parts = [stretch.cues_at(lasts[numbers == at]) for at, stretch in enumerate(stretches)]
        cues = Cues(*map(np.concatenate, zip(*parts, strict=True)))
        # A cue that a gap interrupts is still one cue.
        files = np.unique([stretch.entry.name for stretch in stretches], return_inverse=True)[1][numbers]
        cues = cues._replace(numbers=files * (cues.numbers.max(initial=0) + 1) + cues.numbers)
        whole = replace(dataset, entries=[stretch.entry for stretch in stretches], signal=dataset.signal[:, :0])
        begins_s = np.array([stretch.first / stretch.samples.rate for stretch in stretches])
        return cls(whole, np.arange(len(places)), numbers, starts, places, cues, begins_s)

    @property
    def cues(self) -> Cues:
        return Cues(*(values[self.rows] for values in self.all_cues))

    @property
    def labels(self) -> np.ndarray:
        return self.all_cues.labels[self.rows]

    @property
    def truth(self) -> np.ndarray:
        return self.labels

    @property
    def start_s(self) -> np.ndarray:
        return self.begins_s[self.recordings] + self.offsets / self.dataset.window.rate

    def field(self, name: str) -> np.ndarray:
        if name == "label":
            return np.array([*self.dataset.classes, ""], dtype=object)[self.labels]
        return super().field(name)
