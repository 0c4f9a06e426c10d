"""Whole runs on a simulated grid around the forearm."""

import shutil

import numpy as np
import pytest
from support import PATTERN, QUICK, RATE, accuracy, read_csv, session_of, write_cohort, write_csv

import emgdl
from emgdl.core.files import read_json, read_yaml, to_yaml

GRID = {"pattern": PATTERN, "rate": RATE, "grid": (12, 3), "ring": True}


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """The three columns see the same muscles, through noise of their own."""
    folder, rng = tmp_path_factory.mktemp("grid"), np.random.default_rng(0)
    write_cohort(folder, subjects=1, repetitions=2, seconds=1.25, channels=12, placement=0.0)
    for path in folder.rglob("*.csv"):
        signal = read_csv(path).repeat(3, 0)
        write_csv(path, signal + 0.2 * signal.std(1, keepdims=True) * rng.normal(size=signal.shape))
    return folder


@pytest.fixture(scope="module")
def trained(grid, tmp_path_factory):
    emgdl.train(grid, out=(folder := tmp_path_factory.mktemp("model")), sessions="day1", overrides=QUICK, **GRID)
    return emgdl.load(folder)


def test_calibration_turns_a_grid_back(grid, trained, tmp_path):
    for path in grid.glob("S1/day2/*"):
        write_csv(tmp_path / "turned" / path.relative_to(grid), np.roll(read_csv(path), 5 * 3, 0))
    turned = session_of(tmp_path / "turned", "S1", "day2")
    fitted = emgdl.calibrate(trained, data=tmp_path / "turned", pattern=PATTERN, rate=RATE)
    assert fitted.pose.shift == pytest.approx(-5, abs=0.6) and not fitted.pose.mirrored
    assert accuracy(fitted, turned) > 0.9 > accuracy(trained, turned)


def test_a_broken_electrode_does_no_harm_in_predict_stream_or_onnx(grid, trained, tmp_path):
    runtime = pytest.importorskip("onnxruntime")
    signal, label = session_of(grid, "S1", "day2")[2]
    signal[7], signal[20] = 100 * signal.std() * np.random.default_rng(0).normal(size=signal.shape[1]), 0
    probabilities = trained.predict(signal)[1]
    assert accuracy(trained, [(signal, label)]) > 0.9
    streamed = [decision.confidence for decision in emgdl.Stream(trained).push(signal)]
    np.testing.assert_allclose(streamed, probabilities.max(1), atol=1e-4)
    session = runtime.InferenceSession(emgdl.export(trained, out=tmp_path / "grid.onnx"))
    first = {session.get_inputs()[0].name: signal[None, :, : trained.window.length].astype(np.float32)}
    np.testing.assert_allclose(session.run(None, first)[0], probabilities[:1], atol=1e-3)


@pytest.mark.parametrize(
    ("recipe", "keys"),
    [
        ("default", {}),
        ("default", {"arrays": [{"channels": "1-30", "grid": "10x3"}]}),
        (
            "cnn-raw",
            {"arrays": [{"channels": "1-18", "grid": "6x3", "ring": True}, {"channels": "19-34", "ring": True}]},
        ),
    ],
)
def test_any_geometry_trains_and_calibrates(grid, tmp_path, recipe, keys):
    (tmp_path / "set.yaml").write_text(to_yaml({"root": str(grid), "pattern": PATTERN, "rate": RATE, **keys}))
    overrides = {"training.steps": 40, "training.batch_size": 32} | (
        {"labelled.fine_tune.steps": 10} if recipe != "default" else {}
    )
    model = emgdl.train("set.yaml", recipe, sessions="day1", overrides=overrides)
    fitted = emgdl.calibrate(model, data="set.yaml", sessions="day1")
    assert accuracy(fitted, session_of(grid, "S1", "day2")) > 0.7


def test_the_activity_is_drawn_and_the_command_is_repeatable(grid, cli, tmp_path):
    run = emgdl.evaluate(grid, "lda", "cross-session", out="run", **GRID)
    assert "--grid 12x3 --ring" in run.results["command"]
    assert "Where each class is active" in run.report.read_text()
    levels = run.results["data"]["activity"]["decibels"]
    assert max(levels["rest"]) < min(max(row) for name, row in levels.items() if name != "rest") - 6
    flags = ["--rate", RATE, "--grid", "12x3", "--ring", "--plot"]
    assert cli("inspect", "--data", grid, "--pattern", PATTERN, *flags, "set.png").status == 0
    assert cli("inspect", next(grid.rglob("*.csv")), *flags, "one.png").status == 0
    assert all((tmp_path / name).stat().st_size > 10_000 for name in ("set.png", "one.png"))


def test_a_run_of_the_first_release_keeps_its_covariance(cohort):
    options = {"pattern": PATTERN, "rate": RATE, "folds": [0, 1], "overrides": {"training.steps": 2}, "out": "run"}
    folder = emgdl.evaluate(cohort, **options).folder
    config = read_yaml(folder / "config.yaml") | {"code_digest": "26d360e23d05"}
    (folder / "config.yaml").write_text(to_yaml(config))
    for _ in range(2):
        shutil.rmtree(folder / "fold-1")
        emgdl.evaluate(cohort, **options)
        assert read_json(folder / "fold-1/model/config.json")["window"]["electrodes"]["legacy"]
