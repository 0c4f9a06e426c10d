"""Targets that are signals, from the files to the report, `predict`, `stream` and ONNX."""

import io
import json
import shutil

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from sklearn.metrics import mean_absolute_error, r2_score, root_mean_squared_error
from support import same_weights

import emgdl
from emgdl import EmgdlError
from emgdl.data import EMGDataModule

RATE = 200
FILES = {"pattern": "{subject}/{repetition}.csv", "rate": RATE}
KNEE = FILES | {"target_column": "knee", "channels": "a,b"}
FLAGS = ["--pattern", FILES["pattern"], "--rate", RATE, "--channels", "a,b", "--target-column"]
BRIEF = {"training.steps": 120, "training.batch_size": 64}
SHORT = BRIEF | {"preprocessing.context.ms": 1000}


def movement(rng, seconds=12):
    """One muscle works as the knee bends and the other as it straightens."""
    time = np.arange(seconds * RATE) / RATE
    bent = (1 + np.sin(2 * np.pi * rng.uniform(0.2, 0.3) * time + rng.uniform(0, 6))) / 2
    a, b = (0.1 + np.stack([bent, 1 - bent])) * rng.normal(size=(2, len(time)))
    return pd.DataFrame({"a": a, "knee": 200 + 90 * bent, "b": b, "hip": -3 * bent}).round(5)


