import copy
import pickle

import lightning
import numpy as np
import pytest
import torch
from support import FOLDER, read_csv, write_csv

from emgdl.data import EMGDataModule
from emgdl.dsp import preprocess
from emgdl.features import extract


class Mine(lightning.LightningModule):
    def __init__(self, inputs, classes):
        super().__init__()
        self.layer = torch.nn.Linear(inputs, classes)

    def training_step(self, batch, _):
        return torch.nn.functional.cross_entropy(self.layer(batch[0]), batch[1])

    def validation_step(self, batch, _):
        self.log("accuracy", (self.layer(batch[0]).argmax(1) == batch[1]).float().mean())

    test_step = validation_step

    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), 0.03)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_users_module_learns_with_a_stock_trainer(cohort):
    lightning.seed_everything(0)
    data = EMGDataModule(cohort, "mav,wl", "within-session", batch_size=64, **FOLDER)
    module = Mine(data.input_shape[0], len(data.classes))
    trainer = lightning.Trainer(max_epochs=15, devices=1)
    trainer.fit(module, data)
    assert trainer.test(module, data)[0]["accuracy"] > 0.7


@pytest.mark.parametrize(
    ("representation", "shape"),
    [("raw", (8, 100)), (["mav", "zc"], (16,)), ("stft", (8, 14, 13)), ("cwt", (8, 16, 25)), ("ls4,ar", (64,))],
)
def test_batches_have_the_stated_shape(cohort, representation, shape):
    data = EMGDataModule(cohort, representation, batch_size=32, **FOLDER)
    x, y = next(iter(data.train_dataloader()))
    assert data.input_shape == shape
    assert (x.shape, x.dtype, y.shape, y.dtype) == ((32, *shape), torch.float32, (32,), torch.int64)


def test_unscaled_windows_are_the_files_samples(cohort):
    data = EMGDataModule(cohort, fold=1, scale=False, **FOLDER)
    (x, y), name = next(iter(data.test_dataloader())), data.split["test"][0]
    np.testing.assert_allclose(x[1], read_csv(cohort / name)[:, 20:120], rtol=1e-6)
    assert name == f"S2/day2/R_1_C_{data.classes[y[1]]}.csv"


def test_scaling_ignores_the_scored_subject(cohort, own_cohort):
    for path in (own_cohort / "S1").rglob("*.csv"):
        write_csv(path, 100 * read_csv(path) + 5)
    before, after = (next(iter(EMGDataModule(folder, **FOLDER).val_dataloader()))[0] for folder in (cohort, own_cohort))
    assert torch.equal(before, after)


def test_it_runs_the_modules_of_extract_and_of_the_model(cohort):
    steps = {"filter": {"low_hz": 20}}
    data = EMGDataModule(cohort, "mav,ar", preprocessing=steps, scale=False, **FOLDER)
    expected = extract(*preprocess(read_csv(cohort / data.split["test"][0]), 400, steps), "mav,ar")
    np.testing.assert_allclose(next(iter(data.test_dataloader()))[0][:21], expected, rtol=1e-4, atol=1e-5)
    assert EMGDataModule(cohort, "stft", reduction={"name": "pca", "components": 7}, **FOLDER).input_shape == (7,)


def test_the_recordings_are_read_in_prepare_data_and_not_before(cohort, tmp_path, monkeypatch):
    monkeypatch.setenv("EMGDL_CACHE", str(cache := tmp_path / "empty"))
    data = EMGDataModule(cohort, "mav", **FOLDER)
    assert not cache.exists()
    data.prepare_data()
    assert any(cache.glob("features-*"))
    assert EMGDataModule(cohort, "mav", **FOLDER).input_shape == (8,)


def test_a_worker_gets_the_caches_files_and_not_their_values(cohort):
    data = EMGDataModule(cohort, "stft", num_workers=1, **FOLDER)
    loader, sent = data.test_dataloader(), pickle.dumps(data)
    values = 4 * len(data.parts["train"]) * np.prod(data.input_shape)
    assert len(sent) < values / 10 and loader.persistent_workers and not loader.pin_memory
    for copied in (pickle.loads(sent), copy.deepcopy(data)):
        assert torch.equal(copied.parts["test"][5][0], data.parts["test"][5][0])
    windows = EMGDataModule(cohort, channels="2-4", pin_memory=True, **FOLDER)
    assert torch.equal(pickle.loads(pickle.dumps(windows.parts["test"]))[7][0], windows.parts["test"][7][0])
    assert windows.train_dataloader().pin_memory
