from pathlib import Path

import torch

import emgdl
from emgdl.api import checking
from emgdl.core.files import shipped


def test_the_doctor_names_the_versions_and_each_recipes_speed_but_no_path(cli):
    ran = cli("doctor", "--device", "cpu", "--recipes", "lda,default")
    assert ran.status == 0 and torch.__version__ in ran.out and "All 2 recipes work" in ran.out, ran.err
    assert str(Path.home()) not in ran.out and str(Path.cwd()) not in ran.out and not any(Path.cwd().iterdir())
    assert set(checking.FAMILIES) <= set(shipped("configs"))
    cli("doctor", "--recipes", "lad").refused("Did you mean 'lda'")


def test_a_recipe_that_fails_is_reported_and_the_others_go_on(cli, monkeypatch):
    def broken(*arguments):
        raise RuntimeError("no kernel image is available")

    monkeypatch.setattr(emgdl.models.LDA, "fit", broken)
    ran = cli("doctor", "--recipes", "lda,knn")
    assert ran.status == 2 and "lda: RuntimeError: no kernel image" in ran.out and "1 of 2" in ran.err
