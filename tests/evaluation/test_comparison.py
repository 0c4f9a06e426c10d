import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from statsmodels.stats.multitest import multipletests
from support import FOLDER

import emgdl
from emgdl.core.files import write_text
from emgdl.evaluation.paired import holm, paired_statistics, subjects_needed


@pytest.mark.parametrize("subjects", [2, 7, 30])
def test_the_statistics_are_those_of_scipy(subjects):
    first, second = np.random.default_rng(subjects).uniform(size=(2, subjects))
    found, student = paired_statistics(first, second), scipy.stats.ttest_rel(second, first)
    assert found["p"] == pytest.approx(scipy.stats.wilcoxon(second, first, method="exact").pvalue)
    assert found["ci95"] == pytest.approx(list(student.confidence_interval()))
    assert found["cohens_dz"] == pytest.approx(student.statistic / subjects**0.5)
    positive = scipy.stats.wilcoxon(second, first, alternative="greater").statistic
    assert found["rank_biserial"] == pytest.approx(4 * positive / subjects / (subjects + 1) - 1)


def test_ties_and_zeros_get_the_exact_p():
    differences = np.array([0, 0, 1, 1, -1, 2, 2, 3, -4, 5])
    exact = scipy.stats.wilcoxon(differences, method=scipy.stats.PermutationMethod(n_resamples=np.inf)).pvalue
    start = np.linspace(0.1, 0.4, 10)
    assert paired_statistics(start, start + differences / 10)["p"] == pytest.approx(exact)
    assert paired_statistics(start, start)["p"] == 1


def test_holm_is_that_of_statsmodels():
    p = [0.04, 0.001, 0.03, 0.5, 0.03, 0.9]
    assert holm(p) == pytest.approx(multipletests(p, method="holm")[1])
    assert [subjects_needed(count) for count in (1, 2, 3, 4)] == [6, 7, 7, 8]


@pytest.fixture
def evaluate(cohort, monkeypatch):
    monkeypatch.setattr("emgdl.api.running.write_report", lambda results, path: write_text(path, "report"))
    return lambda out, **arguments: emgdl.evaluate(cohort, "lda", out=out, **FOLDER, **arguments)


def test_runs_are_paired_by_subject_and_four_are_too_few(evaluate, cli):
    first, second = evaluate("a_1"), evaluate("b&c", overrides={"representation.names": "zc"}, window_ms=100)
    ran = cli("compare", "a_1", "b&c", "--out", "c")
    (pair,) = json.loads(Path("c/comparison.json").read_text())["pairs"]
    assert pair["difference"] == pytest.approx(second.scores["none"]["accuracy"] - first.scores["none"]["accuracy"])
    assert (pair["run"], pair["against"], pair["verdict"]) == ("b&c", "a_1", "too few subjects to tell")
    assert "with 4, no difference can reach" in ran.out and "different windows" in ran.out
    markdown, latex = (Path(f"c/comparison.{suffix}").read_text() for suffix in ("md", "tex"))
    assert "| b&c | a\\_1 | none |" in markdown and r"b\&c & a\_1 & none" in latex and r"95 \% interval" in latex
    assert "too few subjects" in markdown and "too few subjects" in latex
    assert Path("c/comparison.png").read_bytes().startswith(b"\x89PNG")


def test_with_enough_subjects_there_is_a_verdict(evaluate):
    base, rng = evaluate("base"), np.random.default_rng(0)
    usual = rng.uniform(0.3, 0.8, 12)
    changes = {"base": 0, "up": rng.uniform(0.01, 0.05, 12), "noise": 0.01 * np.arange(12) * (-1) ** np.arange(12)}
    for name, change in changes.items():
        shutil.copytree("base", f"copies/{name}")
        rows = [{"subject": f"P{at}", "accuracy": a, "calibration_error": a} for at, a in enumerate(usual + change)]
        # In another order, which must not matter.
        scores = {"none": {"subjects": rows if name == "base" else rows[::-1]}}
        Path(f"copies/{name}/results.json").write_text(json.dumps(base.results | {"scores": scores}))
    folders = [f"copies/{name}" for name in changes]
    pairs = emgdl.compare(*folders).results["pairs"]
    assert len(pairs) == 3 and [pair["verdict"] for pair in pairs[:2]] == ["better", "no difference shown"]
    assert pairs[0]["p_holm"] == pytest.approx(3 * 2 / 2**12)
    pairs = emgdl.compare(*folders, baseline="copies/base", metric="calibration_error").results["pairs"]
    assert [pair["verdict"] for pair in pairs] == ["worse", "no difference shown"]


@pytest.mark.parametrize(
    ("shared", "other", "words"),
    [
        ({}, {"protocol": "within-session"}, "protocols are loso and within-session"),
        ({}, {"folds": [1]}, "the folds are 0 in one and 1 in the other"),
        ({}, {"subjects": "S1,S2,S3"}, "part of fold 0"),
        ({}, {"classes": "rest,pinch,hand=hand_open+hand_close,wrist_flexion,wrist_extension"}, "other samples or"),
        ({"protocol": "holdout-kfold"}, {"seed": 1}, "test part of fold 0"),
        ({"protocol": "random-windows", "step_ms": 5}, {"seed": 1}, "other windows"),
    ],
)
def test_runs_with_other_splits_are_refused(evaluate, cli, shared, other, words):
    evaluate("a", folds=[0], **shared), evaluate("b", **{"folds": [0]} | shared | other)
    cli("compare", "a", "b").refused("The splits of a and b differ", words)


def test_other_bad_requests(evaluate, cli):
    evaluate("a", folds=[0]), evaluate("b", folds=[0], calibration="none,labelled:1")
    assert "with 1, no difference" in cli("compare", "a", "b").out
    cli("compare", "a").refused("two folders")
    cli("compare", "a", "./a").refused("twice")
    cli("compare", "a", "nowhere").refused("nowhere does not exist")
    cli("compare", "a", "b", "--calibration", "labelled:1").refused("Choose from: none")
    cli("compare", "a", "b", "--metric", "f1").refused("macro_f1")
    Path("b/results.json").write_text("{}")
    cli("compare", "a", "b").refused("results.json is damaged")
