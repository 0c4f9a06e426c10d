"""Protocols: the ways to make folds of a data set."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emgdl.core.errors import EmgdlError, require, some, unknown, warn
from emgdl.core.names import natural_order
from emgdl.core.plugins import registered
from emgdl.core.user_code import HANDED_IN, class_path_of, imported, is_class_path
from emgdl.data.dataset import Dataset, Entry
from emgdl.data.splits.custom import NamedFold, folds_named, named_folds
from emgdl.data.splits.folds import (
    Fold,
    divide,
    first_repetitions,
    grouped,
    hold_out_validation,
    labels_of,
    sessions_of,
    set_aside_calibration,
)
from emgdl.data.splits.repetitions import USUAL, by_repetition
from emgdl.data.windowset import WindowSet

TRAIN_TEST, LEAVE_ONE_DATASET_OUT = "train-test", "leave-one-dataset-out"


@dataclass(frozen=True)
class Protocol:
    """`needs` completes 'it needs ...' when the data gives no fold. `leaks` marks a score that cannot be trusted.

    One that `pools` the subjects has no folds of their own. A `personal` one goes by each data set's own description.
    """

    split: Callable[[Dataset, np.random.Generator], Iterator[Fold]]
    words: str
    needs: str
    leaks: bool = False
    pools: bool = False
    words_for_patients: str | None = None
    personal: bool = False


def make_folds(
    dataset: Dataset, protocol: str, seed: int, trains: bool = True, named: Sequence[NamedFold] | None = None
) -> list[Fold]:
    """Unless something `trains` on them, the folds have no training or validation part, and need none.

    `named` are those of a user's protocol, if it has made them already.
    """
    chosen = find_protocol(protocol)
    if protocol in PROTOCOLS:
        rng, sets = np.random.default_rng(seed), dataset.apart() if chosen.personal else [dataset]
        folds = [fold for one in sets for fold in chosen.split(one, rng) if fold.test]
    else:
        folds = folds_named(dataset, named or users_folds(dataset, protocol, seed, calibrates=False))
    folds = [fold for fold in folds if fold.train] if trains else [replace(f, train=[], validation=[]) for f in folds]
    subjects = natural_order(entry.subject for entry in dataset.entries if entry.scored)
    if not folds and (dataset.spec.tables or protocol == TRAIN_TEST):
        raise EmgdlError(
            f"The protocol '{protocol}' needs {chosen.needs}. Tables of features take '{TRAIN_TEST}' if there are two, "
            "'loso' if they have a column named subject or patient, or 'holdout-kfold'."
        )
    require(
        bool(folds) or protocol != LEAVE_ONE_DATASET_OUT,
        f"The protocol '{protocol}' needs {chosen.needs}. Name them, as in --data myo,3dc, or choose 'loso'.",
    )
    if not folds:
        others = [name for name in PROTOCOLS if name not in (protocol, TRAIN_TEST, LEAVE_ONE_DATASET_OUT)]
        raise EmgdlError(
            f"The protocol '{protocol}' needs {chosen.needs}, but '{dataset.spec.name}' has {len(subjects)} subject(s) "
            f"({some(subjects)}) and {len(dataset.sessions)} session(s) ({some(dataset.sessions)}). Check the fields "
            f"of --pattern, or choose another --protocol: {', '.join(others)}."
        )
    if trains and dataset.label_per_subject:
        _check_patients(dataset, protocol, folds)
    tested = {entry.subject for fold in folds for entry in fold.test}
    if protocol in PROTOCOLS.keys() - {TRAIN_TEST} and (
        unscored := [subject for subject in subjects if subject not in tested]
    ):
        cause = "nothing of theirs falls into the test part" if chosen.pools else f"'{protocol}' needs {chosen.needs}"
        warn(f"Not scored, because {cause}: {some(unscored, 8)}.")
    for fold in folds if trains else ():
        if unseen := dataset.truth.classes_among(labels_of(fold.test) - labels_of([*fold.train, *fold.validation])):
            warn(f"Fold {fold.name} is scored on classes that it never trains on: {some(sorted(unseen))}.")
    return folds


def _check_patients(dataset: Dataset, protocol: str, folds: list[Fold]) -> None:
    """Refuses folds whose score would be all or nothing, whatever the model learnt."""
    name, trained = dataset.spec.name, [labels_of(fold.train) | labels_of(fold.validation) for fold in folds]
    require(
        any(labels_of(fold.test) & classes for fold, classes in zip(folds, trained, strict=True)),
        f"'{name}' has one subject for each class, and '{protocol}' needs two: one to train on and one to score. "
        "Add subjects, or try the software with --protocol random-windows, whose score says nothing about new ones.",
    )
    for fold, classes in zip(folds, trained, strict=True):
        remedy = "Choose --protocol loso" if fold.shares_subjects else "Add subjects, or choose other --classes"
        require(
            len(classes) > 1,
            f"Each subject of '{name}' has one class, so fold {fold.name} of '{protocol}' would train on "
            f"{some(classes)} alone, and it needs two classes. {remedy}.",
        )


def name_of_protocol(protocol: Any) -> str:
    """From a built-in or registered name, a class path, a splitter or a function."""
    if not isinstance(protocol, str):
        require(
            callable(protocol) or hasattr(protocol, "split"),
            f"The protocol cannot be {protocol!r}. Give a name, a scikit-learn splitter or a function.",
        )
        HANDED_IN[name := class_path_of(protocol)] = protocol
        return name
    if is_class_path(protocol):
        imported(protocol, "protocol")
    elif protocol not in PROTOCOLS and protocol not in registered("protocol"):
        raise unknown("protocol", protocol, [*PROTOCOLS, *registered("protocol")])
    return protocol


def find_protocol(name: str) -> Protocol:
    words = f"The folds are those of the user's own protocol, {name}. No recording or copy of one is in two parts."
    return PROTOCOLS.get(name) or Protocol(lambda *_: iter(()), words, "recordings to train on and to score")


def users_folds(dataset: Dataset, protocol: str, seed: int, calibrates: bool) -> list[NamedFold]:
    name = name_of_protocol(protocol)
    splitter = imported(name, "protocol") if is_class_path(name) else registered("protocol")[name]
    return named_folds(dataset, splitter, name, seed, calibrates)


def _loso(dataset: Dataset, rng: np.random.Generator) -> Iterator[Fold]:
    for subject, recordings in _subjects(dataset).items():
        others = [entry for entry in dataset.entries if entry.subject != subject]
        calibration, test = set_aside_calibration(dataset, recordings)
        several = len({entry.subject for entry in others}) > 1
        train, validation = hold_out_validation(others, rng) if several else (others, [])
        yield Fold(subject, train, validation, test, calibration)


def _leave_one_dataset_out(dataset: Dataset, rng: np.random.Generator) -> Iterator[Fold]:
    sets = dataset.apart()
    for one in sets if len(sets) > 1 else ():
        name = one.spec.name
        others = [entry for entry in dataset.entries if entry.dataset != name]
        if unseen := dataset.truth.classes_among(labels_of(one.entries) - labels_of(others)):
            warn(f"Not scored in '{name}', because no other data set has them: {some(sorted(unseen), 8)}.")
        shared = replace(one, entries=[entry for entry in one.entries if entry.label not in unseen])
        if len(labels_of(shared.entries)) < dataset.truth.fewest_labels:
            continue
        if one.spec.calibration_session is None:
            parts = [set_aside_calibration(one, recordings) for recordings in _subjects(shared).values()]
        else:
            parts = [(fold.calibration, fold.test) for fold in _cross_session(shared, rng)]
        calibration, test = ([entry for part in parts for entry in part[at]] for at in range(2))
        yield Fold(name, *hold_out_validation(others, rng), test, calibration)


def _cross_session(dataset: Dataset, rng: np.random.Generator) -> Iterator[Fold]:
    named = dataset.spec.calibration_session
    if named is not None and named != "second" and named not in dataset.sessions:
        raise unknown("calibration session", named, [*dataset.sessions, "second"])
    require(named != dataset.sessions[0], f"'{named}' is the session to train on. Calibrate on a later one.")
    for subject, recordings in _subjects(dataset).items():
        first, *later = sessions_of(dataset, recordings)
        wanted = later[0][0].session if later and named == "second" and named not in dataset.sessions else named
        rest = [entry for session in later for entry in session]
        calibration, test = divide(rest, lambda entry, wanted=wanted: entry.session == wanted)
        yield Fold(subject, *hold_out_validation(first, rng), test, calibration)


def _first_repetition(dataset: Dataset, rng: np.random.Generator) -> Iterator[Fold]:
    for subject, recordings in _subjects(dataset).items():
        known, test = set_aside_calibration(dataset, recordings)
        yield Fold(subject, first_repetitions(known, lambda n: 1)[0], [], test)


def _leave_one_session_out(dataset: Dataset, rng: np.random.Generator) -> Iterator[Fold]:
    for subject, recordings in _subjects(dataset).items():
        for test in sessions_of(dataset, recordings):
            others = [entry for entry in recordings if entry.session != test[0].session]
            yield Fold(f"{subject}-{test[0].session}", *hold_out_validation(others, rng), test)


def _within_session(dataset: Dataset, rng: np.random.Generator) -> Iterator[Fold]:
    for subject, recordings in _subjects(dataset).items():
        known, test = first_repetitions(recordings, lambda n: round(2 * n / 3))
        yield Fold(subject, *hold_out_validation(known, rng), test)


def _fixed_repetitions(dataset: Dataset, rng: np.random.Generator) -> Iterator[Fold]:
    for subject, recordings in _subjects(dataset).items():
        known, test = by_repetition(recordings, dataset.spec.test_repetitions or USUAL, dataset.rest)
        yield Fold(subject, *hold_out_validation(known, rng), test)


def _holdout_kfold(dataset: Dataset, rng: np.random.Generator) -> Iterator[Fold]:
    scored, training_only = divide(dataset.entries, lambda entry: entry.scored)
    # Dealing each class's shuffled recordings out in turn stratifies classes of any size.
    dealt = [group[at] for group in grouped(scored, lambda e: e.label).values() for at in rng.permutation(len(group))]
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
        test, known = divide(dataset.entries, lambda entry: entry.session == "test")
        yield Fold("test", *hold_out_validation(known, rng), test)


def _subjects(dataset: Dataset) -> dict[str, list[Entry]]:
    groups = grouped((entry for entry in dataset.entries if entry.scored), lambda entry: entry.subject)
    return {subject: groups[subject] for subject in natural_order(groups)}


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
    LEAVE_ONE_DATASET_OUT: Protocol(
        _leave_one_dataset_out,
        "Each data set is left out in turn, and the model trains on the others. Its people are scored on the classes "
        "that it shares with those. Each person's calibration part is as under loso, or as under cross-session if the "
        "data set names a session for it, and is never scored.",
        "two or more data sets that share classes",
    ),
    "cross-session": Protocol(
        _cross_session,
        "Each person gets a model trained on their own first session and scored on their later ones. A session set "
        "aside for calibration is never scored.",
        "a subject with a session to train on and another to score",
        personal=True,
    ),
    "first-repetition": Protocol(
        _first_repetition,
        "Each person gets a model trained on the first repetition of each class in their first session. It is scored "
        "on their later sessions, or with only one, on their other repetitions: on what loso scores.",
        "a subject with two sessions, or two repetitions of a class",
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
    "fixed-repetitions": Protocol(
        _fixed_repetitions,
        "Each person gets a model scored on fixed repetitions and trained on the others, as in published figures on "
        "NinaPro. Of the rests between movements, each part keeps about one movement's worth, from every exercise. The "
        "electrodes do not move in between, so this says nothing about a new person or a new day.",
        "the repetitions of --test-repetitions (by default 2 and 5), and another to train on",
        personal=True,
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
