import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from support import FOLDER, QUICK
from torch import nn

import emgdl
from emgdl import EmgdlError
from emgdl.core.plugins import REGISTERED
from emgdl.data import EMGDataModule

PROJECT = """
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"
[project]
name = "lab-plugin"
version = "1"
[project.entry-points."emgdl.plugins"]
lab = "lab_plugin"
"""
PLUGIN = """
import emgdl, math, numpy as np
from torch import nn

@emgdl.register("network", "lab-linear")
def linear(input_shape, classes, bias=True):
    return nn.Sequential(nn.Flatten(), nn.Linear(math.prod(input_shape), classes, bias))

@emgdl.register("reader", "lab")
def read(path):
    return emgdl.Recording(np.fromfile(path, ">f4").reshape(8, -1).astype(float), 400)
"""


@pytest.fixture(autouse=True)
def _forgotten(monkeypatch):
    for kind in ("network", "representation", "augmentation", "reader", "protocol", "adapter"):
        monkeypatch.setitem(REGISTERED, kind, {})


def test_an_installed_package_adds_a_network_and_a_reader(cohort):
    Path("source/lab_plugin").mkdir(parents=True)
    Path("source/pyproject.toml").write_text(PROJECT)
    Path("source/lab_plugin/__init__.py").write_text(PLUGIN)
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check", "--quiet"]
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, "--target", "site", "./source"], check=True)
    for one in emgdl.recordings(cohort, subjects="S1", **FOLDER):
        Path("data", one.session).mkdir(parents=True, exist_ok=True)
        np.ascontiguousarray(one.signal, ">f4").tofile(f"data/{one.session}/{one.target}-{one.repetition}.lab")
    flags = ["--data", "data", "--pattern", "{session}/{label}-{repetition}.lab", "--protocol", "within-session"]
    flags += ["--model.name=lab-linear", "--model.bias=false", "--training.steps=40", "--atlas=null", "--out", "run"]
    path = os.pathsep.join([str(Path("site").absolute()), os.environ.get("PYTHONPATH", "")])
    subprocess.run(
        [sys.executable, "-m", "emgdl", "evaluate", *flags], check=True, env=os.environ | {"PYTHONPATH": path}
    )
    results = json.loads(Path("run/results.json").read_text())
    assert results["scores"]["none"]["accuracy"] > 0.6 and results["data"]["rate"] == 400
    with pytest.raises(EmgdlError, match="lab-linear"):
        emgdl.load("run/fold-0/model")


def test_registered_parts_are_used_by_name_and_a_changed_representation_is_not_read_from_the_cache(cohort):
    def amplitude(useful):
        class Amplitude(emgdl.features.Representation):
            def forward(self, windows):
                return windows.std(-1, keepdim=True).log() if useful else windows[..., :1]

        return Amplitude

    calls = []

    @emgdl.register("augmentation", "counted")
    class Counted(emgdl.features.Augmentation):
        def forward(self, x):
            calls.append(x.shape[1:])
            return x

    emgdl.register("protocol", "first", lambda table: [(table.subject != "S1", table.subject == "S1")])
    overrides = QUICK | {"representation.name": "amplitude", "atlas": None, "augmentation": {"counted": {}}}
    overrides["training.learning_rate"], scores = 0.05, []
    for useful in (True, False):
        emgdl.register("representation", "amplitude", amplitude(useful))
        scores.append(
            emgdl.evaluate(cohort, protocol="first", overrides=overrides, **FOLDER).scores["none"]["accuracy"]
        )
    assert scores[0] > 0.5 > scores[1] and calls == [(8, 100)] * 80
    assert emgdl.catalogue()["registered"]["protocol"] == "first"


@pytest.mark.parametrize(
    ("kind", "name", "words"),
    [
        ("net", "x", "Unknown kind"),
        ("network", "lda", "built in"),
        ("protocol", "loso", "built in"),
        ("adapter", "a.b", "letters"),
    ],
)
def test_a_wrong_registration_is_refused(kind, name, words):
    with pytest.raises(EmgdlError, match=words):
        emgdl.register(kind, name, nn.Identity)


@pytest.mark.parametrize("network", ["MLP", "CNN", "TCN", "GRU", "LSTM", "Transformer"])
def test_built_in_parts_serve_anyones_module(network):
    stft = emgdl.features.STFT(emgdl.WindowSpec.from_ms(1000, emgdl.Electrodes.of(8, ring=True), 200, 50))
    x = emgdl.features.Rotation(stft)(stft(emgdl.features.Noise(stft)(torch.randn(3, 8, 200))))
    assert getattr(emgdl.models, network)(x.shape[1:], 5)(x).shape == (3, 5)


def test_lightning_cli_makes_the_data_module_and_it_keeps_its_arguments(cohort, monkeypatch):
    from lightning.pytorch.cli import LightningCLI
    from lightning.pytorch.demos.boring_classes import BoringModel

    monkeypatch.setattr(sys, "argv", ["main"])
    flags = [f"--data.{key}={value}" for key, value in (FOLDER | {"data": cohort, "fold": 1, "batch": "dict"}).items()]
    data = LightningCLI(BoringModel, EMGDataModule, args=flags, run=False, seed_everything_default=False).datamodule
    assert (data.hparams["fold"], data.hparams["rate"]) == (1, 400)
    scored = next(iter(data.test_dataloader()))
    assert {data.subjects[at] for at in scored["subject"]} == {"S2"}
    assert set(data.parts["train"].groups[:, 0]) == {0, 1}
