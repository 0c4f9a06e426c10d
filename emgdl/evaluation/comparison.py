"""Pairs finished runs by subject, once it is clear that they were scored on the same thing."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

from emgdl.core.errors import EmgdlError, require, some
from emgdl.core.files import DAMAGE
from emgdl.core.names import Names
from emgdl.data.splits.folds import PARTS
from emgdl.evaluation.folder import Splits, read_config, read_part
from emgdl.evaluation.levels import parse_levels
from emgdl.evaluation.paired import ALPHA, PairedStatistics, holm, paired_statistics, subjects_needed
from emgdl.evaluation.results import Results, task_of_results
from emgdl.tasks.base import Task
from emgdl.tasks.metrics import METRICS, metric_named

FORMAT_VERSION = 1
_SAME_WAY = "Evaluate them with the same data, --protocol, --folds and --seed."


class Pair(PairedStatistics):
    calibration: str
    run: str
    against: str
    p_holm: float
    verdict: str


class ComparisonResults(TypedDict):
    """What `comparison.json` holds. `scores` is by level of calibration, then by run, then by subject."""

    format_version: int
    metric: str
    data: str
    protocol: str
    runs: dict[str, str]
    subjects: list[str]
    subjects_needed: int
    caveats: list[str]
    scores: dict[str, dict[str, dict[str, float]]]
    pairs: list[Pair]


@dataclass(frozen=True)
class _Finished:
    folder: Path
    results: Results
    splits: Splits

    @property
    def window(self) -> tuple[float, float]:
        return self.results["data"]["window_ms"], self.results["data"]["step_ms"]

    @property
    def task(self) -> type[Task]:
        return task_of_results(self.results)

    def scores(self, level: str, metric: str) -> dict[str, float]:
        rows = self.results["scores"][level]["subjects"]
        require(
            all(metric in row for row in rows),
            f"{self.folder / 'results.json'} has no {metric}. Remove it, and run 'emgdl status {self.folder}'."
            if metric in METRICS
            else f"{self.folder} has no {metric}. Evaluate it again with that in metrics; nothing is trained again.",
        )
        lacking = [row["subject"] for row in rows if row[metric] is None]
        cause = "where nothing moves" if self.results["data"].get("targets") else "with nothing to measure it on"
        usual = self.task.chosen_metric(None)
        require(not lacking, f"{self.folder} has no {metric} for {some(lacking)}, {cause}. Compare by {usual}.")
        return {row["subject"]: row[metric] for row in rows}


def compare_runs(
    folders: Sequence[Path], against_first: bool, calibration: Names | None, metric: str | None
) -> ComparisonResults:
    """Holm's correction is over all of its pairs, at all levels."""
    require(len(folders) > 1, "There is nothing to compare one run with. Give two folders or more.")
    require(len({folder.resolve() for folder in folders}) == len(folders), "A run is named twice. Give each once.")
    runs = [_read(folder) for folder in folders]
    for run in runs[1:]:
        _check_same_splits(runs[0], run)
    signs = {name: sign for run in runs for name, sign in run.results.get("metrics", {}).items()}
    metric = runs[0].task.chosen_metric(metric, signs)
    names, levels = _names(runs), _levels(runs, calibration)
    scores: dict[str, dict[str, dict[str, float]]] = {
        level: {name: run.scores(level, metric) for name, run in zip(names, runs, strict=True)} for level in levels
    }
    subjects = list(scores[levels[0]][names[0]])

    def in_order(level: str, name: str) -> list[float]:
        return [scores[level][name][subject] for subject in subjects]

    tests = {
        (level, first, second): paired_statistics(in_order(level, first), in_order(level, second))
        for level in levels
        for first, second in itertools.combinations(names, 2)
        if first == names[0] or not against_first
    }
    pairs: list[Pair] = []
    for ((level, first, second), test), p in zip(tests.items(), holm([t["p"] for t in tests.values()]), strict=True):
        verdict = _verdict(test, p, len(tests), metric_named(metric, signs.get(metric, 1)).sign)
        pairs.append({"calibration": level, "run": second, "against": first, **test, "p_holm": p, "verdict": verdict})
    return {
        "format_version": FORMAT_VERSION,
        "metric": metric,
        "data": runs[0].results["data"]["name"],
        "protocol": runs[0].results["protocol"],
        "runs": {name: str(run.folder) for name, run in zip(names, runs, strict=True)},
        "subjects": subjects,
        "subjects_needed": subjects_needed(len(pairs)),
        "caveats": _caveats(runs, names),
        "scores": scores,
        "pairs": pairs,
    }


