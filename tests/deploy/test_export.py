import json

import numpy as np
import onnxruntime
import pytest
import scipy.signal
from support import FOLDER, REPOSITORY, session_of

import emgdl
from emgdl.dsp.windows import cut_windows

BRIEF = {"training.steps": 15, "training.batch_size": 32}
RECIPES = {
    "features17-lm": {"training.epochs": 1, "model.hidden": 4},
    "dwt-deep-mlp": {"training.steps": 15},
    "psd-wnn": {"training.epochs": 1},
    "cnn-raw": BRIEF,
    "cnn-stft": BRIEF,
    "cnn-cwt": BRIEF,
    "lstm": BRIEF,
    "gru": BRIEF,
}


@pytest.fixture(scope="module")
def signal(cohort):
    return np.hstack([signal for signal, _ in session_of(cohort, "S4", "day2")[:6]])


def apply_step(step, signal):
    """As docs/deploying.md says."""
    if step["name"] == "context":
        return np.pad(signal, ((0, 0), (step["zeros"], 0)))
    if step["name"] == "rectify":
        return abs(signal)
    if "sections" in step:
        return scipy.signal.sosfilt(step["sections"], signal, zi=np.array(step["state"])[:, None] * signal[:, :1])[0]
    up, down, power = step.get("up", 1), step.get("down", 1), step.get("power")
    before = down * len(step["taps"])
    padded = np.pad(abs(signal) ** power if power else signal, ((0, 0), (before, 0)), "edge")
    result = scipy.signal.upfirdn(step["taps"], padded, up, down)[
        :, before * up // down : -(-padded.shape[1] * up // down)
    ]
    return result ** (1 / power) if power else result


def run_as_described(path, signal):
    """What a program without emgdl does with the two files."""
    about = json.loads(path.with_suffix(".json").read_text())
    for step in about["preprocessing"]:
        signal = apply_step(step, signal)
    length, step = about["window"]["length"], about["window"]["step"]
    windows = cut_windows(signal.astype(np.float32), np.arange(0, signal.shape[1] - length + 1, step), length)
    session = onnxruntime.InferenceSession(path)
    together = session.run(None, {"windows": windows})[0]
    np.testing.assert_allclose(session.run(None, {"windows": windows[:1]})[0], together[:1], atol=1e-4)
    return about["classes"], together


def assert_agrees(model, signal):
    classes, probabilities = run_as_described(emgdl.export(model), signal)
    assert classes == model.classes and np.ptp(probabilities, axis=0).max() > 0.01
    np.testing.assert_allclose(probabilities, model.predict(signal)[1], atol=1e-4, rtol=0)


def test_the_default_recipe(model, signal, tmp_path):
    assert_agrees(model, signal)
    assert str(REPOSITORY).encode() not in next(tmp_path.glob("*.onnx")).read_bytes()


def test_the_default_recipe_calibrated_to_a_turned_band_and_fewer_classes(model, cohort, signal):
    own = [np.roll(signal, 3, 0) for signal, label in session_of(cohort, "S4", "day1") if label != "pinch"]
    calibrated = emgdl.calibrate(model, own, classes=[name for name in model.classes if name != "pinch"])
    assert calibrated.pose.shift
    assert_agrees(calibrated, np.roll(signal, 3, 0))


@pytest.mark.parametrize("recipe", RECIPES)
def test_networks(recipe, cohort, signal):
    model = emgdl.train(cohort, recipe, subjects="S1", sessions="day1", overrides=RECIPES[recipe], **FOLDER)
    assert_agrees(model, signal)


def test_every_step_of_preprocessing_is_described_beside_the_graph(cohort, signal):
    steps = {"offset": {}, "notch": {}, "filter": {"family": "windowed", "low_hz": 20}, "rectify": {}}
    steps |= {"envelope": {"kind": "rms"}, "resample": {"rate": 250}, "context": {"ms": 100}}
    overrides = {"preprocessing": steps, "representation.names": ["mav", "wl"], "model.shrinkage": 0.3}
    assert_agrees(emgdl.train(cohort, "lda", subjects="S1", overrides=overrides, **FOLDER), signal)


def test_what_cannot_be_exported_is_named_and_nothing_is_written(cli, cohort, tmp_path):
    def export(**overrides):
        out = f"m{len(overrides)}"
        emgdl.train(cohort, "lda", subjects="S1", step_ms=500, out=out, overrides=overrides, **FOLDER)
        return cli("export", out)

    export(**{"offline": True, "preprocessing.filter": {"low_hz": 20}}).refused("offline")
    export(**{"representation.names": ["mav", "sampen"]}).refused("'sampen'")
    assert not list(tmp_path.glob("*.onnx")) + list(tmp_path.glob("*.json"))


def test_no_file_is_overwritten(cli, saved_model, tmp_path):
    (tmp_path / "mine.json").write_text("{}")
    cli("export", saved_model, "--out", "mine.onnx").refused("mine.json", "already exists")
    cli("export", saved_model, "--out", "mine.pt").refused(".onnx")
