"""emgdl on the stand-in GPU. `test_devices.py` runs these in a process of their own; so does naming this file."""

import lightning
import numpy as np
import pandas as pd
import pytest
import stand_in_gpu
import torch
from stand_in_gpu import GPU, NAME
from support import FOLDER, QUICK, emg_like, random_windows, window_spec, write_cohort

import emgdl
from emgdl.core.files import shipped
from emgdl.core.recipe import read_recipe
from emgdl.data.sources.simulator import Cohort, simulate
from emgdl.features import extract
from emgdl.features.base import REPRESENTATIONS
from emgdl.features.handcrafted.catalogue import FEATURES
from emgdl.features.transforms.augmentations import AUGMENTATIONS

stand_in_gpu.install()
pytestmark = pytest.mark.filterwarnings("ignore")
RECORDINGS = [one for _, one in simulate(Cohort(subjects=2, sessions=1, repetitions=1, seconds=0.4), 400)]
RECIPES = {name: read_recipe(name) for name in shipped("configs")}
GRADIENT = [name for name, recipe in RECIPES.items() if recipe.training["name"] == "gradient" and not recipe.memory]
GRADIENT += ["pretrain-large"]
FOUR_STEPS = {"training.epochs": 1, "training.batch_size": 12, "atlas": None}


@pytest.fixture(autouse=True)
def _fresh_gpu():
    GPU.reset()


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("people"), subjects=3, repetitions=1, seconds=1.5, placement=0.1)


def trained(recipe, overrides, **arguments):
    return emgdl.train(RECORDINGS, recipe, overrides=overrides, **({"ring": True} | arguments))


def assert_steps_are_lean():
    # The first one fills the caches of constants.
    assert len(GPU.steps) >= 2
    for step in GPU.steps[1:]:
        assert len(step.uploads) == 1 and not step.waits, (step.uploads, step.waits)


def test_the_stand_in_is_as_strict_as_a_gpu_and_counts():
    x = torch.arange(3.0).to(NAME)
    assert (len(GPU.traffic.uploads), GPU.traffic.waits) == (1, [])
    assert float(x[[0, 2]].sum()) == 2 and x[x > 0].tolist() == [1, 2]
    assert (len(GPU.traffic.uploads), len(GPU.traffic.waits)) == (2, 3)
    with pytest.raises(RuntimeError, match="same device"):
        x + torch.ones(3)
    with pytest.raises(TypeError, match="no array"):
        x.numpy()
    GPU.has_double = False
    with pytest.raises(TypeError, match="no float64"):
        x.double()


@pytest.mark.parametrize("name", GRADIENT)
def test_a_step_makes_one_upload_and_never_waits(name):
    trained(name, FOUR_STEPS | ({"model.pretrained": False} if read_recipe(name).model.get("pretrained") else {}))
    assert_steps_are_lean()


@pytest.mark.parametrize(
    ("name", "overrides", "arguments"),
    [
        ("cnn-stft", {"augmentation": {name: {} for name in AUGMENTATIONS if name != "swing"}}, {}),
        ("cnn-raw", {}, {"grid": (4, 2)}),
        ("default", {"invariance": {"coral": {}, "adversarial": {}}, "training.precision": "bf16-mixed"}, {}),
        ("lda", {"training": {"name": "gradient"}, "augmentation": {"gain": {}, "noise": {}}}, {}),
    ],
)
def test_so_does_one_with_every_augmentation_a_grid_or_an_invariance(name, overrides, arguments):
    trained(name, overrides | FOUR_STEPS, **arguments)
    assert_steps_are_lean()


class Mine(lightning.LightningModule):
    def __init__(self, input_shape, classes):
        super().__init__()
        self.layer = torch.nn.Linear(int(np.prod(input_shape)), classes)

    def forward(self, x):
        assert self.device == x.device
        return self.layer(x.flatten(1))

    def training_step(self, batch):
        return torch.nn.functional.cross_entropy(self(batch[0]), batch[1])

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), 0.01)


def test_so_does_one_of_a_users_module():
    model = trained("cnn-raw", FOUR_STEPS, module=Mine)
    assert_steps_are_lean()
    assert len(emgdl.predict(model, RECORDINGS[0], device="gpu")) == 4


@pytest.mark.parametrize(
    ("features_gb", "device_gb", "computes_in_steps"),
    [(2, 1, False), (2, 0, False), (0, 1, False), (0, 1e-4, True), (0, 0, True)],
)
def test_whatever_fits_the_gpu_it_learns_what_the_cpu_learns(monkeypatch, features_gb, device_gb, computes_in_steps):
    # 0.1 MB holds the signal, and not its transform.
    monkeypatch.setenv("EMGDL_FEATURE_BUDGET_GB", str(features_gb))
    monkeypatch.setenv("EMGDL_DEVICE_BUDGET_GB", str(device_gb))
    overrides = {"representation": {"name": "cwt", "wavelet": "cmor1.5-1.0"}, "training": {"name": "gradient"}}
    on_cpu, on_gpu = (trained("lda", overrides | FOUR_STEPS, device=device) for device in ("cpu", "gpu"))
    assert [trainer.strategy.root_device.type for trainer in GPU.trainers] == ["cpu", NAME]
    assert_steps_are_lean()
    assert ("hypot" in GPU.steps[-1].operations) == computes_in_steps
    torch.testing.assert_close(on_gpu.state_dict(), on_cpu.state_dict(), atol=1e-4, rtol=1e-3)


