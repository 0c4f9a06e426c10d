"""Sound files that bend their format, and the labels and time in native files."""

import json
import struct

import numpy as np
import pandas as pd
import pytest
import writers
from writers import saved, signal_of

import emgdl
from emgdl import EmgdlError

X = signal_of(2, 2000)


def runs(recording):
    labels = recording.target
    return [(at, labels[at]) for at in [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist()]]


def patched(path, at, content):
    whole = path.read_bytes()
    path.write_bytes(whole[:at] + content + whole[at + len(content) :])
    return path


def c3d(path, x, last_frame, frame_rate=1000.0, each=1, **parameters):
    """Floats and no points. A parameter of one value has no dimensions, as some programs write it."""
    named = {"ANALOG__USED": np.int16(len(x)), "ANALOG__RATE": np.float32(each * frame_rate)}
    named |= {"ANALOG__OFFSET": np.int16(0), "ANALOG__SCALE": np.float32(1)} | parameters
    groups, section = list(dict.fromkeys(key.split("__")[0] for key in named)), b""
    for number, group in enumerate(groups, 1):
        section += struct.pack("bb", len(group), -number) + group.encode() + struct.pack("<hB", 3, 0)
    for key, value in named.items():
        group, name = key.split("__")
        body = bytes([value.itemsize, value.ndim, *value.shape[::-1]]) + value.tobytes() + b"\0"
        section += bytes([len(name), groups.index(group) + 1]) + name.encode() + struct.pack("<h", len(body) + 2) + body
    header = struct.pack("<BBHHHHHfHHf", 2, 80, 0, len(x) * each, 1, last_frame, 0, -1.0, 3, each, frame_rate)
    content = (
        header.ljust(512, b"\0") + (bytes([1, 80, 1, 84]) + section).ljust(512, b"\0") + x.T.astype("<f4").tobytes()
    )
    path.write_bytes(content + bytes(-len(content) % 512))
    return emgdl.read(path)


@pytest.mark.parametrize(
    ("last_frame", "parameters"),
    [
        (65535, {}),
        (70000 % 65536, {}),
        (65535, {"POINT__LONG_FRAMES": np.float32(70000)}),
        (65535, {"TRIAL__ACTUAL_END_FIELD": np.int16([70000 % 65536, 1])}),
    ],
)
def test_a_c3d_of_one_channel_and_more_frames_than_its_header_can_count(tmp_path, last_frame, parameters):
    x = signal_of(1, 70000) + 0.5
    np.testing.assert_array_equal(c3d(tmp_path / "x.c3d", x, last_frame, **parameters).signal, x)


def test_a_c3d_at_a_video_rate_with_a_scale(tmp_path):
    recording = c3d(tmp_path / "x.c3d", X[:1], 100, 59.94, 20, ANALOG__SCALE=np.float32(2), ANALOG__OFFSET=np.int16(3))
    np.testing.assert_array_equal(recording.signal, 2 * (X[:1] - 3))
    assert recording.rate == pytest.approx(1198.8)


@pytest.mark.parametrize(("used", "channels"), [(0, 14), (1, 8), (2, 2)])
def test_only_the_force_plates_in_use_take_channels(tmp_path, used, channels):
    plates = {"FORCE_PLATFORM__USED": np.int16(used), "FORCE_PLATFORM__CHANNEL": np.int16([range(1, 7), range(7, 13)])}
    assert c3d(tmp_path / "x.c3d", signal_of(14, 200), 200, **plates).channels == channels


@pytest.mark.parametrize(
    ("at", "content"),
    [(168, b"1/2/2020"), (184, b"0       "), (236, b"-1\0\0\0\0\0\0"), (236, b"12      "), (244, b"1,0     ")],
    ids=["date", "header's length", "NUL", "planned records", "decimal comma"],
)
def test_an_edf_header_with_a_slip(tmp_path, at, content):
    recording = emgdl.read(patched(writers.edf(tmp_path, X, 200), at, content))
    np.testing.assert_array_equal(recording.signal, X)
    assert recording.rate == 200


