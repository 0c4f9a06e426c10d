"""Columns that are no EMG, and tables that are laid out otherwise."""

import numpy as np
import pytest
import scipy.io
from writers import rows, saved, signal_of

import emgdl
from emgdl import EmgdlError

X, COUNT = signal_of(3, 1200), np.arange(1200)
SLOW = 500 * np.sin(COUNT / 90)


@pytest.fixture
def read(tmp_path):
    def run(header, *columns, **options):
        text = header + "\n" * bool(header) + rows(*columns)
        return emgdl.read(saved(tmp_path / "x.csv", text), **{"rate": 1000} | options)

    return run


@pytest.mark.parametrize(
    "header",
    ["Myoware,X-axis,Y-axis,Z-axis", "a,x,y,z", "CH1 Raw,CH1 activated,CH1 RMS,envelope", "EMG,EKG: EMG 1,Flow,CO2"],
)
def test_names_tell(read, header):
    np.testing.assert_array_equal(read(header, X[0], *X[::-1] + 1).signal, X[:1])


def test_what_is_derived_counts_where_there_is_nothing_else(read):
    assert read("biceps RMS,triceps RMS", *X[:2]).channels == read("biceps,triceps filtered", *X[:2]).channels == 2


@pytest.mark.parametrize(
    "other",
    [SLOW, X[2, ::20].cumsum().repeat(20) / 8, abs(X[0]), X[2, :120], np.where(COUNT % 10, "", X[2].astype(str))],
    ids=["smooth", "held", "rectified", "short", "sparse"],
)
def test_the_signal_tells(read, other):
    recording = read("", *X[:2], other)
    np.testing.assert_array_equal(recording.signal, X[:2])
    assert recording.warnings == ("not taken for EMG: column 3; channels= chooses otherwise",)
    assert read("", *X[:2], other, channels="1-3").channels == 3


@pytest.mark.parametrize(
    ("header", "other", "words"),
    [
        ("", X[2] + 300 * SLOW, "far slower than the rest: column 3"),
        ("", 0 * COUNT, "column 3 never changes"),
        ("EMG1,EMG2,Foo", X[2], "only other columns are called so: Foo"),
    ],
)
def test_what_cannot_be_told_is_kept_with_a_warning(read, header, other, words):
    recording = read(header, *X[:2], other)
    assert recording.channels == 3 and words in recording.warnings[0] and "channels=" in recording.warnings[0]


def test_a_drifting_electrode_among_others_stays(read):
    recording = read("", X[0], X[1] + 300 * SLOW, X[2])
    assert (recording.channels, recording.warnings) == (3, ())


@pytest.mark.parametrize("labels", [[0, 0, COUNT // 300 % 2], [0, 1, 2]], ids=["cues", "one class each"])
def test_a_folders_columns_are_decided_from_all_its_files(tmp_path, labels):
    for number, label in enumerate(labels):
        saved(tmp_path / f"d/{number}.txt", rows(*signal_of(2, 1200, number), label + 0 * COUNT))
    found = emgdl.inspect(data="d", pattern="{label}.txt", rate=200)
    assert found["channels"] == ["ch1", "ch2"] and "give label_column=3" in " ".join(found["warnings"])


def test_a_channel_that_is_dead_in_the_first_file_stays(tmp_path):
    for name, last in (("a", 0 * COUNT), ("b", X[2])):
        saved(tmp_path / f"d/{name}.txt", rows(*signal_of(2, 1200, ord(name)), last))
    assert [r.channels for r in emgdl.recordings("d", pattern="{label}.txt", rate=200)] == [3, 3]


def test_a_model_leaves_out_the_labels_of_a_file_of_rest(tmp_path, model):
    x = signal_of(8, 1200) / 1e4
    path = saved(tmp_path / "x.txt", rows(*x, 0 * COUNT))
    assert emgdl.predict(model, path, rate=400).equals(emgdl.predict(model, x))


def test_a_slow_clock_of_unix_seconds_and_a_counter_called_seconds(read):
    assert read("timestamp,a", 1.6e9 + 0.072 * COUNT, X[0], rate=None).rate == pytest.approx(1 / 0.072, 1e-4)
    assert "only count the samples, gives 1 Hz" in read("Time (s),a", COUNT, X[0], rate=None).warnings[0]


def test_a_counter_that_is_set_back_loses_nothing_but_one_that_runs_over_can(read):
    recording = read("index,a", np.r_[:610, :590], X[0], rate=200)
    assert recording.gaps == (610,) and "lost" not in " ".join(recording.warnings)
    assert "3 samples were lost" in read("index,a", np.r_[:254, 257:1203] % 256, X[0]).warnings[1]


def test_trials_in_rows(read):
    trials = signal_of(160, 150) / 8
    assert "layout='trials-in-rows'" in read("", *trials.T).warnings[0]
    recording = read("", *trials.T, layout="trials-in-rows")
    np.testing.assert_array_equal(recording.signal, trials.reshape(1, -1))
    assert recording.trials == tuple(range(150, 24000, 150))
    for classes, option in ((["a", "b"], {}), ([0, 1], {"label_column": "151"})):
        recording = read("", *trials.T, classes * 80, layout="trials-in-rows", **option)
        assert recording.samples == 24000 and list(recording.target[[149, 150]]) == list(map(str, classes))


def test_channels_in_long_rows(read):
    x = signal_of(2, 5000)
    with pytest.raises(EmgdlError, match="layout='channels-in-rows'"):
        read("", *x.T)
    recording = read("", ["biceps", "triceps"], *x.T, layout="channels-in-rows")
    np.testing.assert_array_equal(recording.signal, x)
    assert recording.channel_names == ("biceps", "triceps")


@pytest.mark.parametrize("shape", [(160, 150), (20, 300)])
def test_the_rows_of_an_array_are_its_own_whichever_axis_is_longer(tmp_path, shape):
    np.save(tmp_path / "x.npy", trials := signal_of(*shape))
    np.testing.assert_array_equal(emgdl.read("x.npy", rate=200, layout="trials-in-rows").signal[0], trials.ravel())


def test_variables_named_after_classes(tmp_path):
    parts = np.split(X.T, [300, 700])
    scipy.io.savemat("x.mat", {"emg": dict(zip(["open", "close", "turn"], parts, strict=True))})
    recording = emgdl.read("x.mat", rate=1000)
    np.testing.assert_array_equal(recording.signal, X)
    assert (list(recording.target[[0, 300, 700]]), recording.trials) == (["open", "close", "turn"], (300, 700))
    assert emgdl.read("x.mat", rate=1000, channels="close").samples == 400
    scipy.io.savemat("y.mat", {"kepal": X.T[:600], "lipat": X.T[600:]})
    with pytest.raises(EmgdlError, match="layout='classes-in-variables'"):
        emgdl.read("y.mat", rate=1000)
    assert emgdl.read("y.mat", rate=1000, layout="classes-in-variables").target[600] == "lipat"
