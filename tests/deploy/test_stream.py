import io
import os
import sys
import threading
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from processes import start
from support import FOLDER, RATE, session_of, write_csv

import emgdl
from emgdl import EmgdlError, EmgdlWarning
from emgdl.deploy import sources
from emgdl.tasks.metrics import Scored, voted

FILTERED = {"preprocessing": {"notch": {}, "filter": {"low_hz": 20, "high_hz": 90}, "resample": {"rate": 250}}}
cuts = st.lists(st.integers(0, 2500), max_size=30).map(sorted)


@pytest.fixture(scope="module")
def signal(cohort):
    """Rest, a pinch, rest, a fist and rest: 1.25 s each."""
    own = {label: signal for signal, label in session_of(cohort, "S1", "day2")}
    return np.hstack([own[name] for name in ("rest", "pinch", "rest", "hand_close", "rest")]).astype(np.float32)


@pytest.fixture(scope="module")
def filtered(cohort):
    return emgdl.train(cohort, "lda", subjects="S1", overrides=FILTERED, **FOLDER)


def streamed(model, signal, at=(), **options):
    live = emgdl.Stream(model, **options)
    return pd.DataFrame([decision for chunk in np.split(signal, at, 1) for decision in live.push(chunk)])


def assert_same(decisions, table):
    pd.testing.assert_frame_equal(decisions, table, atol=1e-4, check_dtype=False)


def as_lines(signal):
    return [",".join(f"{value:.9g}" for value in sample).encode() + b"\r\n" for sample in signal.T]


def feed(monkeypatch, lines):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(b"".join(lines)))))


@settings(max_examples=20)
@given(cuts)
def test_any_chunking_gives_the_decisions_of_predict(filtered, signal, at):
    assert_same(streamed(filtered, signal, at), emgdl.predict(filtered, signal))


def test_the_default_recipe_sample_by_sample(model, signal):
    live = emgdl.Stream(model)
    decisions = pd.DataFrame([decision for sample in signal.T for decision in live.push(sample)])
    assert_same(decisions, emgdl.predict(model, signal))


@pytest.mark.filterwarnings("ignore::emgdl.EmgdlWarning")
def test_another_rate_and_a_nan_are_treated_as_predict_does(filtered, signal):
    signal = signal.repeat(2, 1)
    signal[3, 2000] = np.nan
    table = emgdl.predict(filtered, signal, rate=2 * RATE)
    assert table.start_s.diff().max() > 0.2
    assert_same(streamed(filtered, signal, range(7, 5000, 7), rate=2 * RATE), table)


def test_a_model_of_onsets_gives_the_decisions_of_predict(cohort, filtered, signal):
    model = emgdl.train(cohort, "lda", subjects="S1", **FOLDER)
    model.recipe.__dict__["onset"] = {"segment_ms": 400, "k": 3}
    table = emgdl.predict(model, signal)
    assert len(table) == 8
    assert_same(streamed(model, signal, range(13, 2500, 13)), table)


@settings(max_examples=20)
@given(cuts, st.sampled_from(["envelope", "teager-kaiser"]))
def test_the_gate_opens_for_the_bursts_that_the_detector_finds(filtered, signal, at, method):
    options = {"method": method, "k": 3}
    bursts = emgdl.dsp.detect_bursts(filtered.prepared(signal), 250, **options) + 31 / 250
    everything = streamed(filtered, signal)
    ends = everything.start_s.to_numpy()[:, None] + (filtered.window.length - 1) / 250 + 1e-6
    inside = ((bursts[:, 0] <= ends) & (ends < bursts[:, 1])).any(1)
    assert len(bursts) == 2
    assert_same(streamed(filtered, signal, at, onset=options), everything[inside].reset_index(drop=True))


def test_votes_are_those_of_the_report_and_rejection_names_no_class(model, signal):
    signal = signal * np.linspace(0.5, 2, 8)[:, None]
    probabilities = model.predict(signal)[1]
    majority = voted(Scored.joined([(probabilities, probabilities.argmax(1))]), 5)
    assert (majority != probabilities.argmax(1)).any()
    assert list(streamed(model, signal, votes=5).predicted) == [model.classes[at] for at in majority]
    middle = float(np.mean(probabilities.max(1)))
    assert list(streamed(model, signal, reject=middle).predicted.isna()) == list(probabilities.max(1) < middle)


