import json
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from processes import NETWORK, flags_of, predictions, states
from support import FLAGS, FOLDER, PATTERN, read_csv, write_cohort, write_csv

import emgdl
import emgdl.sweeps.trials as trials_module
from emgdl import EmgdlError
from emgdl.core.files import read_yaml, shipped, write_text
from emgdl.sweeps.searches import Backward, Forward

GRID = {"recipe": "lda", "space": {"window_ms": [50, 400], "representation.names": ["zc", ["mav", "wl"]]}}
OPTUNA = {
    "recipe": "lda",
    "overrides": NETWORK | {"training.steps": 20, "step_ms": 500},
    "search": {"name": "optuna", "trials": 8, "startup": 3, "warmup": 4},
    "space": {"training.learning_rate": {"low": 1e-5, "high": 0.1, "log": True}, "model.hidden": [[8], [8, 8]]},
}


@pytest.fixture(autouse=True)
def _no_report(monkeypatch):
    monkeypatch.setattr("emgdl.api.running.write_report", lambda results, path: write_text(path, "report"))


def written(content):
    write_text(Path("s.yaml"), yaml.safe_dump(content, sort_keys=False))
    return "s.yaml"


def sweep(content, data, **arguments):
    return emgdl.sweep(written(content), data, **FOLDER, **arguments)


def course(run):
    return [[(t["candidate"], t["state"], t["score"]) for t in fold["trials"]] for fold in run.sweep["folds"]]


def test_a_grid_chooses_the_best_on_validation_and_scores_that_alone(cohort, monkeypatch):
    fit, folds = trials_module.fit_model, []
    monkeypatch.setattr(trials_module, "fit_model", lambda *a: folds.append(a[2]) or fit(*a))
    run = sweep(GRID, cohort, folds=[0, 1], out="run")
    splits = json.loads(Path("run/splits.json").read_text())
    assert len(folds) == 8 and not any(fold.test or fold.calibration or fold.refit for fold in folds)
    assert folds[0].names()["validation"] == splits["0"]["validation"]
    table = pd.read_csv("run/trials.csv")
    assert list(table[table.chosen].index) == list(table.groupby("fold").validation_accuracy.idxmax())
    for fold in run.sweep["folds"]:
        plain = emgdl.evaluate(cohort, "lda", folds=[fold["fold"]], overrides=fold["choice"], **FOLDER)
        scored = pd.read_csv("run/predictions.csv").query(f"fold == {fold['fold']}").reset_index(drop=True)
        pd.testing.assert_frame_equal(scored, pd.read_csv(plain.folder / "predictions.csv"))
    assert run.sweep["format_version"] == 1 and Path("run/sweep.png").read_bytes().startswith(b"\x89PNG")
    assert emgdl.compare(run, emgdl.evaluate(cohort, "lda", folds=[0, 1], **FOLDER)).results["subjects"] == ["S1", "S2"]


@pytest.mark.parametrize(
    ("protocol", "scored"), [("loso", "S1/*/*"), ("within-session", "S1/*/R_3_*"), ("cross-session", "S1/day2/*")]
)
def test_changing_the_test_part_changes_no_trial(cohort, own_cohort, protocol, scored):
    for path in own_cohort.glob(scored):
        write_csv(path, 40 * read_csv(path)[::-1] + 300)
    before, after = (sweep(GRID, folder, protocol=protocol, folds=[0]) for folder in (cohort, own_cohort))
    assert course(before) == course(after)
    assert before.scores["none"]["accuracy"] != after.scores["none"]["accuracy"]


def test_folds_that_choose_other_windows_are_joined(cohort, monkeypatch):
    def prefers(plan, index, candidate):
        return float(candidate["window_ms"] == (50, 400)[index])

    monkeypatch.setattr(trials_module, "_validation_score", prefers)
    run = sweep(GRID, cohort, folds=[0, 1], out="run")
    assert [row["windows"] for row in run.scores["none"]["subjects"]] == [18 * 25, 18 * 18]
    assert "each fold chose its own window or channels" in run.results["caveats"]
    whole = predictions(run.folder)
    for name in ("predictions.csv", "sweep.png"):
        (run.folder / name).unlink()
    assert emgdl.status("run").run.sweep == run.sweep and predictions(run.folder) == whole


