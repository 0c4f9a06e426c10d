"""Every file of `configs/` through the real command line."""

import json

import pytest
from support import FLAGS

from emgdl.core.files import read_yaml, shipped
from emgdl.core.recipe import read_recipe

RECIPES = {name: read_yaml(path) for name, path in shipped("configs").items()}
CHANCE = 1 / 6
BRIEF = {
    "gradient": ["--training.steps=80", "--training.batch_size=32"],
    "levenberg-marquardt": ["--training.epochs=6", "--model.hidden=8"],
    "bayesian": ["--training.epochs=3", "--model.hidden=6"],
    "cross-validated": ["--training.choices.penalty=[0.03,0.3]"],
}
SMALL_TIMM = [
    *("--model.pretrained=false", "--model.architecture=test_resnet", "--model.size=32"),
    *("--training.learning_rate=0.01", "--labelled.fine_tune.steps=20"),
]


def brief(recipe):
    """Flags that make the training small and short, and change nothing else."""
    flags = BRIEF.get(recipe["training"]["name"], [])
    if "fine_tune" in recipe.get("labelled", {}):
        flags = [*flags, "--labelled.fine_tune.steps=40"]
    return [*flags, *SMALL_TIMM] if recipe["model"]["name"] == "timm" else flags


def scores_of(cli, tmp_path, *flags):
    ran = cli("evaluate", *FLAGS, "--folds", 1, "--out", "run", *flags)
    assert ran.status == 0, ran.err
    assert (tmp_path / ran.out.split("Report: ")[1].strip()).is_file()
    return json.loads((tmp_path / "run/results.json").read_text())["scores"]


# Those with a memory need uncut files: tests/evaluation/test_continuous.py runs them. Those for pretraining run in
# tests/training/test_pretraining.py and on_stand_in.py.
@pytest.mark.parametrize("name", [name for name in RECIPES if "memory" not in RECIPES[name] and "pretrain" not in name])
def test_every_recipe_learns_and_calibrates(cli, cohort, name, tmp_path):
    levels = "none,labelled:2" if RECIPES[name].get("labelled") else "none"
    data = ["--data", cohort, "--subjects", "S1,S2,S3", "--step-ms", 100]
    scores = scores_of(cli, tmp_path, *data, "--recipe", name, "--calibration", levels, *brief(RECIPES[name]))
    assert scores[levels.rpartition(",")[2]]["accuracy"] > 2 * CHANCE


@pytest.mark.parametrize("name", [name for name, recipe in RECIPES.items() if "original" in recipe])
def test_every_original_form_runs(cli, cohort, name, tmp_path):
    method = read_recipe(f"{name}:original").training["name"]
    flags = {"gradient": ["--training.steps=20"], "own": []}.get(method, ["--training.epochs=2"])
    flags += ["--model.hidden=6"] * (method in ("levenberg-marquardt", "bayesian"))
    data = ["--data", cohort, "--protocol", "within-session", "--step-ms", 250]
    assert scores_of(cli, tmp_path, *data, "--recipe", f"{name}:original", *flags)["none"]["windows"] == 2 * 6 * 5
