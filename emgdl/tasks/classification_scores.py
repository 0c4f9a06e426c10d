"""Scores of predicted classes, per subject and over them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import torch

from emgdl.core.names import natural_order
from emgdl.data.dataset import Dataset
from emgdl.data.windowset import WindowSet
from emgdl.tasks.base import Predictions, Predictor
from emgdl.tasks.metrics import Scored, Scores, mean_over_subjects, spread_and_interval, subject_scores

SNRS_DB = (20, 10, 5, 0)
_NOISY_WINDOWS = 800


def classification_scores(folds: Sequence[Predictions]) -> Scores:
    dataset, scored, steps = folds[0].windows.dataset, by_subject(folds), defaultdict(list)
    for fold in folds:
        for subject in set(fold.windows.field("subject")):
            steps[subject].append(fold.windows.dataset.window.step_ms)
    rest = None if dataset.rest is None else dataset.classes.index(dataset.rest)
    rows = {name: subject_scores(windows, rest, mean_over_subjects(steps[name])) for name, windows in scored.items()}
    for subject, row in rows.items():
        noisy = mean_over_subjects([fold.record.get("noise", {}).get(subject) for fold in folds])
        row["subject_accuracy"] = None
        row["noise"] = [{"snr_db": snr, "accuracy": value} for snr, value in zip(SNRS_DB, noisy or (), strict=False)]
    worst = min(rows, key=lambda subject: rows[subject]["accuracy"])
    spread, interval = spread_and_interval([row["accuracy"] for row in rows.values()])
    return mean_over_subjects(list(rows.values())) | {
        "windows": sum(row["windows"] for row in rows.values()),
        "accuracy_std": spread,
        "accuracy_ci95": interval,
        "worst_subject": {"subject": worst, "accuracy": rows[worst]["accuracy"]},
        "confusion": np.sum([windows.confusion() for windows in scored.values()], axis=0).tolist(),
        "sessions": _by_session(folds),
        **({"datasets": _by_dataset(dataset, rows)} if dataset.spec.datasets else {}),
        "diagnosis": None,
        "subjects": [{"subject": subject, **row} for subject, row in rows.items()],
    }


def _by_dataset(dataset: Dataset, rows: dict[str, Scores]) -> list[Scores]:
    members = defaultdict(list)
    for subject, name in {entry.subject: entry.dataset for entry in dataset.entries if entry.subject in rows}.items():
        members[name].append(rows[subject])
    return [
        {
            "dataset": name,
            "subjects": len(own),
            **{key: mean_over_subjects([row[key] for row in own]) for key in ("accuracy", "balanced_accuracy")},
            "accuracy_ci95": spread_and_interval([row["accuracy"] for row in own])[1],
        }
        for name, own in members.items()
    ]


def _by_session(folds: Sequence[Predictions]) -> list[Scores]:
    """The accuracy in each scored session, as the mean over the subjects who have it."""
    hits: dict[str, dict[str, list[np.ndarray]]] = defaultdict(lambda: defaultdict(list))
    for fold in folds:
        numbers, firsts = np.unique(fold.windows.recordings, return_index=True)
        for number, right in zip(
            numbers, np.split(fold.outputs.argmax(1) == fold.windows.labels, firsts[1:]), strict=True
        ):
            entry = fold.windows.dataset.entries[number]
            hits[entry.session][entry.subject].append(right)
    return [
        {"session": name, "accuracy": float(np.mean([np.concatenate(right).mean() for right in hits[name].values()]))}
        for name in folds[0].windows.dataset.sessions
        if name in hits
    ]


def by_subject(folds: Sequence[Predictions]) -> dict[str, Scored]:
    recordings = defaultdict(list)
    for fold in folds:
        numbers, firsts = np.unique(fold.windows.recordings, return_index=True)
        parts = (np.split(values, firsts[1:]) for values in (fold.outputs, fold.windows.labels))
        for number, probabilities, labels in zip(numbers, *parts, strict=True):
            recordings[fold.windows.dataset.entries[number].subject].append((probabilities, labels))
    return {subject: Scored.joined(recordings[subject]) for subject in natural_order(recordings)}


def under_noise(predict: Predictor, models: int, test: WindowSet, seed: int) -> list[dict[str, list[float]]]:
    """Per model and subject, the accuracy at each of `SNRS_DB`, on a sample of the windows.

    The noise follows each channel's mean power over all classes; scaled to each window, it would carry the label.
    """
    accuracies: list[dict[str, list[float]]] = [{} for _ in range(models)]
    if test.dataset.window.is_row:
        return accuracies
    generator, subjects = torch.Generator().manual_seed(seed), test.field("subject")
    names = list(dict.fromkeys(subjects))
    for subject in names:
        sample = test[subjects == subject].thinned(max(100, _NOISY_WINDOWS // len(names)))
        windows = torch.from_numpy(sample.cut())
        noise = windows.var(-1).mean(0).sqrt()[:, None] * torch.randn(windows.shape, generator=generator)
        for snr_db in SNRS_DB:
            noisy = (windows + 10 ** (-snr_db / 20) * noise).split(test.dataset.window.batch_size)
            for found, accuracy in zip(
                accuracies, (predict(subject, noisy).argmax(-1) == sample.labels).mean(1), strict=True
            ):
                found.setdefault(subject, []).append(float(accuracy))
    return accuracies
