"""`emgdl pretrain`, and what starts from its model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from support import FOLDER, emg_like, same_weights, write_csv

import emgdl
from emgdl.api.evaluating import settings_of
from emgdl.core.files import to_yaml
from emgdl.data.sources.simulator import Cohort, simulate
from emgdl.evaluation.plan import Plan
from emgdl.training import pretraining_data
from emgdl.training.pretraining_module import SelfSupervisedModule

pytestmark = pytest.mark.filterwarnings("ignore::emgdl.EmgdlWarning")
SMALL = {"model.width": 24, "model.electrode_width": 8, "training.batch_size": 32, "training.steps": 20}
SMALL_FLAGS = [f"--{key}={value}" for key, value in SMALL.items()]
TUNING = {"model.placed": True, "training": {"name": "gradient", "steps": 40, "batch_size": 32}}
OTHER = FOLDER | {"rate": 1000}


@pytest.fixture(scope="module")
def other_device(tmp_path_factory):
    """Ten channels at 1 kHz, in another unit, and with a class of another name."""
    folder = tmp_path_factory.mktemp("other")
    for _, r in simulate(Cohort(subjects=1, repetitions=1, seconds=0.7, channels=10), 1000):
        label = "wave" if r.target == "rest" else r.target
        write_csv(folder / r.subject / r.session / f"R_{r.repetition}_C_{label}.csv", 500 * r.signal)
    return folder


@pytest.fixture(scope="module")
def unlabelled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unlabelled")
    for at, (_, recording) in enumerate(simulate(Cohort(subjects=2, sessions=1, repetitions=1, channels=6), 500)):
        write_csv(folder / f"take{at}.csv", recording.signal)
    return folder


@pytest.fixture(scope="module")
def pretrained(cohort, tmp_path_factory):
    overrides = SMALL | {"training.steps": 100, "training.fine_tuning": TUNING}
    out = tmp_path_factory.mktemp("pretrained") / "model"
    emgdl.pretrain(cohort, subjects="S1,S2", out=out, overrides=overrides, **FOLDER)
    return out


@pytest.mark.parametrize("objective", ["masked", "vicreg"])
def test_a_folder_without_labels_is_learnt_from_and_gives_features(cli, unlabelled, objective):
    flags = ["--data", unlabelled, "--rate", 500, "--ring", "--objective", objective, "--out", "model", *SMALL_FLAGS]
    ran = cli("pretrain", *flags, "--training.steps=100")
    assert ran.status == 0 and "1 session, 12 recordings" in ran.err, ran.err
    losses = pd.read_csv("model/curves.csv")[objective]
    assert losses[-4:].mean() < 0.9 * losses[0]
    features = emgdl.load("model").embed(emg_like(6, 1000))
    assert features.shape == (35, 48) and features.std(0).mean() > 0.01
    assert "without labels" in cli("predict", "model", unlabelled / "take0.csv", "--rate", 500).err
    assert "done" in cli("status", "model").out


def test_a_model_without_labels_gets_a_head_and_its_atlas_back(unlabelled, other_device):
    parent = emgdl.pretrain(unlabelled, rate=500, ring=True, overrides=SMALL)
    assert parent.atlas is None and list(parent.recipe.training["self_supervised"]) == ["masked", "vicreg"]
    overrides = {"training.steps": 20, "model.frozen": True}
    model = emgdl.train(other_device, from_model=parent, overrides=overrides, **OTHER)
    assert model.atlas is not None and (model.window.channels, model.rate, len(model.classes)) == (10, 1000, 6)
    assert torch.equal(model.network.around.weight, parent.network.around.weight)


def test_each_set_keeps_its_channels_and_rate_and_only_labelled_ones_teach_classes(
    cohort, other_device, unlabelled, tmp_path, monkeypatch
):
    sets = [{"data": str(cohort), **FOLDER}, {"data": str(other_device), **OTHER}]
    (tmp_path / "pool.yaml").write_text(to_yaml({"datasets": [*sets, {"data": str(unlabelled), "rate": 500}]}))
    batches, fetch = [], pretraining_data._Inputs.__call__
    monkeypatch.setattr(pretraining_data._Inputs, "__call__", lambda *given: batches.append(given) or fetch(*given))
    model = emgdl.pretrain(tmp_path / "pool.yaml", overrides=SMALL | {"atlas": None})
    inputs, drawn = batches[0][0], np.array([at for _, at in batches if len(at) == 64])
    windows = [source.cache.representation.window for source in inputs.sources]
    assert [(window.channels, window.rate) for window in windows] == [(8, 400), (10, 1000), (6, 500)]
    for half, shares in ((drawn[:, :32], [1 / 2, 1 / 2, 0]), (drawn[:, 32:], [1 / 3] * 3)):
        assert np.bincount(inputs.owners[half.ravel()], minlength=3) / half.size == pytest.approx(shares, abs=0.07)
    # The band from 250 to 450 Hz is in the 1 kHz recordings alone.
    assert model.network.electrode.weight[:, 9].abs().sum() > 0
    assert len(model.classes) == 7 and model.origin.data["unlabelled"] == [unlabelled.name]


def test_it_goes_on_from_its_checkpoint_and_keeps_a_finished_model(monkeypatch, tmp_path):
    recordings = [replace(one, target=None) for _, one in simulate(Cohort(subjects=1, repetitions=1, seconds=1.0), 400)]
    monkeypatch.setenv("EMGDL_CHECKPOINT_SECONDS", "0")
    step, arguments = SelfSupervisedModule.training_step, {"ring": True, "overrides": SMALL | {"training.steps": 6}}

    def interrupted(module, *batch):
        if module.steps_done == 4:
            raise KeyboardInterrupt
        return step(module, *batch)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(SelfSupervisedModule, "training_step", interrupted)
        emgdl.pretrain(recordings, out="model", **arguments)
    assert same_weights(emgdl.pretrain(recordings, out="model", **arguments), emgdl.pretrain(recordings, **arguments))
    assert "going on from the checkpoint" in (tmp_path / "model/logs/model.log").read_text()
    assert len(pd.read_csv("model/curves.csv")) == 6
    with pytest.raises(emgdl.EmgdlError, match=r"different pretraining \(seed"):
        emgdl.pretrain(recordings, out="model", seed=1, **arguments)


def test_one_labelled_repetition_fits_another_device_and_other_classes(pretrained, other_device):
    calibrated = emgdl.evaluate(other_device, calibration="labelled:1", from_model=pretrained, **OTHER)
    tuned = emgdl.evaluate(other_device, None, "first-repetition", from_model=pretrained, fine_tune=True, **OTHER)
    assert "wave" in calibrated.results["data"]["classes"]
    assert calibrated.scores["labelled:1"]["accuracy"] == pytest.approx(tuned.scores["none"]["accuracy"], abs=0.02)
    assert tuned.scores["none"]["accuracy"] > 0.6
    model = emgdl.calibrate(pretrained, data=other_device, sessions="day1", **OTHER)
    assert (model.window.channels, model.rate) == (10, 1000) and "wave" in model.classes


def test_without_labels_another_array_gets_the_network_alone(pretrained, other_device):
    run = emgdl.evaluate(other_device, calibration="none,unlabelled", from_model=pretrained, **OTHER)
    assert "wave" not in run.results["data"]["classes"] and run.scores["unlabelled"]["kept_uncalibrated"]
    signal, model = emg_like(10, 800), emgdl.load(pretrained)
    with pytest.warns(emgdl.EmgdlWarning, match="taken for a ring"):
        table = emgdl.predict(model, signal)
    np.testing.assert_allclose(model.embed(np.roll(9 * signal, 3, 0)), model.embed(signal), atol=1e-3)
    assert len(table) == len(model.embed(signal))
    own = signal[:8]
    np.testing.assert_allclose(model.for_array(8).embed(own), model.embed(own), atol=1e-5)


def test_a_classifier_gets_a_head_for_a_continuous_target(pretrained):
    effort = 1.2 + np.sin(np.arange(4000) / 300)
    recordings = [emgdl.Recording(emg_like(4, 4000, seed), 1000, target_signal=effort) for seed in range(3)]
    model = emgdl.train(recordings[:2], from_model=pretrained, window_ms=100, overrides={"training.steps": 200})
    starts, values = model.predict(recordings[2].signal)
    assert np.corrcoef(values[:, 0], effort[(1000 * starts).astype(int) + 99])[0, 1] > 0.8


def test_a_parent_that_saw_the_scored_recordings_is_named(pretrained, cohort):
    for fold, caveats in ((0, ["trained on the scored recordings"]), (3, [])):
        assert (
            Plan(settings_of(cohort, from_model=pretrained, fine_tune=True, folds=[fold], **FOLDER)).caveats == caveats
        )


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--objective", "labels"], "There are no labels in"),
        (["--objective", "maskd"], "Did you mean 'masked'"),
        (["--recipe", "lda"], "not trained by gradients"),
        (["--recipe", "default", "--objective", "masked"], "needs the model 'array-encoder'"),
        (["--augmentation.noise.snr_db=10"], "changes the signal"),
    ],
)
def test_bad_input_gets_one_message(cli, unlabelled, flags, words):
    ran = cli("pretrain", "--data", unlabelled, "--rate", 500, "--out", "model", *flags)
    assert ran.status == 2 and words in ran.err
