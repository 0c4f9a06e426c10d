import numpy as np
import torch
from support import read_csv

import emgdl
from emgdl.pipeline.adapter import Adapter


class Favours(Adapter):
    def __init__(self, favourite):
        super().__init__()
        self.favourite = favourite

    def on_outputs(self, model, outputs, features):
        return outputs + 1e4 * (torch.arange(outputs.shape[1]) == self.favourite)


def test_a_stream_follows_an_adapter_that_changes_during_use(model, cohort):
    signal = read_csv(next((cohort / "S4").rglob("*.csv")))
    model.adapters["favours"] = adapter = Favours(1)
    stream = emgdl.Stream(model)
    assert {decision.predicted for decision in stream.push(signal)} == {model.classes[1]}
    adapter.favourite = 3
    assert {decision.predicted for decision in stream.push(signal)} == {model.classes[3]}


def test_the_atlas_keeps_its_matrices_only_until_it_changes(model, saved_model, cohort):
    signal, fresh = read_csv(next((cohort / "S4").rglob("*.csv"))), emgdl.load(saved_model)
    before = model.predict(signal)[1]
    for one in (model, fresh):
        one.atlas.expect(one.atlas.means.roll(1, 0), one.atlas.within_class_covariance)
    assert np.array_equal(model.predict(signal)[1], fresh.predict(signal)[1])
    assert not np.allclose(model.predict(signal)[1], before, atol=0.1)
    model.load_state_dict(emgdl.load(saved_model).state_dict())
    assert np.array_equal(model.predict(signal)[1], before)
