"""Joins the folds' trials into `sweep.json` and `trials.csv`."""

import json
from collections import defaultdict
from pathlib import Path
from typing import NotRequired, TypedDict, cast

import numpy as np
import pandas as pd

from emgdl.core.files import write_json, write_text
from emgdl.core.registry import ComponentConfig
from emgdl.core.tables import for_spreadsheets
from emgdl.evaluation.fold_run import FoldOutput
from emgdl.sweeps.space import Candidate, label_of
from emgdl.sweeps.spec import FORMAT_VERSION, Sweep


class TrialSummary(TypedDict):
    """`score` is null in the file for a trial whose `state` is not 'scored'."""

    number: int
    candidate: Candidate
    state: str
    score: float
    note: str
    seconds: float


class FoldSummary(TypedDict):
    fold: int
    name: str
    choice: Candidate
    trial: int
    trials: list[TrialSummary]


class CandidateSummary(TypedDict):
    candidate: Candidate
    validation: float
    chosen: int


class SweepSummary(TypedDict):
    """What `sweep.json` holds."""

    format_version: int
    name: str
    search: ComponentConfig
    metric: str
    sign: NotRequired[int]
    caveats: list[str]
    candidates: list[CandidateSummary]
    folds: list[FoldSummary]


def write_summary(
    folder: Path, sweep: Sweep, outputs: dict[int, FoldOutput], caveats: list[str], sign: int
) -> SweepSummary:
    folds: list[FoldSummary] = [
        {
            "fold": index,
            "name": output.record["name"],
            "choice": output.choice["candidate"],
            "trial": output.choice["trial"],
            "trials": [
                cast(TrialSummary, {key: trial[key] for key in TrialSummary.__annotations__})
                for trial in output.choice["trials"]
            ],
        }
        for index, output in outputs.items()
    ]
    summary: SweepSummary = {
        "format_version": FORMAT_VERSION,
        "name": sweep.name,
        "search": sweep.search,
        "metric": sweep.metric,
        "sign": sign,
        "caveats": caveats,
        "candidates": _candidates(folds, sign),
        "folds": folds,
    }
    rows = [
        {"fold": fold["fold"], "trial": trial["number"]}
        | {axis: value if isinstance(value, float) else label_of(value) for axis, value in trial["candidate"].items()}
        | {f"validation_{sweep.metric}": trial["score"], "chosen": trial["number"] == fold["trial"]}
        | {"state": trial["state"], "seconds": trial["seconds"], "note": trial["note"]}
        for fold in folds
        for trial in fold["trials"]
    ]
    write_text(folder / "trials.csv", for_spreadsheets(pd.DataFrame(rows)).to_csv(index=False, lineterminator="\n"))
    write_json(folder / "sweep.json", summary)
    return summary


def _candidates(folds: list[FoldSummary], sign: int) -> list[CandidateSummary]:
    """Those that every fold scored, best first: a mean over other folds could not be compared with theirs."""
    scores: dict[str, dict[int, float]] = defaultdict(dict)
    for fold in folds:
        for trial in fold["trials"]:
            if trial["state"] == "scored":
                scores[json.dumps(trial["candidate"])][fold["fold"]] = trial["score"]
    rows: list[CandidateSummary] = [
        {
            "candidate": json.loads(key),
            "validation": float(np.mean(list(by_fold.values()))),
            "chosen": sum(json.dumps(fold["choice"]) == key for fold in folds),
        }
        for key, by_fold in scores.items()
        if len(by_fold) == len(folds)
    ]
    return sorted(rows, key=lambda row: -sign * row["validation"])
