"""Learning during use: the level 'online', and `Stream(adapt=True)`."""

import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from support import FOLDER, QUICK, accuracy, same_weights, session_of, write_csv

import emgdl
from emgdl import EmgdlError
from emgdl.adaptation.atlas.prior import Prior
from emgdl.adaptation.atlas.pseudo_labels import pseudo_label
from emgdl.adaptation.calibration import adapt
from emgdl.adaptation.online import Learner
from emgdl.dsp.windows import cut_windows, window_starts

SEEN = []


class Counts(emgdl.Adapter):
    """Favours another class after every update."""

    def __init__(self):
        super().__init__()
        self.updates = 0

    def update(self, model, windows):
        SEEN.append(windows)
        self.updates += 1

    def on_outputs(self, model, outputs, features):
        return outputs + 1e4 * (torch.arange(outputs.shape[1]) == self.updates % outputs.shape[1])


@pytest.fixture(scope="module")
def day(cohort):
    recordings = session_of(cohort, "S3", "day1")
    return [recordings[at] for at in np.random.default_rng(0).permutation(len(recordings))]


def joined(recordings, change=lambda signal: signal):
    return change(np.hstack([signal for signal, _ in recordings])).astype(np.float32)


def turned(signal):
    return np.roll(signal, 3, 0)


def windows_of(model, signal):
    return torch.from_numpy(
        cut_windows(signal, window_starts(signal.shape[1], model.window), model.window.length)
    ).float()


def with_adapter(model, adapter):
    model.adapters["mine"] = adapter
    return model


def test_it_notices_a_band_that_was_put_on_anew(model, day):
    learner, moved = Learner(model), [(turned(signal), label) for signal, label in day]
    learner.push(joined(day * 2))
    assert accuracy(learner.model, day) > 0.9
    learner.push(joined(day * 3, turned))
    assert accuracy(learner.model, moved) > 0.95 and abs(learner.model.pose.shift) > 2


@pytest.mark.parametrize("used", [["rest"], ["rest", "pinch", "hand_open"]])
def test_long_rest_and_unused_gestures_cost_nothing_and_no_memory(model, day, used):
    learner, rng, sizes = Learner(model), np.random.default_rng(0), []
    learner.push(joined(day * 2))
    some = joined([pair for pair in day if pair[1] in used])
    for _ in range(12):
        learner.push(some * rng.lognormal(0, 0.1, (8, 1)).astype(np.float32))
        sizes.append(sum(values.numel() for values in learner.model.state_dict().values()))
    assert accuracy(learner.model, day) > 0.9 and max(sizes) - sizes[0] <= 72 * model.atlas.means.shape[1]
    assert len(next(iter(learner.model.personal_adapters.values())).holds) <= 72


def test_a_strangers_first_signal_is_read_as_a_whole_and_then_let_go(cohort, model):
    worn = [(turned(signal), label) for signal, label in session_of(cohort, "S4", "day1")]
    learner, order = Learner(model), np.random.default_rng(0).permutation(len(worn))
    tracker = next(iter(learner.model.personal_adapters.values()))
    learner.push(joined([worn[at] for at in order[:3]]))
    assert not tracker.knows_wearer and torch.equal(tracker.means, model.atlas.means)
    learner.push(joined([worn[at] for at in order] * 3))
    assert tracker.knows_wearer and not len(tracker.gathered)
    assert accuracy(learner.model, worn) > max(0.9, accuracy(model, worn))


def test_a_gesture_that_a_stranger_first_shows_late_is_still_read(cohort, model):
    worn = session_of(cohort, "S4", "day1")
    learner, order = Learner(model), np.random.default_rng(0).permutation(len(worn))
    tracker = next(iter(learner.model.personal_adapters.values()))
    learner.push(joined([worn[at] for at in order if worn[at][1] != "pinch"] * 2))
    assert tracker.found == 5 and tracker.gathering
    learner.push(joined([worn[at] for at in order] * 3))
    assert tracker.found == 6 and learner.model.atlas.weight == model.atlas.vote


def test_gestures_that_the_model_does_not_know_take_no_name(cohort):
    known = ["rest", "hand_open", "hand_close", "wrist_flexion"]
    model = emgdl.train(cohort, subjects="S1,S2,S3", classes=",".join(known), overrides=QUICK, **FOLDER)
    worn = session_of(cohort, "S4", "day1")
    points = [model.atlas.bounded(model.atlas.descriptor(windows_of(model, signal))) for signal, _ in worn]
    truth = np.repeat([label for _, label in worn], [len(part) for part in points])
    prior = Prior(model.atlas, np.arange(4), True, model.classes.index("rest"))
    right = {}
    for unknown in (0, 2):
        guessed = pseudo_label(prior, torch.cat(points), 1.25 * len(worn), least_clarity=0, unknown=unknown)
        right[unknown] = (np.array(model.classes)[guessed.labels] == truth[guessed.rows]).mean()
    assert right[0] < 0.8 and right[2] > 0.95 and set(guessed.labels) == {0, 1, 2, 3}


def test_rest_keeps_the_favour_of_a_calibration_but_not_while_a_channel_is_dead(cohort, day):
    own = emgdl.train(cohort, subjects="S3", overrides=QUICK, **FOLDER)
    calibrated = adapt(own, *zip(*day, strict=True)).model
    learner, favour = Learner(calibrated), calibrated.atlas.fallback.rest_favour
    for working, expected in ((np.ones(8), favour), (np.arange(8) != 2, 0 * favour), (np.ones(8), favour)):
        learner.push(joined(day[:3], lambda signal, working=working: signal * working[:, None]))
        assert favour.any() and torch.equal(learner.model.atlas.fallback.rest_favour, expected)


