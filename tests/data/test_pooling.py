"""Several data sets in one run."""

import shutil

import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from support import PATTERN, QUICK, emg_like, write_csv, write_noise

import emgdl
from emgdl.core.files import read_json
from emgdl.data.batches import WeightedBatches, balancing_weights
from emgdl.data.pooling import load_pooled
from emgdl.data.sources.resolving import load_spec
from emgdl.data.sources.vocabulary import shared_names
from emgdl.data.splits.protocols import make_folds
from emgdl.data.windowset import WindowSet
from emgdl.pipeline.intake import seen_by
from emgdl.training.module import Schedule, TaskModule

pytestmark = pytest.mark.filterwarnings("ignore::emgdl.EmgdlWarning")
ANGLES = {"flexion": 0.0, "extension": 0.5, "fist": 0.25, "Hand Close": 0.25, "pinch": 0.75}


def write_band(folder, subjects, labels, channels, rate, gain):
    """Each gesture is loud at its own angle around the limb."""
    rng, places = np.random.default_rng(channels), np.arange(channels)[:, None] / channels
    for subject in subjects:
        for session in "12":
            for label in labels:
                strength = 1 + 8 * np.exp(3 * np.cos(2 * np.pi * (places - ANGLES[label])) - 3)
                signal = gain * strength * rng.normal(size=(channels, 2 * rate))
                write_csv(folder / subject / session / f"R_1_C_{label}.csv", signal)
    (folder / "dataset.yaml").write_text(yaml.safe_dump({"pattern": PATTERN, "rate": rate, "ring": True}))
    return folder


@pytest.fixture(scope="module")
def bands(tmp_path_factory):
    home = tmp_path_factory.mktemp("bands")
    return [
        write_band(home / "fast", "abc", ["flexion", "extension", "Hand Close", "pinch"], 10, 400, 1e-3),
        write_band(home / "slow", "a", ["flexion", "extension", "fist"], 8, 200, 1),
    ]


def test_sets_take_one_rate_unit_ring_and_vocabulary(bands):
    with pytest.warns(emgdl.EmgdlWarning, match="'fast' was reduced .* resampled to 200 Hz; multiplied by"):
        dataset = load_pooled(load_spec(bands, {}))
    assert (dataset.window.rate, dataset.window.channels, dataset.window.ring) == (200, 8, True)
    assert sorted(dataset.classes) == ["extension", "flexion", "hand_close", "pinch"]
    assert {entry.subject for entry in dataset.entries} == {"fast/a", "fast/b", "fast/c", "slow/a"}
    for label, loudest in {"flexion": 0, "extension": 4}.items():
        fast, slow = (
            dataset.signal_of(next(e for e in one.entries if e.label == label)).std(1) for one in dataset.apart()
        )
        assert fast.argmax() == slow.argmax() == loudest and 0.6 < fast.max() / slow.max() < 1.6


def test_a_yaml_file_gives_each_set_its_own_options(bands, tmp_path):
    listed = [{"data": str(bands[0]), "scale": 500, "name": "lab", "subjects": "b"}, str(bands[1])]
    (tmp_path / "both.yaml").write_text(yaml.safe_dump({"datasets": listed, "classes": "flexion,hand_close"}))
    dataset = load_pooled(load_spec(tmp_path / "both.yaml", {}))
    assert dataset.classes == ["flexion", "hand_close"] and dataset.notes[0].endswith("multiplied by 500.")
    assert {entry.subject for entry in dataset.entries} == {"lab/b", "slow/a"}


def test_classes_that_one_set_tells_apart_stay_apart():
    names = shared_names({"a": ["Rest", "fist", "power_grip", "Wave"], "b": ["neutral", "Wave"]})
    assert names["a"] == {"Rest": "neutral", "fist": "fist", "power_grip": "power_grip", "Wave": "Wave"}


def test_a_copy_in_another_set_and_unit_is_dropped(tmp_path):
    one, other = write_noise(tmp_path / "one", subjects="a"), tmp_path / "other"
    for at, label in enumerate("xy"):
        write_csv(other / "b" / "1" / f"R_1_C_{label}.csv", emg_like(2, 200, at))
    write_csv(other / "b" / "1" / "R_2_C_x.csv", 3 * np.loadtxt(one / "a" / "1" / "R_1_C_x.csv", delimiter=",").T)
    dataset = load_pooled(load_spec("one,other", {"pattern": PATTERN, "rate": 200}))
    assert dataset.dropped == {"other/b/1/R_2_C_x.csv": "a copy of one/a/1/R_1_C_x.csv"}


def test_sets_and_their_people_are_drawn_equally_often(bands):
    windows = WindowSet.of(load_pooled(load_spec(bands, {})))
    order = WeightedBatches(
        np.zeros(len(windows), int), 256, 40, np.random.default_rng(0), weights=balancing_weights(windows)
    )
    shares = pd.Series(windows.field("subject")[np.concatenate(list(order))]).value_counts(normalize=True)
    assert shares.to_dict() == pytest.approx({"slow/a": 1 / 2} | {f"fast/{s}": 1 / 6 for s in "abc"}, abs=0.02)