def test_optuna_prunes_and_a_resumed_search_is_the_same_search(cohort, monkeypatch):
    whole = sweep(OPTUNA, cohort, folds=[0], out="whole")
    pruned = [json.loads(path.read_text()) for path in Path("whole").glob("trials/*/*.json")]
    assert 0 < min(len(trial["course"]) for trial in pruned if trial["state"] == "pruned") < 10
    score, calls = trials_module._validation_score, []

    def stopping(*arguments):
        calls.append(arguments)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return score(*arguments)

    monkeypatch.setattr(trials_module, "_validation_score", stopping)
    with pytest.raises(KeyboardInterrupt):
        sweep(OPTUNA, cohort, folds=[0], out="run")
    Path("run/trials/fold-0/1.json").write_text("{")
    with pytest.warns(emgdl.EmgdlWarning, match=r"1\.json was damaged"):
        resumed = sweep(OPTUNA, cohort, folds=[0], out="run")
    assert len(calls) == 8 + 2
    assert course(resumed) == course(whole) and predictions(resumed.folder) == predictions(whole.folder)
    with pytest.raises(EmgdlError, match=r"sweep\.search\.trials: 8 -> 9"):
        sweep(OPTUNA, cohort, folds=[0], out="run", overrides={"search.trials": 9})


@pytest.mark.parametrize("name", ["forward", "backward"])
def test_a_selection_finds_the_channels_that_tell_the_classes_apart(tmp_path, name):
    rng = np.random.default_rng(0)
    for repetition in range(6):
        for label, gains in zip("abcd", ([1, 1, 1, 1], [1, 9, 1, 1], [1, 1, 1, 9], [1, 9, 1, 9]), strict=True):
            write_csv(tmp_path / f"data/S/1/R_{repetition}_C_{label}.csv", rng.normal(size=(4, 300)) * np.c_[gains])
    search = {"recipe": "lda", "protocol": "within-session", "search": {"name": name, "over": "channels"}}
    run = sweep(search, tmp_path / "data")
    assert run.sweep["folds"][0]["choice"] == {"channels": ["ch2", "ch4"]} and run.scores["none"]["accuracy"] == 1
    signal = read_csv(tmp_path / "data/S/1/R_5_C_c.csv")[[1, 3]]
    assert set(emgdl.predict(run.folder / "fold-0/model", signal).predicted) == {"c"}


@dataclass
class Outcome:
    merit: float
    state: str = "scored"


def tried(search, worth):
    subsets = []

    def attempt(candidate):
        subsets.append("".join(candidate["representation.names"]))
        return Outcome(sum(worth[item] for item in subsets[-1]))

    search.run(attempt, 0)
    return " ".join(subsets)


def test_the_rounds_of_a_selection():
    context, worth = ([], [], list("abcd")), {"a": -1, "b": 3, "c": -2, "d": 2}
    assert tried(Forward(*context), worth) == "a b c d ab bc bd abd bcd abcd"
    assert tried(Forward(*context, patience=1), worth) == "a b c d ab bc bd abd bcd"
    assert tried(Forward(*context, least=2, most=3, beam=2), worth) == "ab ac ad bc bd cd abd bcd abc"
    assert tried(Backward(*context, least=2), worth) == "abcd bcd acd abd abc bd ad ab"


def test_a_candidate_that_cannot_apply_is_passed_over_but_a_crash_is_not(cohort, monkeypatch):
    content = {"recipe": "lda", "space": {"preprocessing.filter.high_hz": [100, 900], "model.shrinkage": [0.1]}}
    with monkeypatch.context() as patch, pytest.raises(EmgdlError, match="trials-fold-0-0: ZeroDivisionError"):
        fit = trials_module.fit_model
        patch.setattr(trials_module, "fit_model", lambda *a: 1 / 0 if a[2].name == "S1" else fit(*a))
        sweep(content, cohort, folds=[0, 1], out="run")
    assert states("run") == ["failed", "done"] and "1 of 2 trials done, 1 failed" in str(emgdl.status("run"))
    run = sweep(content, cohort, folds=[0, 1], out="run")
    assert [trial["state"] for trial in run.sweep["folds"][0]["trials"]] == ["scored", "refused"]
    with pytest.raises(EmgdlError, match=r"No candidate could be trained.*Nyquist"):
        sweep(content, cohort, folds=[0], overrides={"space.preprocessing.filter.high_hz": 900})


