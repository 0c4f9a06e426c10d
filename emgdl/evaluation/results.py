"""Joins the folds' outputs into `results.json` and `predictions.csv`."""

import platform
from collections import defaultdict
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from emgdl.core.files import atomic
from emgdl.core.names import natural_order, target_columns
from emgdl.core.tables import for_spreadsheets
from emgdl.core.version import __version__
from emgdl.data.entries import NO_SUBJECT
from emgdl.data.splits.folds import PARTS
from emgdl.data.splits.protocols import find_protocol
from emgdl.data.windowset import WindowSet
from emgdl.evaluation.fold_run import SNRS_DB, FoldOutput
from emgdl.evaluation.plan import FORMAT_VERSION, Plan
from emgdl.tasks.diagnosis import across_patients, diagnosis_scores
from emgdl.tasks.metrics import Scored, mean_over_subjects, spread_and_interval, subject_scores
from emgdl.tasks.regression import regression_scores
from emgdl.training.fit import trains_on_validation

_LIBRARIES = ("torch", "lightning", "numpy", "scipy", "scikit-learn")


def summarise(plan: Plan, plans: dict[int, Plan], outputs: dict[int, FoldOutput], command: str) -> dict[str, Any]:
    """`plans` has each fold's own, which is not the run's if a sweep chose it."""
    settings, dataset = plan.settings, plan.dataset
    windows = [varied.dataset.window for varied in plans.values()]
    shapes = {(window.window_ms, window.step_ms, window.channels) for window in windows}
    subjects = {entry.subject for entry in dataset.entries}
    protocol = find_protocol(settings.protocol)
    both_sides = dataset.label_per_subject and any(fold.shares_subjects for fold in plan.folds.values())
    caveats = {
        "simulated data": dataset.simulated,
        "leaks on purpose": protocol.leaks,
        "the same patients on both sides": both_sides,
        "subjects unknown: the same may be on both sides": dataset.window.is_row and subjects == {NO_SUBJECT},
        "offline: uses later samples": any(varied.settings.recipe.offline for varied in plans.values()),
        "each fold chose its own window or channels": len(shapes) > 1,
        f"only {len(plan.folds)} of {plan.fold_count} folds": len(plan.folds) < plan.fold_count,
    }
    return {
        "format_version": FORMAT_VERSION,
        "versions": library_versions(),
        "seed": settings.seed,
        "data_digest": dataset.digest,
        "command": command,
        "recipe": settings.title,
        "protocol": settings.protocol,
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
            "classes": [] if dataset.targets else dataset.classes,
            "targets": [target._asdict() for target in dataset.targets],
            "rest": None if dataset.targets else dataset.rest,
            "dropped": dataset.dropped,
        },
        "scores": {level.name: _scores(plan, plans, outputs, level.name) for level in settings.levels},
        "folds": [
            {
                "fold": index,
                "name": fold.name,
                "recordings": {part: len(getattr(fold, part)) for part in PARTS},
                "trains_on_validation": trains_on_validation(plans[index].settings.recipe, fold),
                "training_s": outputs[index].record["training_s"],
                "curves": outputs[index].record["curves"],
                "network": outputs[index].record.get("network", {}),
            }
            | ({"choice": outputs[index].choice["candidate"]} if outputs[index].choice else {})
            for index, fold in plan.folds.items()
        ],
    }


