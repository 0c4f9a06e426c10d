"""Hardware belongs to a run, and a GPU that is absent or broken never stands in the way of the CPU."""

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import lightning
import pytest
import torch
from processes import NETWORK, baseline, evaluation, predictions
from support import FLAGS, FOLDER

import emgdl
from emgdl import EmgdlError, EmgdlWarning
from emgdl.core.devices import visible_gpus
from emgdl.execution import launching
from emgdl.execution.local import run_here
from emgdl.execution.work import RunLogs, WorkItem
from emgdl.training import distributed
from emgdl.training.invariance import Coral

BRIEF = NETWORK | {"training.steps": 2, "labelled": {"fine_tune": {"steps": 2}}}
ON_GPUS = {"accelerator": "gpu", "devices": [2, 3], "num_nodes": 2, "strategy": "ddp", "precision": "16-mixed"}
without_gpu = pytest.mark.skipif(torch.accelerator.is_available(), reason="there is a GPU")


@without_gpu
def test_everything_on_the_stand_in_gpu():
    if not hasattr(torch.utils.backend_registration, "_setup_privateuseone_for_python_backend"):
        pytest.skip("this torch cannot have a backend in Python")
    command = [sys.executable, "-m", "pytest", "-q", "--tb=short", Path(__file__).with_name("on_stand_in.py")]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr


def test_a_model_from_a_gpu_is_calibrated_scored_and_trained_further_without_one(cohort, cli):
    model = emgdl.train(
        cohort, "lda", out="model", overrides=BRIEF | {"training.accelerator": "gpu"}, device="cpu", **FOLDER
    )
    config = json.loads(Path("model/config.json").read_text())
    assert config["recipe"]["training"]["accelerator"] == model.recipe.training["accelerator"] == "auto"
    config["recipe"]["training"] |= ON_GPUS  # As the first release saved it.
    Path("model/config.json").write_text(json.dumps(config))
    data = ["--data", cohort, *FLAGS]
    for at, more in enumerate([[], ["--training.accelerator=cpu"]]):
        for command in (
            ["calibrate", "model", "--subjects", "S1"],
            ["evaluate", "--from", "model", "--calibration", "labelled:1", "--folds", 0],
            ["train", "--from", "model"],
        ):
            ran = cli(*command, *data, *more, "--out", f"{command[0]}-{at}")
            assert ran.status == 0, ran.err
    cli("calibrate", "model", *data, "--out", "x", "--model.hidden=3").refused("cannot change a saved model")
    cli("calibrate", "model", *data, "--out", "x", "--training.precision=8").refused("training.precision")


def test_a_run_goes_on_on_other_devices_but_not_in_another_precision(cohort):
    evaluate = partial(emgdl.evaluate, cohort, "lda", folds=[0], **FOLDER)
    first = evaluate(overrides=BRIEF, device="cpu")
    elsewhere = {f"training.{key}": value for key, value in ON_GPUS.items() if key != "precision"}
    assert evaluate(overrides=BRIEF | elsewhere).folder == first.folder
    assert evaluate(overrides=BRIEF, trainer={"accelerator": "gpu"}).folder == first.folder
    with pytest.raises(EmgdlError, match="precision: 32-true -> 64-true"):
        evaluate(overrides=BRIEF | {"training.precision": "64-true"}, out=first.folder)