def test_recipes_as_an_axis_a_score_to_lower_and_too_few_subjects_to_hold_one_out(cohort, tmp_path, monkeypatch):
    write_text(tmp_path / "own/r.yaml", shipped("configs")["lda"].read_text().replace("mav, zc, ssc, wl", "mean"))
    write_text(tmp_path / "own/s.yaml", "metric: calibration_error\nspace: {recipe: [r.yaml, lda]}")
    (fold,) = emgdl.sweep("own/s.yaml", cohort, subjects="S1,S2", folds=[0], **FOLDER).sweep["folds"]
    assert fold["trial"] == np.argmin([trial["score"] for trial in fold["trials"]]) and len(fold["trials"]) == 2


@pytest.mark.parametrize(
    ("content", "more", "words"),
    [
        ({"space": {"model.hiden": [1]}}, [], "Did you mean 'model.hidden'"),
        ({"space": {"window_ms": [100, -1]}}, [], "above 0"),
        ({"space": {"window_ms": {"low": 1, "high": 2}}}, [], "optuna"),
        ({"space": {"window_ms": [100]}}, ["--window-ms", 200], "varies 'window_ms'"),
        ({"space": {"window_ms": [100]}}, ["--metric", "acuracy"], "Did you mean 'accuracy'"),
        ({"space": {"window_ms": [100]}}, ["--protocol", "cross-session", "--sessions", "day1"], "needs"),
        ({"spaces": {}}, [], "Did you mean 'space'"),
        ({"recipe": "lda"}, [], "'space' is empty"),
        ({"model": {"name": "lda"}}, [], "It is a recipe"),
        ({"search": {"name": "random"}}, [], "grid, optuna, forward, backward"),
        ({"search": {"name": "forward"}}, [], "search.items"),
        ({"search": {"name": "forward", "items": ["mav", "wll"]}}, [], "Did you mean 'wl'"),
        ({"search": {"name": "forward", "over": "channels", "items": ["ch1", "ch99"]}}, [], "ch99"),
        (OPTUNA, [], "emgdl[sweep]"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(cohort, cli, monkeypatch, content, more, words):
    monkeypatch.setitem(sys.modules, "optuna", None)
    cli("sweep", written(content), "--data", cohort, *FLAGS, *more).refused(words)
    assert not Path("runs").exists()


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    return write_cohort(folder, 2000, subjects=1, sessions=1, repetitions=4, seconds=1.1, channels=2)


@pytest.mark.parametrize("name", shipped("configs/sweeps"))
def test_each_shipped_sweep_runs_with_all_of_its_values_but_little_training(small, cli, monkeypatch, name):
    monkeypatch.setattr("emgdl.api.running.save_figure", lambda figure, path: figure.draw_without_rendering())
    file, rate = read_yaml(shipped("configs/sweeps")[name]), 2000
    reduced = {
        "training.epochs" if name.startswith(("features17", "moments", "needle-networks")) else "training.steps": 1
    }
    if name == "channels":
        reduced = {}
    elif name.startswith("wavelet"):
        reduced |= {"window_ms": 64, "step_ms": 320}
    reduced |= {
        "wavelet-depth": {"space.layers": "{13: {model.hidden: [5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5]}}"},
        "wavelet-combinations": {"search.items": "ma,rms,dwt:haar,dwt:db8"},
        "wavelet-elimination": {"search.least": 10},
        "features17-subset": {"search.most": 1},
    }.get(name, {"search.trials": 2} if file.get("search", {}).get("name") == "optuna" else {})
    data = ["--data", small, "--pattern", PATTERN, "--rate", rate, "--protocol", file.get("protocol", "within-session")]
    ran = cli("sweep", name, *data, "--folds", 0, "--out", "run", *flags_of(reduced))
    assert ran.status == 0 and "mean over subjects" in ran.out, ran.err
    table = pd.read_csv("run/trials.csv")
    assert len(table) > 1 and set(table.state) == {"scored"}, ran.err


def test_sweeps_are_listed_and_printed(cli):
    assert "wavelet-depth" in emgdl.catalogue()["sweeps"] and "wavelet-depth" not in emgdl.catalogue()["recipes"]
    space = yaml.safe_load(cli("sweep", "wavelet-depth", "--print-config").out)["sweep"]["space"]
    assert [len(axis) for axis in space.values()] == [9, 13]
