"""Frames, MNE's recordings, and the readers of users."""

import numpy as np
import pandas as pd
import pytest
from writers import signal_of

import emgdl
from emgdl import EmgdlError, Recording
from emgdl.core.plugins import REGISTERED

X = signal_of(2, 600)


@pytest.mark.parametrize(
    "index",
    [
        np.arange(600) / 200,
        pd.date_range("2020-01-01", periods=600, freq="5ms", tz="UTC"),
        pd.Index(5 * np.arange(600), name="t (ms)"),
    ],
)
def test_a_frame(index):
    frame = pd.DataFrame({"a": X[0], "b": X[1].astype(int), "pose": pd.Categorical(["x", "y"] * 300)}, index)
    recording = emgdl.read(frame, label_column="pose", subject="ann")
    np.testing.assert_array_equal(recording.signal, X)
    assert (recording.rate, recording.channel_names, recording.subject) == (200, ("a", "b"), "ann")
    assert list(recording.target[:2]) == ["x", "y"]


def test_a_bare_frame_needs_a_rate_and_is_not_shared():
    frame = pd.DataFrame(X.T.copy())
    with pytest.raises(EmgdlError, match=r"pandas frame does not state its sampling rate.*rate="):
        emgdl.read(frame)
    recording = emgdl.read(frame, rate=100, label="fist")
    recording.signal[:] = 0
    assert (recording.target, frame.iloc[0, 0]) == ("fist", X[0, 0])
    with pytest.raises(EmgdlError, match=r"emgdl\.Recording\(signal, rate\)"):
        emgdl.read(X)


def test_a_cropped_mne_raw():
    import mne

    info = mne.create_info(["a", "Cz", "b", "STI"], 200, ["emg", "eeg", "emg", "stim"])
    raw = mne.io.RawArray(X[[0, 0, 1, 1]], info, verbose="error")
    raw.set_annotations(mne.Annotations([1, 2], [0.5, 0.25], ["fist", "BAD_motion"]))
    recording = emgdl.read(raw.crop(0.5))
    np.testing.assert_array_equal(recording.signal, X[:, 100:])
    assert (recording.rate, recording.units, recording.excluded) == (200, "V", ((300, 350),))
    assert list(recording.target[[99, 100, 199, 200]]) == ["", "fist", "fist", ""]


@pytest.fixture
def added(monkeypatch):
    monkeypatch.setitem(REGISTERED, "reader", {})
    return lambda name, reader: emgdl.register("reader", name, reader)


def test_a_users_reader_gets_the_files_of_its_suffix(tmp_path, added):
    added("hpf", lambda path: Recording(np.fromfile(path).reshape(2, -1), 200, ("a", "force"), target=path.stem))
    (tmp_path / "d").mkdir()
    for at, name in enumerate(("rest", "fist")):
        (X + at * X[::-1]).tofile(f"d/{name}.HPF")
    np.testing.assert_array_equal(emgdl.read("d/rest.HPF").signal, X)
    np.testing.assert_array_equal(emgdl.read("d/rest.HPF", channels="force").signal, X[1:])
    assert [r.target for r in emgdl.recordings("d", pattern="*.hpf")] == ["fist", "rest"]
    assert emgdl.inspect(data="d")["pattern"] == "{label}.HPF"


def test_a_users_reader_fails_in_its_own_words(tmp_path, added):
    (tmp_path / "x.own").write_text("1")
    added(".own", lambda path: {}["key"])
    with pytest.raises(KeyError):
        emgdl.read("x.own")
    added(".own", lambda path: X)
    with pytest.raises(EmgdlError, match=r"must return an emgdl\.Recording"):
        emgdl.read("x.own")