@without_gpu
def test_a_gpu_that_is_counted_but_does_not_start_leaves_the_cpu_working(cohort, cli, monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    for name, flags in {"lda": baseline(cohort), "auto": evaluation(cohort, **{"training.steps": 2})}.items():
        ran = cli(*flags, "--folds", 0, "--out", name)
        assert ran.status == 0 and ran.err.count("CUDA does not start") == 1, ran.err
    ran = cli(*flags, "--folds", 0, "--training.accelerator=cpu", "--out", "cpu")
    assert ran.status == 0 and "CUDA" not in ran.err and predictions(Path("cpu")) == predictions(Path("auto"))
    cli(*flags, "--device", "cuda").refused("CUDA does not start", "--device cpu")
    with pytest.raises(EmgdlError, match="CUDA does not start"):
        emgdl.train(cohort, "lda", overrides=BRIEF | {"training.accelerator": "gpu"}, **FOLDER)
    with pytest.warns(EmgdlWarning, match="CUDA does not start"):
        emgdl.calibrate("auto/fold-0/model", data=cohort, subjects="S1", **FOLDER)
    assert "CUDA does not start" in cli("doctor", "--recipes", "lda").out


@without_gpu
def test_a_device_that_is_not_there_is_refused_before_any_work(cohort, cli):
    cli(*baseline(cohort, "--device", "tpu")).refused("'tpu'", "cuda:N")
    cli(*baseline(cohort, "--device", "cuda:1")).refused("finds no such device", "--device cpu")
    assert not Path("runs").exists()


class Notes(lightning.Callback):
    def on_train_start(self, trainer, module):
        Path("deterministic").write_text(str(torch.are_deterministic_algorithms_enabled()))


@pytest.mark.parametrize(("trainer", "expected"), [({}, "True"), ({"deterministic": False}, "False")])
def test_training_asks_for_deterministic_algorithms_unless_told_not_to(cohort, trainer, expected):
    emgdl.train(cohort, "lda", overrides=BRIEF, callbacks=Notes(), trainer=trainer, **FOLDER)
    assert Path("deterministic").read_text() == expected and not torch.are_deterministic_algorithms_enabled()


def test_jobs_are_given_the_visible_gpus_unless_the_run_names_its_own(cohort, monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "init", lambda: None)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    assert visible_gpus() == ["0", "1"]
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3, GPU-8f6d")

    def refuse(logs, items, jobs, gpus):
        raise LookupError(gpus)

    monkeypatch.setattr(launching, "run_here", refuse)
    for arguments, expected in (
        ({}, ("3", "GPU-8f6d")),
        ({"device": "cpu"}, ()),
        ({"overrides": NETWORK | {"training.devices": 2}}, ()),
    ):
        with pytest.raises(LookupError) as raised:
            emgdl.evaluate(cohort, "lda", jobs=4, **arguments, **FOLDER)
        assert raised.value.args == (expected,)


def test_each_job_sees_one_gpu_and_knows_how_many_share_it(tmp_path):
    def note(name):
        (tmp_path / name).write_text(f"{os.environ['CUDA_VISIBLE_DEVICES']} {os.environ['EMGDL_JOBS_PER_GPU']}")

    items = [WorkItem(name, partial(note, name)) for name in "abc"]
    assert [record.state for _, record in run_here(RunLogs(tmp_path), items, 3, ["4", "7"])] == ["done"] * 3
    assert [(tmp_path / name).read_text() for name in "abc"] == ["4 2", "7 2", "4 2"]


@pytest.mark.parametrize(("platform", "interface"), [("linux", "lo"), ("darwin", "lo0"), ("win32", None)])
def test_processes_meet_on_the_platforms_own_loopback(monkeypatch, platform, interface):
    monkeypatch.delenv("GLOO_SOCKET_IFNAME", raising=False)
    monkeypatch.setattr(distributed, "sys", type("Sys", (), {"platform": platform, "executable": sys.executable}))
    assert [variables.get("GLOO_SOCKET_IFNAME") for _, variables in distributed._commands(2, 1)] == [interface] * 2


@pytest.mark.parametrize("domains", [[0, 0, 0, 3, 3, 4, 1, 1, 1], [2, 2, 2, 2, 2, 2, 2, 2, 0]])
def test_coral_is_the_same_in_the_form_that_a_gpu_takes(domains):
    coral, hidden, domains = Coral(4, 5), torch.randn(9, 4), torch.tensor(domains)
    torch.testing.assert_close(coral.of_every_domain(hidden, domains), coral(hidden, domains, 0.0))
