"""A researcher's own module, estimator, protocol, adapter, callbacks and metrics go through `evaluate`."""

import json
import math
import signal
import sys
from dataclasses import replace
from pathlib import Path

import lightning
import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.metrics import matthews_corrcoef, median_absolute_error
from sklearn.model_selection import GroupKFold, KFold
from support import FLAGS, FOLDER, QUICK, read_csv
from torch import nn
from torchmetrics.classification import MulticlassMatthewsCorrCoef

import emgdl
from emgdl import EmgdlError, EmgdlWarning

RMS = {"representation": {"name": "features", "names": ["rms"]}}
SEEN = []


class Mine(lightning.LightningModule):
    def __init__(self, input_shape, classes, rate=0.05):
        super().__init__()
        self.rate, self.layers = rate, nn.Sequential(nn.Flatten(), nn.Dropout(0.1))
        self.layers.append(nn.Linear(math.prod(input_shape), classes))

    def forward(self, x):
        return self.layers(x)

    def training_step(self, batch, index):
        x, y = batch
        return nn.functional.cross_entropy(self(x), y) if y.ndim == 1 else nn.functional.mse_loss(self(x), y)

    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), self.rate)


class Standardise(emgdl.Adapter):
    def fit(self, model, calibration):
        SEEN.append((calibration, model))
        self.gain, self.count = calibration.windows.std(), np.int64(len(calibration.windows))

    def on_windows(self, windows):
        return windows * 0.5 / self.gain


@pytest.fixture(scope="module")
def recordings(cohort):
    return emgdl.recordings(cohort, **FOLDER)


@pytest.fixture(scope="module")
def angles():
    """Three people whose EMG grows with an angle."""
    rng, made = np.random.default_rng(0), []
    for subject, repetition in np.ndindex(3, 2):
        angle = 30 + 25 * np.sin(np.arange(2000) / 90 + rng.uniform(0, 6))
        emg = angle * rng.normal(size=(2, 2000))
        made.append(emgdl.Recording(emg, 200, subject=subject, repetition=repetition, target_signal=angle))
    return made


def run_module(data, module=Mine, steps=40, overrides=None, **arguments):
    overrides = {"training.steps": steps, "training.batch_size": 64, **(overrides or {})}
    return emgdl.evaluate(data, "lda", module=module, overrides=overrides, **{"folds": [0]} | arguments)


def test_recordings_in_memory_score_as_their_files_do(cohort, recordings):
    from_files, in_memory = emgdl.evaluate(cohort, "lda", **FOLDER), emgdl.evaluate(recordings, "lda", ring=True)
    assert in_memory.scores["none"]["confusion"] == from_files.scores["none"]["confusion"]
    (in_memory.folder / "results.json").unlink()
    assert emgdl.status(in_memory.folder).run.scores == in_memory.scores


def test_labels_for_each_sample_are_cut_into_runs():
    rng, labels = np.random.default_rng(0), np.tile(np.repeat([0, 1], 200), 3)
    whole = [
        emgdl.Recording(rng.normal(size=(2, 1200)) * (1 + 3 * labels), 200, subject=s, target=labels) for s in "ab"
    ]
    run = emgdl.evaluate(whole, "lda")
    assert (run.results["data"]["classes"], run.results["data"]["recordings"]) == (["0", "1"], 12)
    assert run.scores["none"]["accuracy"] > 0.95


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda one: one.signal, "Recording 1 of the list is a ndarray"),
        (lambda one: replace(one, signal=one.signal.T), "channels x time"),
        (lambda one: replace(one, target=None), "has no target"),
        (lambda one: replace(one, target=np.zeros(3)), "3 labels"),
    ],
)
def test_a_wrong_recording_is_named(recordings, change, words):
    with pytest.raises(EmgdlError, match=words):
        emgdl.evaluate([recordings[0], change(recordings[1])])


