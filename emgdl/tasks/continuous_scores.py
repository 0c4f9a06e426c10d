"""Scores of the decisions on an uncut stream, against its cues as they are."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emgdl.core.names import natural_order
from emgdl.data.cues import NO_CLASS, SETTLING_S, CuedWindows, Cues
from emgdl.tasks.base import Predictions
from emgdl.tasks.metrics import VOTES, Scored, Scores, mean_over_subjects, spread_and_interval, voted

MEASURES = ("steady", "stray", "missed", "delay_ms", "false_activations_per_minute", "changes_per_gesture")
_THRESHOLDS = (0.0, 0.5, 0.7, 0.9)


@dataclass(frozen=True)
class Decided:
    """One subject's windows in the order of time. `scored.first` is where each one's unbroken run of steps begins."""

    scored: Scored
    cues: Cues
    rest: int | None
    step_s: float

    def decisions(self, votes: int = 1, reject: float = 0.0) -> np.ndarray:
        """Those of a `Stream`. A rejected one moves nothing, so it counts as rest, or else as `NO_CLASS`."""
        winners, after = voted(self.scored, votes), np.arange(1, len(self.scored.labels) + 1)
        running = np.pad(self.scored.probabilities.cumsum(0, dtype=float), ((1, 0), (0, 0)))
        begins = np.maximum(after - votes, self.scored.first)
        confidence = (running[after, winners] - running[begins, winners]) / (after - begins)
        return np.where(confidence >= reject, winners, NO_CLASS if self.rest is None else self.rest)

    def measures(self, decisions: np.ndarray) -> Scores:
        """A measure is None where there is nothing to take it on."""
        numbers, labels, previous, since_s = self.cues
        cued, at_rest = labels != NO_CLASS, labels == self.rest
        right, steady = cued & (decisions == labels), cued & (since_s >= SETTLING_S)
        strays = ~right & (decisions != previous) & (decisions != NO_CLASS)
        changed = np.append(False, np.diff(decisions) != 0) & (self.scored.first != np.arange(len(labels)))
        moving = cued & ~at_rest
        gestures, hits = len(np.unique(numbers[moving])), right & moving
        delays = since_s[hits][np.unique(numbers[hits], return_index=True)[1]]
        resting = steady & at_rest
        # A movement that is under way when the rest has settled counts too, or one that never ends would not.
        begun = ~np.append(False, (resting & ~right)[:-1]) & resting & ~right
        return {
            "steady": _ratio(right[steady].sum(), steady.sum()),
            "stray": _ratio(strays[cued].sum(), cued.sum()),
            "missed": _ratio(gestures - len(delays), gestures),
            "delay_ms": 1000 * float(np.median(delays)) if len(delays) else None,
            "false_activations_per_minute": _ratio(begun.sum(), resting.sum() * self.step_s / 60),
            "changes_per_gesture": _ratio(changed[moving].sum(), gestures),
        }


def _ratio(count: float, whole: float) -> float | None:
    return float(count / whole) if whole else None


def continuous_scores(folds: Sequence[Predictions]) -> tuple[Scores, dict[str, Scores]]:
    """The means over the subjects, and each subject's own."""
    rows: dict[str, Scores] = {
        subject: one.measures(one.decisions())
        | {
            "trade_off": [
                {"votes": votes, "reject": reject, **one.measures(one.decisions(votes, reject))}
                for reject in _THRESHOLDS
                for votes in (1, *VOTES)
            ]
        }
        for subject, one in _by_subject(folds).items()
    }
    spread, interval = spread_and_interval([row["steady"] for row in rows.values() if row["steady"] is not None])
    return mean_over_subjects(list(rows.values())) | {"steady_std": spread, "steady_ci95": interval}, rows


def _by_subject(folds: Sequence[Predictions]) -> dict[str, Decided]:
    parts, dataset, counted = defaultdict(list), folds[0].windows.dataset, 0
    for fold in folds:
        windows = fold.windows
        assert isinstance(windows, CuedWindows)
        cues, subjects = windows.cues, windows.field("subject")
        follows = (np.diff(windows.recordings) == 0) & (np.diff(windows.offsets) == dataset.window.step)
        columns = fold.outputs, np.append(True, ~follows), cues.numbers + counted, *cues[1:]
        counted += cues.numbers.max() + 1
        for subject in set(subjects):
            parts[subject].append([column[subjects == subject] for column in columns])
    rest, decided = None if dataset.rest is None else dataset.classes.index(dataset.rest), {}
    for subject in natural_order(parts):
        outputs, begins, *joined = map(np.concatenate, zip(*parts[subject], strict=True))
        cues, first = Cues(*joined), np.maximum.accumulate(np.where(begins, np.arange(len(begins)), 0))
        decided[subject] = Decided(Scored(outputs, cues.labels, first), cues, rest, dataset.window.step_ms / 1000)
    return decided
