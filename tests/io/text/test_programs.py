"""The exports of LabChart, Biopac and Delsys, and rates that are stated in other ways."""

import numpy as np
import pytest
from writers import labchart_block, rows, saved, seconds, signal_of

import emgdl
from emgdl import EmgdlError

X = signal_of(2, 600)


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: emgdl.read(saved(tmp_path / "x.txt", text), **options)


@pytest.mark.parametrize("time", [True, False])
def test_labchart_blocks_are_trials_and_comments_are_labels(read, time):
    lines = (labchart_block(X, 1000, ["Biceps", "Triceps"], time=time) * 2).split("\n")
    lines[6] += "\t#* rest "
    lines[206] += "\t#2 hard grip #1 other "
    recording = read("\n".join(lines))
    np.testing.assert_array_equal(recording.signal, np.hstack([X, X]))
    assert (recording.rate, recording.channel_names, recording.units) == (1000, ("Biceps", "Triceps"), "mV")
    assert (recording.trials, recording.warnings) == ((600,), ())
    assert list(recording.target[[0, 199, 200, 599, 600]]) == ["rest", "rest", "hard grip", "hard grip", ""]


def test_labchart_tells_other_sensors_by_title_and_unit(read):
    units = "UnitName=\t*\t*\tN\nTopValue=\t*\t*\t100\nBottomValue=\t*\t*\t-100\n"
    recording = read(labchart_block(X[[0, 1, 0]], 1000, ["Flow", "Channel 2", "Channel 3"], units))
    np.testing.assert_array_equal(recording.signal, X[1:])


def test_labchart_blocks_of_two_rates_are_refused(read):
    with pytest.raises(EmgdlError, match=r"blocks differ.*0\.0005 s"):
        read(labchart_block(X, 1000) + labchart_block(X, 2000))


@pytest.mark.parametrize(
    ("above", "time", "mark"),
    [
        ("min\tCH1\tCH2\t\n\t600\t600\t\n", seconds(X, 2000 * 60).round(6), "\t"),
        ("sec,CH1,CH2,\n,600 samples,600 samples,\n", seconds(X, 2000), ","),
        ("milliSec\tCH1\tCH2\n", seconds(X, 2), "\t"),
        ("", None, "\t"),
    ],
)
def test_biopac(read, above, time, mark):
    header = "a.acq\nRecording on: 2020-01-02 03:04:05\n0.5 msec/sample\n2 channels\nEMG (5 - 250 Hz)\nmV\nGrip\nkg\n"
    recording = read(header + above + rows(*([] if time is None else [time]), *X, mark=mark))
    np.testing.assert_array_equal(recording.signal, X[:1])
    assert (recording.rate, recording.units, recording.warnings) == (2000, "mV", ("not taken for EMG: Grip",))


def discover(sensors, names, rates, columns):
    top = "Application:, Trigno Discover (1.7.0)\nDate/Time:, 1/2/2020 3:04:05 PM\nCollection Length (seconds):, 0.4\n"
    lines = [sensors, ["sensor mode: 55" if sensor else "" for sensor in sensors], names, *([rates] if rates else [])]
    return top + "".join(", ".join(line) + "\n" for line in lines) + rows(*columns, mark=", ")


def test_discover_with_the_rates_in_the_names(read):
    names = ["EMG 1 (1259Hz)", "ACC X (148Hz)", "EMG 1 (1259Hz)", "Analog I (2518Hz)"]
    text = discover(["Biceps (1)", "", "EKG 11 (2)", "Analog 12 (3)"], names, [], [X[0], X[1, :70], X[1], X.ravel()])
    recording = read(text)
    np.testing.assert_array_equal(recording.signal, X[:1])
    assert (recording.rate, recording.channel_names) == (1259, ("Biceps (1): EMG 1",))


def test_discover_takes_the_rate_of_most_sensors_and_says_so(read):
    rates = ["1000 Hz", "1000 Hz", "2000 Hz"]
    text = discover(["A (1)", "B (2)", "Quattro (3)"], ["EMG 1 (mV)"] * 3, rates, [*X, X.ravel()])
    recording = read(text)
    np.testing.assert_array_equal(recording.signal, X)
    assert "2 channels at 1000 Hz were taken, not Quattro (3): EMG 1 (mV) at 2000 Hz" in recording.warnings[1]
    assert read(text, channels="Quattro*").signal.shape == (1, 1200)


def test_openbci_without_names_has_the_channels_that_its_header_counts(read):
    x, count = signal_of(21, 600), np.arange(600)
    header = "%OpenBCI Raw EEG Data\n%Number of channels = 8\n%Sample Rate = 250 Hz\n%Board = BoardCytonSerial\n"
    recording = read(header + rows(count % 256, *x, 1.6e9 + count / 250, mark=", "))
    np.testing.assert_array_equal(recording.signal, x[:8])


@pytest.mark.parametrize(
    ("header", "rate"),
    [
        ("Sensor 1,\nEMG 1 (1925.926),EMG 2 (1925.926)", 1925.926),
        ("EMG 1 (2000),EMG 2 (2000)", 2000),
        ("a [2 kHz],b [2 kHz]", 2000),
        ("a @ 500Hz,b @ 500Hz", 500),
        ("Interval= 0.001 s\na,b", 1000),
        ("# dt (ms): 2\na,b", 500),
        ("0.5 msec/sample\na,b", 2000),
        ("250 samples/sec\na,b", 250),
    ],
)
def test_a_stated_rate_is_found_and_a_contradiction_is_told(read, header, rate):
    recording = read(f"{header}\n{rows(*X)}")
    assert (recording.rate, recording.samples, recording.warnings) == (rate, 600, ())
    assert f"gives {rate:g} Hz, but it is read at 300 Hz" in read(f"{header}\n{rows(*X)}", rate=300).warnings[0]


@pytest.mark.parametrize("header", ["Avanti (75923),Avanti (75924)", "a (1),b (2)", "a notch (50Hz),b notch (50Hz)"])
def test_other_numbers_in_a_heading_are_no_rate(read, header):
    with pytest.raises(EmgdlError, match="does not state its sampling rate"):
        read(f"{header}\n{rows(*X)}")


def test_names_in_a_comment(read):
    assert read("# Sampling Rate (Hz):= 1000.00\n# Labels:= EMG\n" + rows(X[0])).channel_names == ("EMG",)


@pytest.mark.parametrize("garbled", ["1,2,3,4", "1-,2", "17\ufffd"])
def test_garbled_lines_name_the_flag_that_gets_past_them(tmp_path, cli, garbled):
    path = saved(tmp_path / "d/a_x.csv", "a,b,c\n" + rows(*X[[0, 1, 1], :300]) + garbled + "\n" + rows(*X[[0, 1, 1]]))
    cli("inspect", path, "--rate", 200).refused("line 302", "--skip-damaged")
    recording = emgdl.read(path, rate=200, skip_damaged=True)
    assert recording.samples == 900 and "the first is 302" in recording.warnings[0]
    flags = ["--rate", 200, "--pattern", "{subject}_{label}.csv", "--skip-damaged", "--write-yaml", "d.yaml"]
    assert cli("inspect", "--data", "d", *flags).status == 0 and emgdl.inspect(data="d.yaml")["samples"] == 900
    assert cli("features", path, "--rate", 200, "--names", "mav", "--skip-damaged").status == 0
