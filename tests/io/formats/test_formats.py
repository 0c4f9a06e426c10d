import shutil
import sys

import numpy as np
import pandas as pd
import pytest
import writers
from hypothesis import given, settings
from hypothesis import strategies as st
from writers import cell, mat, signal_of

import emgdl
from emgdl import EmgdlError

X = signal_of(2, 400)


def runs(recording):
    starts = np.flatnonzero(np.r_[True, recording.target[1:] != recording.target[:-1]])
    return [(int(start), recording.target[start]) for start in starts]


@pytest.mark.parametrize("write", writers.EVERY_FORMAT)
@settings(max_examples=6)
@given(st.integers(1, 9), st.integers(30, 150), st.sampled_from([200, 250, 1000, 1259, 2048]), st.integers(0, 99))
def test_what_is_written_is_read_back(tmp_path_factory, write, channels, pairs, rate, seed):
    signal = signal_of(channels, 2 * pairs, seed)
    recording = emgdl.read(write(tmp_path_factory.mktemp("format"), signal, rate))
    padded = write in (writers.edf, writers.bdf, writers.bids)
    np.testing.assert_allclose(recording.signal[:, : 2 * pairs] if padded else recording.signal, signal)
    assert (recording.rate, recording.gaps) == (rate, ())


@pytest.mark.parametrize("write", [writers.xlsx, writers.xls, writers.matlab_cells, writers.npz, writers.edf])
def test_the_content_tells_the_format(tmp_path, write):
    assert emgdl.read(shutil.move(write(tmp_path, X, 200), tmp_path / "x.txt")).channels == 2


def test_an_xls_file_that_is_text(tmp_path):
    assert emgdl.read(writers.csv(tmp_path, X, 200).rename(tmp_path / "x.xls")).rate == 200


@pytest.mark.parametrize("shaped", [X, X.T, X.T[None]])
def test_time_is_the_longer_axis_and_the_rate_is_not_guessed(tmp_path, shaped):
    np.save(path := tmp_path / "x.npy", shaped)
    np.testing.assert_array_equal(emgdl.read(path, rate=100).signal, X)
    with pytest.raises(EmgdlError, match="rate="):
        emgdl.read(path)


def test_trials_are_kept_apart(tmp_path):
    trials = signal_of(6, 100).reshape(3, 2, 100)
    np.savez(tmp_path / "x.npz", X=trials, y=[7, 7, 9])
    stacked = emgdl.read(tmp_path / "x.npz", rate=100, label_column="y")
    assert runs(stacked) == [(0, "7"), (200, "9")]
    by_variable = {
        f"{name}_ch{n + 1}": own[:, n] for name, own in (("a", trials[:2]), ("b", trials[1:])) for n in (0, 1)
    }
    named = emgdl.read(mat(tmp_path, by_variable), rate=100)
    assert runs(named) == [(0, "a"), (200, "b")] and named.trials == (100, 200, 300)
    for variables in ({"emg": trials.transpose(2, 1, 0)}, {"trial": cell(list(trials))}):
        recording = emgdl.read(mat(tmp_path, variables), rate=100)
        assert recording.stretches() == stacked.stretches() == [(0, 100), (100, 200), (200, 300)]
        np.testing.assert_array_equal(recording.signal, np.hstack(trials))
    np.testing.assert_array_equal(stacked.signal, np.hstack(trials))


def test_two_likely_matrices_need_a_choice(tmp_path):
    path = mat(tmp_path, {"before": X.T, "after": 2 * X.T, "fs": 100})
    with pytest.raises(EmgdlError, match=r"before, after.*channels="):
        emgdl.read(path)
    np.testing.assert_array_equal(emgdl.read(path, channels="after").signal, 2 * X)


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_an_array_of_structs(tmp_path, version):
    structs = np.zeros((1, 2), [("name", object), ("values", object), ("fs", object)])
    structs[0] = [("biceps", X[0], 500.0), ("triceps", X[1], 500.0)]
    recording = emgdl.read(mat(tmp_path, {"channel": structs}, version))
    assert (recording.channel_names, recording.rate) == (("biceps", "triceps"), 500)


def test_a_matlab_timetable(tmp_path):
    from matio import save_to_mat

    table = pd.DataFrame({"biceps": X[0], "pose": ["rest", "fist"] * 200}, pd.to_timedelta(2 * np.arange(400), "ms"))
    save_to_mat(tmp_path / "x.mat", {"log": table}, version="v7")
    recording = emgdl.read(tmp_path / "x.mat", label_column="pose")
    assert (recording.channel_names, recording.rate, recording.target[1]) == (("biceps",), 500, "fist")


