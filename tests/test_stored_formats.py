"""What earlier releases saved must keep opening. `fixtures/<kind>-<format_version>` are never made again."""

import shutil

import pandas as pd
import pytest
from support import REPOSITORY

import emgdl
from emgdl.core.files import read_json, read_yaml, to_yaml, write_text
from emgdl.pipeline.storage import FORMAT_VERSION

MODELS = sorted((REPOSITORY / "tests" / "fixtures").glob("model-*"))


def test_every_format_version_has_a_saved_model():
    assert {read_json(folder / "config.json")["format_version"] for folder in MODELS} == {*range(1, FORMAT_VERSION + 1)}


@pytest.mark.parametrize("folder", MODELS, ids=lambda folder: folder.name)
def test_a_saved_model_gives_the_predictions_that_it_gave(folder):
    signal = pd.read_csv(folder / "signal.csv").to_numpy().T
    expected = pd.read_csv(folder / "predictions.csv")
    pd.testing.assert_frame_equal(emgdl.predict(folder, signal), expected, check_dtype=False, atol=1e-3)


@pytest.fixture
def old_run(tmp_path):
    """A whole run of the first release, but for its report, which is large."""
    return shutil.copytree(REPOSITORY / "tests" / "fixtures" / "run-1", tmp_path / "old")


def test_status_reads_an_old_run_and_leaves_it_as_it_is(old_run, cli):
    (old_run / "report.html").write_text("report")
    before = {path: path.read_bytes() for path in old_run.rglob("*") if path.is_file()}
    ran = cli("status", old_run)
    assert ran.out.count("done") == 3 and "55.6" in ran.out
    assert {path: path.read_bytes() for path in old_run.rglob("*") if path.is_file()} == before
    assert emgdl.load(old_run / "fold-0/model").classes == read_json(old_run / "results.json")["data"]["classes"]


def test_status_finishes_an_old_run_with_the_scores_that_it_had(old_run):
    scores, table = read_json(old_run / "results.json")["scores"], pd.read_csv(old_run / "predictions.csv")
    (old_run / "results.json").unlink()
    run = emgdl.status(old_run).run
    assert run.report.exists()
    for level, earlier in scores.items():
        assert run.scores[level]["confusion"] == earlier["confusion"]
        assert run.scores[level]["accuracy"] == pytest.approx(earlier["accuracy"])
    pd.testing.assert_frame_equal(pd.read_csv(old_run / "predictions.csv"), table)


def test_an_old_run_is_compared_with_a_new_one(old_run, tmp_path):
    write_text(tmp_path / "tiny.yaml", to_yaml(read_yaml(old_run / "config.yaml")["data"]))
    new = emgdl.evaluate(tmp_path / "tiny.yaml", "lda", out="new")
    (pair,) = emgdl.compare(old_run, new).results["pairs"]
    assert pair["difference"] == pytest.approx(new.scores["none"]["accuracy"] - 1 / 6)


def test_a_newer_run_is_refused(old_run, cli):
    write_text(old_run / "config.yaml", to_yaml(read_yaml(old_run / "config.yaml") | {"format_version": 99}))
    cli("status", old_run).refused("format_version 99", "Upgrade")
