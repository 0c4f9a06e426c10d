"""Scores of one subject's windows, and statistics over subjects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

Scores = dict[str, Any]
"""By name. Each task has its own, and a user may add more; `docs/evaluation.md` lists them."""

VOTES = (3, 5, 9, 15)
THRESHOLDS = (0.5, 0.7, 0.9)
_CONFIDENCE_BINS = 15


@dataclass(frozen=True)
class Metric:
    """A score that sweeps and comparisons can go by. `sign` is -1 where less is better; it is shown times `scale`."""

    label: str
    sign: int = 1
    scale: float = 100.0
    of_signals: bool = False

    def shown(self, value: float | None, signed: bool = False) -> str:
        form = "+" * signed + (".4g" if self.of_signals else ".1f")
        return "-" if value is None else format(self.scale * value, form)


METRICS = {
    "accuracy": Metric("accuracy, %"),
    "balanced_accuracy": Metric("balanced accuracy, %"),
    "recording_accuracy": Metric("accuracy of recordings, %"),
    "macro_f1": Metric("macro F1, %"),
    "calibration_error": Metric("calibration error, %", sign=-1),
    "steady": Metric("right steady decisions, %"),
    "stray": Metric("stray decisions, %", sign=-1),
    "missed": Metric("missed gestures, %", sign=-1),
    "delay_ms": Metric("delay, ms", -1, 1.0, of_signals=True),
    "false_activations_per_minute": Metric("false activations a minute", -1, 1.0, of_signals=True),
    "changes_per_gesture": Metric("changes a gesture", -1, 1.0, of_signals=True),
    "rmse": Metric("RMSE", -1, 1.0, of_signals=True),
    "mae": Metric("MAE", -1, 1.0, of_signals=True),
    "r2": Metric("R squared", 1, 1.0, of_signals=True),
    "pearson_r": Metric("Pearson's r", 1, 1.0, of_signals=True),
}


def metric_named(name: str, sign: int = 1) -> Metric:
    """A user's own is shown as it is, with the `sign` that its run has noted."""
    return METRICS.get(name) or Metric(name, sign, 1.0, of_signals=True)


@dataclass(frozen=True)
class Scored:
    """Windows in the order of time. `first` gives, for each, the position of its recording's first window."""

    probabilities: np.ndarray
    labels: np.ndarray
    first: np.ndarray

    @classmethod
    def joined(cls, recordings: Sequence[tuple[np.ndarray, np.ndarray]]) -> "Scored":
        """From each recording's probabilities and labels."""
        sizes = np.array([len(labels) for _, labels in recordings])
        probabilities, labels = (np.concatenate(part) for part in zip(*recordings, strict=True))
        return cls(probabilities, labels, np.repeat(sizes.cumsum() - sizes, sizes))

    @property
    def predicted(self) -> np.ndarray:
        return self.probabilities.argmax(1)

    def by_recording(self) -> "Scored":
        """A row for each recording: the mean of its windows' probabilities."""
        firsts, sizes = np.unique(self.first, return_counts=True)
        means = np.add.reduceat(self.probabilities, firsts, dtype=float) / sizes[:, None]
        return Scored(means, self.labels[firsts], np.arange(len(firsts)))

    def as_one(self) -> "Scored":
        """One row for a subject with one label. Each recording weighs the same, however long it is."""
        return Scored(self.by_recording().probabilities.mean(0, keepdims=True), self.labels[:1], self.first[:1])

    @property
    def accuracy(self) -> float:
        return float((self.predicted == self.labels).mean())

    def confusion(self) -> np.ndarray:
        """Counts of windows, true class x predicted class."""
        classes = self.probabilities.shape[1]
        return np.bincount(self.labels * classes + self.predicted, minlength=classes**2).reshape(classes, classes)


