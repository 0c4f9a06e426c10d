"""A method beside others on a suite: paired tests on each task, and the effect across the data sets."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from emgdl.evaluation.method_results import MethodResults, TaskResults
from emgdl.evaluation.paired import ALPHA, PairedStatistics, holm, paired_statistics
from emgdl.evaluation.suite import Suite
from emgdl.tasks.metrics import margin_of_mean

FORMAT_VERSION = 1


class Test(PairedStatistics):
    """Of the ranked method minus another. `verdict` is about the ranked method."""

    p_holm: float
    verdict: str


class Standing(TypedDict):
    method: str
    mean: float
    ci95: list[float] | None
    seconds: float
    seeds: int
    test: Test | None


class Contest(TypedDict):
    """One task at one level of calibration. The ranked method stands first."""

    task: str
    question: str
    level: str
    metric: str
    sign: int
    subjects: int
    caveats: list[str]
    standings: list[Standing]


class Effect(TypedDict):
    """Across the tasks, without calibration. A positive `mean_dz` favours the ranked method."""

    against: str
    tasks: int
    ahead: int
    mean_dz: float | None
    p: float | None
    p_holm: float | None


class Ranking(TypedDict):
    """What `benchmark.json` holds."""

    format_version: int
    method: str
    suite: str
    suite_version: int
    quick: bool
    contests: list[Contest]
    effects: list[Effect]
    notes: list[str]
    cite: list[str]


def rank(
    suite: Suite, method: MethodResults, others: Sequence[MethodResults], quick: bool, notes: list[str]
) -> Ranking:
    """Holm's correction is over all tests of the table."""
    contests: list[Contest] = []
    notes = list(notes)
    for name, task in method["tasks"].items():
        rivals = {}
        for other in (other for other in others if name in other["tasks"]):
            if reason := _difference(task, other["tasks"][name]):
                notes.append(f"On {name}, {other['method']} is left out: its stored results are of {reason}.")
            else:
                rivals[other["method"]] = other["tasks"][name]
        contests += [
            _contest(name, suite.tasks[name].question, level, method["method"], task, rivals)
            for level in task["scores"]
        ]
    tests = [(one["test"], contest["sign"]) for contest in contests for one in contest["standings"] if one["test"]]
    # One subject cannot show a difference, so such a test takes nothing from the others' power.
    tests = [(test, sign) for test, sign in tests if test["least_p"] <= ALPHA]
    for (test, sign), p in zip(tests, holm([test["p"] for test, _ in tests]) if tests else [], strict=True):
        found = "better" if sign * (test["rank_biserial"] or 0) > 0 else "worse"
        test["p_holm"], test["verdict"] = p, found if p <= ALPHA else "no difference shown"
    effects = [effect for other in others if (effect := _effect(other["method"], contests))["tasks"]]
    tested = [effect for effect in effects if effect["p"] is not None]
    for effect, p in zip(tested, holm([effect["p"] or 0.0 for effect in tested]) if tested else [], strict=True):
        effect["p_holm"] = p
    compared = [one for one in others if any(effect["against"] == one["method"] for effect in effects)]
    credits = [task["credit"] for task in method["tasks"].values()]
    return {
        "format_version": FORMAT_VERSION,
        "method": method["method"],
        "suite": suite.name,
        "suite_version": suite.version,
        "quick": quick,
        "contests": contests,
        "effects": effects,
        "notes": notes,
        "cite": list(dict.fromkeys(filter(None, [*credits, *(paper for one in compared for paper in one["cite"])]))),
    }


def _difference(ours: TaskResults, theirs: TaskResults) -> str:
    if ours["data_digest"] != theirs["data_digest"]:
        return "other recordings"
    if ours["protocol"] != theirs["protocol"] or not ours["splits"].items() <= theirs["splits"].items():
        return "other splits"
    return "another metric" * (ours["metric"] != theirs["metric"])


def _contest(
    name: str, question: str, level: str, method: str, task: TaskResults, rivals: dict[str, TaskResults]
) -> Contest:
    ours = task["scores"][level]
    standings = [_standing(method, task, list(ours.values()), None)]
    for rival, results in rivals.items():
        if ours.keys() <= results["scores"].get(level, {}).keys():
            theirs = [results["scores"][level][subject] for subject in ours]
            statistics = paired_statistics(theirs, list(ours.values()))
            verdict = "too few subjects to tell" if statistics["higher"] or statistics["lower"] else "the same scores"
            standings.append(_standing(rival, results, theirs, {**statistics, "p_holm": 1.0, "verdict": verdict}))
    standings[1:] = sorted(standings[1:], key=lambda one: -task["sign"] * one["mean"])
    return {
        "task": name,
        "question": question,
        "level": level,
        "metric": task["metric"],
        "sign": task["sign"],
        "subjects": len(ours),
        "caveats": task["caveats"],
        "standings": standings,
    }


def _standing(method: str, task: TaskResults, values: list[float], test: Test | None) -> Standing:
    mean, margin = float(np.mean(values)), margin_of_mean(values) if len(values) > 1 else None
    interval = None if margin is None else [mean - margin, mean + margin]
    return {
        "method": method,
        "mean": mean,
        "ci95": interval,
        "seconds": task["seconds"],
        "seeds": len(task["seeds"]),
        "test": test,
    }


def _effect(against: str, contests: list[Contest]) -> Effect:
    """Stouffer's combination of the tasks' tests, each weighted by the root of its number of subjects, as in MOABB."""
    from scipy.stats import norm

    tests = [
        (one["test"], contest["sign"])
        for contest in contests
        for one in contest["standings"]
        if contest["level"] == "none" and one["method"] == against and one["test"]
    ]
    sized = [(test, sign) for test, sign in tests if test["cohens_dz"] is not None]
    weights = np.sqrt([test["subjects"] for test, _ in sized])
    scores = [sign * np.sign(test["rank_biserial"] or 0) * norm.isf(test["p"] / 2) for test, sign in sized]
    sizes = [sign * (test["cohens_dz"] or 0) for test, sign in sized]
    return {
        "against": against,
        "tasks": len(tests),
        "ahead": sum(sign * test["difference"] > 0 for test, sign in tests),
        "mean_dz": float(np.average(sizes, weights=weights)) if sized else None,
        "p": float(2 * norm.sf(abs(weights @ scores) / np.linalg.norm(weights))) if sized else None,
        "p_holm": None,
    }
