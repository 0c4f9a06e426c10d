"""Joins the folds' outputs into `results.json` and `predictions.csv`."""

import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import pandas as pd

from emgdl.core.files import atomic
from emgdl.core.tables import for_spreadsheets
from emgdl.core.version import __version__
from emgdl.data.activity import class_activity
from emgdl.data.entries import NO_SUBJECT
from emgdl.data.splits.folds import PARTS, Fold
from emgdl.data.splits.protocols import find_protocol
from emgdl.evaluation.chance import near_chance
from emgdl.evaluation.fold_run import FoldOutput
from emgdl.evaluation.plan import FORMAT_VERSION, Plan
from emgdl.tasks.base import Predictions, Task
from emgdl.tasks.choice import kind_of_task
from emgdl.tasks.metrics import Scores, mean_over_subjects
from emgdl.tasks.user_metrics import sign_of, with_user_metrics
from emgdl.training.fit import trains_on_validation

_LIBRARIES = ("torch", "lightning", "numpy", "scipy", "scikit-learn")


class Results(TypedDict):
    """What `results.json` holds; `docs/evaluation.md` describes it. `scores` is by level of calibration.

    `metrics` names the user's own, each with 1 where more is better and -1 where less is.
    """

    format_version: int
    versions: dict[str, str]
    seed: int
    data_digest: str
    command: str
    recipe: str
    protocol: str
    continuous: NotRequired[bool]
    simulated: bool
    leaks: bool
    patients_on_both_sides: bool
    complete: bool
    caveats: list[str]
    data: dict[str, Any]
    scores: dict[str, Scores]
    metrics: NotRequired[dict[str, int]]
    models_not_saved: NotRequired[str | None]
    near_chance: str | None
    folds: list[dict[str, Any]]


def task_of_results(results: Results) -> type[Task]:
    return kind_of_task(results["data"].get("targets"), results.get("continuous", False))


def summarise(plan: Plan, plans: dict[int, Plan], outputs: dict[int, FoldOutput], command: str) -> Results:
    """`plans` has each fold's own, which is not the run's if a sweep chose it."""
    settings, dataset = plan.settings, plan.dataset
    windows = [varied.dataset.window for varied in plans.values()]
    shapes = {(window.window_ms, window.step_ms, window.channels) for window in windows}
    subjects = {entry.subject for entry in dataset.entries}
    protocol = find_protocol(settings.protocol)
    shares = any(fold.shares_subjects for fold in plan.folds.values())
    both_sides = dataset.label_per_subject and shares
    caveats = {
        "simulated data": dataset.simulated,
        "leaks on purpose": protocol.leaks,
        "the same patients on both sides": both_sides,
        "the same people on both sides": bool(plan.named_folds) and shares and not both_sides,
        "subjects unknown: the same may be on both sides": dataset.window.is_row and subjects == {NO_SUBJECT},
        "offline: uses later samples": any(varied.settings.recipe.offline for varied in plans.values()),
        "each fold chose its own window or channels": len(shapes) > 1,
        f"only {len(plan.folds)} of {plan.fold_count} folds": len(plan.folds) < plan.fold_count,
    }
    scores = {level.name: _scores(plan, plans, outputs, level.name) for level in settings.levels}
    return {
        "format_version": FORMAT_VERSION,
        "versions": library_versions(),
        "seed": settings.seed,
        "data_digest": dataset.digest,
        "command": command,
        "recipe": settings.title,
        "protocol": settings.protocol,
        "continuous": plan.scores_cues,
        "simulated": dataset.simulated,
        "leaks": protocol.leaks,
        "patients_on_both_sides": both_sides,
        "complete": len(plan.folds) == plan.fold_count,
        "caveats": [words for words, applies in caveats.items() if applies] + plan.caveats,
        "data": {
            "name": dataset.spec.name,
            "credit": dataset.spec.credit,
            "notes": dataset.notes,
            "label_per_subject": dataset.label_per_subject,
            "subjects": len(subjects),
            "tables": dataset.window.is_row,
            "recordings": len(dataset.entries),
            "channels": windows[0].channels,
            "rate": dataset.source_rate,
            "window_ms": windows[0].window_ms,
            "step_ms": windows[0].step_ms,
            "classes": dataset.predicted_classes,
            "targets": [target._asdict() for target in dataset.targets],
            "rest": dataset.rest,
            "dropped": dataset.dropped,
            "conditioning": dataset.conditioning_notes,
            "activity": None if dataset.window.is_row or dataset.window.channels < 2 else class_activity(dataset),
        },
        "scores": scores,
        "metrics": {
            name: sign_of(name, config)
            for name, config in settings.recipe.metrics.items()
            if all(name in level for level in scores.values())
        },
        "models_not_saved": next(
            (one.record["not_saved"] for one in outputs.values() if "not_saved" in one.record), None
        ),
        "near_chance": near_chance(plan, scores),
        "folds": [
            {
                "fold": index,
                "name": fold.name,
                "recordings": {part: len(getattr(fold, part)) for part in PARTS},
                "trains_on_validation": _trains_on_validation(plans[index], fold, outputs[index]),
                "training_s": outputs[index].record["training_s"],
                "curves": outputs[index].record["curves"],
                "network": outputs[index].record.get("network", {}),
            }
            | ({"choice": outputs[index].choice["candidate"]} if outputs[index].choice else {})
            for index, fold in plan.folds.items()
        ],
    }


def _trains_on_validation(plan: Plan, fold: Fold, output: FoldOutput) -> bool:
    if "trains_on_validation" in output.record:
        return output.record["trains_on_validation"]
    return trains_on_validation(plan.settings.recipe, fold, plan.dataset)


def _predictions(plan: Plan, index: int, output: FoldOutput, level: str) -> Predictions:
    fold, record = plan.folds[index], output.record
    test, mean = plan.scored_windows(index, output.places), record.get("training_mean", [])
    return Predictions(test, output.probabilities[level], mean, fold.name, record["levels"][level])


def _scores(plan: Plan, plans: dict[int, Plan], outputs: dict[int, FoldOutput], level: str) -> Scores:
    folds = [_predictions(plans[index], index, output, level) for index, output in outputs.items()]
    noted = [fold for fold in folds if fold.record["note"]]
    task = plan.task
    return with_user_metrics(task.scores(folds), plan.settings.recipe.metrics, task, folds) | {
        "calibration_seconds": mean_over_subjects([fold.record["seconds"] for fold in folds]),
        "calibration_notes": {fold.fold: fold.record["note"] for fold in noted},
        "kept_uncalibrated": [fold.fold for fold in noted if not fold.record["calibrated"]],
    }


def write_predictions(path: Path, plans: dict[int, Plan], outputs: dict[int, FoldOutput]) -> None:
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        for index, plan in plans.items():
            test = plan.scored_windows(index, outputs[index].places)
            windows = {
                "subject": test.field("subject"),
                "session": test.field("session"),
                "recording": test.field("name"),
                "start_s": test.start_s.round(6),
            }
            for level in outputs[index].probabilities:
                answers = plan.task.scored_columns(_predictions(plan, index, outputs[index], level))
                columns = {"fold": index, "calibration": level, **windows, **answers}
                table = for_spreadsheets(pd.DataFrame(columns))
                table.to_csv(file, header=file.tell() == 0, index=False, lineterminator="\n")


def library_versions() -> dict[str, str]:
    return {"emgdl": __version__, "python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
