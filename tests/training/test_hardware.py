"""Lightning's devices, strategies and precisions."""

from pathlib import Path

import pandas as pd
import psutil
import pytest
import torch
from processes import NETWORK, evaluation, has_ended, predictions, start, wait_until
from support import FOLDER, QUICK

import emgdl
from emgdl import EmgdlError
from emgdl.data.prepare import dataset_for
from emgdl.data.sources.resolving import load_spec
from emgdl.evaluation.recipes import load_recipe
from emgdl.features.transforms.augmentations import AUGMENTATIONS
from emgdl.training.fit import new_model
from emgdl.training.module import Schedule, TaskModule

DDP = {"training.accelerator": "cpu", "training.devices": 2, "training.strategy": "ddp"}


def first_fold(cohort, overrides, recipe="lda", **arguments):
    return emgdl.evaluate(cohort, recipe, folds=[0], overrides=overrides, **FOLDER, **arguments)


def table(run):
    return pd.read_csv(run.folder / "predictions.csv")


def test_two_processes_train_as_one_survive_a_kill_and_score_each_window_once(own_cohort, tmp_path, monkeypatch):
    # Odd numbers of test and validation windows, which a distributed sampler would pad.
    for subject in ("S1", "S2", "S3", "S4"):
        (own_cohort / subject / "day2/R_3_C_rest.csv").unlink()
    plain = NETWORK | {"model.dropout": 0.0, "training.patience": 20, "training.steps": 300}
    alone = first_fold(own_cohort, plain)
    (tmp_path / "spy").mkdir()
    (tmp_path / "spy/sitecustomize.py").write_text(SPY.format(folder=str(tmp_path)))
    monkeypatch.syspath_prepend(tmp_path / "spy")
    monkeypatch.setenv("EMGDL_CHECKPOINT_SECONDS", "0")
    process = start(*evaluation(own_cohort, "--folds", 0, "--out", "run", **plain | DDP))
    try:
        wait_until(lambda: any(Path("run").glob("checkpoints/*/*.ckpt")), process)
        trainers = psutil.Process(process.pid).children()
    finally:
        process.kill()
    process.communicate()
    wait_until(lambda: all(map(has_ended, trainers)))
    shared = first_fold(own_cohort, plain | DDP, out="run")
    assert len(trainers) == 2 and "going on from the checkpoint" in Path("run/logs/fold-0.log").read_text()

    assert len(table(shared)) % 2 == 1 and not table(shared).duplicated(["recording", "start_s"]).any()
    pd.testing.assert_frame_equal(table(shared), table(alone), atol=1e-3)
    curves = [pd.DataFrame(run.results["folds"][0]["curves"]) for run in (shared, alone)]
    # Rounding can tip a window or two.
    pd.testing.assert_frame_equal(*(own.filter(like="accuracy") for own in curves), atol=5e-3)
    pd.testing.assert_frame_equal(*(own.filter(regex="loss|step") for own in curves), atol=1e-3)
    first, second = ({Path(line).name[-10:] for line in Path(f"wrote-{rank}").read_text().split()} for rank in "01")
    assert first == {"ining.ckpt", "trained.pt"} and not second


SPY = """
import os, sys
if "LOCAL_RANK" in os.environ:
    notes = open(os.path.join({folder!r}, "wrote-" + os.environ["LOCAL_RANK"]), "a", buffering=1)
    def hear(event, arguments):
        if event == "open" and str(arguments[0]).startswith({folder!r}) and arguments[2] & (os.O_WRONLY | os.O_RDWR):
            if "__pycache__" not in str(arguments[0]):
                print(arguments[0], file=notes)
    sys.addaudithook(hear)
"""


