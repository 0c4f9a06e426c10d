import shutil
from pathlib import Path

import numpy as np
import pytest
from sklearn.dummy import DummyClassifier
from support import PATTERN

import emgdl
from emgdl import EmgdlError
from emgdl.core.files import read_json, to_yaml, write_json
from emgdl.evaluation.method_results import read_method
from emgdl.evaluation.ranking import rank
from emgdl.evaluation.suite import read_suite


@pytest.fixture
def suite(cohort):
    task = {"data": str(cohort), "options": {"pattern": PATTERN, "rate": 400}}
    people = task | {"calibration": "none,unlabelled,labelled:1", "quick_folds": [1, 2, 9]}
    tasks = {"people": people, "days": task | {"protocol": "cross-session"}, "absent": {"data": "myo"}}
    Path("mine.yaml").write_text(to_yaml({"tasks": tasks}))
    Path("mine").mkdir()
    return "mine.yaml"


def test_a_method_is_ranked_against_stored_results_on_the_same_splits_alone(suite, cli):
    ran = cli("benchmark", "--recipe", "lda", "--suite", suite, "--out", "lda")
    assert ran.status == 0 and "absent was skipped" in ran.out and "no calibration at 'unlabelled'" in ran.out
    stored = read_json(Path("lda/method.json"))
    assert list(stored["tasks"]["people"]["scores"]) == ["none", "labelled:1"]
    stored["tasks"]["days"]["data_digest"] = "another"
    write_json(Path("mine/lda.json"), stored)

    ranked = emgdl.benchmark(suite=suite, estimator=DummyClassifier(), name="guess_work", quick=True)
    people, _, days = ranked.results["contests"]
    ours, theirs = people["standings"]
    lda = np.mean([stored["tasks"]["people"]["scores"]["none"][name] for name in ("S2", "S3")])
    assert (ours["mean"], theirs["mean"], theirs["test"]["difference"]) == pytest.approx(
        (1 / 6, lda, 1 / 6 - lda), abs=1e-5
    )
    assert len(days["standings"]) == 1 and "lda is left out: its stored results are of other recordings" in str(ranked)
    assert "Ahead of guess_work on people" in ranked.report.read_text()
    assert r"guess\_work" in (ranked.folder / "benchmark.tex").read_text()
    trained = {path: path.stat().st_mtime_ns for path in ranked.folder.glob("*/fold-*/fold.json")}
    again = emgdl.benchmark(suite=suite, estimator=DummyClassifier(), name="guess_work", quick=True)
    assert again.results == ranked.results and all(path.stat().st_mtime_ns == at for path, at in trained.items())


def test_seeds_are_averaged_and_an_earlier_benchmark_can_be_the_rival(suite):
    guess = {"suite": suite, "tasks": "days", "estimator": DummyClassifier(strategy="uniform", random_state=1)}
    first = emgdl.benchmark("lda", suite, tasks="days")
    second = emgdl.benchmark(seeds=[0, 1], against=[first], **guess)
    ours, theirs = second.results["contests"][0]["standings"]
    means = [read_json(path)["scores"]["none"]["accuracy"] for path in second.folder.glob("*/results.json")]
    assert (ours["seeds"], theirs["method"], len(means)) == (2, "lda", 2)
    assert ours["mean"] == pytest.approx(np.mean(means), abs=1e-5)


def test_tests_are_corrected_for_their_number_and_combined_across_tasks(suite):
    def method(name, gain):
        scores = {"none": {f"p{at}": 0.5 + gain * (at + 1) for at in range(8)}}
        task = {"data_digest": "", "protocol": "", "splits": {}, "metric": "accuracy", "sign": 1, "scores": scores}
        task |= {"seconds": 1, "seeds": [0], "credit": "", "caveats": []}
        return {"method": name, "cite": [f"paper of {name}"], "tasks": {"people": task, "days": task}}

    ranking = rank(read_suite(suite), method("mine", 0.02), [method("low", 0.01), method("high", 0.03)], False, [])
    tests = {one["method"]: one["test"] for one in ranking["contests"][0]["standings"][1:]}
    assert [(name, test["verdict"]) for name, test in tests.items()] == [("high", "worse"), ("low", "better")]
    assert tests["low"]["p_holm"] == pytest.approx(4 * 2 / 2**8)
    low, high = ranking["effects"]
    assert (low["ahead"], high["ahead"]) == (2, 0) and low["mean_dz"] == pytest.approx(4.5 / np.sqrt(6))
    # z is 2.66 for each of the two tasks, and 3.76 for both.
    assert low["p"] == pytest.approx(1.686e-4, rel=0.01) and ranking["cite"] == ["paper of low", "paper of high"]


def test_what_is_wrong_is_named(suite):
    for arguments, words in (
        ({"tasks": "peeple"}, "people"),
        ({"tasks": "absent"}, "--download|download="),
        ({"folds": [0]}, "folds"),
    ):
        with pytest.raises(EmgdlError, match=words):
            emgdl.benchmark("lda", suite, **arguments)
    shutil.copy(suite, "mine/broken.json")
    with pytest.raises(EmgdlError, match="holds no method's results"):
        emgdl.benchmark("lda", suite)


@pytest.mark.parametrize("name", ["standard", "further"])
def test_the_shipped_results_say_what_made_them(name):
    suite = read_suite(name)
    methods = [read_method(path) for path in suite.stored_results]
    assert {"default", "lda"} <= {method["method"] for method in methods}
    for method in methods:
        for title, task in method["tasks"].items():
            assert task["commit"] and task["protocol"] == suite.tasks[title].protocol
            assert task["scores"]["none"].keys() == task["splits"].keys()


def test_the_shipped_results_of_lda_are_what_it_gives_now(real, monkeypatch):
    monkeypatch.setenv("EMGDL_DATA", str(real("multiday").parent))
    standings = emgdl.benchmark("lda", tasks="multiday").results["contests"][0]["standings"]
    means = {one["method"]: one["mean"] for one in standings}
    assert means["lda"] == pytest.approx(means["lda (stored)"], abs=0.002) and "default" in means