def _read(folder: Path) -> _Finished:
    read_config(folder)
    require(
        (folder / "results.json").exists(), f"{folder} is not finished. 'emgdl status {folder}' shows how far it is."
    )
    run = _Finished(folder, read_part(folder, "results.json"), read_part(folder, "splits.json"))
    try:
        if run.window and all(run.scores(level, run.task.chosen_metric(None)) for level in run.results["scores"]):
            return run
    except DAMAGE:
        pass
    raise EmgdlError(f"{folder / 'results.json'} is damaged. Remove it, and run 'emgdl status {folder}'.")


def _check_same_splits(first: _Finished, other: _Finished) -> None:
    if difference := _difference(first, other):
        raise EmgdlError(f"The splits of {first.folder} and {other.folder} differ: {difference}. {_SAME_WAY}")


def _difference(first: _Finished, other: _Finished) -> str:
    one, two = first.results, other.results
    if one["protocol"] != two["protocol"]:
        return f"the protocols are {one['protocol']} and {two['protocol']}"
    if one.get("continuous", False) != two.get("continuous", False):
        return "only one was scored with --continuous"
    if first.splits.keys() != other.splits.keys():
        return f"the folds are {some(first.splits, 6)} in one and {some(other.splits, 6)} in the other"
    for fold, part in itertools.product(first.splits, reversed(PARTS)):
        if odd := set(first.splits[fold][part]) ^ set(other.splits[fold][part]):
            return f"only one has {some(sorted(odd), 2)} in the {part} part of fold {fold}"
    if one["data_digest"] != two["data_digest"]:
        return "the recordings have the same names, but other samples or classes"
    if one["leaks"] and (one["seed"], first.window) != (two["seed"], other.window):
        return "other windows were dealt out, because the seeds or the windows differ"
    return ""


def _names(runs: Sequence[_Finished]) -> list[str]:
    """The shortest that tell the runs apart."""
    ways = [run.results["recipe"] for run in runs], [run.folder.resolve().name for run in runs]
    return next((names for names in ways if len(set(names)) == len(runs)), [str(run.folder) for run in runs])


def _levels(runs: Sequence[_Finished], calibration: Names | None) -> list[str]:
    shared = [level for level in runs[0].results["scores"] if all(level in run.results["scores"] for run in runs)]
    require(bool(shared), "The runs have no level of calibration in common. Evaluate them with the same --calibration.")
    wanted = shared if calibration is None else [level.name for level in parse_levels(calibration)]
    for level in wanted:
        require(level in shared, f"Not every run was scored at '{level}'. Choose from: {', '.join(shared)}.")
    return wanted


def _verdict(pair: PairedStatistics, p: float, comparisons: int, sign: int) -> str:
    if p <= ALPHA:
        return "better" if sign * (pair["rank_biserial"] or 0) > 0 else "worse"
    if not pair["higher"] and not pair["lower"]:
        return "the same scores"
    return "too few subjects to tell" if comparisons * pair["least_p"] > ALPHA else "no difference shown"


def _caveats(runs: Sequence[_Finished], names: list[str]) -> list[str]:
    caveats = []
    for caveat in dict.fromkeys(caveat for run in runs for caveat in run.results["caveats"]):
        whose = [name for name, run in zip(names, runs, strict=True) if caveat in run.results["caveats"]]
        caveats.append(caveat if whose == names else f"{caveat} ({', '.join(whose)})")
    return caveats + ["the runs have different windows"] * (len({run.window for run in runs}) > 1)
