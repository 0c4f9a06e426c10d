"""Scores of predicted signals, in the targets' own units, beside those of predicting the training mean."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from emgdl.core.names import natural_order
from emgdl.tasks.base import Predictions
from emgdl.tasks.metrics import Scores, margin_of_mean, mean_over_subjects


def rmse(predicted: np.ndarray, true: np.ndarray) -> np.ndarray:
    """Of each column."""
    return np.sqrt(np.square(predicted - true, dtype=float).mean(0))


def regression_scores(folds: Sequence[Predictions]) -> Scores:
    """Each subject's windows are pooled. Several targets are scored apart, and weigh the same in the mean."""
    names, pooled = [target.name for target in folds[0].windows.dataset.targets], defaultdict(list)
    for fold in folds:
        mean = np.broadcast_to(fold.training_mean, fold.outputs.shape)
        values = np.stack([fold.windows.truth, fold.outputs, mean]).astype(float)
        subjects = fold.windows.field("subject")
        for subject in set(subjects):
            pooled[subject].append(values[:, subjects == subject])
    rows = {subject: _subject_scores(np.concatenate(pooled[subject], 1), names) for subject in natural_order(pooled)}
    errors, worst = [row["rmse"] for row in rows.values()], max(rows, key=lambda subject: rows[subject]["rmse"])
    means = mean_over_subjects(list(rows.values()))
    margin = margin_of_mean(errors) if len(errors) > 1 else None
    return means | {
        "windows": sum(row["windows"] for row in rows.values()),
        "rmse_std": None if margin is None else float(np.std(errors, ddof=1)),
        "rmse_ci95": None if margin is None else [max(0.0, means["rmse"] - margin), means["rmse"] + margin],
        "worst_subject": {"subject": worst, "rmse": rows[worst]["rmse"]},
        "subjects": [{"subject": subject, **row} for subject, row in rows.items()],
    }


def _subject_scores(values: np.ndarray, names: list[str]) -> Scores:
    targets = {
        name: _scores(predicted, true) | {"training_mean": _scores(mean, true) | {"pearson_r": None}}
        for name, (true, predicted, mean) in zip(names, values.transpose(2, 0, 1), strict=True)
    }
    return {"windows": values.shape[1], **mean_over_subjects(list(targets.values())), "targets": targets}


def _scores(predicted: np.ndarray, true: np.ndarray) -> Scores:
    """R squared needs a target that moves, and Pearson's r a prediction that does too."""
    error, moves = float(rmse(predicted, true)), np.ptp(true) > 0
    return {
        "rmse": error,
        "mae": float(np.abs(predicted - true).mean()),
        "r2": float(1 - error**2 / true.var()) if moves else None,
        "pearson_r": float(np.corrcoef(predicted, true)[0, 1]) if moves and np.ptp(predicted) > 0 else None,
    }
