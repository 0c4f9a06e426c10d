"""Readings of a bag of unlabelled windows: ways to group them, the groups' names, and how convincing each way is."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy
import torch
from torch import Tensor

from emgdl.adaptation.atlas.grouping import NEIGHBOURS, Grouping, propose_groupings
from emgdl.adaptation.atlas.prior import Match, Prior, group_means

WEIGHTS = {
    "groups": 2.6,
    "complete": 0.3,
    "leakage": -1.0,
    "certainty": 0.35,
    "votes": 0.6,
    "nearness": -1.3,
    "oversize": -2.0,
    "undersize": -1.7,
}
"""Of a reading's traits. They come from a logistic ranking on development data: `benchmarks/guesser_weights.py`."""
# Denser windows would have only their own repetition for neighbours, and a gesture would fall apart.
WINDOWS_PER_SECOND = 6
_ACTIVE_WINDOWS = (600, 1500)
# In log amplitude, from 0 for the quietest windows to 1 for a usual gesture.
_EFFORT_OF_REST, _EFFORT_OF_LIKELY_REST = 0.45, 0.65
# The uncalibrated atlas can be sure and wrong, so no class ever has less of its vote.
_LEAST_VOTE = 0.02
# The product of two ratios: of a pair's distance to the usual pair's, and to that between their classes in the atlas.
_NEAR = 0.58


@dataclass(frozen=True)
class Reading:
    """The windows at `rows` of the bag, grouped and named. `traits` are in the order of `WEIGHTS`."""

    rows: np.ndarray
    way: Grouping
    match: Match
    traits: np.ndarray

    @property
    def labels(self) -> np.ndarray:
        return self.match.classes[self.way.groups]

    @property
    def conviction(self) -> float:
        """Log odds, roughly."""
        return float(self.traits @ list(WEIGHTS.values()))

    @property
    def clarity(self) -> float:
        """The conviction for each group, without the votes: those are poor just where calibration is needed most."""
        votes = WEIGHTS["votes"] * float(self.traits[list(WEIGHTS).index("votes")])
        return (self.conviction - votes) / self.way.count


def readings_of(prior: Prior, described: Tensor, seconds: float, unknown: int = 0) -> list[Reading]:
    """There are none if there is too little data. Up to `unknown` groups may be of no class, and are left out."""
    classes, axes = len(prior.classes), prior.telling_axes()
    rows, quiet = _thin_rest(prior, described, seconds)
    if len(rows) < max(3 * NEIGHBOURS, 5 * classes):
        return []
    points, means = described.flatten(1).cpu().numpy() @ axes, prior.means @ axes
    votes = torch.cat([prior.atlas(x)[:, prior.classes].softmax(1) for x in described.split(512)]).cpu().numpy()
    at_rest = prior.classes[votes.argmax(1)] == prior.rest

    def read(rows: np.ndarray, way: Grouping, last_is_rest: bool) -> Reading:
        members = np.eye(way.count)[way.groups] / np.bincount(way.groups)
        of_groups, centres = np.log(members.T @ votes[rows] + _LEAST_VOTE), members.T @ points[rows]
        match = prior.match(group_means(described[rows], way.groups), last_is_rest=last_is_rest, votes=of_groups)
        sizes = _sizes(points, centres)
        if way.count > classes:
            named, members = match.named, np.isin(way.groups, match.named)
            rows, way = rows[members], Grouping(np.searchsorted(named, way.groups[members]), way.leaks[named])
            of_groups, centres, sizes = of_groups[named], centres[named], sizes[named]
        traits = [
            way.count,
            way.count == classes,
            way.leaks.sum(),
            match.certainty.clip(-6).sum(),
            of_groups[np.arange(way.count), np.searchsorted(prior.classes, match.classes)].sum(),
            _nearness(centres, means[match.classes]),
            *_unevenness(sizes, match.classes != prior.rest),
        ]
        return Reading(rows, way, match, np.array(traits, float))

    return [
        *(read(rows, way, False) for way in propose_groupings(points[rows], quiet, classes + unknown)),
        *(read(*grouped, True) for grouped in _with_rest_apart(prior, described, seconds, at_rest, points, unknown)),
    ]


def _nearness(centres: np.ndarray, usual: np.ndarray) -> float:
    """How much some groups look like halves of one gesture, as two repetitions with different effort do."""
    if len(centres) < 2:
        return 0.0
    apart, expected = (scipy.spatial.distance.pdist(part).clip(1e-9) for part in (centres, usual))
    return float(np.log(_NEAR * np.median(apart) * expected / apart**2).clip(0, 1.5).sum())


def _sizes(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """How many windows of the whole bag are nearest to each centre, plus one."""
    nearest = ((centres**2).sum(1) - 2 * points @ centres.T).argmin(1)
    return np.bincount(nearest, minlength=len(centres)) + 1


def _unevenness(sizes: np.ndarray, is_gesture: np.ndarray) -> tuple[float, float]:
    """How far the gestures' shares of the whole bag lie above the usual share, and below it.

    People who calibrate show each gesture for about as long. One that fills much of the time is a posture of rest.
    """
    ratios = np.log(sizes / np.median(sizes))[is_gesture]
    return float(ratios.clip(0, 2).sum()), float(-ratios.clip(-2, 0).sum())


def _with_rest_apart(
    prior: Prior, described: Tensor, seconds: float, at_rest: np.ndarray, points: np.ndarray, unknown: int
) -> Iterator[tuple[np.ndarray, Grouping]]:
    """Groupings in which all quiet windows are the last group, which is to be rest.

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
    wanted = int(np.clip(WINDOWS_PER_SECOND * seconds * (~quiet).mean(), *_ACTIVE_WINDOWS))
    active = rng.permutation(np.flatnonzero(~quiet))[:wanted]
    resting = rng.permutation(np.flatnonzero(quiet))[: max(2 * NEIGHBOURS, len(active) // (classes - 1))]
    if len(active) < max(3 * NEIGHBOURS, 5 * classes) or at_rest[resting].mean() < 0.5:
        return
    rows = np.concatenate([active, resting])
    for way in propose_groupings(points[active], np.zeros(len(active), bool), classes - 1 + unknown):
        groups = np.concatenate([way.groups, np.full(len(resting), way.count)])
        yield rows, Grouping(groups, np.append(way.leaks, 0))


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
    wanted = int(np.clip(WINDOWS_PER_SECOND * seconds * (~quiet).mean(), *_ACTIVE_WINDOWS))
    active = rng.permutation(np.flatnonzero(~quiet))[:wanted]
    share = min(1 / (len(prior.classes) - 1), quiet.sum() / max(1, (~quiet).sum()))
    resting = rng.permutation(np.flatnonzero(quiet))[: max(2 * NEIGHBOURS, int(1.2 * share * len(active)))]
    rows = np.concatenate([active, resting])
    return rows, quiet[rows]
