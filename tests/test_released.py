"""Whatever was released keeps working. `fixtures/released.txt` and `fixtures/release-1` were written by that release.

The stored runs are whole, but for their pictures, reports and logs.
"""

import shutil
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import released
from support import REPOSITORY

import emgdl
from emgdl.core.files import read_json

FIXTURES = REPOSITORY / "tests" / "fixtures"
LISTED = (FIXTURES / "released.txt").read_text().splitlines()
KINDS = {
    released.python_names: ("name", "argument", "optional"),
    released.flags: ("command", "flag"),
    released.keys: ("recipe-key", "data-key", "part"),
    released.built_in: ("built-in",),
    released.routes: ("route", "tab"),
}


@pytest.mark.parametrize("offered", KINDS)
def test_nothing_that_was_released_is_gone(offered):
    listed = {line for line in LISTED if line.split()[0] in KINDS[offered]}
    assert listed and sorted(listed - set(offered())) == []


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURES / "release-1", tmp_path / "stored"))


def holds(now, earlier):
    """Whether JSON content has all that it had. Keys may be added."""
    if isinstance(earlier, dict):
        return all(key in now and holds(now[key], value) for key, value in earlier.items())
    if isinstance(earlier, list):
        return len(now) == len(earlier) and all(map(holds, now, earlier))
    return now == (pytest.approx(earlier, abs=1e-4) if isinstance(earlier, float) else earlier)


@pytest.mark.parametrize("name", ["run", "regression", "sweep"])
def test_a_stored_run_is_finished_from_its_folds_as_it_was(stored, name):
    earlier, table = read_json(Path(name, "results.json")), pd.read_csv(f"{name}/predictions.csv")
    summary = read_json(Path("sweep/sweep.json")) if name == "sweep" else None
    Path(name, "results.json").unlink()
    status = emgdl.status(name)
    assert [fold["state"] for fold in status.folds] == ["done", "done"] and status.run.report.is_file()
    assert holds(status.run.scores, earlier["scores"]) and holds(status.run.sweep, summary)
    pd.testing.assert_frame_equal(pd.read_csv(f"{name}/predictions.csv")[table.columns], table)


def test_a_stored_regression_model_predicts_as_it_did(stored):
    table = pd.read_csv("regression/predictions.csv").query("fold == 0")
    predicted = emgdl.predict("regression/fold-0/model", f"legs/{table['recording'].iloc[0]}", rate=100)
    np.testing.assert_allclose(predicted["predicted"], table["predicted"], atol=1e-2)


def test_stored_runs_compare_as_they_did(stored):
    earlier = read_json(Path("comparison/comparison.json"))
    assert holds(emgdl.compare("run", "sweep", out="comparison").results, earlier)


def test_a_stored_identification_opens_and_is_made_again(stored):
    earlier, traces = read_json(Path("identification/results.json")), pd.read_csv("identification/traces.csv")
    assert holds(emgdl.load_system("identification").parameters, earlier["models"]["arx"]["parameters"])
    found = emgdl.identify("knee.csv", input="pulse", output="angle", models="arx", out="identification")
    assert holds(found.results["models"], earlier["models"])
    pd.testing.assert_frame_equal(pd.read_csv("identification/traces.csv"), traces, atol=1e-3)


def test_an_export_takes_the_place_of_a_stored_one(stored):
    emgdl.export("run/fold-0/model", out="now/model.onnx")
    about = read_json(Path("export/model.json"))
    assert holds(read_json(Path("now/model.json")) | {"emgdl_version": about["emgdl_version"]}, about)
    earlier, now = (onnxruntime.InferenceSession(f"{folder}/model.onnx") for folder in ("export", "now"))
    windows = {earlier.get_inputs()[0].name: np.random.default_rng(0).normal(0, 0.1, (5, 3, 100)).astype("f4")}
    outputs = [output.name for output in earlier.get_outputs()]
    np.testing.assert_allclose(now.run(outputs, windows), earlier.run(outputs, windows), atol=1e-4)
