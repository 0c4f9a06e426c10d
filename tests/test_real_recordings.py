"""The built-in data sets and the headline figures, on the publishers' recordings."""

from dataclasses import replace

import numpy as np
import pytest

import emgdl
from emgdl.core.files import shipped
from emgdl.data.dataset import load_dataset
from emgdl.data.sources.download import content_digest
from emgdl.data.sources.resolving import load_spec
from emgdl.data.splits.protocols import make_folds
from emgdl.io.reader import read_file

pytestmark = pytest.mark.filterwarnings("ignore:Dropped")


def spec_of(name, real):
    return load_spec(name, {"root": real(load_spec(name, {}).folder or name)})


@pytest.mark.parametrize("name", [name for name in shipped("datamodules") if load_spec(name, {}).download])
def test_the_pinned_digest_is_that_of_the_recordings(real, name):
    spec = spec_of(name, real)
    found = content_digest(
        spec.location, spec.download["checked"], lambda path: read_file(path, spec.reader, spec.rate).signal
    )
    assert found == spec.download["digest"]


@pytest.mark.parametrize(
    ("name", "protocol", "least_folds", "classes", "calibration", "test"),
    [
        ("myo", "loso", 18, 7, 28, 56),
        ("myo-dev", "loso", 19, 7, 7, 21),
        ("electrode-shift", "cross-session", 21, 5, 10, 30),
        ("3dc", "cross-session", 11, 11, 0, 44),
        ("multiday", "cross-session", 1, 11, 11, 88),
        ("flexemg", "cross-session", 2, 5, 0, 18),
        ("long-term", "cross-session", 3, 8, 32, 896),
        ("myo-readings", "cross-session", 12, 8, 0, 160),
        ("fingers", "within-session", 4, 10, 0, 20),
    ],
)
def test_built_in_splits(real, name, protocol, least_folds, classes, calibration, test):
    dataset = load_dataset(spec_of(name, real))
    folds = make_folds(dataset, protocol, 0)
    assert len(folds) >= least_folds and "Participant21" not in [fold.name for fold in folds]
    assert (len(dataset.classes), len(folds[0].calibration)) == (classes, calibration)
    assert len(folds[0].test) >= test


def test_multiday_has_the_publishers_classes_and_no_rest(tmp_path):
    published = "wrist_extension wrist_flexion ulnar_deviation radial_deviation pronation supination hand_open"
    published += " hand_close key_grip pinch_grip index_extension"
    rng = np.random.default_rng(0)
    for number in range(11):
        np.savetxt(tmp_path / f"S0_D1_C{number}.csv", rng.normal(size=(600, 4)))
    dataset = load_dataset(load_spec("multiday", {"root": tmp_path}))
    labels = {entry.name: entry.label for entry in dataset.entries}
    assert [labels[f"S0_D1_C{number}.csv"] for number in range(11)] == published.split()
    assert dataset.rest is None


def test_myo_drops_its_copies_and_lda_matches_libemg(real):
    results = emgdl.evaluate("myo", "lda", root=real("myo")).results
    assert {name.rpartition("/training0")[0] for name in results["data"]["dropped"]} == {
        f"PreTrainingDataset/Female{n}" for n in (7, 8, 9)
    }
    assert (len(results["folds"]), len(results["data"]["dropped"])) == (18, 84)
    assert results["scores"]["none"]["accuracy"] == pytest.approx(0.686, abs=0.005)


def test_the_default_recipe_works_on_new_people(real):
    options = {"folds": [2, 14], "step_ms": 100, "root": real("myo")}
    scores = emgdl.evaluate("myo-dev", calibration="none,unlabelled", **options).scores
    assert scores["none"]["accuracy"] > 0.75 and scores["unlabelled"]["accuracy"] > 0.95


def test_a_model_reads_files_in_the_layout_of_its_training_data(real):
    model = emgdl.train("myo-dev", "lda", subjects="Male0", root=real("myo"))
    table = emgdl.predict(model, real("myo") / "PreTrainingDataset/Male0/training0/classe_11.dat", rate=200)
    assert np.mean(table.predicted == "wrist_extension") > 0.9


def test_lower_limb_has_flexion_positive_and_no_copies(real):
    spec = spec_of("lower-limb", real)
    dataset = load_dataset(spec)
    as_saved = load_dataset(replace(spec, positive_targets=False)).truth.signals
    flipped = {name[6:-4] for name, own in as_saved.items() if np.nansum(own * dataset.truth.signals[name]) < 0}
    assert flipped == {f"{n}N{kind}" for n in (3, 4, 6) for kind in ("mar", "pie", "sen")} | {"7Npie", "7Nsen"}
    assert list(dataset.dropped) == ["N_TXT/2Npie.txt", "N_TXT/2Nsen.txt"] and dataset.window.channels == 4
    assert [(len(fold.calibration), len(fold.test)) for fold in make_folds(dataset, "loso", 0)][2:] == [(0, 3)] * 9


def test_angle_follows_the_knee_of_new_people(real):
    scores = emgdl.evaluate("lower-limb", "angle", folds=[0, 2], root=real("lower-limb")).scores["none"]
    assert scores["rmse"] < 17.5 < 0.6 * scores["training_mean"]["rmse"]


def test_myo_7_works_in_another_lab(real):
    options = {"from_model": "myo-7", "subjects": "0,1,2", "root": real("electrode-shift")}
    scores = emgdl.evaluate("electrode-shift", None, "cross-session", "none,unlabelled", **options).scores
    assert scores["none"]["accuracy"] > 0.6 and scores["unlabelled"]["accuracy"] > 0.9


def test_lda_copes_with_the_offset_of_flexemg(real):
    run = emgdl.evaluate("flexemg", "lda", "cross-session", root=real("flexemg"))
    assert run.scores["none"]["accuracy"] > 0.9
    table = emgdl.predict(run.folder / "fold-0/model", real("flexemg") / "data/001-Session2Test/001-001.mat")
    assert (table.predicted[table.start_s.between(6, 8.5)] == "wrist_flexion").all()
