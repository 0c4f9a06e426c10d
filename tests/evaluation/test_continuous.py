"""Scoring on uncut files, and models with a memory."""

import json
from dataclasses import replace

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from support import FLAGS

import emgdl
from emgdl.api.evaluating import settings_of
from emgdl.data.cues import Cues
from emgdl.dsp.windows import cut_windows
from emgdl.evaluation.plan import Plan
from emgdl.tasks.continuous_scores import Decided
from emgdl.tasks.metrics import Scored
from emgdl.training.memory import aligned_labels

pytestmark = pytest.mark.filterwarnings("ignore::emgdl.EmgdlWarning")
RATE, LAG = 200, 60
STRENGTHS = {"rest": [1, 1, 1, 1], "fist": [9, 9, 1, 1], "open": [1, 1, 9, 9], "?": [9, 1, 9, 1]}
BRIEF = {"training.steps": 20, "model.hidden": 16, "memory.steps": 12, "memory.stretch_ms": 2000}


def uncut(subject, session, cues=("rest", "fist", "rest", "open", "rest", "?", "fist"), **fields):
    """Cues of 2 s, which the movement follows by 0.3 s."""
    labels = np.repeat(np.array(cues, dtype=object), 2 * RATE)
    strengths = np.array([STRENGTHS[name] for name in np.append(labels[:LAG], labels[:-LAG])]).T
    signal = strengths * np.random.default_rng([ord(subject), session, len(cues)]).normal(size=strengths.shape)
    target = np.where(labels == "?", "", labels)
    return emgdl.Recording(signal, RATE, subject=subject, session=str(session), target=target, **fields)


FILES = [uncut(subject, session) for subject in "ab" for session in (1, 2, 3)]
DATA = {"data": FILES, "trim_ms": 400, "protocol": "cross-session"}


def streamed(model, signal, seed=0, **options):
    live, cuts = emgdl.Stream(model, **options), np.random.default_rng(seed).integers(1, 40, signal.shape[1]).cumsum()
    return [one for chunk in np.hsplit(signal, cuts[cuts < signal.shape[1]]) for one in live.push(chunk)]


def test_the_measures_on_a_stream_that_is_counted_by_hand():
    # Four steps to a cue, 0.5 s apart: rest, gesture 1, rest, gesture 2, no label.
    labels, previous = np.repeat([0, 1, 0, 2, -1], 4), np.repeat([-1, 0, 1, 0, 2], 4)
    decisions = np.array([0, 0, 0, 0, 0, 1, 2, 1, 1, 0, 2, 1, 0, 0, 1, 0, 1, 1, 1, 1])
    cues = Cues(np.repeat(range(5), 4), labels, previous, np.tile([0, 0.5, 1, 1.5], 5))
    decided = Decided(Scored(np.eye(3)[decisions], labels, np.zeros(20, int)), cues, 0, 0.5)
    assert decided.measures(decided.decisions()) == pytest.approx(
        {
            "steady": 3 / 8,
            "stray": 3 / 16,
            "missed": 1 / 2,
            "delay_ms": 500,
            "false_activations_per_minute": 30,
            "changes_per_gesture": 3,
        }
    )


def test_labels_for_training_follow_the_signal():
    cues = Cues(np.repeat([0, 1], [2, 5]), np.repeat([0, 1], [2, 5]), np.repeat([-1, 0], [2, 5]), np.r_[1, 2, 0:5] / 4)
    allowed, held = aligned_labels(cues, np.eye(3)[[0, 0, 0, 2, 1, 0, 0]])
    assert allowed.tolist() == [[1, 0, 0]] * 2 + [[1, 1, 0]] * 2 + [[0, 1, 0]] * 3
    assert held.tolist() == [-1] * 6 + [1]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    arguments = {"calibration": "none,unlabelled,labelled:1,online", "calibration_session": "2", "overrides": BRIEF}
    return emgdl.evaluate(recipe="continuous", continuous=True, out=tmp_path_factory.mktemp("r"), **arguments, **DATA)


def test_every_step_of_each_file_is_decided_as_a_stream_would(run):
    table = pd.read_csv(run.folder / "predictions.csv", keep_default_na=False)
    rows, file = table.query("fold == 0 and calibration == 'none'"), FILES[2]
    decisions = streamed(emgdl.load(run.folder / "fold-0/model"), file.signal)
    assert set(rows.recording) == {"a/3/2"} and rows.start_s.tolist() == [one.start_s for one in decisions]
    assert rows.predicted.tolist() == [one.predicted for one in decisions]
    np.testing.assert_allclose(rows.filter(like="p_").max(axis=1), [one.confidence for one in decisions], atol=1e-4)
    assert rows.label.tolist() == file.target[49::10].tolist()
    assert table.groupby("calibration").size().tolist() == [2 * len(rows)] * 4
    for scores in run.scores.values():
        assert scores["steady"] > 0.9 and scores["missed"] == 0 and 300 < scores["delay_ms"] < 700
    page = run.report.read_text()
    assert "on a timeline" in page and page.count("Errors against delay at") == 4 and "stray, %" in str(run)