def bare_edf(path, labels, counts, samples, start=b"0       "):
    """One record of a second."""
    fields = [
        (16, labels),
        (80, ""),
        (8, "uV"),
        (8, -1),
        (8, 1),
        (8, -2000),
        (8, 2000),
        (80, ""),
        (8, counts),
        (32, ""),
    ]
    text = f"{'':160}01.01.2000.00.00{256 * (len(labels) + 1):<8}{'':44}{1:<8}{1:<8}{len(labels):<4}"
    for width, values in fields:
        text += "".join(f"{v:<{width}}" for v in (values if isinstance(values, list) else [values] * len(labels)))
    path.write_bytes(start + text.encode() + samples)
    return path


def test_an_edf_signal_of_no_samples(tmp_path):
    path = bare_edf(tmp_path / "x.edf", ["a", "EDF Annotations", "b"], [2000, 0, 2000], X.astype("<i2").tobytes())
    np.testing.assert_allclose(emgdl.read(path).signal, X / 2000)


def test_biosemis_status_gives_its_triggers(tmp_path):
    values = np.concatenate([X[0], np.repeat([1, 2], 1000) + 0x940000]).astype("<i4")
    samples = values.view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
    path = bare_edf(tmp_path / "x.bdf", ["EXG1", "Status"], [2000, 2000], samples, b"\xffBIOSEMI")
    assert runs(emgdl.read(path, label_column="Status")) == [(0, "1"), (1000, "2")]


@pytest.mark.parametrize(
    ("old", "new"),
    [("200 2000", "200 0"), ("200 2000", "200 2000 10:00:00 2006"), ("x.dat", "renamed.dat"),
     ("x 2", "x.1 2"), ("x.dat", "X.DAT"), (" 2/uV", " 2,0/uV")],
)  # fmt: skip
def test_a_wfdb_header_with_a_slip(tmp_path, old, new):
    path = writers.wfdb(tmp_path, X, 200)
    np.testing.assert_array_equal(emgdl.read(saved(path, path.read_text().replace(old, new))).signal, X)


def test_cues_stay_beside_a_bad_span_which_splits_no_repetition(tmp_path):
    events = [(0, -1, "rest"), (2, -1, "fist"), (5, -1, "rest"), (7, 0.5, "BAD_motion")]
    recording = emgdl.read(writers.edf(tmp_path / "d", X, 200, events=events))
    assert runs(recording) == [(0, "rest"), (400, "fist"), (1000, "rest"), (1400, ""), (1500, "rest")]
    pieces = [(r.target, r.repetition, r.samples) for r in emgdl.recordings("d", pattern="*.edf")]
    assert pieces == [("rest", "1", 400), ("fist", "1", 600), ("rest", "2", 400), ("rest", "2", 500)]
    assert emgdl.inspect(data="d", pattern="{label}.edf")["samples"] == 1900


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([(0, -1, "rest"), (2, 1, "fist")], [(0, "rest"), (400, "fist"), (600, "rest")]),
        ([(0, -1, "Recording starts"), (2, 1, "fist"), (2.5, -1, "peak")], [(0, ""), (400, "fist"), (600, "")]),
        ([(0, 10, "block 1"), (0, -1, "rest"), (2, -1, "fist")], [(0, "rest"), (400, "fist")]),
    ],
)
def test_cues_beside_intervals(tmp_path, events, expected):
    assert runs(emgdl.read(writers.edf(tmp_path, X, 200, events=events))) == expected


@pytest.mark.parametrize("jitter", [0, 0.004])
def test_xdf_streams_are_joined_by_time(tmp_path, jitter):
    times = writers.seconds(X, 200)
    late = times[100:] + np.random.default_rng(0).uniform(-jitter, jitter, 1900)
    recording = emgdl.read(writers.xdf(tmp_path, X, 200, second=(-X[:, 100:], late)), channels="EMG,EMG right")
    np.testing.assert_array_equal(recording.signal, np.vstack([X, -X])[:, 100:])


