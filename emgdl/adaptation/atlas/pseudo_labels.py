"""Labels a bag of windows from a new wearer without any label of theirs, or says that it cannot."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor

from emgdl.adaptation.atlas.grouping import NEIGHBOURS, Grouping, propose_groupings
from emgdl.adaptation.atlas.prior import Match, Prior, group_means
from emgdl.core.electrodes import Pose

# Denser windows would have only their own repetition for neighbours, and a gesture would fall apart.
_WINDOWS_PER_SECOND = 6
_ACTIVE_WINDOWS = (600, 1500)
WEIGHTS = {"groups": 2.3, "leakage": -2.6, "certainty": 1.6, "complete": 1.0, "imbalance": -1.4}
"""Of a reading's traits. `benchmarks/guesser_weights.py` fits them, by a logistic ranking on development data."""
# In log amplitude, from 0 for the quietest windows to 1 for a usual gesture.
_EFFORT_OF_REST, _EFFORT_OF_LIKELY_REST = 0.45, 0.65


class CannotTell(Exception):
    """The calibration data does not support a change to the model; the message says why."""


@dataclass(frozen=True)
class PseudoLabels:
    """The `labels` of the windows at `rows`: a sample of the bag in which rest is no more common than a gesture."""

    rows: np.ndarray
    labels: np.ndarray
    pose: Pose


def pseudo_label(prior: Prior, described: Tensor, seconds: float, at_rest: np.ndarray) -> PseudoLabels:
    """Groups the windows in several ways, names each way's groups by the atlas, and keeps the most convincing.

    `at_rest` marks the windows that the uncalibrated model takes for its quietest class.
    """
    classes, readings = len(prior.classes), readings_of(prior, described, seconds, at_rest)
    rows, way, match = max(readings, key=lambda reading: _conviction(reading[1], reading[2], classes))
    x = described[rows]
    if 2 * way.count <= classes:
        raise CannotTell(f"only {way.count} of the {classes} gestures stand out in the data")
    # The surer the uncalibrated atlas is, the more there is to lose; and more so if gestures seem to be missing.
    at_stake = float(prior.atlas(x)[:, prior.classes].softmax(1).amax(1).mean()) * (
        1.0 if way.count == classes else 1.5
    )
    if _conviction(way, match, classes) / way.count < at_stake:
        raise CannotTell("the data does not fall into groups that look like the gestures")
    return PseudoLabels(rows, match.classes[way.groups], match.pose)


def readings_of(
    prior: Prior, described: Tensor, seconds: float, at_rest: np.ndarray
) -> list[tuple[np.ndarray, Grouping, Match]]:
    """Each is a sample of the windows, a way to group it, and the groups' names."""
    classes = len(prior.classes)
    rows, quiet = _thin_rest(prior, described, seconds)
    if len(rows) < max(3 * NEIGHBOURS, 5 * classes):
        raise CannotTell("there is too little data to tell the gestures apart")
    x, axes = described[rows], prior.telling_axes()
    ways = propose_groupings(x.flatten(1).cpu().numpy() @ axes, quiet, classes)
    readings = [(rows, way, prior.match(group_means(x, way.groups))) for way in ways]
    return [*readings, *_with_rest_apart(prior, described, seconds, at_rest, axes)]


def _with_rest_apart(
    prior: Prior, described: Tensor, seconds: float, at_rest: np.ndarray, axes: np.ndarray
) -> Iterator[tuple[np.ndarray, Grouping, Match]]:
    """Readings in which all quiet windows are one group, and that is rest.

    Rest is many postures. Where it is most of the data, they would make groups of their own, and take gestures' names.
    """
    levels, classes = prior.atlas.space.level(described).mean(1).cpu().numpy(), len(prior.classes)
    if prior.rest is None or classes < 3:
        return
    floor, ordered = np.quantile(levels, 0.05), np.sort(levels)
    # Otsu's threshold: the cut that leaves the least variance on either side.
    below = np.arange(1, len(ordered))
    cut = np.argmax(np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (below * (len(ordered) - below)))
    effort = (levels - floor) / max(np.median(ordered[cut + 1 :]) - floor, 1e-6)
    quiet = effort < np.where(at_rest, _EFFORT_OF_LIKELY_REST, _EFFORT_OF_REST)
    rng = np.random.default_rng(0)
    wanted = int(np.clip(_WINDOWS_PER_SECOND * seconds * (~quiet).mean(), *_ACTIVE_WINDOWS))
    active = rng.permutation(np.flatnonzero(~quiet))[:wanted]
    resting = rng.permutation(np.flatnonzero(quiet))[: max(2 * NEIGHBOURS, len(active) // (classes - 1))]
    if len(active) < max(3 * NEIGHBOURS, 5 * classes) or at_rest[resting].mean() < 0.5:
        return
    rows, points = np.concatenate([active, resting]), described[active].flatten(1).cpu().numpy() @ axes
    for way in propose_groupings(points, np.zeros(len(active), bool), classes - 1):
        way = replace(way, groups=np.concatenate([way.groups, np.full(len(resting), way.count)]), count=way.count + 1)
        yield rows, way, prior.match(group_means(described[rows], way.groups), last_is_rest=True)


def _thin_rest(prior: Prior, described: Tensor, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """A sample of the windows with about one class's share of quiet ones, and which of the sample are quiet."""
    atlas = prior.atlas
    levels = atlas.space.level(described).mean(1).cpu().numpy()
    usual = atlas.space.level(atlas.means.unflatten(1, atlas.shape)).mean(1).cpu().numpy()
    quietest, next_quietest = np.sort(usual[prior.classes])[:2]
    gap, floor = next_quietest - quietest, np.quantile(levels, 0.05)
    # If even the quietest windows are as loud as a gesture, there is no rest to thin.
    quiet = (levels < floor + 0.6 * gap) & (floor < quietest + 0.6 * gap)
    rng = np.random.default_rng(0)
    wanted = int(np.clip(_WINDOWS_PER_SECOND * seconds * (~quiet).mean(), *_ACTIVE_WINDOWS))
    active = rng.permutation(np.flatnonzero(~quiet))[:wanted]
    share = min(1 / (len(prior.classes) - 1), quiet.sum() / max(1, (~quiet).sum()))
    resting = rng.permutation(np.flatnonzero(quiet))[: max(2 * NEIGHBOURS, int(1.2 * share * len(active)))]
    rows = np.concatenate([active, resting])
    return rows, quiet[rows]


def traits_of(way: Grouping, match: Match, classes: int) -> np.ndarray:
    """Each group earns its place by being set apart and by looking like its class.

    People who calibrate mostly show every gesture, for about as long.
    """
    certainty = match.certainty.clip(-2).sum()
    return np.array([way.count, way.leakage, certainty, way.count == classes, classes * way.imbalance])


def _conviction(way: Grouping, match: Match, classes: int) -> float:
    """Log odds, roughly."""
    return float(traits_of(way, match, classes) @ list(WEIGHTS.values()))
