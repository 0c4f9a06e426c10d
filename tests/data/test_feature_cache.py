import numpy as np
import pytest
import torch
from support import FOLDER, dataset_of

import emgdl
from emgdl.data.feature_cache import FeatureCaches
from emgdl.data.windowset import WindowSet
from emgdl.features.extraction import part_of
from emgdl.features.representations.joined import Features


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EMGDL_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize("choice", ["htd,ar", "cwt"])
def test_past_the_budget_the_same_values_are_computed_per_batch(cohort, cache, monkeypatch, choice):
    everything, rows = WindowSet.of(dataset_of(cohort)), np.array([900, 3, 41, 3])
    monkeypatch.setenv("EMGDL_FEATURE_BUDGET_GB", "0")
    per_batch = FeatureCaches(everything)[part_of(choice)][rows]
    assert not list(cache.glob("features-*"))
    monkeypatch.delenv("EMGDL_FEATURE_BUDGET_GB")
    torch.testing.assert_close(FeatureCaches(everything)[part_of(choice)][rows], per_batch, rtol=1e-4, atol=1e-4)
    assert list(cache.glob("features-*"))


def test_unfitted_features_are_computed_once_for_all_folds_and_runs(cohort, cache, monkeypatch):
    along, computed = Features.along, []
    monkeypatch.setattr(Features, "along", lambda self, x: computed.extend(self.items) or along(self, x))
    for seed in (0, 1):
        emgdl.evaluate(cohort, "lda", seed=seed, overrides={"representation.names": "mav,wamp"}, **FOLDER)
    assert sorted(computed) == ["mav"] * 144 + ["rms"] * 144
