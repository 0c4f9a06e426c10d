import tracemalloc

import numpy as np
import pytest
import writers
from writers import clock_times, rows, saved, signal_of

import emgdl
from emgdl import EmgdlError

X, COUNT = signal_of(2, 2000), np.arange(2000)


def read(tmp_path, header, *columns, **options):
    return emgdl.read(saved(tmp_path / "x.csv", header + "\n" + rows(*columns)), **options)


@pytest.mark.parametrize(
    ("name", "stamps", "rate"),
    [
        ("t", COUNT / 2048, 2048),
        ("Time", (COUNT / 1259).round(3), 1259),
        ("millis", COUNT * 1000 // 800, 800),
        ("TimeMs", COUNT * 1000 // 430, 430),
        ("timestamp", 73001 + 5 * COUNT, 200),
        ("timestamp", 1000 * COUNT, 1000),
        ("timestamp", 1.7e12 + COUNT, 1000),
        ("timestamp", 1.7e9 + COUNT // 200, 200),
        ("timestamp", 1.7e15 + 10_000 * (COUNT // 2), 200),
        ("timestamp", 1.7e9 + 0.48 * (COUNT // 120) + 1e-4 * (COUNT % 120), 250),
        ("when", clock_times(COUNT / 250, start=86398), 250),
        ("Date", [f"01/02/2025 {time}" for time in clock_times(COUNT / 100)], 100),
        ("", COUNT / 500, 500),
    ],
    ids=range(13),
)
def test_any_clock_gives_the_rate(tmp_path, name, stamps, rate):
    recording = read(tmp_path, f"{name},a,b", stamps, *X)
    assert (recording.rate, recording.channel_names, recording.gaps) == (pytest.approx(rate, 1e-3), ("a", "b"), ())
    assert not any("lost" in note for note in recording.warnings)


@pytest.mark.parametrize("stamps", [COUNT, 7 + COUNT, 4321 + 100 * COUNT, 0.25 * COUNT])
def test_a_clock_that_could_mean_two_rates_is_not_guessed(tmp_path, stamps):
    with pytest.raises(EmgdlError, match=r"no stated unit.*rate="):
        read(tmp_path, "time,a", stamps, X[0])


@pytest.mark.parametrize(
    ("line", "rate"),
    [
        ("Sampling rate: 2 kHz", 2000),
        ("# fs=512", 512),
        ("Sample Rate (Hz),1000", 1000),
        ("Frequency,1500,", 1500),
        ("sampling frequency: 2,048 Hz", 2048),
        ("Sampling interval: 0.5 ms\nNotch frequency: 50 Hz\nBaud rate: 9600", 2000),
    ],
)
def test_the_header_gives_the_rate(tmp_path, line, rate):
    recording = read(tmp_path, f"{line}\na,b", *X)
    assert (recording.rate, recording.channel_names, recording.samples) == (rate, ("a", "b"), 2000)


def test_lost_samples_are_counted_and_only_long_gaps_cut(tmp_path):
    kept = np.delete(COUNT, [100, 300, 301, *range(1000, 1200)])
    stamped = read(tmp_path, "time,a", kept / 500, X[0, kept])
    counted = read(tmp_path, "Sample rate: 500\npacket,a", kept % 256, X[0, kept])
    for recording, lost in ((stamped, "about 3 samples"), (counted, "203 samples")):
        assert (recording.rate, recording.gaps, recording.seconds_at(997)) == (500, (997,), pytest.approx(2.4))
        assert lost in " ".join(recording.warnings)


def test_a_clock_that_starts_again_is_a_gap_even_in_an_unknown_unit(tmp_path):
    assert read(tmp_path, "time,a", COUNT % 1200 * 5, X[0], rate=200).gaps == (1200,)


def test_each_column_is_known_for_what_it_is(tmp_path):
    noise, steps = X[1], COUNT // 500
    columns = {
        "Sample No": (COUNT, "counter"),
        "ADDUCTOR MAGNUS": (X[0], "emg"),
        "extensor index": (noise, "emg"),
        "Trigno IM 1: Acc 1.X": (noise, "imu"),
        "gx": (noise, "imu"),
        "Trig": (noise, "trigger"),
        "knee (deg)": (noise, "other sensor"),
        "ECG": (noise, "other sensor"),
        "GestureID": (noise, "label"),
        "phase": (steps, "label"),
        "arm": (["left"] * 2000, "text"),
    }
    recording = read(tmp_path, ",".join(columns), *(values for values, _ in columns.values()), rate=100)
    assert [column.role for column in recording.columns] == [role for _, role in columns.values()]


def test_without_a_header_the_values_tell(tmp_path):
    recording = read(tmp_path, "", COUNT % 256, *X, COUNT // 500, 9000 + 2000 * COUNT)
    np.testing.assert_array_equal(recording.signal, X)
    assert recording.rate == 500


@pytest.mark.parametrize("channels", ["acc_x,b", "4,3", ["ACC*", "b (mV)"]])
def test_channels_overrides_the_choice(tmp_path, channels):
    recording = read(tmp_path, "time,a,b (mV),acc_x", COUNT / 500, X[0], X[0], X[1], channels=channels)
    np.testing.assert_array_equal(recording.signal, X[::-1])
    assert [column.role for column in recording.columns] == ["time", "not chosen", "emg", "emg"]


def test_bad_channels(tmp_path, cli):
    path = writers.emgworks(tmp_path, X, 1000)
    cli("inspect", path, "--channels", "2,4").refused("x.csv", "another rate")
    cli("inspect", path, "--channels", "biceps").refused("no column 'biceps'", "Sensor 1: EMG 1", "1 to 8")
    assert emgdl.read(path, channels="*ACC*").signal.shape == (2, 250)


def test_a_word_matters_only_in_a_column_that_is_used(tmp_path):
    marks = ["0"] * 1999 + ["stop"]
    assert read(tmp_path, "a,marker", X[0], marks, rate=100).channels == 1
    assert read(tmp_path, "a,b", X[0], marks, rate=100, label_column="b").target[-1] == "stop"


@pytest.mark.parametrize("form", ["{t} -> {a},{b}", "{t} -> left = {a}, right = {b}", "[{t}] {a} {b}"])
def test_a_serial_monitors_log(tmp_path, form):
    lines = [form.format(t=t, a=a, b=b) for t, a, b in zip(clock_times(COUNT / 100), *X.astype(int), strict=True)]
    lines[700] = lines[700][:17] + "\ufffd"
    recording = emgdl.read(saved(tmp_path / "x.txt", "\n".join(["11:59:59.000 -> booting", *lines])))
    np.testing.assert_array_equal(recording.signal, np.delete(X, 700, 1))
    assert recording.rate == 100 and "the first is 702" in recording.warnings[0]


def test_a_file_of_many_blocks_reads_like_one(tmp_path, monkeypatch):
    monkeypatch.setattr("emgdl.io.text.decoding._BLOCK", 3000)
    text = "a,b\r\n" + rows(*X) + "\n,\n# pause\n" + rows(*X).replace("\n", "\r\n")
    np.testing.assert_array_equal(emgdl.read(saved(tmp_path / "x.csv", text + "17"), rate=1).signal, np.tile(X, 2))
    for line, words in (("1,x", "line 4005: 'x'"), ("1,2,3", "line 4005: 3 values")):
        with pytest.raises(EmgdlError, match=words):
            emgdl.read(saved(tmp_path / "x.csv", f"{text}{line}\n{rows(*X)}"), rate=1)


def test_text_takes_little_more_memory_than_its_signal(tmp_path):
    path = saved(tmp_path / "x.csv", rows(*np.tile(X, (4, 1)) / 7) * 100)
    tracemalloc.start()
    signal = emgdl.read(path, rate=1000).signal
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert signal.shape == (8, 200_000) and peak < 1.5 * signal.nbytes