def test_annotations_are_labels(tmp_path):
    import wfdb

    instants = [(0.5, "rest"), (1.0, "fist")]
    wfdb.wrann("x", "atr", np.array([100, 200]), ["+", "+"], aux_note=["(rest", "(fist"], write_dir=str(tmp_path))
    for path in (
        writers.wfdb(tmp_path, X, 200),
        writers.c3d(tmp_path, X, 200, instants),
        writers.xdf(tmp_path, X, 200, events=instants),
        writers.edf(tmp_path, X, 200, events=[(0.5, 0.5, "rest"), (1.0, 1.0, "fist")]),
        writers.bids(tmp_path, X, 200, events=[(0.5, 0.5, "rest"), (1.0, 1.0, "fist")]),
    ):
        assert runs(emgdl.read(path)) == [(0, ""), (100, "rest"), (200, "fist")]


def test_interruptions_are_gaps(tmp_path):
    path = writers.edf(tmp_path, X, 200)
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+1\x14\x14", b"+7\x14\x14"))
    streamed = writers.xdf(tmp_path, X, 200, np.arange(400) / 200 + np.repeat([0, 6], 200))
    for recording in map(emgdl.read, (path, streamed)):
        assert recording.gaps == (200,) and recording.seconds_at(200) == pytest.approx(7)


def test_a_wfdb_header_without_a_rate_is_not_given_one(tmp_path):
    path = writers.wfdb(tmp_path, X, 200)
    path.write_text(path.read_text().replace("x 2 200 400", "x 2"))
    with pytest.raises(EmgdlError, match="rate="):
        emgdl.read(tmp_path / "x.dat")


def test_a_missing_library_is_one_message(tmp_path, monkeypatch, cli):
    path = writers.edf(tmp_path, X, 200)
    monkeypatch.setitem(sys.modules, "edfio", None)
    cli("inspect", path).refused("x.edf", "emgdl[formats]")


@pytest.mark.parametrize(
    ("name", "channels", "samples", "rate"),
    [
        ("delsys-trigno.csv", 2, 2519, 1259.259),
        ("trigno.edf", 2, 3777, 1259),
        ("myo-data-capture.csv", 8, 7086, 200),
        ("noraxon.mat", 6, 7000, 2000),
        ("opensignals.txt", 6, 6150, 1000),
        ("vicon-nexus.csv", 38, 2000, 2000),
        ("vicon.c3d", 38, 11600, 2000),
        ("vicon-nexus.xlsx", 2, 994, 2000),
        ("openbci-v6.txt", 8, 2000, 250),
        ("arduino-serial.log", 1, 6062, pytest.approx(46, abs=0.5)),
        ("bids/emg_TwoWristbands", 32, 1000, 2000),
        ("minimal.xdf", 3, 9, 10),
    ],
)
def test_real_exports(real, name, channels, samples, rate):
    recording = emgdl.read(real("formats") / name)
    assert (recording.channels, recording.samples, recording.rate) == (channels, samples, rate)


def test_one_capture_is_the_same_in_two_formats(real):
    text, binary = (
        emgdl.read(real("formats") / name, channels="Voltage.*") for name in ("vicon-nexus.csv", "vicon.c3d")
    )
    np.testing.assert_allclose(text.signal, binary.signal[:, :2000], rtol=1e-5)


def test_real_trials_and_needle_records(real):
    trials = emgdl.read(real("formats") / "trials-by-variable.mat", rate=500)
    assert (trials.channels, len(trials.stretches()), len(set(trials.target))) == (2, 180, 6)
    needle = emgdl.read(real("emgdb") / "emg_healthy.hea")
    assert (needle.rate, needle.units, needle.signal[0, 0]) == (4000, "mV", -0.0333)


@pytest.mark.parametrize(("neighbour", "expected"), [(-16380, -16384), (5, np.nan)])
def test_wfdbs_least_code_is_saturation_or_a_missing_sample(tmp_path, neighbour, expected):
    path = writers.wfdb(tmp_path, np.array([[1, neighbour, -16384, 2.0]]), 200)
    np.testing.assert_array_equal(emgdl.read(path).signal, [[1, neighbour, expected, 2]])


@pytest.mark.parametrize(
    ("write", "old", "new"),
    [(writers.discover, "(G)\n", "(G)\ns,,,\n"), (writers.vicon, "muscle 1\n", "muscle 1,,Remarks\n")],
    ids=["units", "remarks"],
)
def test_a_devices_export_after_editing(tmp_path, write, old, new):
    path = write(tmp_path, X, 200)
    text = path.read_text().replace("Voltage,,", "Voltage,,,Notes")
    assert old in text
    np.testing.assert_array_equal(emgdl.read(writers.saved(path, text.replace(old, new))).signal, X)


def test_a_vicon_table_that_starts_in_the_second_column(tmp_path):
    path = writers.vicon(tmp_path, X, 200)
    recording = emgdl.read(writers.saved(path, "".join(f",{line}\n" for line in path.read_text().splitlines())))
    np.testing.assert_array_equal(recording.signal, X)
    assert recording.rate == 200
