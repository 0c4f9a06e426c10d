"""One method's per-subject scores on a suite: what ships with emgdl, and what a benchmark writes for a user's."""

import subprocess
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypedDict

import numpy as np

from emgdl.core.digests import digest_of
from emgdl.core.errors import EmgdlError, require
from emgdl.core.files import DAMAGE, read_json
from emgdl.core.version import __version__
from emgdl.evaluation.folder import read_part
from emgdl.evaluation.results import Results, task_of_results
from emgdl.tasks.metrics import metric_named

FORMAT_VERSION = 1


class TaskResults(TypedDict):
    """`scores` is by level, then by subject: each the mean over the `seeds`.

    `splits` has, by subject, a digest of the folds that score them. `seconds` is a fold's median time to train.
    """

    command: str
    protocol: str
    commit: str | None
    data_digest: str
    credit: str
    metric: str
    sign: int
    seeds: list[int]
    splits: dict[str, str]
    seconds: float
    caveats: list[str]
    scores: dict[str, dict[str, float]]


class MethodResults(TypedDict):
    format_version: int
    method: str
    version: str
    cite: list[str]
    tasks: dict[str, TaskResults]


def task_results(runs: Sequence[tuple[Path, Results]], metric: str | None) -> TaskResults:
    """From one finished run for each seed."""
    folder, first = runs[0]
    signs = first.get("metrics", {})
    metric = task_of_results(first).chosen_metric(metric, signs)
    scores = {}
    for level in first["scores"]:
        rows = [{row["subject"]: row.get(metric) for row in one["scores"][level]["subjects"]} for _, one in runs]
        known = [name for name in rows[0] if all(row.get(name) is not None for row in rows)]
        scores[level] = {name: round(float(np.mean([row[name] for row in rows])), 6) for name in known}
    return {
        "command": first["command"],
        "protocol": first["protocol"],
        "commit": _commit(),
        "data_digest": first["data_digest"],
        "credit": first["data"]["credit"],
        "metric": metric,
        "sign": metric_named(metric, signs.get(metric, 1)).sign,
        "seeds": [results["seed"] for _, results in runs],
        "splits": split_digests(read_part(folder, "splits.json").values(), _subjects_by_fold(folder)),
        "seconds": round(float(np.median([fold["training_s"] for _, one in runs for fold in one["folds"]])), 2),
        "caveats": [words for words in first["caveats"] if first["complete"] or not words.startswith("only ")],
        "scores": scores,
    }


def split_digests(folds: Iterable[Mapping[str, list[str]]], subjects: Sequence[Sequence[str]]) -> dict[str, str]:
    """By subject, of the recordings that are scored and set aside. Those of a saved model's folds have no others."""
    parts: dict[str, list[list[list[str]]]] = {}
    for fold, scored in zip(folds, subjects, strict=True):
        for subject in scored:
            parts.setdefault(subject, []).append([sorted(fold["calibration"]), sorted(fold["test"])])
    return {subject: digest_of(lists)[:16] for subject, lists in parts.items()}


def read_method(path: Path) -> MethodResults:
    """From a file, or the folder of a benchmark."""
    file = path / "method.json" if path.is_dir() else path
    try:
        results = read_json(file)
        require(
            results["format_version"] <= FORMAT_VERSION,
            f"{file} has format_version {results['format_version']}, but emgdl {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade emgdl.",
        )
        if results["method"] and all(
            task.keys() >= TaskResults.__annotations__.keys() for task in results["tasks"].values()
        ):
            return results
    except DAMAGE:
        pass
    raise EmgdlError(f"{path} holds no method's results. Give the folder that emgdl benchmark wrote.")


def _subjects_by_fold(folder: Path) -> list[list[str]]:
    import pandas as pd

    table = pd.read_csv(
        folder / "predictions.csv", usecols=["fold", "subject"], dtype={"subject": str}, keep_default_na=False
    )
    return [[name.removeprefix("'") for name in rows.subject.unique()] for _, rows in table.groupby("fold")]


def _commit() -> str | None:
    """Of emgdl, if it runs from a clone."""
    home = Path(__file__).resolve().parents[2]
    if not (home / ".git").exists():
        return None
    try:
        return subprocess.run(
            ["git", "rev-parse", "--short", "HEAD"], cwd=home, capture_output=True, text=True, check=True
        ).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None
