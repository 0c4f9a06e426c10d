import numpy as np
import pytest
import scipy.io
import writers
from support import dataset_of
from writers import rows, saved, signal_of

from emgdl import EmgdlError, EmgdlWarning
from emgdl.data.dataset import load_dataset
from emgdl.data.sources.resolving import load_spec
from emgdl.data.splits.protocols import make_folds

X = signal_of(2, 1600)
RUNS = [("#200-600", "fist", "1"), ("#600-1000", "rest", "1"), ("#1200-1600", "fist", "2")]


def found(dataset, file):
    return [(e.name.removeprefix(file), e.label, e.repetition) for e in dataset.entries if e.name.startswith(file)]


@pytest.mark.parametrize(
    "table",
    [
        "start,end,label\n0.5,1.5,fist\n1.5,2.5,rest\n3,4,fist",
        "Cues of the day\n\nGesture;Onset (ms);Duration\nfist;500;1000\nrest;1500,0;1000\n;;\nfist;3000;1000",
        "start_sample,end_sample,class\n200,600,fist\n600,1000,rest\n1200,1600,fist",
        "start,end,label\nms,ms,\n500,1500,fist\n1500,2500,rest\n3000,4000,fist",
        "0.5\t1.5\tfist\n1.5\t2.5\trest\n3\t4\tfist",
        "file,start,end,label\np.csv,0.5,1.5,fist\np,1.5,2.5,rest\nq.csv,0,4,pinch\n./p.csv,3,4,fist",
        "subject,start,end,label\np,0.5,1.5,fist\np,1.5,2.5,rest\nq,0,4,pinch\np,3,4,fist",
        "start,end,label\n100.5,101.5,fist\n101.5,102.5,rest\n103,104,fist",
    ],
    ids=range(8),
)
def test_labels_from_a_table_of_intervals(tmp_path, table):
    saved(tmp_path / "p.csv", "time,a,b\n" + rows(100 + np.arange(1600) / 400, *X))
    saved(tmp_path / "p_cues.csv", table)
    for intervals in ("{stem}_cues.csv", "p_cues.csv"):
        assert found(dataset_of(tmp_path, pattern="{subject}.csv", intervals=intervals), "p.csv") == RUNS


def test_a_changed_table_is_read_again_and_a_bad_one_is_named(tmp_path):
    writers.csv(tmp_path / "data", X, 400)

    def load(table):
        return dataset_of(tmp_path / "data", pattern="*.csv", intervals=saved(tmp_path / "cues.csv", table))

    assert load("start,end,label\n0,1,a\n1,2,b").classes == ["a", "b"]
    with pytest.warns(EmgdlWarning, match="overlap"):
        assert found(load("start,end,label\n0,2,a\n1,3,c"), "x.csv") == [("#0-400", "a", "1"), ("#800-1200", "c", "1")]
    for table, words in (("a,b\n1,2", "start, end"), ("start,end,label\n2,1,a", "line 2"), ("start,label\nx,a", "'x'")):
        with pytest.raises(EmgdlError, match=rf"cues\.csv.*{words}"):
            load(table)
    with pytest.raises(EmgdlError, match=r"x\.csv has no table.*x\.tsv"):
        dataset_of(tmp_path / "data", pattern="*.csv", intervals="{stem}.tsv")


def test_annotations_serve_unless_the_path_gives_a_label(tmp_path):
    for at, name in enumerate("pq"):
        events = [(0.5, 1, "fist"), (1.5, 1, "rest"), (3, 1, "fist")]
        writers.edf(tmp_path, signal_of(2, 1600, at), 400, f"{name}.edf", events)
    assert found(dataset_of(tmp_path, pattern="{subject}.edf"), "p.edf") == RUNS
    assert dataset_of(tmp_path, pattern="{label}.edf").classes == ["p", "q"]


def test_bids_needs_no_pattern(tmp_path):
    for at, (subject, task) in enumerate([("01", "fist"), ("01", "rest"), ("02", "fist"), ("02", "rest")]):
        writers.bids(tmp_path / "tasks", signal_of(2, 400, at), 400, subject, task)
    dataset = load_dataset(load_spec(tmp_path / "tasks", {}))
    assert [(e.subject, e.label) for e in dataset.entries] == [(s, t) for s in ("01", "02") for t in ("fist", "rest")]
    assert dataset.channel_names == [f"flexor digitorum superficialis {n}" for n in (0, 1)]
    for name in ("b", "c"):
        folder = writers.bids(tmp_path / "events", X, 400, events=[(0, 1, "a"), (1, 1, name)])
        assert load_dataset(load_spec(folder, {})).classes == ["a", name]


def test_runs_are_trimmed_and_cut_at_gaps(tmp_path):
    times = np.arange(1600) / 400 + np.repeat([0, 5], [400, 1200])
    saved(tmp_path / "p.csv", "time,a,cue\n" + rows(times, X[0], np.repeat([1, 2, 1, 2], [800, 400, 60, 340])))
    with pytest.warns(EmgdlWarning, match="leaves nothing of 1"):
        dataset = dataset_of(tmp_path, pattern="p.csv", label_column="cue", trim_ms=100)
    expected = [("#40-400", "1", "1"), ("#400-760", "1", "1"), ("#840-1160", "2", "1"), ("#1300-1560", "2", "2")]
    assert found(dataset, "p.csv") == expected
    np.testing.assert_array_equal(dataset.signal_of(dataset.entries[1]), X[:1, 400:760])
    with pytest.raises(EmgdlError, match="as a signal would"):
        dataset_of(tmp_path, pattern="p.csv", label_column="a", channels="cue")