def test_voting_and_rejection_are_those_of_a_stream(run):
    decisions = streamed(emgdl.load(run.folder / "fold-0/model"), FILES[2].signal, votes=9, reject=0.9)
    predicted, cued = np.array([one.predicted or "rest" for one in decisions]), FILES[2].target[49::10]
    steady = (np.arange(49, FILES[2].samples, 10) % (2 * RATE) >= RATE) & (cued != "")
    row = next(r for r in run.scores["none"]["subjects"][0]["trade_off"] if (r["votes"], r["reject"]) == (9, 0.9))
    assert row["steady"] == pytest.approx((predicted == cued)[steady].mean())
    assert row["delay_ms"] > run.scores["none"]["subjects"][0]["delay_ms"] + 200


def test_runs_are_compared_by_these_measures_and_a_gap_begins_a_new_stream(run):
    plain = emgdl.evaluate(recipe="lda", continuous=True, calibration_session="2", **DATA)
    assert emgdl.compare(run, plain).results["metric"] == "steady"
    delays = emgdl.compare(run, plain, metric="delay_ms").results["scores"]["none"]["lda"]
    assert delays == {row["subject"]: row["delay_ms"] for row in plain.scores["none"]["subjects"]}
    (plain.folder / "report.html").unlink()
    assert emgdl.status(plain.folder).run.scores == plain.scores
    gapped = Plan(settings_of([FILES[0], replace(FILES[1], gaps=(605,))], "lda", "cross-session", continuous=True))
    windows = gapped.test_windows(0, emgdl.load(plain.folder / "fold-0/model"))
    assert windows.start_s[54:58].tolist() == pytest.approx([2.7, 2.75, 3.025, 3.075])
    assert len(set(windows.cues.numbers)) == 7


def test_a_file_is_never_on_both_sides():
    def plan(protocol, calibration="none", data=FILES[::3]):
        return Plan(settings_of(data, "lda", protocol, calibration, continuous=True))

    for protocol in ("holdout-kfold", "random-windows"):
        with pytest.raises(emgdl.EmgdlError, match="whole"):
            plan(protocol)
    with pytest.raises(emgdl.EmgdlError, match="further session"):
        plan("loso", "labelled:1")
    fold = plan("loso").folds[0]
    assert not fold.calibration and len(fold.test) == 6


def test_refusals_and_the_identity_of_other_runs(cli, cohort):
    cli("evaluate", "--data", cohort, *FLAGS, "--recipe", "lda", "--continuous").refused("uncut files", "one class")
    cli("train", "--data", cohort, *FLAGS, "--recipe", "continuous", "--out", "m").refused("memory", "one class")
    with pytest.raises(emgdl.EmgdlError, match="hide its delay"):
        emgdl.evaluate(recipe="continuous", **DATA)
    with pytest.raises(emgdl.EmgdlError, match="later samples"):
        emgdl.evaluate(recipe="lda", continuous=True, overrides={"offline": True}, **DATA)
    config = settings_of().config()
    assert "continuous" not in config and "memory" not in config["recipe"]


def with_angle(file):
    angle = np.convolve(np.abs(file.signal[0]), np.ones(300) / 30)[: file.samples]
    return replace(file, target=None, target_signal=angle[None], targets=("angle",))


@pytest.mark.parametrize(("name", "regression"), [("gru", False), ("tcn", True)])
def test_predict_stream_and_onnx_carry_the_same_state(name, regression):
    files = [with_angle(file) if regression else file for file in FILES[:2]]
    overrides = {"memory": {"name": name, "steps": 40, "stretch_ms": 2000}, "representation.names": ["mav"]}
    if regression:
        run = emgdl.evaluate(files, "lda", "cross-session", continuous=True, overrides=overrides)
        alone = emgdl.evaluate(files, "lda", "cross-session", overrides={"representation.names": ["mav"]})
        assert run.scores["none"]["rmse"] < 0.8 * alone.scores["none"]["rmse"]
        model = emgdl.load(run.folder / "fold-0/model")
    else:
        model = emgdl.train(files[:1], "lda", trim_ms=400, overrides=overrides)
    signal = files[1].signal.astype(np.float32)
    expected = model.predict(signal)[1]
    assert not np.allclose(model.predict(signal[:, 460:])[1], expected[46:], rtol=0.01, atol=0)
    live = [one.values["angle"] if regression else one.confidence for one in streamed(model, signal)]
    np.testing.assert_allclose(live, expected.max(1), atol=1e-4, rtol=1e-5)
    path = emgdl.export(model)
    session, outputs = onnxruntime.InferenceSession(path), []
    state = np.zeros([1, *json.loads(path.with_suffix(".json").read_text())["state"]["shape"]], np.float32)
    for window in cut_windows(signal, 10 * np.arange(len(expected)), 50):
        output, state = session.run(None, {"windows": window[None], "state": state})
        outputs.append(output[0])
    np.testing.assert_allclose(outputs, expected, atol=1e-4, rtol=1e-5)
    with pytest.raises(emgdl.EmgdlError, match="memory"):
        emgdl.Stream(model, onset=True)
