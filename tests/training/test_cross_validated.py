import numpy as np
import pytest
import torch
from sklearn.linear_model import LogisticRegression
from support import PATIENTS, dataset_of, write_csv

import emgdl
from emgdl.data.windowset import WindowSet
from emgdl.models.classical.logistic import Logistic
from emgdl.training.cross_validated import _splits

pytestmark = pytest.mark.filterwarnings("ignore:At 4000 Hz")
FLAGS = ["--pattern", PATIENTS["pattern"], "--rate", PATIENTS["rate"]]


def trained(data, penalties, **options):
    overrides = {"model.name": "logistic", "training": {"name": "cross-validated", "choices": {"penalty": penalties}}}
    return emgdl.train(data, "lda", overrides=overrides, **PATIENTS, **options)


@pytest.mark.parametrize("classes", [2, 3])
def test_logistic_regression_gives_scikit_learn_s_probabilities(classes):
    labels = torch.arange(70).clamp_max(50) % classes
    x = torch.randn(70, 4, generator=torch.Generator().manual_seed(0)) + labels[:, None]
    (network := Logistic((4,), classes, penalty=0.1)).fit([(x, labels)])
    reference = LogisticRegression(C=1 / 7, class_weight="balanced").fit(x.double().numpy(), labels.numpy())
    np.testing.assert_allclose(network(x).softmax(1).detach(), reference.predict_proba(x.numpy()), atol=1e-5)


def test_a_true_difference_gets_the_small_penalty_and_the_saved_model_says_so(patients):
    trained(patients, [100.0, 0.001, 10.0], out="model")
    assert emgdl.load("model").recipe.model["penalty"] == 0.001


def test_what_only_tells_the_patients_apart_gets_the_large_penalty(tmp_path):
    rng = np.random.default_rng(0)
    for patient in range(10):
        gains = rng.lognormal(size=(12, 1))
        for record in range(3):
            write_csv(tmp_path / f"set/{patient % 2}/p{patient}/{record}.csv", gains * rng.normal(size=(12, 1400)))
    assert trained(tmp_path / "set", [1e-5, 100.0]).recipe.model["penalty"] == 100


def test_the_inner_folds_hold_out_each_patient_once(patients):
    windows = WindowSet.of(dataset_of(patients, **PATIENTS, ring=False))
    subjects, splits = windows.field("subject"), _splits(windows, windows.labels, 3)
    assert sorted(np.concatenate([held for _, held in splits])) == list(range(len(windows)))
    assert not any(set(subjects[known]) & set(subjects[held]) for known, held in splits)


def test_one_patient_for_each_class_keeps_the_recipe_s_value(patients):
    with pytest.warns(emgdl.EmgdlWarning, match="Too few recordings to choose penalty"):
        assert trained(patients, [5.0], subjects="h1,m1").recipe.model["penalty"] == 0.01


def test_bad_choices_are_refused(patients, cli):
    evaluate = ["evaluate", "--data", patients, *FLAGS, "--recipe", "needle"]
    cli(*evaluate, "--training.choices.depth=1,2").refused("training.choices.depth", "penalty")
    cli(*evaluate, "--training.choices.penalty=0,1").refused("training.choices.penalty", "above 0")
    cli(*evaluate, "--training.choices.penalty=[]").refused("no value")
    cli(*evaluate, "--training.folds=1").refused("training.folds")


def test_the_needle_recipe_diagnoses_simulated_patients_and_says_why_it_is_not_exported(patients, cli):
    run = emgdl.evaluate(patients, "needle", **PATIENTS)
    assert run.scores["none"]["recording_accuracy"] == 1
    cli("export", run.folder / "fold-0/model").refused("'needle' cannot be exported")


def test_a_signal_gets_the_shrinkage_with_the_least_error(tmp_path):
    rng = np.random.default_rng(0)
    for name in ("a/1", "b/1", "c/1"):
        efforts = rng.uniform(1, 3, (2, 20)).repeat(400, 1)
        emg = np.stack([efforts.sum(0), efforts[1]]) * rng.normal(size=efforts.shape)
        write_csv(tmp_path / f"set/{name}.csv", [*emg, efforts[0]])
    overrides = {"training": {"name": "cross-validated", "choices": {"shrinkage": [1.0, 0.01]}}}
    options = {"pattern": "{subject}/{repetition}.csv", "rate": 400, "target_column": "3"}
    assert emgdl.train(tmp_path / "set", "lda", overrides=overrides, **options).recipe.model["shrinkage"] == 0.01


def test_starting_from_a_cross_validated_model_says_that_it_is_fitted_anew(patients):
    with pytest.warns(emgdl.EmgdlWarning, match="fitted anew"):
        emgdl.train(patients, from_model=trained(patients, [0.1]), **PATIENTS)
