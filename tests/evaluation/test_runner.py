import json
import shutil

import numpy as np
import pandas as pd
import pytest
from support import FOLDER, QUICK, read_csv, write_csv

import emgdl
import emgdl.evaluation.fold_run
from emgdl import EmgdlError
from emgdl.core.files import read_yaml, to_yaml
from emgdl.core.version import STEP_VERSIONS
from emgdl.data.splits.protocols import LEAVE_ONE_DATASET_OUT, PROTOCOLS, TRAIN_TEST


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("protocol", [name for name in PROTOCOLS if name not in (TRAIN_TEST, LEAVE_ONE_DATASET_OUT)])
def test_the_files_of_a_run_agree_with_each_other(own_cohort, protocol):
    for path in own_cohort.glob("S2/*/*"):
        write_csv(
            path, read_csv(path)[:, :250]
        )  # Subjects of different sizes tell a mean over subjects from a pooled one.
    folder = emgdl.evaluate(own_cohort, "lda", protocol, **FOLDER).folder
    table = pd.read_csv(folder / "predictions.csv")
    results, splits = (json.loads((folder / name).read_text()) for name in ("results.json", "splits.json"))
    assert list(table)[:8] == [
        "fold",
        "calibration",
        "subject",
        "session",
        "recording",
        "start_s",
        "label",
        "predicted",
    ]
    assert ("p_" + table.predicted == table.iloc[:, 8:].idxmax(axis=1)).all()
    np.testing.assert_allclose(table.iloc[:, 8:].sum(axis=1), 1, atol=1e-4)
    per_subject = (table.label == table.predicted).groupby(table.subject).mean()
    assert results["scores"]["none"]["accuracy"] == pytest.approx(per_subject.mean())
    assert {row["subject"]: row["accuracy"] for row in results["scores"]["none"]["subjects"]} == pytest.approx(
        dict(per_subject)
    )
    assert {str(fold): set(rows.recording) for fold, rows in table.groupby("fold")} == {
        fold: set(parts["test"]) for fold, parts in splits.items()
    }
    assert (results["format_version"], results["leaks"]) == (1, protocol == "random-windows")


def test_each_fold_is_trained_once_for_all_levels(cohort, monkeypatch):
    fit, calls = emgdl.evaluation.fold_run.fit_model, []
    monkeypatch.setattr(emgdl.evaluation.fold_run, "fit_model", lambda *a: calls.append(a) or fit(*a))
    scores = emgdl.evaluate(
        cohort, calibration="none,unlabelled,labelled:1,labelled:3", folds=[0, 3], overrides=QUICK, **FOLDER
    ).scores
    assert len(calls) == 2
    assert [level["calibration_seconds"] for level in scores.values()] == [0, 22.5, 7.5, 22.5]
    assert all(scores[level]["accuracy"] > scores["none"]["accuracy"] for level in ("unlabelled", "labelled:3"))
    assert scores["none"]["noise"][-1]["accuracy"] < scores["none"]["noise"][0]["accuracy"]


def test_scoring_and_predicting_run_the_same_model(cohort):
    folder = emgdl.evaluate(cohort, folds=[0], overrides=QUICK, **FOLDER).folder
    scored = pd.read_csv(folder / "predictions.csv").query("recording == 'S1/day2/R_2_C_pinch.csv'")
    predicted = emgdl.predict(folder / "fold-0/model", cohort / "S1/day2/R_2_C_pinch.csv", rate=400)
    assert list(predicted.predicted) == list(scored.predicted) and list(predicted.start_s) == list(scored.start_s)
    np.testing.assert_allclose(predicted.confidence, scored.iloc[:, 8:].max(axis=1), atol=1e-4)


def test_the_same_seed_gives_the_same_predictions_in_other_processes_too(cohort):
    def run(out, jobs):
        return (
            emgdl.evaluate(cohort, folds=[0, 1], step_ms=200, overrides=QUICK, out=out, jobs=jobs, **FOLDER).folder
            / "predictions.csv"
        )

    first = run("a", 1)
    assert run("b", 1).read_bytes() == first.read_bytes()
    np.testing.assert_allclose(pd.read_csv(run("c", 2)).iloc[:, 8:], pd.read_csv(first).iloc[:, 8:], atol=1e-3)


def test_an_interrupted_run_goes_on_from_its_finished_folds(cohort, tmp_path):
    folder = emgdl.evaluate(cohort, "lda", out="run", **FOLDER).folder
    whole, kept = (folder / "predictions.csv").read_bytes(), contents(folder / "fold-0")
    shutil.rmtree(folder / "fold-2")
    (folder / "fold-3/probabilities.npy").write_bytes(b"")
    (folder / "predictions.csv").unlink()
    with pytest.warns(emgdl.EmgdlWarning, match="fold-3 was damaged"):
        emgdl.evaluate(cohort, "lda", out="run", **FOLDER)
    assert (folder / "predictions.csv").read_bytes() == whole
    assert contents(folder / "fold-0") == kept


def test_a_finished_run_is_never_overwritten_by_a_different_one(own_cohort):
    folder = emgdl.evaluate(own_cohort, "lda", out="run", **FOLDER).folder
    before = contents(folder)
    with pytest.raises(EmgdlError, match="seed: 0 -> 1"):
        emgdl.evaluate(own_cohort, "lda", out="run", seed=1, **FOLDER)
    (own_cohort / "S1/day1/R_1_C_rest.csv").unlink()
    with pytest.raises(EmgdlError, match="data_digest"):
        emgdl.evaluate(own_cohort, "lda", out="run", **FOLDER)
    with pytest.raises(EmgdlError, match="other files"):
        emgdl.evaluate(own_cohort, "lda", out=own_cohort, **FOLDER)
    assert contents(folder) == before


def test_a_run_goes_on_after_an_upgrade_unless_a_step_has_changed(cohort, monkeypatch):
    begun = emgdl.evaluate(cohort, "lda", **FOLDER).folder
    folder = begun.rename(begun.with_name(f"{begun.name[:-6]}0a1b2c"))
    config = read_yaml(folder / "config.yaml") | {"emgdl_version": "0.0.9", "code_digest": "26d360e23d05"}
    del config["step_versions"], config["recipe"]["max_windows"], config["recipe"]["representation"]["demean"]
    del config["recipe"]["scaling"], config["data"]["reader"]["name"]
    (folder / "config.yaml").write_text(to_yaml(config))
    shutil.rmtree(folder / "fold-2")
    kept = contents(folder / "fold-0")
    for step in STEP_VERSIONS:
        monkeypatch.setitem(STEP_VERSIONS, step, 1)
    with pytest.raises(EmgdlError, match="demean: False -> True"):
        emgdl.evaluate(cohort, "lda", out=folder, overrides={"representation.demean": True}, **FOLDER)
    assert emgdl.evaluate(cohort, "lda", **FOLDER).folder == folder
    assert contents(folder / "fold-0") == kept and (folder / "fold-2").is_dir()
    monkeypatch.setitem(STEP_VERSIONS, "training", 2)
    with pytest.raises(EmgdlError, match=r"step_versions\.training: 1 -> 2"):
        emgdl.evaluate(cohort, "lda", out=folder, **FOLDER)