@pytest.fixture(scope="module")
def legs(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("legs"), np.random.default_rng(0)
    for subject in ("01", "02", "03"):
        (folder / subject).mkdir()
        for repetition in (1, 2, 3):
            movement(rng).to_csv(folder / subject / f"{repetition}.csv", index=False)
    return folder


@pytest.fixture
def own_legs(legs, tmp_path):
    return shutil.copytree(legs, tmp_path / "legs")


@pytest.fixture(scope="module")
def run(legs, tmp_path_factory):
    return emgdl.evaluate(legs, "angle", overrides=SHORT, out=tmp_path_factory.mktemp("run"), **KNEE)


@pytest.fixture(scope="module")
def saved(run):
    return run.folder / "fold-0" / "model"


def change(path, how):
    how(pd.read_csv(path)).to_csv(path, index=False)


def test_the_scores_are_those_of_scikit_learn_and_beat_the_training_mean(run, legs):
    table, scores = pd.read_csv(run.folder / "predictions.csv"), run.scores["none"]
    for (_, own), row in zip(table.groupby("subject"), scores["subjects"], strict=True):
        assert row["rmse"] == pytest.approx(root_mean_squared_error(own.label, own.predicted), 1e-4)
        assert row["mae"] == pytest.approx(mean_absolute_error(own.label, own.predicted), 1e-4)
        assert row["r2"] == pytest.approx(r2_score(own.label, own.predicted), 1e-4)
        assert row["pearson_r"] == pytest.approx(own.label.corr(own.predicted), 1e-4)
    assert scores["rmse"] == pytest.approx(np.mean([row["rmse"] for row in scores["subjects"]]))
    assert scores["rmse"] < 0.4 * scores["training_mean"]["rmse"]
    mean = pd.concat(pd.read_csv(path).knee[49::10] for path in legs.glob("0[23]/*")).mean()
    first = table[table.fold == 0].label
    assert scores["subjects"][0]["training_mean"]["rmse"] == pytest.approx(np.sqrt(((first - mean) ** 2).mean()), 1e-4)
    assert "predicting the training mean" in str(run) and "predicted trace" in run.report.read_text()


@pytest.mark.parametrize("overrides", [{}, {"preprocessing": {"resample": {"rate": 100}, "context": {"ms": 300}}}])
def test_a_windows_target_is_that_of_its_last_sample(legs, overrides):
    run = emgdl.evaluate(legs, "lda", folds=[0], window_ms=200, overrides=overrides, **KNEE)
    own = pd.read_csv(run.folder / "predictions.csv").query("recording == '01/2.csv'")
    assert own.start_s.iloc[0] == 0
    last = (own.start_s * RATE).round().astype(int) + 39
    np.testing.assert_allclose(own.label, pd.read_csv(legs / "01/2.csv").knee[last], atol=1e-3)


def test_the_scored_targets_shape_nothing(run, own_legs):
    for path in own_legs.glob("01/*"):
        change(path, lambda table: table.assign(knee=table.knee.to_numpy()[::-1] * 2))
    other = emgdl.evaluate(own_legs, "angle", folds=[0], overrides=SHORT, **KNEE)
    assert same_weights(*(emgdl.load(one.folder / "fold-0/model") for one in (run, other)))
    assert other.results["data_digest"] != run.results["data_digest"]


@pytest.mark.parametrize(
    ("recipe", "overrides"),
    [
        ("default", BRIEF),
        ("forest", {"model.trees": 10}),
        ("features17-lm", {"training.epochs": 4, "model.hidden": 3}),
        ("features17-bayes:original", {"training.epochs": 6, "model.hidden": 3}),
        ("features17-scg", {"training.epochs": 30, "model.hidden": 3}),
        ("moments-rbf", {}),
        ("moments-anfis", {}),
        ("cnn-stft", BRIEF),
        ("tcn", BRIEF),
        ("gru", BRIEF),
    ],
)
def test_other_recipes_learn_a_signal_and_open_again(legs, recipe, overrides):
    run = emgdl.evaluate(legs, recipe, folds=[0], overrides=overrides, **KNEE)
    assert run.scores["none"]["r2"] > 0.7
    scored = pd.read_csv(run.folder / "predictions.csv").query("recording == '01/3.csv'")
    np.testing.assert_allclose(
        emgdl.predict(run.folder / "fold-0/model", legs / "01/3.csv").predicted, scored.predicted, atol=0.02
    )


@pytest.mark.parametrize("protocol", ["within-session", "holdout-kfold", "random-windows"])
def test_other_protocols(legs, protocol):
    assert emgdl.evaluate(legs, "lda", protocol, **KNEE).scores["none"]["r2"] > 0.8


def test_several_targets_are_scored_in_their_own_units(cli, legs, tmp_path):
    assert cli("evaluate", "--data", legs, *FLAGS, "knee,hip", "--recipe", "lda", "--out", "run").status == 0
    targets = json.loads((tmp_path / "run/results.json").read_text())["scores"]["none"]["targets"]
    assert targets["knee"]["rmse"] == pytest.approx(30 * targets["hip"]["rmse"], 1e-3)
    assert list(pd.read_csv("run/predictions.csv"))[-4:] == [
        "label_knee",
        "label_hip",
        "predicted_knee",
        "predicted_hip",
    ]
    table = pd.read_csv(io.StringIO(cli("predict", "run/fold-0/model", legs / "01/1.csv").out))
    assert list(table) == ["start_s", "predicted_knee", "predicted_hip"]


def test_the_target_is_never_an_input(cli, own_legs):
    for path in own_legs.glob("*/*"):
        change(
            path, lambda table: table.drop(columns="hip").assign(knee=np.random.default_rng(0).normal(size=len(table)))
        )
    model = emgdl.train(own_legs, "lda", target_column="knee", **FILES)
    assert model.origin.channel_names == ["a", "b"]
    table = pd.read_csv(own_legs / "01/1.csv")
    table[["a", "b"]].to_csv("without.csv", index=False)
    pd.testing.assert_frame_equal(emgdl.predict(model, own_legs / "01/1.csv"), emgdl.predict(model, "without.csv"))
    cli("train", "--data", own_legs, *FLAGS, "a", "--out", "m").refused("'a'", "never an input")


def test_windows_without_a_target_are_left_out(own_legs):
    for path in own_legs.glob("*/2.csv"):
        change(path, lambda table: table.assign(knee=table.knee.mask((table.index >= 1000) & (table.index < 1200))))
    scores = emgdl.evaluate(own_legs, "lda", **KNEE).scores["none"]
    assert scores["r2"] > 0.8 and scores["windows"] == 3 * (2 * 236 - 20)


def test_a_flipped_sign_can_be_set_right(legs, own_legs, tmp_path):
    change(own_legs / "02/1.csv", lambda table: table.assign(knee=-table.knee))
    emgdl.inspect(data=own_legs, write_yaml=(path := tmp_path / "legs.yaml"), **KNEE)
    path.write_text(path.read_text() + "positive_targets: true\n")
    for one, other in zip(emgdl.recordings(path), emgdl.recordings(legs, **KNEE), strict=True):
        np.testing.assert_array_equal(one.target_signal, other.target_signal)


def test_a_prediction_uses_no_later_sample_and_any_chunking_gives_it(saved, legs):
    model, signal = emgdl.load(saved), pd.read_csv(legs / "01/1.csv")[["a", "b"]].to_numpy().T
    whole = emgdl.predict(model, signal)
    np.testing.assert_allclose(emgdl.predict(model, signal[:, :500]).predicted, whole.predicted[:46], atol=1e-3)
    live = emgdl.Stream(model)
    estimates = [one for chunk in np.split(signal, [1, 7, 7, 333, 1500], 1) for one in live.push(chunk)]
    assert [one.start_s for one in estimates] == whole.start_s.tolist()
    np.testing.assert_allclose([one.values["knee"] for one in estimates], whole.predicted, atol=1e-3)


def test_the_command_streams_what_it_predicts(cli, saved, legs):
    ran = cli("stream", saved, legs / "01/1.csv", "--speed", 1000), cli("predict", saved, legs / "01/1.csv")
    pd.testing.assert_frame_equal(*(pd.read_csv(io.StringIO(one.out)) for one in ran), atol=1e-3)


def test_onnx_gives_the_values(saved, legs):
    model, signal = emgdl.load(saved), pd.read_csv(legs / "01/1.csv")[["a", "b"]].to_numpy(np.float32).T
    windows = np.pad(signal, ((0, 0), (RATE, 0)))[None, :, : model.window.length]
    (values,) = onnxruntime.InferenceSession(emgdl.export(model)).run(["values"], {"windows": windows})
    np.testing.assert_allclose(values, model.predict(signal)[1][:1], atol=0.01)


def test_a_saved_model_is_scored_and_trained_on(saved, run, legs):
    again = emgdl.evaluate(legs, from_model=saved, folds=[0], **KNEE).scores["none"]
    assert again["rmse"] == pytest.approx(run.scores["none"]["subjects"][0]["rmse"], 1e-4)
    barely = {"training.steps": 1, "training.learning_rate": 1e-9}
    child = emgdl.train(legs, from_model=saved, subjects="01", overrides=barely, **KNEE)
    pd.testing.assert_frame_equal(*(emgdl.predict(one, legs / "01/1.csv") for one in (child, saved)), atol=0.01)


def test_runs_are_compared_and_swept_by_their_error(run, legs, tmp_path):
    other = emgdl.evaluate(legs, "lda", **KNEE)
    (pair,) = emgdl.compare(run, other).results["pairs"]
    assert pair["difference"] == pytest.approx(other.scores["none"]["rmse"] - run.scores["none"]["rmse"])
    with pytest.raises(EmgdlError, match="no score of a signal"):
        emgdl.compare(run, other, metric="accuracy")
    (tmp_path / "s.yaml").write_text("recipe: lda\nspace: {window_ms: [25, 250]}\n")
    swept = emgdl.sweep(tmp_path / "s.yaml", legs, **KNEE)
    assert [fold["choice"] for fold in swept.results["folds"]] == [{"window_ms": 250}] * 3


def test_the_data_module_gives_targets(legs):
    module = EMGDataModule(legs, "mav", **KNEE)
    x, y = next(iter(module.test_dataloader()))
    assert (module.targets, module.classes, y.shape) == (["knee"], [], (256, 1))
    assert np.corrcoef(x[:, 0], y[:, 0])[0, 1] > 0.9 and y.min() >= 200


def test_what_needs_classes_is_refused(cli, saved, legs):
    data = ["--data", legs, *FLAGS, "knee"]
    cli("evaluate", *data, "--recipe", "svm").refused("cannot predict a signal")
    cli("evaluate", *data, "--calibration", "unlabelled").refused("Calibration is for classes")
    cli("evaluate", "--data", legs, *FLAGS, "ankle").refused("ankle", "knee")
    cli("evaluate", "--target-column", "knee").refused("simulator")
    cli("evaluate", "--from", saved, "--data", legs, *FLAGS, "knee,hip").refused("predicts knee")
    cli("calibrate", saved, legs / "01/1.csv", "--out", "m").refused("Calibration is for classes")
    cli("predict", saved, legs / "01/1.csv", "--classes", "a,b").refused("no classes")
    cli("stream", saved, legs / "01/1.csv", "--reject", 0.5).refused("--reject")
