import io
import json

import matplotlib.image
import numpy as np
import pandas as pd
import pytest
from support import emg_like, write_csv

from emgdl.core.recording import Recording
from emgdl.dsp import preprocess
from emgdl.features import extract
from emgdl.report.recording import overview

SIGNAL = emg_like(2, 2000).round(4)


@pytest.fixture
def file(tmp_path):
    table = pd.DataFrame({"time": np.arange(2000) / 1000, "biceps": SIGNAL[0], "triceps": SIGNAL[1]})
    table.to_csv(tmp_path / "x.csv", index=False)
    return "x.csv"


def test_features_writes_what_extract_gives(cli, file):
    ran = cli(
        "features",
        file,
        "--names",
        "mav,wamp",
        "--wamp.threshold=0.5",
        "--preprocessing.filter.low_hz",
        20,
        "--step-ms",
        100,
    )
    table = pd.read_csv(io.StringIO(ran.out))
    assert list(table) == ["start_s", "mav_biceps", "mav_triceps", "wamp_biceps", "wamp_triceps"]
    np.testing.assert_allclose(table.start_s, np.arange(18) / 10)
    np.testing.assert_allclose(
        table.iloc[:, 1:], extract(*preprocess(SIGNAL, 1000, {"filter": {"low_hz": 20}}), "mav,wamp:0.5", 250, 100)
    )
    assert cli("features", file, "--names", "stft,cwt,dwt", "--out", "t.csv").status == 0
    assert len(pd.read_csv("t.csv")) == 36


def test_bad_input(cli, file):
    cli("features", file, "--names", "mav", "--preprocessing.filter.high_hz=600").refused("x.csv", "Nyquist")
    cli("features", file, "--names", "mva").refused("Did you mean")
    cli("features", file, "--names", "mav", "--out", file).refused("the recording itself")
    cli("inspect", file, "--plot", "x.doc").refused(".png")
    cli("inspect", "gone.csv").refused("gone.csv")


def test_inspect(cli, file):
    assert json.loads(cli("inspect", file, "--json", "--plot", "x.png").out) == {
        "rate": 1000,
        "samples": 2000,
        "channels": ["biceps", "triceps"],
        "warnings": [],
        "format": "delimited text",
        "columns": [
            {"name": name, "role": role, "unit": ""}
            for name, role in (("time", "time"), ("biceps", "emg"), ("triceps", "emg"))
        ],
        "gaps": [],
        "trials": 1,
        "labels": [],
    }
    assert matplotlib.image.imread("x.png").std() > 0.1


@pytest.mark.parametrize("samples", [40, 3000])
def test_inspect_draws_and_names_dead_channels(cli, tmp_path, samples):
    signal = np.vstack([emg_like(1, samples), np.zeros((1, samples))])
    signal[0, 5] = np.nan
    ran = cli("inspect", write_csv(tmp_path / "y.csv", signal), "--rate", 200, "--plot", "y.png")
    assert ran.status == 0 and "NaN or infinite values in ch1" in ran.out and "no signal on ch2" in ran.out


def test_the_plot_marks_the_onset():
    x = np.random.default_rng(0).normal(size=(1, 4000)) * np.repeat([1, 1, 20, 1], 1000)
    (span,) = overview(Recording(x, 1000, ("a",)), "x").axes[0].patches
    assert span.get_x() == pytest.approx(2, abs=0.02)