def test_memory_stays_level(filtered, signal):
    live = emgdl.Stream(filtered, votes=5, onset=True)

    def held_after(rounds):
        for _ in range(rounds):
            for chunk in np.split(signal, 5, 1):
                live.push(chunk)
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before, after = held_after(30), held_after(100)
    finally:
        tracemalloc.stop()
    # These ten minutes are 8 MB of samples and 5,000 decisions.
    assert after - before < 100_000


def test_garbled_lines_are_counted_and_skipped(cli, monkeypatch, saved_model, signal):
    lines = as_lines(signal)
    for at, junk in enumerate([b"1,2,3\n", b"\xff\xfe\x00\n", b"1,2,3,4,5,6,7,nan\n", b"9" * 200_000 + b"\n"]):
        lines.insert(300 * at, junk)
    feed(monkeypatch, [*lines, b"1,2"])
    ran = cli("stream", saved_model)
    assert ran.status == 0 and "garbled" in ran.err
    assert_same(pd.read_csv(io.StringIO(ran.out)), emgdl.predict(saved_model, signal))
    assert "Skipped 5 garbled lines" in ran.err


def test_columns_are_picked_and_bad_input_gets_one_message(cli, monkeypatch, saved_model, signal):
    stamped = as_lines(np.vstack([np.arange(2500), signal]))
    feed(monkeypatch, stamped)
    cli("stream", saved_model).refused("8 numbers", "--channels")
    feed(monkeypatch, stamped)
    assert len(cli("stream", saved_model, "--channels", "2-9").out.splitlines()) == 122
    for flags, words in [(["--votes", 0], "--votes"), (["--reject", 90], "0 to 1"), (["--onset.kk=2"], "onset.k")]:
        cli("stream", saved_model, *flags).refused(words)
    cli("stream", saved_model, "gone.csv").refused("gone.csv")
    with pytest.raises(EmgdlError, match="8 channels"):
        emgdl.Stream(emgdl.load(saved_model)).push(signal.T)


def test_a_signal_in_other_units_gets_a_warning(model, signal):
    with pytest.warns(EmgdlWarning, match="volts for counts"):
        streamed(model, signal * 1e-5)


def test_a_file_is_replayed_in_real_time(monkeypatch, model, signal, tmp_path):
    now = [0.0]
    clock = {"monotonic": lambda: now[0], "sleep": lambda seconds: now.__setitem__(0, now[0] + seconds)}
    monkeypatch.setattr(sources, "time", type("Clock", (), clock))
    file = write_csv(tmp_path / "x.csv", signal)
    late = [now[0] - decision.start_s - 0.25 for decision in emgdl.stream(model, file, rate=RATE)]
    assert len(late) == 121 and -1e-9 < min(late) <= max(late) < 0.011


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_a_serial_port_until_it_goes_away(monkeypatch, model, signal):
    import serial

    device, port = os.openpty()
    # Opening a port drops what was sent before.
    opened, open_port = threading.Event(), serial.Serial.open
    monkeypatch.setattr(serial.Serial, "open", lambda self: (open_port(self), opened.set()))
    sender = threading.Thread(target=lambda: opened.wait(60) and [os.write(device, line) for line in as_lines(signal)])
    sender.start()
    table, live = emgdl.predict(model, signal), emgdl.stream(model, os.ttyname(port))
    assert_same(pd.DataFrame([next(live) for _ in table.index]), table)
    sender.join()
    os.close(device)
    with pytest.warns(EmgdlWarning, match="went away"):
        assert not list(live)
    os.close(port)


def test_a_decision_is_printed_before_the_input_ends(saved_model, signal):
    process = start("stream", saved_model, stdin=True)
    process.stdin.write(b"".join(as_lines(signal[:, :100])).decode())
    process.stdin.flush()
    assert process.stdout.readline() == "start_s,predicted,confidence\n"
    assert process.stdout.readline().startswith("0.0,rest,")
    process.send_signal(2)
    assert "Traceback" not in process.communicate()[1] and process.returncode == 0
