"""The field's standard sets, on generated files of their layouts, and their protocol."""

from collections import Counter

import numpy as np
import pytest
import scipy.io
from support import dataset_of, write_noise

from emgdl.core.errors import EmgdlError
from emgdl.data.dataset import load_dataset
from emgdl.data.sources.resolving import load_spec
from emgdl.data.splits.protocols import make_folds

pytestmark = pytest.mark.filterwarnings("ignore::emgdl.EmgdlWarning")
FORCE_CODES = [1, 2, 4, 6, 8, 9, 16, 32, 40]


def exercise(path, movements, repetitions=6, channels=12, run=420, column="restimulus"):
    labels = np.repeat([*(label for movement in movements for label in [0, movement] * repetitions), 0], run)[:, None]
    emg = np.random.default_rng(list(path.name.encode())).normal(size=(len(labels), channels)).astype("f4")
    scipy.io.savemat(path, {"emg": emg, "stimulus": labels, column: labels})


def built_in(name, root):
    return load_dataset(load_spec(name, {"root": root}))


@pytest.mark.parametrize(
    ("name", "file", "count", "scored"), [("db1", "S1_A1_E{}.mat", 10, "257"), ("db4", "S1_E{}_A1.mat", 6, "25")]
)
def test_fixed_repetitions_with_rest_from_every_exercise(tmp_path, name, file, count, scored):
    for number in (1, 2, 3):
        exercise(tmp_path / file.format(number), (1, 2, 3), count)
    dataset = built_in(f"ninapro-{name}", tmp_path)
    (fold,) = make_folds(dataset, "fixed-repetitions", 0)
    known = [*fold.train, *fold.validation]
    assert dataset.classes == ["rest", "1", "2", "3", "13", "14", "15", "30", "31", "32"]
    assert {entry.repetition for entry in fold.test if entry.label != "rest"} == set(scored)
    assert set(Counter(entry.label for entry in known).values()) == {count - len(scored)}
    assert sum(entry.label == "rest" for entry in fold.test) == 3
    for part, in_test in (known, False), (fold.test, True):
        rests = [entry for entry in part if entry.label == "rest"]
        assert len({entry.name.partition("#")[0] for entry in rests}) == 3
        following = [dataset.entries[dataset.entries.index(entry) + 1] for entry in rests]
        assert all((entry in fold.test) == in_test for entry in following)


def test_fixed_repetitions_of_any_data_set(tmp_path):
    folder = write_noise(tmp_path / "study", repetitions=4, labels=["rest", "x"])
    folds = make_folds(dataset_of(folder, test_repetitions="1,4"), "fixed-repetitions", 0)
    assert [sorted(e.name[4:-4] for e in fold.test) for fold in folds] == [
        ["R_1_C_rest", "R_1_C_x", "R_4_C_rest", "R_4_C_x"]
    ] * 2
    with pytest.raises(EmgdlError, match=r"test.repetitions"):
        make_folds(dataset_of(folder, test_repetitions=9), "fixed-repetitions", 0)


@pytest.mark.parametrize("name", ["db2", "db3"])
@pytest.mark.parametrize(
    ("column", "codes", "first", "last"),
    [
        ("stimulus", FORCE_CODES, 41, 49),
        ("stimulus", FORCE_CODES[:4], 41, 44),
        ("restimulus", range(1, 10), 41, 49),
        ("restimulus", range(41, 50), 41, 49),
    ],
)
def test_the_third_exercise_is_numbered_whatever_its_codes(tmp_path, name, column, codes, first, last):
    exercise(tmp_path / "S1_E1_A1.mat", (1, 17), 1)
    exercise(tmp_path / "S1_E3_A1.mat", codes, 1, column=column)
    labels = [entry.label for entry in built_in(f"ninapro-{name}", tmp_path).entries if entry.label != "rest"]
    assert labels == ["1", "17", *map(str, range(first, last + 1))]


def test_db7_has_two_exercises_and_db5_two_rings(tmp_path):
    exercise(tmp_path / "S21_E1_A1.mat", (1, 17), 1, 16)
    exercise(tmp_path / "S21_E2_A1.mat", (18, 40), 1, 16)
    assert built_in("ninapro-db7", tmp_path).classes == ["rest", "1", "17", "18", "40"]
    assert built_in("ninapro-db5", tmp_path).window.electrodes.adjacent()[8] == [15, 9]


def test_capgmyo(tmp_path):
    rng = np.random.default_rng(0)
    for subject in (3, 4):
        (folder := tmp_path / f"dbb-preprocessed-{subject:03}").mkdir()
        for gesture, trial in (1, 1), (1, 2), (8, 1), (8, 2), (100, 1):
            variables = {"data": rng.normal(size=(300, 128)), "gesture": gesture, "trial": trial, "subject": subject}
            scipy.io.savemat(folder / f"{subject:03}-{gesture:03}-{trial:03}.mat", variables)
    one_day, two_days = built_in("capgmyo-dba", tmp_path), built_in("capgmyo-dbb", tmp_path)
    assert (one_day.classes, one_day.window.electrodes.arrays[0].shape) == (["001", "008"], (16, 8))
    folds = make_folds(one_day, "fixed-repetitions", 0)
    assert [(fold.name, {entry.repetition for entry in fold.test}) for fold in folds] == [
        ("003", {"002"}),
        ("004", {"002"}),
    ]
    assert {(entry.subject, entry.session) for entry in two_days.entries} == {("2", "1"), ("2", "2")}


def test_grabmyo(tmp_path):
    wfdb = pytest.importorskip("wfdb")
    names = [*(f"F{n}" for n in range(1, 17)), "U1", *(f"W{n}" for n in range(1, 7)), "U2", "U3"]
    (folder := tmp_path / "Session2" / "session2_participant12").mkdir(parents=True)
    for gesture in (1, 11, 17):
        signal = np.random.default_rng(gesture).normal(size=(600, len(names)))
        record = f"session2_participant12_gesture{gesture}_trial7"
        wfdb.wrsamp(record, 2048, ["mV"] * len(names), names, signal, fmt=["16"] * len(names), write_dir=str(folder))
    dataset = built_in("grabmyo", tmp_path)
    assert (dataset.channel_names, dataset.window.rate) == (names[:16], 2048)
    assert dataset.classes == ["lateral_prehension", "wrist_extension", "rest"]
    assert {(entry.subject, entry.session, entry.repetition) for entry in dataset.entries} == {("12", "2", "7")}