@pytest.mark.parametrize("has_double", [True, False])
def test_scoring_and_calibration_use_the_gpu_and_give_what_the_cpu_gives(people, has_double):
    GPU.has_double = has_double
    model, tables = emgdl.train(people, overrides=QUICK, step_ms=125, subjects="S2,S3", device="cpu", **FOLDER), []
    for device in ("cpu", "gpu"):
        assert not GPU.traffic.operations
        arguments = {"calibration": "none,unlabelled,online,labelled:1", "folds": [0], "device": device, "out": device}
        run = emgdl.evaluate(people, from_model=model, **arguments, **FOLDER)
        tables.append(pd.read_csv(run.folder / "predictions.csv"))
    assert "gelu" in GPU.traffic.operations and ("_linalg_eigh" in GPU.traffic.operations) == has_double
    pd.testing.assert_frame_equal(*tables, atol=1e-3)


@pytest.mark.parametrize(("device", "kind"), [("cpu", "cpu"), (None, NAME)])
def test_fine_tuning_follows_the_runs_device_and_precision(people, device, kind):
    overrides = FOUR_STEPS | {"labelled": {"fine_tune": {"steps": 4}}, "training.batch_size": 64, "unlabelled": {}}
    overrides["training.precision"] = "bf16-mixed"
    emgdl.evaluate(people, "default", "loso", "labelled:1", folds=[0], overrides=overrides, device=device, **FOLDER)
    assert [(one.strategy.root_device.type, one.precision) for one in GPU.trainers] == [(kind, "bf16-mixed")] * 2
    if device is None:
        assert len(GPU.steps[-1].uploads) == 1 and not GPU.steps[-1].waits


def test_the_other_commands_take_a_device(people, cli, tmp_path):
    model, file = emgdl.train(people, "lda", out=tmp_path / "model", **FOLDER), next(people.rglob("*.csv"))
    for command in (
        ["predict", "model", file],
        ["stream", "model", file, "--speed", "inf"],
        ["features", file, "--names", "htd"],
    ):
        GPU.reset()
        expected = cli(*command, "--rate", 400).out
        assert expected and not GPU.traffic.operations
        assert cli(*command, "--rate", 400, "--device", "gpu").out == expected and GPU.traffic.operations
    GPU.reset()
    calibrated = emgdl.calibrate(model, data=people, subjects="S1", **FOLDER)
    assert GPU.traffic.operations and calibrated.device.type == "cpu" and calibrated.origin.calibration


@pytest.mark.parametrize("has_double", [True, False])
def test_every_representation_gives_the_cpus_values(has_double):
    GPU.has_double = has_double
    parts = [({"name": name}, 200) for name in REPRESENTATIONS.built_in if name != "features"]
    parts += [({"name": "dwt"}, 1100), ({"name": "features", "names": [*FEATURES, "wavelet-packets", "stft"]}, 100)]
    for part, length in parts:
        spec = window_spec(3, length)
        module, windows = REPRESENTATIONS.build(part, spec), random_windows(spec, 2)
        expected = module(windows)
        found = module.to(NAME)(windows.to(NAME))
        torch.testing.assert_close(found.cpu(), expected, rtol=1e-3, atol=1e-4, msg=part["name"])
    signal = emg_like(2, 500)
    np.testing.assert_allclose(extract(signal, 1000, "htd,var", device="gpu"), extract(signal, 1000, "htd,var"))


@pytest.mark.parametrize(
    "name",
    [
        "features17-bayes",
        "features17-lm",
        "psd-wnn",
        "forest",
        "knn",
        "svm",
        "moments-anfis",
        "moments-ftmc",
        "moments-lvq",
        "moments-rbf",
        "needle",
    ],
)
def test_the_other_recipes_run_on_a_gpu_without_double_precision(name):
    GPU.has_double = False
    overrides = {"training.epochs": 2, "model.hidden": 3} if name.startswith(("features17", "psd")) else {}
    model = trained(name, overrides, window_ms=250, step_ms=25)
    doubles = name == "features17-bayes"
    on_cpu, on_gpu = (emgdl.predict(model, RECORDINGS[1], device=one, uncertainty=doubles) for one in ("cpu", "gpu"))
    pd.testing.assert_frame_equal(on_gpu, on_cpu, atol=1e-3)
    if GPU.trainers:
        assert GPU.trainers[-1].strategy.root_device.type == ("cpu" if doubles else NAME)


def test_the_doctor_finds_a_gpu_that_computes_wrongly(monkeypatch):
    assert emgdl.doctor(recipes="lda").checks[0].difference < 1e-5
    run = stand_in_gpu._run

    def wrong(operation, arguments, named):
        result = run(operation, arguments, named)
        return result.flip(1) if operation is torch.ops.aten.addmm.default else result

    monkeypatch.setattr(stand_in_gpu, "_run", wrong)
    checkup = emgdl.doctor(recipes="lda")
    assert not checkup.passed and "differ from the CPU's" in str(checkup)