def test_a_stuck_channel_is_still_a_channel(tmp_path):
    saved(tmp_path / "a.csv", rows(*X))
    saved(tmp_path / "b.csv", rows(X[0, ::-1], np.repeat([0, 1023], 800)))
    assert dataset_of(tmp_path, pattern="{label}.csv").window.channels == 2


def ninapro_file(path, channels, rate, movements, seed):
    """Three repetitions of each movement, between rests, beside the other variables of the publisher's files."""
    labels = np.repeat([label for movement in movements for label in [0, movement] * 3], rate // 4)[:, None]
    emg = np.random.default_rng(seed).normal(size=(len(labels) + 1, channels)).astype("f4")
    variables = {"emg": emg, "glove": emg[::-1].repeat(2, 1), "acc": emg[::-1, :3], "subject": 1, "time": 1}
    path.parent.mkdir(parents=True, exist_ok=True)
    scipy.io.savemat(path, variables | {"stimulus": np.roll(labels, 5), "restimulus": labels.astype("i1")})
    return emg


@pytest.mark.parametrize(
    ("name", "file", "channels", "rate", "stored", "classes"),
    [
        ("db1", "s{0}/S{0}_A1_E{1}.mat", 10, 100, [(1, 12), (1, 17), (1, 23)], [1, 12, 13, 29, 30, 52]),
        ("db2", "DB2_s{0}/S{0}_E{1}_A1.mat", 12, 2000, [(1, 17), (18, 40), (41, 49)], [1, 17, 18, 40, 41, 49]),
        ("db5", "S{0}_E{1}_A1.mat", 16, 200, [(1, 12), (1, 17), (1, 23)], [1, 12, 13, 29, 30, 52]),
    ],
)
def test_ninapro_numbers_its_movements_through_the_exercises(tmp_path, name, file, channels, rate, stored, classes):
    for subject in (1, 10):
        for exercise, movements in enumerate(stored, 1):
            ninapro_file(tmp_path / file.format(subject, exercise), channels, rate, movements, 9 * subject + exercise)
    dataset = load_dataset(load_spec(f"ninapro-{name}", {"root": tmp_path}))
    assert dataset.classes == ["rest", *map(str, classes)] and not dataset.dropped
    assert (dataset.window.channels, dataset.window.rate) == (channels, rate)
    folds = make_folds(dataset, "within-session", 0)
    assert [fold.name for fold in folds] == ["1", "10"]
    assert {entry.repetition for entry in folds[0].test if entry.label != "rest"} == {"3"}


def test_ninapro_db6_has_sessions_and_two_empty_columns(tmp_path):
    sessions = ["D1_T1", "D1_T2", "D4_T1"]
    emg = [ninapro_file(tmp_path / f"DB6_s2_a/S2_{s}.mat", 16, 2000, (1, 11), at) for at, s in enumerate(sessions)]
    dataset = load_dataset(load_spec("ninapro-db6", {"root": tmp_path}))
    np.testing.assert_array_equal(dataset.signal_of(dataset.entries[0]), np.delete(emg[0][:500], [8, 9], 1).T)
    (fold,) = make_folds(dataset, "cross-session", 0)
    assert [part[0].session for part in (fold.train, fold.calibration, fold.test)] == sessions


def test_flexemg_is_labelled_by_its_schedule(tmp_path):
    raw = np.random.default_rng(0).integers(9000, 9100, (13_000, 96), np.uint16)
    settings = {"lsbmV": 0.003, "sequence": np.uint8([3, 1]), "timegest": np.uint16(3000), "timerest": np.uint16(4000)}
    (folder := tmp_path / "data" / "003-Session1Train").mkdir(parents=True)
    scipy.io.savemat(folder / "003-007.mat", {"raw": raw, "p": settings})
    dataset = load_dataset(load_spec("flexemg", {"root": tmp_path}))
    assert [(entry.name.partition("#")[2], entry.label) for entry in dataset.entries] == [
        ("1000-3000", "neutral"),
        ("5000-6000", "wrist_flexion"),
        ("8000-9000", "hand_close"),
        ("11000-12000", "neutral"),
    ]
    np.testing.assert_allclose(dataset.signal_of(dataset.entries[1]), 0.003 * raw[5000:6000, :64].T, rtol=1e-6)
    scipy.io.savemat(folder / "003-008.mat", {"raw": raw})
    with pytest.raises(EmgdlError, match=r"003-008\.mat is no flexemg recording"):
        load_dataset(load_spec("flexemg", {"root": tmp_path}))


def test_long_term_passes_over_the_combined_motions(tmp_path, recwarn):
    (folder := tmp_path / "data" / "sub4" / "day12").mkdir(parents=True)
    for motion in (1, 2, 9, 12, 21):
        np.savetxt(folder / f"D12M{motion}T3.csv", np.random.default_rng(motion).normal(size=(300, 8)), delimiter=",")
    entries = load_dataset(load_spec("long-term", {"root": tmp_path})).entries
    assert [(e.subject, e.session, e.repetition, e.label) for e in entries] == [
        ("4", "12", "3", name) for name in ("neutral", "wrist_flexion")
    ]
    assert not recwarn