def test_a_long_contraction_does_not_crowd_out_the_other_gestures(model, day):
    learner = Learner(model)
    tracker = next(iter(learner.model.personal_adapters.values()))
    learner.push(joined([pair for pair in day if pair[1] == "pinch"][:1] * 16))
    assert 4 <= len(tracker.holds) < 20


def test_it_gets_over_a_dead_channel_and_lost_samples(model, day):
    dead = [(signal * (np.arange(8) != 2)[:, None], label) for signal, label in day]
    learner, signal = Learner(model), joined(dead * 5)
    signal[:, 900:1000], signal[:, 2000:3000] = np.nan, 0
    learner.push(signal)
    assert accuracy(learner.model, dead) > max(0.75, accuracy(model, dead))


def test_a_stream_learns_the_same_however_it_is_cut_and_goes_on_from_its_saved_state(model, saved_model, day):
    signal, (whole, cut) = joined(day), (emgdl.Stream(model, adapt=True) for _ in "ab")
    whole.push(signal)
    for chunk in np.array_split(signal, 37, 1):
        cut.push(chunk)
    whole.save("whole")
    cut.save("cut")
    cut.save("cut")
    assert same_weights(emgdl.load("whole"), emgdl.load("cut")) and same_weights(model, emgdl.load(saved_model))
    learner = Learner(model)
    learner.push(signal)
    assert same_weights(learner.model, emgdl.load("cut"))
    resumed, continued = Learner(emgdl.load("cut")), Learner(learner.model)
    for one in (resumed, continued):
        one.push(signal)
    torch.testing.assert_close(resumed.model.state_dict(), continued.model.state_dict(), atol=1e-4, rtol=0)
    assert len(resumed.model.personal_adapters) == 1
    with pytest.raises(EmgdlError, match="not overwritten"):
        cut.save(saved_model)


def test_an_update_takes_effect_a_block_later_and_a_slow_one_holds_nothing_up(model, day):
    gate = threading.Event()

    class Slow(Counts):
        def update(self, model, windows):
            assert gate.wait(60)
            super().update(model, windows)

    stream = emgdl.Stream(with_adapter(model, Slow()), adapt=True)
    assert {decision.predicted for decision in stream.push(joined(day[:4]))} == {model.classes[0]}
    gate.set()
    stream.save("saved")
    decided = [decision.predicted for decision in stream.push(joined(day[:1]))]
    assert list(dict.fromkeys(decided))[:2] == [model.classes[0], model.classes[4]]


def test_the_command_saves_what_it_has_learnt(cli, saved_model, day, tmp_path):
    file = write_csv(tmp_path / "live.csv", joined(day[:8]))
    for source in (saved_model, "mine"):
        assert cli("stream", source, file, "--rate", 400, "--speed", 1000, "--adapt", "--out", "mine").status == 0
    assert next(iter(emgdl.load("mine").personal_adapters.values())).gestures_gathered > 30
    cli("stream", saved_model, file, "--adapt", "--out", saved_model).refused("not overwritten")


def test_a_file_is_decided_before_it_is_learnt_from_and_blocks_know_no_file(cohort):
    SEEN.clear()
    run = emgdl.evaluate(cohort, "lda", calibration="online", adapter=Counts(), folds=[0], **FOLDER)
    table = pd.read_csv(run.folder / "predictions.csv")
    assert (table.groupby("recording").predicted.nunique() == 1).all() and table.predicted.nunique() == 6
    assert {windows.shape for windows in SEEN} == {(20, 8, 100)} and len(SEEN) == (36 * 500 - 80) // 400


def test_it_decides_the_same_when_the_scored_files_labels_are_changed(cohort):
    rng, files = np.random.default_rng(0), []
    for subject, session in [(subject, session) for subject in ("S1", "S2", "S3") for session in ("day1", "day2")]:
        recordings = session_of(cohort, subject, session)
        for part in (recordings[:6], recordings[6:12], recordings[12:]):
            labels = np.repeat([label for _, label in part], 500)
            files.append(emgdl.Recording(joined(part), 400, subject=subject, session=session, target=labels))
    scored = [one for one in files if (one.subject, one.session) == ("S1", "day2")]
    changed = [replace(one, target=np.repeat(rng.permutation(one.target[::500]), 500)) for one in scored[::-1]]
    tables = []
    for data in (files, [*changed, *(one for one in files if one not in scored)]):
        run = emgdl.evaluate(data, calibration="none,online", folds=[0], ring=True, trim_ms=100, overrides=QUICK)
        table = pd.read_csv(run.folder / "predictions.csv").groupby("calibration")
        tables.append(
            {level: sorted(rows.filter(like="p_").sort_index(axis=1).values.tolist()) for level, rows in table}
        )
    assert tables[0]["online"] == tables[1]["online"] != tables[1]["none"]


def test_what_cannot_learn_during_use_is_refused(cohort):
    with pytest.raises(EmgdlError, match="nothing that learns during use"):
        emgdl.evaluate(cohort, "lda", calibration="online", **FOLDER)
    with pytest.raises(EmgdlError, match="no method update"):
        emgdl.evaluate(cohort, calibration="online", adapter=emgdl.Adapter(), **FOLDER)
