"""Weights & Biases, with its real client, offline."""

import json
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest
from processes import NETWORK, evaluation
from support import FOLDER
from wandb_files import records_in

import emgdl
import emgdl.evaluation.fold_run
import emgdl.tasks.classification
from emgdl import EmgdlError


def offline_runs(folder):
    """By name, the records of each attempt."""
    runs = defaultdict(list)
    for path in sorted(folder.glob("wandb/offline-run-*/*.wandb")):
        records = defaultdict(list)
        for record in records_in(path):
            records[kind := record.WhichOneof("record_type")].append(getattr(record, kind))
        runs[records["run"][0].display_name].append(records)
    return runs


def values(items):
    return {item.key or item.nested_key[0]: json.loads(item.value_json) for item in items}


def evaluate(cohort, **arguments):
    return emgdl.evaluate(cohort, "lda", folds=[0, 1], overrides=NETWORK, out="run", **FOLDER, **arguments)


def test_a_run_for_each_fold_that_survives_a_failure_and_a_summary(cohort, monkeypatch):
    noise = emgdl.tasks.classification.under_noise
    with monkeypatch.context() as patch, pytest.raises(EmgdlError, match="fold-1"):
        patch.setattr(
            emgdl.tasks.classification, "under_noise", lambda *a: 1 / 0 if "S2" in a[2].field("subject") else noise(*a)
        )
        evaluate(cohort, wandb="lab/emg", calibration="none,labelled:1")
    evaluate(cohort, wandb="lab/emg", calibration="none,labelled:1")
    run = evaluate(cohort, wandb="lab/emg", calibration="none,labelled:1")

    runs = offline_runs(run.folder)
    assert {name: len(attempts) for name, attempts in runs.items()} == {"fold-0": 1, "fold-1": 2, "summary": 1}
    starts = [records["run"][0] for attempts in runs.values() for records in attempts]
    assert len({(start.entity, start.project, start.run_group) for start in starts}) == 1
    assert (starts[0].entity, starts[0].project) == ("lab", "emg") and len({start.run_id for start in starts}) == 3
    assert [records["exit"][0].exit_code for records in runs["fold-1"]] == [1, 0]

    logged = [values(row.item) for row in runs["fold-0"][0]["history"]]
    curves = run.results["folds"][0]["curves"]
    assert [(row["_step"], row["loss"]) for row in logged] == [(row["step"], row["loss"]) for row in curves]
    (summary,) = runs["summary"]
    scores = values(item for record in summary["summary"] for item in record.update)
    assert scores["none/accuracy"] == run.scores["none"]["accuracy"]
    assert {"none/subjects", "labelled-1/confusion"} <= values(summary["history"][0].item).keys()
    (models,) = [artifact for artifact in summary["artifact"] if artifact.type == "model"]
    assert {"fold-0/model.safetensors", "fold-1/config.json"} <= {entry.path for entry in models.manifest.contents}


def test_a_failure_of_wandb_costs_no_result_and_is_made_up_for(cohort, monkeypatch):
    with monkeypatch.context() as patch, pytest.warns(emgdl.EmgdlWarning, match="W&B did not get"):
        patch.setattr("wandb.init", lambda **_: 1 / 0)
        assert evaluate(cohort, wandb="emg").report.exists()
    runs = offline_runs(evaluate(cohort, wandb="emg").folder)
    assert runs.keys() == {"fold-0", "fold-1", "summary"} and len(runs["fold-1"][0]["history"]) == 20


def test_a_bad_project_is_refused_before_any_work(cohort, cli):
    cli(*evaluation(cohort, "--wandb", "a/b/c", "--out", "run")).refused("a/b/c", "ENTITY/PROJECT")
    assert not Path("run").exists()


def test_without_the_flag_the_client_is_never_loaded_and_curves_go_to_csv(cohort):
    program = "import sys, emgdl.cli; assert emgdl.cli.main() == 0 and 'wandb' not in sys.modules"
    arguments = map(str, evaluation(cohort, "--folds", 0, "--out", "run"))
    subprocess.run([sys.executable, "-c", program, *arguments], check=True, stdin=subprocess.DEVNULL)
    assert Path("run/fold-0/curves.csv").read_text().startswith("step,loss,accuracy") and not Path("run/wandb").exists()