@pytest.mark.parametrize("precision", ["64-true", "bf16-mixed"])
def test_another_precision_trains_a_model_in_single_precision(cohort, precision):
    overrides = QUICK | {"atlas.vote": 0.0, "unlabelled": {}, "labelled": {}, "augmentation.noise": {}}
    usual, other = (
        first_fold(cohort, overrides | {"training.batch_size": 32, "training.precision": chosen}, "default")
        for chosen in ("32-true", precision)
    )
    assert predictions(other.folder) != predictions(usual.folder)
    assert other.scores["none"]["accuracy"] == pytest.approx(usual.scores["none"]["accuracy"], abs=0.15)
    one, two = (emgdl.load(run.folder / "fold-0/model") for run in (usual, other))
    assert (
        torch.equal(one.atlas.within_class_covariance, two.atlas.within_class_covariance)
        and two.network.head.weight.dtype == torch.float32
    )


def test_hardware_that_is_not_there_is_explained(cohort, monkeypatch):
    monkeypatch.delenv("SLURM_JOB_NUM_NODES", raising=False)
    with pytest.raises(EmgdlError, match="no Slurm job with that many nodes"):
        first_fold(cohort, NETWORK | DDP | {"training.num_nodes": 2})
    with pytest.raises(EmgdlError, match="Did you mean 'ddp'"):
        first_fold(cohort, NETWORK | {"training.strategy": "dpp"})
    with pytest.raises(EmgdlError, match=r"Lightning cannot train with accelerator=gpu, devices=\[99\]"):
        first_fold(cohort, NETWORK | {"training.accelerator": "gpu", "training.devices": [99]})


class OneDevice(torch.overrides.TorchFunctionMode):
    """The meta device lets some operations take a tensor from the CPU that a GPU would refuse."""

    def __torch_function__(self, function, types, arguments=(), named=None):
        tensors = [x for x in torch.utils._pytree.tree_leaves((arguments, named)) if isinstance(x, torch.Tensor)]
        if function.__name__ not in ("to", "copy_", "__getitem__", "type_as"):
            assert len({x.device.type for x in tensors if x.ndim}) < 2, f"{function.__name__} mixes devices"
        return function(*arguments, **(named or {}))


@pytest.mark.parametrize(
    "name", ["default", "dwt-deep-mlp", "cnn-raw", "cnn-stft", "cnn-cwt", "tcn", "transformer", "angle"]
)
def test_no_tensor_stays_on_the_cpu_in_training_or_prediction(cohort, name):
    # The atlas reads its tensors' values, and on the meta device there are none.
    every = {change: {} for change in AUGMENTATIONS if change != "swing" or name == "angle"}
    recipe = load_recipe(name, {"atlas": None, "augmentation": every})
    model = new_model(recipe, dataset_for(load_spec(cohort, FOLDER), recipe), 0)
    changes = AUGMENTATIONS.build_all(recipe.augmentation, model.representation, 2.0)
    module = TaskModule(model, Schedule(10, 0.01, mixup=1.0), changes, absent=[0]).to("meta").train()
    windows = torch.empty(4, model.window.channels, model.window.length, device="meta")
    labels = torch.zeros(4, dtype=torch.long, device="meta")
    with OneDevice():
        loss = module.training_step({"x": windows, "y": labels}, 0)
        module.validation_step({"x": model.representation(windows), "y": labels}, 0)
        probabilities = model.eval()(windows)
    loss.backward()
    assert loss.is_meta and probabilities.is_meta and probabilities.shape == (4, 6)


@pytest.mark.gpu
@pytest.mark.parametrize("more", [{}, {"training.precision": "16-mixed"}, {"training.strategy": "ddp"}])
def test_a_gpu_learns_what_the_cpu_learns(cohort, more):
    on_cpu, on_gpu = (
        first_fold(cohort, QUICK | own, "default", calibration="none,unlabelled")
        for own in ({"training.accelerator": "cpu"}, {"training.accelerator": "gpu", "training.devices": -1} | more)
    )
    for level, scores in on_gpu.scores.items():
        assert scores["accuracy"] == pytest.approx(on_cpu.scores[level]["accuracy"], abs=0.1)