@pytest.mark.filterwarnings("ignore:You are trying to `self.log")
def test_a_window_teaches_nothing_of_a_class_that_its_set_lacks(bands):
    model = emgdl.train(bands, overrides=QUICK | {"training.steps": 2})
    offered = torch.tensor([[True, True, True, True], [True, True, True, False]])
    module = TaskModule(model, Schedule(10, 0.01, label_smoothing=0.1, mixup=2.0), offered=offered)
    for dataset, learns in enumerate((True, False)):
        model.zero_grad()
        batch = {"x": torch.randn(9, *model.inputs.shape), "y": torch.arange(9) % 3}
        loss = module.training_step(batch | {"dataset": torch.full((9,), dataset)}, 0)
        loss.backward()
        assert loss < 100 and bool(model.network.head.weight.grad[3].any()) == learns


def test_batches_and_a_protocols_table_name_the_set(bands):
    def by_set(table):
        yield table[table.dataset == "fast"], table[table.dataset == "slow"]

    data = emgdl.data.EMGDataModule(bands, "rms", by_set, batch="dict")
    numbers = [
        next(iter(loader))["dataset"].unique().tolist() for loader in (data.train_dataloader(), data.test_dataloader())
    ]
    assert numbers == [[0], [1]] and data.input_shape == (8,)


def test_each_set_is_scored_by_a_model_that_never_saw_it(bands, cli, tmp_path):
    flags = ["--protocol", "leave-one-dataset-out", "--calibration", "none,labelled:1", "--training.steps=40"]
    ran = cli("evaluate", "--data", ",".join(map(str, bands)), *flags, "--out", "run")
    assert ran.status == 0 and "Not scored in 'fast', because no other data set has them: pinch" in ran.err
    for index, name in enumerate(("fast", "slow")):
        parts = read_json(tmp_path / "run" / "splits.json")[str(index)]
        assert all(file.startswith(name) for file in parts["test"] + parts["calibration"])
        assert not any(file.startswith(name) for file in parts["train"] + parts["validation"])
    assert (pd.read_csv("run/predictions.csv").p_pinch == 0).all()
    shutil.move("run/results.json", "before.json")
    scores = emgdl.status("run").run.scores["labelled:1"]["datasets"]
    assert [(row["dataset"], row["subjects"]) for row in scores] == [("fast", 3), ("slow", 1)]
    assert all(row["accuracy"] > 0.9 for row in scores) and "mean of slow" in ran.out


def test_a_persons_own_sessions_keep_their_order(bands):
    folds = make_folds(load_pooled(load_spec(bands, {})), "cross-session", 0)
    assert [{entry.session for entry in fold.test} for fold in folds] == [{"fast/2"}] * 3 + [{"slow/2"}]


def test_what_cannot_be_pooled_is_refused(bands, cli, tmp_path):
    both = ",".join(map(str, bands))
    loose = ["--data", f"{bands[1]},{write_noise(tmp_path / 'loose')}", "--pattern", PATTERN, "--rate", 200]
    cli("evaluate", *loose).refused("electrodes cannot be matched")
    cli("evaluate", "--data", both, "--rate", 100).refused("--rate is about one data set")
    cli("evaluate", "--data", f"{bands[0]},{bands[0]}").refused("called 'fast'")
    cli("evaluate", "--data", bands[0], "--protocol", "leave-one-dataset-out").refused("two or more data sets")
    cli("inspect", "--data", both).refused("fast, slow")


def test_targets_keep_their_time_when_a_set_is_resampled(tmp_path):
    for name, rate in {"slow": 100, "fast": 300}.items():
        (tmp_path / name).mkdir()
        table = pd.DataFrame(emg_like(2, 3 * rate, rate).T, columns=["a", "b"]).assign(knee=np.arange(3 * rate) / rate)
        table.to_csv(tmp_path / name / "1.csv", index=False)
        described = {"pattern": "{subject}.csv", "rate": rate, "target_column": "knee"}
        (tmp_path / name / "dataset.yaml").write_text(yaml.safe_dump(described))
    windows = WindowSet.of(load_pooled(load_spec("slow,fast", {})))
    assert set(windows.field("dataset")) == {"slow", "fast"}
    np.testing.assert_allclose(windows.truth[:, 0], windows.offsets / 100 + 0.25, atol=0.015)


def test_a_model_of_a_pool_knows_each_sets_recordings(bands):
    model = emgdl.train(bands, "lda")
    assert model.origin.data["name"] == "fast+slow" and "resampled to 200 Hz" in model.origin.notes[0]
    assert seen_by(model, [entry.digest for entry in load_pooled(load_spec(bands[1], {})).entries]) == 6
