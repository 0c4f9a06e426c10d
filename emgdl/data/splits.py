"""Protocols: which recordings each fold trains, validates, calibrates and is scored on."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from emgdl.core.errors import EmgdlError, require, some, unknown, warn
from emgdl.core.names import natural_order
from emgdl.data.dataset import Dataset, Entry
from emgdl.data.entries import label_per_subject
from emgdl.data.windowset import WindowSet

PARTS = ("train", "validation", "calibration", "test")
TRAIN_TEST = "train-test"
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

    def names(self) -> dict[str, list[str]]:
        return {part: [entry.name for entry in getattr(self, part)] for part in PARTS}


@dataclass(frozen=True)
class Protocol:
    """`needs` completes 'it needs ...' when the data gives no fold. `leaks` marks a score that cannot be trusted.

    One that `pools` the subjects has no folds of their own.
    """

    split: Callable[[Dataset, np.random.Generator], Iterator[Fold]]
    words: str
    needs: str
    leaks: bool = False
    pools: bool = False
    words_for_patients: str | None = None


def make_folds(dataset: Dataset, protocol: str, seed: int, trains: bool = True) -> list[Fold]:
    """Unless something `trains` on them, the folds have no training or validation part, and need none."""
    chosen = find_protocol(protocol)
    folds = [fold for fold in chosen.split(dataset, np.random.default_rng(seed)) if fold.test]
    folds = [fold for fold in folds if fold.train] if trains else [replace(f, train=[], validation=[]) for f in folds]
    subjects = natural_order(entry.subject for entry in dataset.entries if entry.scored)
    if not folds and (dataset.spec.tables or protocol == TRAIN_TEST):
        raise EmgdlError(
            f"The protocol '{protocol}' needs {chosen.needs}. Tables of features take '{TRAIN_TEST}' if there are two, "
            "'loso' if they have a column named subject or patient, or 'holdout-kfold'."
        )
    if not folds:
        others = [name for name in PROTOCOLS if name not in (protocol, TRAIN_TEST)]
        raise EmgdlError(
            f"The protocol '{protocol}' needs {chosen.needs}, but '{dataset.spec.name}' has {len(subjects)} subject(s) "
            f"({some(subjects)}) and {len(dataset.sessions)} session(s) ({some(dataset.sessions)}). Check the fields "
            f"of --pattern, or choose another --protocol: {', '.join(others)}."
        )
    if trains and dataset.label_per_subject:
        _check_patients(dataset, protocol, folds)
    tested = {entry.subject for fold in folds for entry in fold.test}
    if protocol != TRAIN_TEST and (unscored := [subject for subject in subjects if subject not in tested]):
        cause = "nothing of theirs falls into the test part" if chosen.pools else f"'{protocol}' needs {chosen.needs}"
        warn(f"Not scored, because {cause}: {some(unscored, 8)}.")
    for fold in folds if trains and not dataset.targets else ():
        if unseen := _labels(fold.test) - _labels(fold.train) - _labels(fold.validation):
            warn(f"Fold {fold.name} is scored on classes that it never trains on: {some(sorted(unseen))}.")
    return folds


def _check_patients(dataset: Dataset, protocol: str, folds: list[Fold]) -> None:
    """Refuses folds whose score would be all or nothing, whatever the model learnt."""
    name, trained = dataset.spec.name, [_labels(fold.train) | _labels(fold.validation) for fold in folds]
    require(
        any(_labels(fold.test) & classes for fold, classes in zip(folds, trained, strict=True)),
        f"'{name}' has one subject for each class, and '{protocol}' needs two: one to train on and one to score. "
        "Add subjects, or try the software with --protocol random-windows, whose score says nothing about new ones.",
    )
    for fold, classes in zip(folds, trained, strict=True):
        remedy = "Choose --protocol loso" if fold.shares_subjects else "Add subjects, or choose other --classes"
        require(
            len(classes) > 1,
            f"Each subject of '{name}' has one class, so fold {fold.name} of '{protocol}' would train on {some(classes)} "
            f"alone, and it needs two classes. {remedy}.",
        )


def find_protocol(name: str) -> Protocol:
    if name not in PROTOCOLS:
        raise unknown("protocol", name, PROTOCOLS)
    return PROTOCOLS[name]


def first_repetitions(entries: Sequence[Entry], count: Callable[[int], int]) -> tuple[list[Entry], list[Entry]]:
    """Of each class with n repetitions in a session, the first `count(n)`; and all the others."""
    first: set[str] = set()
    for group in _grouped(entries, lambda e: (e.subject, e.session, e.label)).values():
        repetitions = natural_order(entry.repetition for entry in group)
        early = set(repetitions[: count(len(repetitions))])
        first.update(entry.name for entry in group if entry.repetition in early)
    return _divide(entries, lambda entry: entry.name in first)


def hold_out_validation(entries: Sequence[Entry], rng: np.random.Generator) -> tuple[list[Entry], list[Entry]]:
    """Train and validation parts: whole subjects if there are several, else each class's last repetitions.

    Where the label belongs to the subject, each class gives its share of them.
    """
    if label_per_subject(entries):
        held: set[str] = set()
        for group in _grouped(entries, lambda entry: entry.label).values():
            patients = natural_order(entry.subject for entry in group)
            held.update(
                rng.permutation(patients)[: min(len(patients) - 1, max(1, round(_VALIDATION_SHARE * len(patients))))]
            )
        return _divide(entries, lambda entry: entry.subject not in held)
    subjects = natural_order(entry.subject for entry in entries)
    if len(subjects) > 1:
        wanted = max(1, round(_VALIDATION_SHARE * len(subjects)))
        train = list(entries)
        for subject in rng.permutation(subjects):
            others = [entry for entry in train if entry.subject != subject]
            if wanted and _labels(others) == _labels(entries):
                train, wanted = others, wanted - 1
        kept = {entry.subject for entry in train}
        return _divide(entries, lambda entry: entry.subject in kept)
    return first_repetitions(entries, lambda n: max(1, n - max(1, round(_VALIDATION_SHARE * n))))


def _loso(dataset: Dataset, rng: np.random.Generator) -> Iterator[Fold]:
    for subject, recordings in _subjects(dataset).items():
        others = [entry for entry in dataset.entries if entry.subject != subject]
        sessions = _sessions(dataset, recordings)
        if len(_labels(recordings)) == 1 and not dataset.targets:
            calibration, test = [], recordings
        elif len(sessions) > 1:
            calibration, test = sessions[0], [entry for session in sessions[1:] for entry in session]
        else:
            calibration, test = first_repetitions(recordings, lambda n: 1)
        if not test:
            calibration, test = [], recordings
        several = len({entry.subject for entry in others}) > 1
        train, validation = hold_out_validation(others, rng) if several else (others, [])
        yield Fold(subject, train, validation, test, calibration)


def _cross_session(dataset: Dataset, rng: np.random.Generator) -> Iterator[Fold]:
    named = dataset.spec.calibration_session
    if named is not None and named != "second" and named not in dataset.sessions:
        raise unknown("calibration session", named, [*dataset.sessions, "second"])
    require(named != dataset.sessions[0], f"'{named}' is the session to train on. Calibrate on a later one.")
    for subject, recordings in _subjects(dataset).items():
        first, *later = _sessions(dataset, recordings)
        wanted = later[0][0].session if later and named == "second" and named not in dataset.sessions else named
        rest = [entry for session in later for entry in session]
        calibration, test = _divide(rest, lambda entry, wanted=wanted: entry.session == wanted)
        yield Fold(subject, *hold_out_validation(first, rng), test, calibration)


def _leave_one_session_out(dataset: Dataset, rng: np.random.Generator) -> Iterator[Fold]:
    for subject, recordings in _subjects(dataset).items():
        for test in _sessions(dataset, recordings):
            others = [entry for entry in recordings if entry.session != test[0].session]
            yield Fold(f"{subject}-{test[0].session}", *hold_out_validation(others, rng), test)


def _within_session(dataset: Dataset, rng: np.random.Generator) -> Iterator[Fold]:
    for subject, recordings in _subjects(dataset).items():
        known, test = first_repetitions(recordings, lambda n: round(2 * n / 3))
        yield Fold(subject, *hold_out_validation(known, rng), test)


def _holdout_kfold(dataset: Dataset, rng: np.random.Generator) -> Iterator[Fold]:
    scored, training_only = _divide(dataset.entries, lambda entry: entry.scored)
    # Dealing each class's shuffled recordings out in turn stratifies classes of any size.
    dealt = [group[at] for group in _grouped(scored, lambda e: e.label).values() for at in rng.permutation(len(group))]
    test, rest = dealt[2::5], [entry for at, entry in enumerate(dealt) if at % 5 != 2]
    for fifth in range(5 if len(rest) >= 5 else 0):
        train = [entry for at, entry in enumerate(rest) if at % 5 != fifth]
        yield Fold(f"fifth{fifth + 1}", train + training_only, rest[fifth::5], test, refit=False)


def _random_windows(dataset: Dataset, rng: np.random.Generator) -> Iterator[Fold]:
    everything = WindowSet.of(dataset)
    scored = np.flatnonzero(everything.field("scored").astype(bool))
    order, parts = rng.permutation(scored), np.full(len(everything), "train", dtype=object)
    parts[order[round(0.70 * len(order)) :]] = "validation"
    parts[order[round(0.85 * len(order)) :]] = "test"
    train, validation, test = (
        [dataset.entries[at] for at in np.unique(everything.recordings[parts == part])]
        for part in ("train", "validation", "test")
    )
    yield Fold("windows", train, validation, test, refit=False, window_parts=parts)


def _train_test(dataset: Dataset, rng: np.random.Generator) -> Iterator[Fold]:
    if dataset.spec.tables:
        test, known = _divide(dataset.entries, lambda entry: entry.session == "test")
        yield Fold("test", *hold_out_validation(known, rng), test)


def _grouped(entries: Iterable[Entry], key: Callable[[Entry], Hashable]) -> dict[Any, list[Entry]]:
    groups = defaultdict(list)
    for entry in entries:
        groups[key(entry)].append(entry)
    return groups


def _divide(entries: Sequence[Entry], belongs: Callable[..., bool]) -> tuple[list[Entry], list[Entry]]:
    return [entry for entry in entries if belongs(entry)], [entry for entry in entries if not belongs(entry)]


def _labels(entries: Iterable[Entry]) -> set[str]:
    return {entry.label for entry in entries}


def _subjects(dataset: Dataset) -> dict[str, list[Entry]]:
    groups = _grouped((entry for entry in dataset.entries if entry.scored), lambda entry: entry.subject)
    return {subject: groups[subject] for subject in natural_order(groups)}


def _sessions(dataset: Dataset, entries: Sequence[Entry]) -> list[list[Entry]]:
    groups = _grouped(entries, lambda entry: entry.session)
    return [groups[session] for session in dataset.sessions if session in groups]


PROTOCOLS = {
    "loso": Protocol(
        _loso,
        "Each person is left out in turn, and the model trains on everyone else. The left-out person's first session "
        "(or, with one session, their first repetition) is set aside for calibration and never scored; their other "
        "recordings are scored.",
        "at least two subjects",
        words_for_patients="Each patient is left out in turn, and all of their recordings are scored. The model trains "
        "on everyone else; whole patients of each class make the validation part.",
    ),
    "cross-session": Protocol(
        _cross_session,
        "Each person gets a model trained on their own first session and scored on their later ones. A session set "
        "aside for calibration is never scored.",
        "a subject with a session to train on and another to score",
    ),
    "leave-one-session-out": Protocol(
        _leave_one_session_out,
        "Each session of each person is scored in turn, by a model trained on that person's other sessions.",
        "a subject with at least two sessions",
    ),
    "within-session": Protocol(
        _within_session,
        "Each person gets a model trained on the first two thirds of each session's repetitions and scored on the "
        "rest. The electrodes do not move in between, so this says nothing about a new person or a new day.",
        "at least two repetitions of a class in a session",
    ),
    "holdout-kfold": Protocol(
        _holdout_kfold,
        "A fifth of all recordings, stratified by class, is kept for scoring. The rest is cut into fifths; each fold "
        "validates on one and trains on the other four. The same people stand on both sides.",
        "at least six recordings",
        pools=True,
    ),
    "random-windows": Protocol(
        _random_windows,
        "Overlapping windows are dealt at random, 70/15/15, so the scored windows share their samples with the "
        "training windows. This leaks on purpose, to show how much such a split flatters a model.",
        "at least seven windows",
        leaks=True,
        pools=True,
    ),
    TRAIN_TEST: Protocol(
        _train_test,
        "The model trains on one table of ready features and is scored on another. The score says no more about new "
        "people than the split that made the two tables does.",
        "--train-table and --test-table",
    ),
}
