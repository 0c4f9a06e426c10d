"""A fold, and ways to divide its recordings."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from emgdl.core.names import natural_order
from emgdl.data.dataset import Dataset, Entry
from emgdl.data.entries import label_per_subject
from emgdl.data.windowset import WindowSet

PARTS = ("train", "validation", "calibration", "test")
_VALIDATION_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class Fold:
    """`refit` says that a recipe with no use for the validation part may train on it too.

    `window_parts` is set only where windows are split instead of recordings: it names each window's part.
    """

    name: str
    train: list[Entry]
    validation: list[Entry]
    test: list[Entry]
    calibration: list[Entry] = field(default_factory=list)
    refit: bool = True
    window_parts: np.ndarray | None = None

    def windows(self, everything: WindowSet, *parts: str) -> WindowSet:
        if self.window_parts is not None:
            return everything[np.isin(self.window_parts, parts)].answered()
        return everything.within([entry for part in parts for entry in getattr(self, part)]).answered()

    @property
    def shares_subjects(self) -> bool:
        """Whether a scored subject is trained or validated on too."""
        known = {entry.subject for entry in (*self.train, *self.validation)}
        return any(entry.subject in known for entry in self.test)

    def of_person(self, subject: str) -> "Fold":
        """With only one scored subject's calibration and test parts."""
        calibration, test = ([e for e in part if e.subject == subject] for part in (self.calibration, self.test))
        return replace(self, calibration=calibration, test=test)

    def names(self) -> dict[str, list[str]]:
        return {part: [entry.name for entry in getattr(self, part)] for part in PARTS}


def first_repetitions(entries: Sequence[Entry], count: Callable[[int], int]) -> tuple[list[Entry], list[Entry]]:
    """Of each class with n repetitions in a session, the first `count(n)`; and all the others."""
    first: set[str] = set()
    for group in grouped(entries, lambda e: (e.subject, e.session, e.label)).values():
        repetitions = natural_order(entry.repetition for entry in group)
        early = set(repetitions[: count(len(repetitions))])
        first.update(entry.name for entry in group if entry.repetition in early)
    return divide(entries, lambda entry: entry.name in first)


def hold_out_validation(entries: Sequence[Entry], rng: np.random.Generator) -> tuple[list[Entry], list[Entry]]:
    """Train and validation parts: whole subjects if there are several, else each class's last repetitions.

    Where the label belongs to the subject, each class gives its share of them.
    """
    if label_per_subject(entries):
        held: set[str] = set()
        for group in grouped(entries, lambda entry: entry.label).values():
            patients = natural_order(entry.subject for entry in group)
            held.update(
                rng.permutation(patients)[: min(len(patients) - 1, max(1, round(_VALIDATION_SHARE * len(patients))))]
            )
        return divide(entries, lambda entry: entry.subject not in held)
    subjects = natural_order(entry.subject for entry in entries)
    if len(subjects) > 1:
        wanted = max(1, round(_VALIDATION_SHARE * len(subjects)))
        train = list(entries)
        for subject in rng.permutation(subjects):
            others = [entry for entry in train if entry.subject != subject]
            if wanted and labels_of(others) == labels_of(entries):
                train, wanted = others, wanted - 1
        kept = {entry.subject for entry in train}
        return divide(entries, lambda entry: entry.subject in kept)
    return first_repetitions(entries, lambda n: max(1, n - max(1, round(_VALIDATION_SHARE * n))))


def sessions_of(dataset: Dataset, entries: Sequence[Entry]) -> list[list[Entry]]:
    groups = grouped(entries, lambda entry: entry.session)
    return [groups[session] for session in dataset.sessions if session in groups]


def set_aside_calibration(dataset: Dataset, recordings: list[Entry]) -> tuple[list[Entry], list[Entry]]:
    """One person's calibration and test parts: their first session, or with only one, their first repetition."""
    first, *later = sessions_of(dataset, recordings)
    if len(dataset.truth.classes_among(labels_of(recordings))) == 1:
        return [], recordings
    if later:
        return first, [entry for session in later for entry in session]
    calibration, test = first_repetitions(recordings, lambda n: 1)
    return (calibration, test) if test else ([], recordings)


def grouped(entries: Iterable[Entry], key: Callable[[Entry], Hashable]) -> dict[Any, list[Entry]]:
    groups = defaultdict(list)
    for entry in entries:
        groups[key(entry)].append(entry)
    return groups


def divide(entries: Sequence[Entry], belongs: Callable[..., bool]) -> tuple[list[Entry], list[Entry]]:
    return [entry for entry in entries if belongs(entry)], [entry for entry in entries if not belongs(entry)]


def labels_of(entries: Iterable[Entry]) -> set[str]:
    return {entry.label for entry in entries}
