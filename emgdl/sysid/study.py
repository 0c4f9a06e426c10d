"""Fits the rival models to one recording, chooses among them on it alone, and scores them on another."""

from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from emgdl.core.progress import track
from emgdl.sysid.dynamics import Horizon, Parameters
from emgdl.sysid.scoring import fitted, rmse, traces_of, validation_rmse
from emgdl.sysid.series import Series, joined
from emgdl.sysid.system import SystemModel


class ModelScores(TypedDict):
    """An error is None where the model diverged."""

    one_step_rmse: float | None
    free_run_rmse: float | None
    diverged: bool
    diverged_at_s: float | None
    validation_rmse: float | None
    training_rmse: float | None
    parameters: Parameters


class StudyScores(TypedDict):
    best: str | None
    models: dict[str, ModelScores]
    baselines: dict[str, float | None]
    outside_training_input: float


class IdentificationResults(StudyScores):
    """What an identification's `results.json` holds. `settings` are the arguments of `identify`."""

    format_version: int
    versions: dict[str, str]
    command: str
    settings: dict[str, Any]
    data_digest: str
    rate: float
    given_outputs: int
    train: dict[str, str | int]
    test: dict[str, str | int]


@dataclass(frozen=True)
class Study:
    """`traces` has a row for each scored sample of the test recording, and `scores` is a part of `results.json`."""

    models: dict[str, SystemModel]
    traces: pd.DataFrame
    scores: StudyScores


def run_study(train: Series, test: Series, names: list[str], horizon: Horizon, seed: int) -> Study:
    u, y = joined(train.segments)
    described = (*train.columns, [float(u.min()), float(u.max())], [float(y.min()), float(y.max())], float(y[0]))
    table, models = _measured(test, horizon.lead), {}
    scores, measured = dict[str, ModelScores](), table["measured"].to_numpy()
    for name in track(names, "Models", slow=True):
        dynamics = fitted(name, horizon, train.segments, seed)
        models[name] = SystemModel(name, *described, dynamics)
        traces = traces_of(dynamics, test.segments, np.concatenate([y, joined(test.segments).y]))
        table[f"{name}_one_step"], table[f"{name}_free_run"] = traces
        scores[name] = {
            "one_step_rmse": rmse(traces.one_step, measured),
            "free_run_rmse": rmse(traces.free_run, measured),
            "diverged": bool((lost := np.isnan(traces.free_run)).any()),
            "diverged_at_s": float(table["time_s"][lost.argmax()]) if lost.any() else None,
            "validation_rmse": validation_rmse(name, horizon, train, seed),
            "training_rmse": rmse(
                traces_of(dynamics, train.segments, y).free_run, joined(train.segments, horizon.lead).y
            ),
            "parameters": dynamics.described(),
        }
    steady = [name for name, score in scores.items() if None not in (score["validation_rmse"], score["training_rmse"])]
    last = np.concatenate([part.y[horizon.lead - 1 : -1] for part in test.segments])
    summary: StudyScores = {
        "best": min(steady, key=lambda name: scores[name]["validation_rmse"] or 0, default=None),
        "models": scores,
        "baselines": {
            "last_output_one_step_rmse": rmse(last, measured),
            "training_mean_rmse": rmse(np.full_like(measured, y.mean()), measured),
            "test_standard_deviation": float(measured.std()),
        },
        "outside_training_input": float(1 - table["input"].between(u.min(), u.max()).mean()),
    }
    return Study(models, table, summary)


def _measured(series: Series, lead: int) -> pd.DataFrame:
    pieces = [
        pd.DataFrame({"stretch": at, "time_s": start + np.arange(len(u)) / series.rate, "input": u, "measured": y})
        for at, (start, (u, y)) in enumerate(zip(series.starts, series.segments, strict=True))
    ]
    return pd.concat([piece.iloc[lead:] for piece in pieces], ignore_index=True)
