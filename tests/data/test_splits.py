import itertools
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgdl import EmgdlError
from emgdl.core.electrodes import Electrodes
from emgdl.core.recording import WindowSpec
from emgdl.data.dataset import Dataset, Entry
from emgdl.data.sources.spec import DataSpec
from emgdl.data.splits.folds import PARTS
from emgdl.data.splits.protocols import PROTOCOLS, make_folds
from emgdl.data.windowset import WindowSet


def dataset(cells, training_only=(), **spec):
    entries = [
        Entry("/".join(map(str, cell)), *map(str, cell), cell[0] not in training_only, 20 * at, 20, str(at))
        for at, cell in enumerate(cells)
    ]
    classes = sorted({entry.label for entry in entries})
    return Dataset(
        DataSpec(name="d", **spec),
        WindowSpec(100.0, Electrodes(1), 8, 3),
        ["c"],
        np.zeros((1, 20 * len(entries))),
        entries,
        classes,
        {},
        100.0,
        (80, 30),
    )


def grid(subjects, sessions, repetitions, labels="xy"):
    return list(itertools.product(range(subjects), sessions, range(1, repetitions + 1), labels))


def values(entries, field):
    return {getattr(entry, field) for entry in entries}


@given(
    st.lists(st.sampled_from(grid(5, [1, 2, 10], 4, "xyz")), min_size=1, max_size=120, unique=True),
    st.sampled_from(
        [name for name in PROTOCOLS if name not in ("random-windows", "train-test", "leave-one-dataset-out")]
    ),
    st.integers(0, 99),
)
def test_parts_are_disjoint_on_any_ragged_data(cells, protocol, seed):
    data = dataset(cells, training_only=[4], calibration_session="second")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            folds = make_folds(data, protocol, seed)
        except EmgdlError as error:
            assert "needs" in str(error)
            return
    everything = WindowSet.of(data)
    for fold in folds:
        names = [name for part in fold.names().values() for name in part]
        assert len(names) == len(set(names))
        assert fold.train and fold.test and "4" not in values(fold.test, "subject")
        samples = [
            {s for start in fold.windows(everything, part).starts for s in range(start, start + 8)} for part in PARTS
        ]
        assert sum(map(len, samples)) == len(set().union(*samples))
        if protocol == "loso":
            assert len(names) == len(cells)
            subjects = [values(part, "subject") for part in (fold.train, fold.validation, fold.test + fold.calibration)]
            assert sum(map(len, subjects)) == len(set().union(*subjects))
        if "session" in protocol:
            assert values(fold.train + fold.validation, "subject") == values(fold.test, "subject")
        if protocol in ("cross-session", "leave-one-session-out"):
            assert not values(fold.train + fold.validation + fold.calibration, "session") & values(fold.test, "session")


def test_loso_calibrates_on_the_first_session_else_the_first_repetition_else_nothing():
    fold = make_folds(dataset(grid(3, [10, 2, 3], 2)), "loso", 0)[0]
    assert (values(fold.calibration, "session"), values(fold.test, "session")) == ({"2"}, {"3", "10"})
    assert len(values(fold.validation, "subject")) == 1
    fold = make_folds(dataset(grid(3, [1], 3)), "loso", 0)[0]
    assert (values(fold.calibration, "repetition"), values(fold.test, "repetition")) == ({"1"}, {"2", "3"})
    fold = make_folds(dataset(grid(3, [1], 1)), "loso", 0)[0]
    assert (len(fold.calibration), len(fold.test)) == (0, 2)
    patients = [(subject, 1, repetition, "xy"[subject % 2]) for subject in range(4) for repetition in (1, 2)]
    assert not any(fold.calibration for fold in make_folds(dataset(patients), "loso", 0))


@pytest.mark.parametrize(
    ("named", "calibration", "test"), [(None, set(), {"3", "10"}), ("second", {"3"}, {"10"}), ("10", {"10"}, {"3"})]
)
def test_cross_session(named, calibration, test):
    fold = make_folds(dataset(grid(1, [2, 3, 10], 2), calibration_session=named), "cross-session", 0)[0]
    assert [values(part, "session") for part in (fold.train + fold.validation, fold.calibration, fold.test)] == [
        {"2"},
        calibration,
        test,
    ]


@pytest.mark.parametrize(("repetitions", "scored"), [(2, [2]), (4, [4]), (6, [5, 6]), (12, [9, 10, 11, 12])])
def test_within_session_scores_the_last_third(repetitions, scored):
    fold = make_folds(dataset(grid(1, [1, 2], repetitions)), "within-session", 0)[0]
    assert (values(fold.test, "repetition"), values(fold.test, "session")) == (set(map(str, scored)), {"1", "2"})


def test_leave_one_session_out_scores_everything_once():
    data = dataset(grid(2, [1, 2, 3], 2))
    folds = make_folds(data, "leave-one-session-out", 0)
    assert len(folds) == 6
    assert sorted(entry.name for fold in folds for entry in fold.test) == sorted(values(data.entries, "name"))


def test_holdout_kfold_keeps_one_stratified_fifth_untouched():
    folds = make_folds(dataset(grid(5, [1], 5)), "holdout-kfold", 0)
    assert all(fold.test == folds[0].test and not fold.refit for fold in folds)
    assert sorted(entry.label for entry in folds[0].test) == ["x"] * 5 + ["y"] * 5
    assert [len(fold.validation) for fold in folds] == [8] * 5
    assert len({entry.name for fold in folds for entry in fold.validation}) == 40


def test_random_windows_are_split_70_15_15():
    data = dataset(grid(5, [1], 4))
    (fold,) = make_folds(data, "random-windows", 0)
    assert [len(fold.windows(WindowSet.of(data), part)) for part in ("train", "validation", "test")] == [140, 30, 30]
