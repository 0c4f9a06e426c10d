import numpy as np
import pytest
from support import emg_like

import emgdl
from emgdl.api.opening import folder_of
from emgdl.pipeline.card import model_card


def test_myo_7_is_small_and_its_card_is_complete():
    folder, model = folder_of("myo-7"), emgdl.load("myo-7")
    assert sum(path.stat().st_size for path in folder.iterdir()) < 2e6
    assert (len(model.classes), model.rate, model.window.channels) == (7, 200, 8)
    card = (folder / "README.md").read_text(encoding="utf-8")
    assert card == model_card(model, "myo-7")
    assert all(words in card for words in ("Côté-Allard", "gpl-3.0", "Placement", "electrode-shift", "no medical"))


def test_myo_7_knows_rest_and_warns_of_volts():
    quiet = np.round(1.5 * emg_like(8, 1000))
    assert (emgdl.predict("myo-7", quiet).predicted == "neutral").mean() > 0.8
    with pytest.warns(emgdl.EmgdlWarning, match="volts for counts"):
        emgdl.predict("myo-7", 1e-5 * quiet)


def test_armband_adds_two_classes_and_credits_each_data_set():
    folder, model = folder_of("armband"), emgdl.load("armband")
    assert sum(path.stat().st_size for path in folder.iterdir()) < 10e6
    assert model.classes == [*emgdl.load("myo-7").classes, "pronation", "supination"]
    card = (folder / "README.md").read_text(encoding="utf-8")
    assert card == model_card(model, "armband")
    assert all(words in card for words in ("Côté-Allard", "Campbell", "(MIT)", "no licence", "leave-one-dataset-out"))
    assert (emgdl.predict(model, np.round(1.5 * emg_like(8, 1000))).predicted == "neutral").mean() > 0.8