def _scores(plan: Plan, plans: dict[int, Plan], outputs: dict[int, FoldOutput], level: str) -> dict[str, Any]:
    tests = {index: varied.folds[index].windows(varied.caches.everything, "test") for index, varied in plans.items()}
    if plan.dataset.targets:
        return regression_scores(
            [(tests[at], outputs[at].probabilities[level], outputs[at].record["training_mean"]) for at in tests]
        )
    dataset, scored = plan.dataset, by_subject([(tests[at], outputs[at].probabilities[level]) for at in tests])
    steps = defaultdict(list)
    for test in tests.values():
        for subject in set(test.field("subject")):
            steps[subject].append(test.dataset.window.step_ms)
    rest = None if dataset.rest is None else dataset.classes.index(dataset.rest)
    record = {plan.folds[index].name: output.record["levels"][level] for index, output in outputs.items()}
    rows = {
        subject: subject_scores(windows, rest, mean_over_subjects(steps[subject]))
        for subject, windows in scored.items()
    }
    for subject, row in rows.items():
        row["subject_accuracy"] = scored[subject].as_one().accuracy if dataset.label_per_subject else None
        noisy = mean_over_subjects([fold["noise"].get(subject) for fold in record.values()])
        row["noise"] = [{"snr_db": snr, "accuracy": value} for snr, value in zip(SNRS_DB, noisy or (), strict=False)]
    worst = min(rows, key=lambda subject: rows[subject]["accuracy"])
    spread, interval = spread_and_interval([row["accuracy"] for row in rows.values()])
    return mean_over_subjects(list(rows.values())) | {
        "windows": sum(row["windows"] for row in rows.values()),
        **(across_patients(scored) if dataset.label_per_subject else {}),
        "accuracy_std": spread,
        "accuracy_ci95": interval,
        "worst_subject": {"subject": worst, "accuracy": rows[worst]["accuracy"]},
        "calibration_seconds": mean_over_subjects([fold["seconds"] for fold in record.values()]),
        "calibration_notes": {name: fold["note"] for name, fold in record.items() if fold["note"]},
        "kept_uncalibrated": [name for name, fold in record.items() if fold["note"] and not fold["calibrated"]],
        "confusion": np.sum([windows.confusion() for windows in scored.values()], axis=0).tolist(),
        "diagnosis": diagnosis_scores(scored, dataset.classes) if dataset.label_per_subject else None,
        "subjects": [{"subject": subject, **row} for subject, row in rows.items()],
    }


def by_subject(predictions: Sequence[tuple[WindowSet, np.ndarray]]) -> dict[str, Scored]:
    """From some sets of windows, each with its probabilities."""
    recordings = defaultdict(list)
    for windows, predicted in predictions:
        numbers, firsts = np.unique(windows.recordings, return_index=True)
        parts = (np.split(values, firsts[1:]) for values in (predicted, windows.labels))
        for number, probabilities, labels in zip(numbers, *parts, strict=True):
            recordings[windows.dataset.entries[number].subject].append((probabilities, labels))
    return {subject: Scored.joined(recordings[subject]) for subject in natural_order(recordings)}


def write_predictions(path: Path, plans: dict[int, Plan], outputs: dict[int, FoldOutput]) -> None:
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        for index, plan in plans.items():
            test = plan.folds[index].windows(plan.caches.everything, "test")
            windows = {
                "subject": test.field("subject"),
                "session": test.field("session"),
                "recording": test.field("name"),
                "start_s": (test.offsets / plan.dataset.window.rate).round(6),
            }
            for level, probabilities in outputs[index].probabilities.items():
                answers = _values(test, probabilities) if plan.dataset.targets else _classes(test, probabilities)
                columns = {"fold": index, "calibration": level, **windows, **answers}
                table = for_spreadsheets(pd.DataFrame(columns))
                table.to_csv(file, header=file.tell() == 0, index=False, lineterminator="\n")


def _classes(test: WindowSet, probabilities: np.ndarray) -> dict[str, np.ndarray]:
    classes = np.array(test.dataset.classes, dtype=object)
    return {"label": test.field("label"), "predicted": classes[probabilities.argmax(1)]} | {
        f"p_{name}": values for name, values in zip(classes, probabilities.astype(float).round(6).T, strict=True)
    }


def _values(test: WindowSet, predicted: np.ndarray) -> dict[str, np.ndarray]:
    names = [target.name for target in test.dataset.targets]
    titles = [*target_columns("label", names), *target_columns("predicted", names)]
    return dict(zip(titles, [*test.target_values.T, *predicted.T], strict=True))


def library_versions() -> dict[str, str]:
    return {"emgdl": __version__, "python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
