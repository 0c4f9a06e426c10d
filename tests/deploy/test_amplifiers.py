"""A real LSL outlet, which conftest confines to loopback, and BrainFlow's synthetic board."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import islice

import numpy as np
import pandas as pd
import pytest

import emgdl
from emgdl.deploy import amplifiers
from emgdl.deploy.losses import Losses, PacketCounter

pytestmark = pytest.mark.filterwarnings("ignore::emgdl.EmgdlWarning")
SIGNAL = (20 * np.random.default_rng(0).normal(size=(8, 800))).round().astype(np.float32)
KEPT = np.r_[:400, 403:800]
ROUTINE = {"classes": "fist", "out": "me", "repetitions": 1, "countdown_s": 0}


@pytest.fixture
def lsl(monkeypatch):
    """The address of an outlet that sends `SIGNAL` but for three samples, and then falls silent."""
    pylsl = amplifiers.import_pylsl()
    monkeypatch.setattr(amplifiers, "_SILENCE_S", 1.5)
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("arm's", "EMG", 8, 200, "float32", "test"))

    def send():
        assert outlet.wait_for_consumers(60)
        for at in KEPT:
            outlet.push_sample(SIGNAL[:, at].tolist(), 1000 + at / 200)

    with ThreadPoolExecutor(1) as thread:
        sent = thread.submit(send)
        yield "lsl://arm's"
        sent.result()


def test_an_lsl_stream_is_decided_around_its_lost_samples_and_sent_on_by_udp(lsl):
    table, length = emgdl.predict("myo-7", SIGNAL, rate=200), emgdl.load("myo-7").window.length
    expected = table[~(200 * table.start_s).round().between(401 - length, 402)]
    with socket.socket(type=socket.SOCK_DGRAM) as listener, pytest.warns(emgdl.EmgdlWarning) as warned:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(10)
        decisions = list(emgdl.stream("myo-7", lsl, send=f"udp://127.0.0.1:{listener.getsockname()[1]}"))
        assert [json.loads(listener.recv(1000)) for _ in decisions] == [one._asdict() for one in decisions]
    pd.testing.assert_frame_equal(pd.DataFrame(decisions), expected.reset_index(drop=True), atol=1e-4)
    words = " ".join(str(one.message) for one in warned)
    assert "lost 3 of 800 samples" in words and "went away" in words


def test_recording_keeps_the_unbroken_part_of_a_hold(lsl):
    (file,) = emgdl.record("lsl://", hold_s=2, **ROUTINE)
    np.testing.assert_array_equal(emgdl.read(file).signal, SIGNAL[:, 100:400])


def test_the_synthetic_board_is_recorded_and_its_decisions_go_out_by_lsl():
    (file,) = emgdl.record("brainflow://synthetic", channels="1-8", hold_s=0.5, **ROUTINE)
    assert pd.read_csv(file).shape == (125, 9)
    pylsl = amplifiers.import_pylsl()
    with closing(emgdl.stream("myo-7", "brainflow://synthetic", channels="1-8", send="lsl://decided")) as decisions:
        next(decisions)
        inlet = pylsl.StreamInlet(*pylsl.resolve_byprop("name", "decided", timeout=30))
        inlet.open_stream(30)
        for decision in islice(decisions, 3):
            assert inlet.pull_sample(30)[0] == list(map(str, decision))
        inlet.close_stream()


def test_refusals(cli, monkeypatch):
    monkeypatch.setattr(amplifiers, "_SEARCH_S", 0.1)
    cli("stream", "myo-7", "lsl://nobody").refused("No LSL stream", "nobody")
    cli("stream", "myo-7", "brainflow://synthetik").refused("synthetic")
    cli("stream", "myo-7", "brainflow://synthetic?port=1").refused("serial_port")
    cli("stream", "myo-7", "brainflow://synthetic").refused("16 channels", "--channels")
    cli("stream", "myo-7", "brainflow://synthetic", "--rate", 200).refused("250 Hz")
    cli("stream", "myo-7", "--send", "udp://127.0.0.1").refused("port")
    cli("stream", "myo-7", "--send", "somewhere").refused("lsl://NAME")


def test_jitter_is_no_loss_but_a_pause_or_a_skipped_number_is():
    stamps = np.arange(1000) / 200 + np.repeat(np.random.default_rng(0).uniform(0, 0.03, 100), 10)
    stamps[700:] += 0.5
    lost = Losses(200).before(stamps)
    assert np.flatnonzero(lost).tolist() == [700] and abs(lost[700] - 100) < 7
    counter, odd = PacketCounter(), PacketCounter()
    assert counter.before(np.arange(300) % 256) is None
    assert counter.before(np.array([44, 47, 47, 48])).tolist() == [0, 2, 0, 0]
    assert odd.before(np.arange(0, 900, 2) % 256) is None and odd.before(np.array([132])) is None
