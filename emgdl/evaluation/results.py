"""Joins the folds' outputs into `results.json` and `predictions.csv`."""

import platform
from collections import defaultdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from emgdl.core.files import atomic
from emgdl.core.names import natural_order
from emgdl.core.version import __version__
from emgdl.data.splits import PARTS, find_protocol
from emgdl.evaluation.fold_run import SNRS_DB, FoldOutput
from emgdl.evaluation.metrics import Scored, mean_over_subjects, spread_and_interval, subject_scores
from emgdl.evaluation.plan import FORMAT_VERSION, Plan
from emgdl.training.fit import trains_on_validation

_LIBRARIES = ("torch", "lightning", "numpy", "scipy", "scikit-learn")


def summarise(plan: Plan, outputs: dict[int, FoldOutput], command: str) -> dict[str, Any]:
    settings, dataset = plan.settings, plan.dataset
    protocol = find_protocol(settings.protocol)
    caveats = {
        "simulated data": dataset.simulated,
        "leaks on purpose": protocol.leaks,
        "offline: uses later samples": settings.recipe.offline,
        f"only {len(plan.folds)} of {plan.fold_count} folds": len(plan.folds) < plan.fold_count,
    }
    return {
        "format_version": FORMAT_VERSION,
        "versions": {"emgdl": __version__, "python": platform.python_version()}
        | {name: version(name) for name in _LIBRARIES},
        "seed": settings.seed,
        "data_digest": dataset.digest,
        "command": command,
        "recipe": settings.recipe.name,
        "protocol": settings.protocol,
        "simulated": dataset.simulated,
        "leaks": protocol.leaks,
        "complete": len(plan.folds) == plan.fold_count,
        "caveats": [words for words, applies in caveats.items() if applies],
        "data": {
            "name": dataset.spec.name,
            "credit": dataset.spec.credit,
            "subjects": len({entry.subject for entry in dataset.entries}),
            "recordings": len(dataset.entries),
            "channels": dataset.window.channels,
            "rate": dataset.source_rate,
            "window_ms": dataset.window.window_ms,
            "step_ms": dataset.window.step_ms,
            "classes": dataset.classes,
            "rest": dataset.rest,
            "dropped": dataset.dropped,
        },
        "scores": {level.name: _scores(plan, outputs, level.name) for level in settings.levels},
        "folds": [
            {
                "fold": index,
                "name": fold.name,
                "recordings": {part: len(getattr(fold, part)) for part in PARTS},
                "trains_on_validation": trains_on_validation(settings.recipe, fold),
                "training_s": outputs[index].facts["training_s"],
                "curves": outputs[index].facts["curves"],
                "network": outputs[index].facts["network"],
            }
            for index, fold in plan.folds.items()
        ],
    }


def _scores(plan: Plan, outputs: dict[int, FoldOutput], level: str) -> dict[str, Any]:
    dataset, scored = plan.dataset, _by_subject(plan, outputs, level)
    rest = None if dataset.rest is None else dataset.classes.index(dataset.rest)
    facts = {plan.folds[index].name: output.facts["levels"][level] for index, output in outputs.items()}
    rows = {subject: subject_scores(own, rest, dataset.window.step_ms) for subject, own in scored.items()}
    for subject, row in rows.items():
        noisy = mean_over_subjects([fold["noise"].get(subject) for fold in facts.values()])
        row["noise"] = [{"snr_db": snr, "accuracy": value} for snr, value in zip(SNRS_DB, noisy, strict=True)]
    worst = min(rows, key=lambda subject: rows[subject]["accuracy"])
    spread, interval = spread_and_interval([row["accuracy"] for row in rows.values()])
    return mean_over_subjects(list(rows.values())) | {
        "windows": sum(row["windows"] for row in rows.values()),
        "accuracy_std": spread,
        "accuracy_ci95": interval,
        "worst_subject": {"subject": worst, "accuracy": rows[worst]["accuracy"]},
        "calibration_seconds": mean_over_subjects([fold["seconds"] for fold in facts.values()]),
        "calibration_notes": {name: fold["note"] for name, fold in facts.items() if fold["note"]},
        "kept_uncalibrated": [name for name, fold in facts.items() if fold["note"] and not fold["calibrated"]],
        "confusion": np.sum([own.confusion() for own in scored.values()], axis=0).tolist(),
        "subjects": [{"subject": subject, **row} for subject, row in rows.items()],
    }


def _by_subject(plan: Plan, outputs: dict[int, FoldOutput], level: str) -> dict[str, Scored]:
    recordings = defaultdict(list)
    for index, fold in plan.folds.items():
        test = fold.windows(plan.stores.everything, "test")
        numbers, firsts = np.unique(test.recordings, return_index=True)
        parts = (np.split(values, firsts[1:]) for values in (outputs[index].probabilities[level], test.labels))
        for number, probabilities, labels in zip(numbers, *parts, strict=True):
            recordings[plan.dataset.entries[number].subject].append((probabilities, labels))
    return {subject: Scored.joined(recordings[subject]) for subject in natural_order(recordings)}


def write_predictions(path: Path, plan: Plan, outputs: dict[int, FoldOutput]) -> None:
    classes = np.array(plan.dataset.classes, dtype=object)
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        for index, fold in plan.folds.items():
            test = fold.windows(plan.stores.everything, "test")
            windows = {
                "subject": test.field("subject"),
                "session": test.field("session"),
                "recording": test.field("name"),
                "start_s": (test.offsets / plan.dataset.window.rate).round(6),
                "label": test.field("label"),
            }
            for level, probabilities in outputs[index].probabilities.items():
                columns = {
                    "fold": index,
                    "calibration": level,
                    **windows,
                    "predicted": classes[probabilities.argmax(1)],
                }
                columns |= {
                    f"p_{name}": values
                    for name, values in zip(classes, probabilities.astype(float).round(6).T, strict=True)
                }
                pd.DataFrame(columns).to_csv(file, header=file.tell() == 0, index=False, lineterminator="\n")
