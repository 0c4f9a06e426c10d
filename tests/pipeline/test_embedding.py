import numpy as np
import torch
from support import emg_like

import emgdl


def test_the_embedding_is_what_the_last_layer_decides_by():
    model, signal = emgdl.load("myo-7"), 10 * emg_like(8, 300)
    features = model.embed(signal)
    assert features.shape == (len(model.predict(signal)[0]), 128)
    with torch.no_grad():
        window = torch.from_numpy(signal[None, :, : model.window.length]).float()
        logits = model.network(model.network_input(model.representation(window)))
        np.testing.assert_allclose(model.network.head(torch.from_numpy(features[:1])), logits, atol=1e-4)
    assert model.embed(np.full((8, 300), np.nan)).shape == (0, 128)


def test_a_network_without_a_last_layer_gives_its_input():
    data = [emgdl.Recording(gain * emg_like(2, 600, gain), 200, target=str(gain)) for gain in (1, 3)]
    model = emgdl.train(data, "knn")
    assert model.embed(data[0].signal).shape == (len(model.predict(data[0].signal)[0]), len(model.input_names))