def test_a_modules_own_step_and_optimiser_train_it(recordings):
    run = run_module(recordings, calibration="none,labelled:1", overrides={"labelled": {"fine_tune": {"steps": 20}}})
    frozen = run_module(recordings, overrides={"module.init_args.rate": 0.0})
    assert run.scores["none"]["accuracy"] > 0.5 > frozen.scores["none"]["accuracy"]
    assert run.scores["labelled:1"]["accuracy"] > 0.5 and run.results["recipe"] == "Mine"
    curves = run.results["folds"][0]["curves"]
    assert curves[-1]["step"] == 40 and curves[-1]["loss"] < curves[0]["loss"] / 2
    assert type(emgdl.load(run.folder / "fold-0/model", module=Mine).network) is Mine
    again = emgdl.evaluate(recordings, from_model=run.folder / "fold-0/model", module=Mine, folds=[0])
    assert again.scores["none"]["confusion"] == run.scores["none"]["confusion"]


def test_a_module_is_scored_without_the_atlas(recordings):
    overrides = {"training.steps": 2, "module.init_args.rate": 0.0}
    run = emgdl.evaluate(recordings, "default", module=Mine, folds=[0], overrides=overrides)
    assert run.scores["none"]["accuracy"] < 0.45


def test_dict_batches_name_the_training_subjects_and_epochs_pass_over_every_window(recordings):
    class Domains(Mine):
        def __init__(self, input_shape, classes, subjects):
            super().__init__(input_shape, classes)
            SEEN[:] = [subjects]

        def training_step(self, batch, index):
            assert batch.keys() == {"x", "y", "subject", "session", "dataset"}
            assert self.trainer.datamodule.parts.keys() == {"train", "validation"}
            SEEN.append(torch.stack([batch["subject"], batch["session"]], 1))
            return super().training_step((batch["x"], batch["y"]), index)

    model = emgdl.train(recordings, "lda", module=Domains, batch="dict", trainer={"max_epochs": 2})
    pairs, counts = torch.cat(SEEN[1:]).unique(dim=0, return_counts=True)
    assert SEEN[0] == 4 and pairs.tolist() == [[session // 2, session] for session in range(8)]
    assert counts.tolist() == [2 * model.origin.data["windows"] // 8] * 8


def test_a_module_given_as_a_network_is_warned_of(recordings):
    with pytest.warns(EmgdlWarning, match="module="):
        emgdl.train(recordings, "cnn-raw", network=Mine, overrides={"training.steps": 1, "atlas": None})


def test_what_is_no_module_or_gives_the_wrong_shape_is_refused_before_any_fold(recordings):
    class Wide(Mine):
        def forward(self, x):
            return super().forward(x)[:, :2]

    for module, words in ((Wide, r"gave the shape \(2, 2\)"), (emgdl.models.MLP, "network=")):
        with pytest.raises(EmgdlError, match=words):
            run_module(recordings, module, out="run")
    assert not Path("run").exists()


def test_an_error_in_the_users_code_shows_their_traceback_from_another_process(recordings):
    class Broken(Mine):
        def training_step(self, batch, index):
            return {}["no such key"]

    with pytest.raises(EmgdlError, match=r'(?s)Traceback.*test_own_methods.py", line \d+, in training_step.*KeyError'):
        run_module(recordings, Broken, folds=[0, 1], jobs=2)


def test_resuming_notices_changed_code_and_not_a_comment_or_a_counter(recordings):
    def version(scale, comment=""):
        source = (
            f"SCALE = {scale}\nclass Own(Mine):\n    calls = 0\n    def training_step(self, batch, index):{comment}\n"
            "        type(self).calls += 1\n        return SCALE * super().training_step(batch, index)"
        )
        exec(source, names := {"Mine": Mine, "__name__": "a_notebook"})
        return names["Own"]

    run_module(recordings, first := version(1), 4, out="run")
    run_module(recordings, first, 4, out="run")
    run_module(recordings, same := version(1, "  # A comment."), 4, out="run")
    assert (first.calls, same.calls) == (4, 0)
    with pytest.raises(EmgdlError, match="your code has changed"):
        run_module(recordings, version(2), 4, out="run")


def test_an_interrupted_module_goes_on_as_if_it_had_never_stopped(recordings, monkeypatch):
    class Stopped(Mine):
        def training_step(self, batch, index):
            SEEN.append(self.global_step)
            if len(SEEN) == 11:
                signal.raise_signal(signal.SIGINT)
            return super().training_step(batch, index)

    SEEN.clear()
    monkeypatch.setenv("EMGDL_CHECKPOINT_SECONDS", "0")
    with pytest.raises(KeyboardInterrupt):
        run_module(recordings, Stopped, out="run")
    resumed, whole = run_module(recordings, Stopped, out="run"), run_module(recordings, out="whole")
    assert SEEN[11:] == list(range(10, 40))
    assert (resumed.folder / "predictions.csv").read_text() == (whole.folder / "predictions.csv").read_text()


def test_callbacks_and_loggers_work_for_a_built_in_recipe_and_start_anew_in_each_fold(recordings):
    stopping = EarlyStopping("val_loss", min_delta=1e9, patience=2)
    keeping = ModelCheckpoint("best", monitor="val_accuracy", mode="max")
    loggers = [CSVLogger("logs"), "tensorboard"]
    run = emgdl.evaluate(recordings, callbacks=[stopping, keeping], logger=loggers, folds=[0, 1], overrides=QUICK)
    for at, fold in enumerate(run.results["folds"]):
        assert len(fold["curves"]) == 3 and not fold["trains_on_validation"]
        logged = pd.read_csv(f"logs/lightning_logs/fold-{at}/metrics.csv")
        assert logged["val_loss"].dropna().tolist() == pytest.approx([row["validation_loss"] for row in fold["curves"]])
        assert {"train_loss", "val_accuracy"} <= set(logged) and any(run.folder.glob(f"lightning/fold-{at}/events.*"))
        (best,) = Path(f"best/fold-{at}").iterdir()
        weights = torch.load(best, weights_only=False)["state_dict"]["model.network.head.weight"]
        assert emgdl.load(run.folder / f"fold-{at}/model").network.head.weight.equal(weights)
    assert stopping.wait_count == 0


def test_a_logger_changes_no_score_and_an_unknown_trainer_key_is_refused(recordings):
    plain = emgdl.evaluate(recordings, folds=[0], overrides=QUICK, out="plain")
    assert emgdl.evaluate(recordings, folds=[0], overrides=QUICK, logger="csv", out="logged").scores == plain.scores
    with pytest.raises(EmgdlError, match=r"trainer\.max_epochs"):
        emgdl.evaluate(recordings, trainer={"max_epoch": 3})


def test_an_estimator_is_scored_and_not_stored(recordings):
    estimator = RidgeClassifier()
    with pytest.warns(EmgdlWarning, match="without pickle"):
        run = emgdl.evaluate(recordings, calibration="none,labelled:1", estimator=estimator, folds=[0])
    assert min(level["accuracy"] for level in run.scores.values()) > 0.5 and not hasattr(estimator, "coef_")
    assert not (run.folder / "fold-0/model").exists() and "without pickle" in run.report.read_text()
    with pytest.raises(EmgdlError, match="holds a different run"):
        emgdl.evaluate(
            recordings, calibration="none,labelled:1", estimator=RidgeClassifier(9), folds=[0], out=run.folder
        )
    with pytest.raises(EmgdlError, match="cannot be saved"):
        emgdl.train(recordings, estimator=estimator, out="model")
    with pytest.raises(EmgdlError, match="needs a classifier"):
        emgdl.evaluate(recordings, estimator=Ridge())


def test_a_splitter_groups_by_subject_and_each_person_is_calibrated_apart(recordings):
    SEEN.clear()
    run = emgdl.evaluate(recordings, "lda", GroupKFold(2), "none,unlabelled", adapter=Standardise())
    for parts in json.loads((run.folder / "splits.json").read_text()).values():
        people = {part: {name.partition("/")[0] for name in names} for part, names in parts.items()}
        assert len(people["test"]) == 2 and not people["test"] & (people["train"] | people["validation"])
        assert people["calibration"] == people["test"] and not set(parts["calibration"]) & set(parts["test"])
    assert len(SEEN) == 4 and len(run.scores["unlabelled"]["subjects"]) == 4 and run.results["caveats"] == []


def test_a_random_splitter_is_seeded_and_says_that_people_are_on_both_sides(recordings):
    one, two = (emgdl.evaluate(recordings, "lda", KFold(2, shuffle=True), out=out) for out in "ab")
    assert one.scores == two.scores and "the same people on both sides" in one.results["caveats"]


def test_a_split_that_leaks_is_refused(recordings):
    with pytest.raises(EmgdlError, match="on both sides"):
        emgdl.evaluate(recordings, "lda", lambda table: [(table, table[table.subject == "S1"])])
    copied = [*recordings, replace(recordings[0], subject="S9")]
    with pytest.raises(EmgdlError, match="a copy of"), pytest.warns(EmgdlWarning):
        emgdl.evaluate(copied, "lda", lambda table: [(table.name, [f"S9/{recordings[0].session}/{len(recordings)}"])])


def test_an_adapter_gets_only_what_its_level_allows(recordings):
    SEEN.clear()
    run = emgdl.evaluate(recordings, "lda", calibration="none,unlabelled,labelled:1", adapter=Standardise, folds=[0])
    (unlabelled, model), (labelled, other) = SEEN
    first_day = [one for one in recordings if (one.subject, one.session) == ("S1", recordings[0].session)]
    for calibration, allowed in ((unlabelled, first_day), (labelled, [r for r in first_day if r.repetition == "1"])):
        assert np.isin(calibration.windows.numpy(), np.concatenate([one.signal for one in allowed], 1)).all()
        assert calibration.windows.untyped_storage().nbytes() == 4 * calibration.windows.numel()
    assert unlabelled.labels is None and set(labelled.labels) == set(range(6)) and model is not other
    assert run.scores["unlabelled"]["confusion"] != run.scores["none"]["confusion"]


def test_an_adapters_state_is_saved_and_its_code_is_never_imported(saved_model, cohort):
    signal = read_csv(next((cohort / "S4").rglob("*.csv")))
    fitted = emgdl.calibrate(saved_model, signal, adapter=Standardise(), out="mine")
    loaded = emgdl.load("mine", adapter=Standardise)
    assert np.array_equal(loaded.predict(signal)[1], fitted.predict(signal)[1])
    assert [adapter.count for adapter in loaded.personal_adapters.values()] == [21]
    Path("planted.py").write_text("raise SystemExit")
    config = json.loads(Path("mine/config.json").read_text())
    next(iter(config["adapters"].values()))["name"] = "planted.Adapter"
    Path("mine/config.json").write_text(json.dumps(config))
    with pytest.raises(EmgdlError, match="adapter="):
        emgdl.load("mine")
    config["adapters"], config["recipe"]["unlabelled"] = {}, {"planted.Adapter": {}}
    Path("mine/config.json").write_text(json.dumps(config))
    with pytest.raises(EmgdlError):
        emgdl.evaluate(cohort, from_model="mine", calibration="unlabelled", **FOLDER)
    assert "planted" not in sys.modules


def test_metrics_are_per_subject_can_be_added_later_and_are_compared(recordings):
    first = emgdl.evaluate(recordings, "lda", out="run")
    metrics = {"mcc": MulticlassMatthewsCorrCoef(6), "sklearn": matthews_corrcoef}
    metrics["error"] = lambda preds, target: (preds.argmax(1) != target).float().mean()
    run = emgdl.evaluate(recordings, "lda", metrics=metrics, out="run")
    table, scores = pd.read_csv("run/predictions.csv"), run.scores["none"]
    expected = np.mean([matthews_corrcoef(rows.label, rows.predicted) for _, rows in table.groupby("subject")])
    assert (scores["mcc"], scores["sklearn"], scores["error"]) == pytest.approx(
        (expected, expected, 1 - scores["accuracy"])
    )
    assert run.results["folds"] == first.results["folds"] and "mcc" in str(run)
    other = emgdl.evaluate(recordings, "lda", metrics=metrics, overrides=RMS)
    (pair,) = emgdl.compare(run, other, metric="mcc").results["pairs"]
    assert pair["difference"] == pytest.approx(other.scores["none"]["mcc"] - scores["mcc"])
    with pytest.raises(EmgdlError, match="gives 6 numbers"):
        emgdl.evaluate(recordings, "lda", metrics={"wide": lambda preds, target: preds.mean(0)}, out="never")
    assert not Path("never").exists()


def test_all_of_it_works_for_a_signal(angles):
    class Offset(emgdl.Adapter):
        def fit(self, model, calibration):
            errors = torch.from_numpy(calibration.labels) - model(calibration.windows).detach()
            self.offset = errors.mean(0) / model.target_spread

        def on_outputs(self, model, outputs, features):
            return outputs + self.offset

    shifted = [replace(one, target_signal=one.target_signal + 20 * (one.subject == 0)) for one in angles]
    common = {"adapter": Offset(), "calibration": "none,labelled:1", "metrics": {"median": median_absolute_error}}
    by_estimator = emgdl.evaluate(shifted, estimator=Ridge(), folds=[0], **common)
    for run in (by_estimator, run_module(shifted, steps=100, **common)):
        assert run.scores["labelled:1"]["median"] < 6 and run.scores["none"]["median"] > 15
        assert "labelled:1" in str(run) and "labelled:1" in run.report.read_text()


def test_a_sweep_chooses_an_estimators_argument_by_the_users_metric(recordings):
    Path("search.yaml").write_text("recipe: lda\nspace: {estimator.init_args.alpha: [1.0e+9, 1.0]}\n")
    wrong = {"error": lambda y_true, y_pred: np.mean(y_true != y_pred)}
    run = emgdl.sweep("search.yaml", recordings, estimator=RidgeClassifier(), metrics=wrong, metric="error", folds=[0])
    scores = [trial["score"] for trial in run.sweep["folds"][0]["trials"]]
    assert run.results["folds"][0]["choice"] == {"estimator.init_args.alpha": 1.0} and scores[1] < scores[0]


OWN = """
import emgdl, lightning, math, torch

class Module(lightning.LightningModule):
    def __init__(self, input_shape, classes, rate):
        super().__init__()
        self.rate, self.layer = rate, torch.nn.Linear(math.prod(input_shape), classes)
    def forward(self, x):
        return self.layer(x.flatten(1))
    def training_step(self, batch):
        return torch.nn.functional.cross_entropy(self(batch["x"]), batch["y"])
    def validation_step(self, batch):
        self.log("val_loss", self.training_step(batch))
    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), self.rate)

class First(emgdl.Adapter):
    def __init__(self, favourite):
        super().__init__()
        self.favourite = favourite
    def on_outputs(self, model, outputs, features):
        return outputs + 1e6 * (torch.arange(6) == self.favourite)

def split(table):
    for name in ("S1", "S2"):
        yield {"train": table.subject != name, "test": table.subject == name}
"""
RECIPE = """
representation: {name: features, names: [rms]}
module: {class_path: own_code.Module, init_args: {rate: 0.1}}
batch: dict
unlabelled: {own_code.First: {favourite: 2}}
metrics: {mcc: sklearn.metrics.matthews_corrcoef}
trainer:
  max_epochs: 3
  callbacks: [{class_path: lightning.pytorch.callbacks.EarlyStopping, init_args: {monitor: val_loss}}]
"""


@pytest.mark.parametrize("where", ["here", "slurm"])
def test_a_recipe_names_them_by_class_path(cli, cohort, where, request):
    Path("own_code.py").write_text(OWN)
    Path("mine.yaml").write_text(RECIPE)
    Path("small.yaml").write_text("time: 5\ncpus_per_task: 1\n")
    flags = ["--recipe", "mine.yaml", "--protocol", "own_code.split", "--calibration", "none,unlabelled", "--folds", 1]
    if where == "slurm":
        request.getfixturevalue("slurm")
        flags += ["--slurm", "small.yaml"]
    ran = cli("evaluate", "--data", cohort, *FLAGS, *flags, "--out", "run")
    sys.modules.pop("own_code")
    assert ran.status == 0, ran.err
    results = json.loads(Path("run/results.json").read_text())
    assert results["scores"]["none"]["mcc"] > 0.3 and len(results["folds"][0]["curves"]) == 3
    assert [np.argmax(row) for row in results["scores"]["unlabelled"]["confusion"]] == [2] * 6
    Path("own_code.py").unlink()
    Path("run/results.json").unlink()
    assert emgdl.status("run").run.scores["none"]["accuracy"] == results["scores"]["none"]["accuracy"]
