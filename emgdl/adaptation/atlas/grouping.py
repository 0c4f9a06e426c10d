"""Ways to cut a bag of windows into groups that may each be one gesture."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

NEIGHBOURS = 10
_COMPONENTS = 30
_STARTS = 12
_ROUNDS = 12
_SMOOTHINGS = 3
# With softer memberships, the centres of similar gestures run into one.
_SOFTNESS = 1 / 6


@dataclass(frozen=True)
class Grouping:
    """`leaks` has, for each group, the share of its windows' neighbours that lie in another group."""

    groups: np.ndarray
    leaks: np.ndarray

    @property
    def count(self) -> int:
        return len(self.leaks)


def propose_groupings(points: np.ndarray, quiet: np.ndarray, most: int) -> Iterator[Grouping]:
    """For each number of groups up to `most`, one grouping into equal sizes and one into free sizes.

    Rest can take up any share of a recording, so the `quiet` windows together weigh as much as one group.
    """
    from sklearn.cluster import kmeans_plusplus

    embedded, neighbours = _embed(points)
    starts = np.stack([kmeans_plusplus(embedded, most, random_state=start)[0] for start in range(_STARTS)])
    for count in range(1, most + 1):
        weights = np.ones(len(points))
        if count > 1 and quiet.any() and not quiet.all():
            weights[quiet] = min(2.0, (~quiet).sum() / (count - 1) / quiet.sum())
        for equal in (True, False) if count > 1 else (False,):
            groups = np.unique(_kmeans(embedded, starts[:, :count], weights if equal else None), return_inverse=True)[1]
            leaks = np.bincount(groups, (groups[neighbours] != groups[:, None]).mean(1)) / np.bincount(groups)
            yield Grouping(groups, leaks)


def _embed(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points on their main axes, drawn toward their neighbours; and those neighbours."""
    points = _without_local_noise(points)
    # The points seldom have full rank, and then LAPACK's faster driver, which is NumPy's only one, may not converge.
    directions, spreads, _ = scipy.linalg.svd(points - points.mean(0), full_matrices=False, lapack_driver="gesvd")
    neighbours = _nearest((directions * spreads)[:, : _COMPONENTS + 20], NEIGHBOURS)
    # The strongest axis is effort, along which k-means would cut one gesture in two; so the axes are nearly evened out.
    embedded = (directions * spreads**0.3)[:, :_COMPONENTS]
    # On a sphere, an artefact lies no further out than any other window, and cannot claim a group.
    embedded /= np.linalg.norm(embedded, axis=1, keepdims=True).clip(1e-12)
    for _ in range(_SMOOTHINGS):
        embedded = embedded[neighbours].mean(1)
    return embedded, neighbours


def _without_local_noise(points: np.ndarray) -> np.ndarray:
    """Damps the directions in which this wearer's neighbouring windows differ, as they do on a loose electrode."""
    # The very nearest windows overlap in time, and so hide the noise.
    residuals = points - points[_nearest(points, 3 * NEIGHBOURS)[:, NEIGHBOURS:]].mean(1)
    variances, axes = np.linalg.eigh(residuals.T @ residuals)
    return points @ axes / np.sqrt(0.6 + 0.4 * variances / max(variances.mean(), 1e-12))


def _nearest(points: np.ndarray, count: int) -> np.ndarray:
    return np.argsort((points**2).sum(1) - 2 * points @ points.T, axis=1)[:, :count]


def _kmeans(points: np.ndarray, centres: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """The best of several runs (`centres` is runs x groups x size); with `weights`, all groups get the same weight."""
    norms = (points**2).sum(1)[:, None]
    for _ in range(_ROUNDS):
        distances = norms - 2 * points @ centres.swapaxes(1, 2) + (centres**2).sum(-1)[:, None]
        if weights is None:
            members = np.eye(centres.shape[1])[distances.argmin(-1)]
        else:
            members = _sinkhorn(-distances / max(_SOFTNESS * distances.min(-1).mean(), 1e-12), weights)
        centres = members.swapaxes(1, 2) @ points / members.sum(1)[..., None].clip(1e-9)
    return members[(members * distances).sum((1, 2)).argmin()].argmax(1)


def _sinkhorn(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    kernel = np.exp(scores - scores.max(-1, keepdims=True)) + 1e-12
    columns = np.ones((len(kernel), 1, kernel.shape[-1]))
    for _ in range(15):
        rows = weights[:, None] / (kernel @ columns.swapaxes(1, 2))
        columns = 1 / (rows.swapaxes(1, 2) @ kernel)
    members = kernel * columns
    return members / members.sum(-1, keepdims=True)
