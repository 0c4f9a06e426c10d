import io
import re
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from support import RATE, accuracy, session_of

import emgdl
from emgdl.deploy import recorder

ROUTINE = ["--rate", RATE, "--ring", "--countdown-s", 1, "--hold-s", 1.5, "--rest-s", 0.5, "--out", "mine"]


@pytest.fixture
def wearer(monkeypatch, cohort):
    """A person on standard input who does what the last cue says, and presses Ctrl-C after `samples`, if set."""
    own = session_of(cohort, "S4", "day1")
    gestures = {name: np.hstack([signal for signal, label in own if label == name]) for _, name in own}
    state = SimpleNamespace(doing="rest", sent=0, samples=None, classes=",".join(gestures))
    show = recorder._cue

    def follow(words):
        show(words)
        state.doing = words.partition("HOLD ")[2] or "rest"

    def read(size):
        if state.samples is not None and state.sent >= state.samples:
            raise KeyboardInterrupt
        text, state.sent = io.BytesIO(), state.sent + 20
        chunk = gestures[state.doing].take(range(state.sent, state.sent + 20), 1, mode="wrap")
        np.savetxt(text, chunk.T * (1 + 0.05 * np.random.default_rng(state.sent).normal(size=(20, 8))))
        return text.getvalue()

    monkeypatch.setattr(recorder, "_cue", follow)
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=SimpleNamespace(read1=read)))
    return state


def test_the_folder_opens_as_it_is(cli, wearer, cohort, saved_model):
    ran = cli("record", "--classes", wearer.classes, *ROUTINE, "--seed", 0)
    order = np.reshape(re.findall(r"HOLD (\w+)", ran.err), (3, 6))
    assert all(set(row) == set(wearer.classes.split(",")) for row in order) and len({*map(tuple, order)}) == 3
    assert {(one.samples, one.rate) for one in emgdl.recordings("mine")} == {(600, RATE)}
    assert emgdl.evaluate("mine", "lda", "within-session").scores["none"]["accuracy"] > 0.9
    assert "of labelled data" in cli("calibrate", saved_model, "mine", "--out", "me").out
    assert accuracy(emgdl.load("me"), session_of(cohort, "S4", "day2")) > 0.85


def test_ctrl_c_keeps_what_was_recorded_and_the_next_session_goes_beside_it(cli, wearer):
    wearer.samples = (2 * 3.5 + 2.5) * RATE
    assert "Interrupted after 3 of 6" in cli("record", "--classes", "rest,pinch", *ROUTINE).err
    assert sorted(one.samples for one in emgdl.recordings("mine")) == [400, 600, 600]
    wearer.samples = None
    assert cli("record", "--classes", "rest,pinch", *ROUTINE).status == 0
    assert [one.session for one in emgdl.recordings("mine")] == ["1"] * 3 + ["2"] * 6
    cli("record", "--classes", "rest,pinch", *ROUTINE, "--session", 2).refused("recorded already")
    cli("record", "--classes", "rest,pinch", *ROUTINE, "--rate", 200).refused("another rate")


def test_bad_input_gets_one_message_and_leaves_nothing(cli, tmp_path):
    cli("record", "--classes", "rest,../up", *ROUTINE).refused("'../up'")
    cli("record", "--classes", "rest,Rest", *ROUTINE).refused("once")
    cli("record", "--classes", "rest,fist", "--out", "mine").refused("--rate")
    cli("record", "--classes", "rest,fist", *ROUTINE, "--repetitions", 0).refused("repetitions")
    assert not list(tmp_path.iterdir())