def test_bids_gives_units_and_may_lack_an_onset(tmp_path):
    writers.bids(tmp_path, X, 200, events=[(1, 1, "fist"), ("n/a", 1, "open")])
    path = next(tmp_path.rglob("*.edf"))
    path.write_bytes(path.read_bytes().replace(b"uV      ", b" " * 8))
    listed = next(tmp_path.rglob("*channels.tsv"))
    saved(listed, listed.read_text().replace("type", "type\tunits").replace("\tEMG", "\tEMG\tmV"))
    recording = emgdl.read(path)
    assert (recording.units, runs(recording)) == ("mV", [(0, ""), (200, "fist"), (400, "")])
    assert "no onset" in recording.warnings[0]


def test_the_markers_of_acqknowledge_and_spike2(tmp_path):
    path = writers.acqknowledge(tmp_path, X, 200, [(0, "Segment 1"), (400, "fist")])
    assert runs(emgdl.read(path)) == [(0, ""), (400, "fist")]
    recording = emgdl.read(writers.spike2(tmp_path, X, 200, [(100, "r"), (3500, "f")], pause_at=1000))
    np.testing.assert_allclose(recording.signal, X, rtol=1e-6)
    assert (runs(recording), recording.gaps) == ([(0, ""), (100, "r"), (1500, "f")], (1000,))


@pytest.mark.parametrize("suffix", [".vhdr", ".eeg"])
def test_brainvision(tmp_path, suffix):
    from pybv import write_brainvision

    events = np.array([[100, 1], [900, 2]])
    write_brainvision(data=X / 1e6, sfreq=200, ch_names=["a", "b"], fname_base="x", folder_out=tmp_path, events=events)
    recording = emgdl.read(tmp_path / f"x{suffix}")
    np.testing.assert_allclose(recording.signal, X / 1e6, atol=1e-9)
    assert (recording.rate, recording.units, runs(recording)) == (200, "V", [(0, ""), (100, "S 1"), (900, "S 2")])


@pytest.mark.parametrize("orient", ["columns", "records", "split", "index"])
def test_json_as_pandas_saves_it(tmp_path, orient):
    frame = pd.DataFrame({"time": writers.seconds(X, 200), "a": X[0], "b": X[1], "label": ["rest", "fist"] * 1000})
    recording = emgdl.read(saved(tmp_path / "x.json", frame.to_json(orient=orient)), label_column="label")
    np.testing.assert_array_equal(recording.signal, X)
    assert (recording.rate, recording.channel_names, recording.target[1]) == (200, ("a", "b"), "fist")


def test_json_rows_with_words_and_a_log_that_was_cut(tmp_path):
    lines = [json.dumps([str(a), b, "fist"]) for a, b in X.T.tolist()]
    recording = emgdl.read(saved(tmp_path / "x.jsonl", "\n".join([*lines, "[1,"])), rate=200, label_column="3")
    np.testing.assert_array_equal(recording.signal, X)
    assert recording.target[0] == "fist" and "cut short" in recording.warnings[0]
    with pytest.raises(EmgdlError, match=r"not valid JSON.*line 2"):
        emgdl.read(saved(tmp_path / "x.json", '{"emg":\n[1, 2,]}'))


def test_json_of_channels_and_of_trials(tmp_path):
    channels = [{"name": name, "fs": 200, "data": row} for name, row in zip("ab", X.tolist(), strict=True)]
    recording = emgdl.read(saved(tmp_path / "x.json", json.dumps({"channels": channels})))
    np.testing.assert_array_equal(recording.signal, X)
    trials = [{"gesture": name, "emg": x.tolist()} for name, x in zip("ab", np.split(X.T, [900]), strict=True)]
    recording = emgdl.read(saved(tmp_path / "x.json", json.dumps(trials)), rate=200, label_column="gesture")
    np.testing.assert_array_equal(recording.signal, X)
    assert runs(recording) == [(0, "a"), (900, "b")]


def test_a_format_that_is_not_read_says_how_to_export_it(tmp_path):
    (tmp_path / "x.hpf").write_bytes(bytes(100))
    with pytest.raises(EmgdlError, match=r"x\.hpf is a file of Delsys EMGworks.*File Utility"):
        emgdl.read("x.hpf")