def subject_scores(scored: Scored, rest: int | None, step_ms: float) -> Scores:
    confusion = scored.confusion()
    hits, true = confusion.diagonal(), confusion.sum(1)
    return {
        "windows": int(true.sum()),
        "accuracy": float(hits.sum() / true.sum()),
        "recording_accuracy": scored.by_recording().accuracy,
        **class_means(confusion),
        "calibration_error": calibration_error(scored),
        "false_activation_rate": float(1 - hits[rest] / true[rest]) if rest is not None and true[rest] else None,
        "voting": [
            {
                "votes": votes,
                "accuracy": float((voted(scored, votes) == scored.labels).mean()),
                "delay_ms": step_ms * (votes // 2),
            }
            for votes in VOTES
        ],
        "rejection": [rejection(scored, threshold, rest, step_ms) for threshold in THRESHOLDS],
    }


def class_means(confusion: np.ndarray) -> dict[str, float]:
    hits, true, claimed = confusion.diagonal(), confusion.sum(1), confusion.sum(0)
    present, involved = true > 0, true + claimed > 0
    return {
        "balanced_accuracy": float((hits[present] / true[present]).mean()),
        "macro_f1": float((2 * hits[involved] / (true + claimed)[involved]).mean()),
    }


def calibration_error(scored: Scored) -> float:
    """The expected gap between confidence and accuracy, over bins of confidence."""
    confidence = scored.probabilities.max(1).astype(float)
    bins = np.minimum((confidence * _CONFIDENCE_BINS).astype(int), _CONFIDENCE_BINS - 1)
    return float(np.abs(np.bincount(bins, confidence - (scored.predicted == scored.labels))).sum() / len(bins))


def voted(scored: Scored, votes: int) -> np.ndarray:
    """The majority of a window's decision and the earlier ones of its recording; its own opinion breaks ties."""
    ballots = np.eye(scored.probabilities.shape[1])[scored.predicted]
    running = np.concatenate([np.zeros_like(ballots[:1]), ballots.cumsum(0)])
    after = np.arange(1, len(ballots) + 1)
    return (running[after] - running[np.maximum(after - votes, scored.first)] + scored.probabilities / 2).argmax(1)


def rejection(scored: Scored, threshold: float, rest: int | None, step_ms: float) -> dict[str, float | None]:
    """Scores of the windows that are confident enough. The delay is the mean wait for the next such window."""
    accepted, wrong = scored.probabilities.max(1) >= threshold, scored.predicted != scored.labels
    positions = np.arange(len(accepted))
    recording_end = np.searchsorted(scored.first, scored.first, side="right")
    next_accepted = np.minimum.accumulate(np.where(accepted, positions, recording_end)[::-1])[::-1]
    at_rest = scored.labels == rest
    return {
        "threshold": threshold,
        "accepted": float(accepted.mean()),
        "accuracy": float(1 - wrong[accepted].mean()) if accepted.any() else None,
        "false_activation_rate": float((accepted & wrong)[at_rest].mean()) if at_rest.any() else None,
        "delay_ms": float(step_ms * (next_accepted - positions).mean()),
    }


def mean_over_subjects(values: Sequence[Any]) -> Any:
    """The mean of numbers, or of lists and mappings of them place by place. None is left out."""
    known = [value for value in values if value is not None]
    if not known or all(value == known[0] for value in known):
        return known[0] if known else None
    if isinstance(known[0], dict):
        return {key: mean_over_subjects([value[key] for value in known]) for key in known[0]}
    if isinstance(known[0], list):
        return [mean_over_subjects(column) for column in zip(*known, strict=True)]
    return float(np.mean(known))


def spread_and_interval(accuracies: Sequence[float]) -> tuple[float | None, list[float] | None]:
    """The standard deviation, and Student's 95 % interval of the mean. One subject has neither."""
    if len(accuracies) < 2:
        return None, None
    mean, spread = np.mean(accuracies), np.std(accuracies, ddof=1)
    margin = margin_of_mean(accuracies)
    return float(spread), [float(max(0, mean - margin)), float(min(1, mean + margin))]


def margin_of_mean(values: Sequence[float] | np.ndarray) -> float:
    """Half of Student's 95 % interval."""
    from scipy.special import stdtrit

    return float(stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(len(values)))
