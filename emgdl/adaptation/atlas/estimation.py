"""Estimates the atlas from the training part, in closed form."""

import numpy as np
import torch
from torch import Tensor

from emgdl.adaptation.atlas.atlas import Atlas
from emgdl.core.electrodes import Pose
from emgdl.data.feature_cache import FeatureCache
from emgdl.data.windowset import WindowSet

_WINDOWS_IN_ALL = 40_000
# With this many further donnings, what they show counts as much as what is assumed of any donning.
_DONNINGS_TO_TRUST = 2.0
_ASSUMED_SHARE_OF_WITHIN_CLASS = 0.6
_ASSUMED_GAINS = (0.08, 0.08)
_ASSUMED_SHARE_OF_DETAIL = 0.05
# People tend to put a band back where it was.
_SHARE_IN_THE_SAME_PLACE = 0.2


@torch.no_grad()
def fit_atlas(atlas: Atlas, cache: FeatureCache, windows: WindowSet, parent: Atlas | None = None) -> None:
    """A `parent`, which knows other wearers, says how wearers differ where these few cannot."""
    seconds = len(windows) * min(windows.dataset.window.step_ms, windows.dataset.window.window_ms) / 1000
    windows = windows.thinned(_WINDOWS_IN_ALL)
    x = torch.cat([atlas.space(batch) for batch in cache.batches(windows.rows)])
    labels = torch.from_numpy(windows.labels)
    _fit_bounds(atlas, x)
    x = x.clamp(*atlas.bounds)
    sessions = torch.from_numpy(windows.groups("subject", "session"))
    classes, count = len(atlas.means), int(sessions.max()) + 1
    # Each person has the same say, however many sessions they gave.
    subjects = windows.groups("subject")[np.unique(sessions, return_index=True)[1]]
    weights = torch.from_numpy(1 / np.bincount(subjects)[subjects] / (subjects.max() + 1))

    means, present = _class_means(x, sessions * classes + labels, count, classes)
    poses = _align(atlas, means, present)
    for session, pose in enumerate(poses):
        x[sessions == session] = atlas.space.placed(x[sessions == session], pose)
        means[session] = atlas.space.placed(means[session], pose)
    residuals = (x - means[sessions, labels]).flatten(1)
    within_class = _steadied_within_class(atlas, (residuals.T @ residuals).double() / len(x), seconds)
    usual, interaction, between_subject = _variance_components(means.flatten(2).double(), present, weights)

    trust = (windows.donnings - 1) / (windows.donnings - 1 + _DONNINGS_TO_TRUST)
    assumed_interaction, assumed_between = _assumed(atlas, usual[present.any(0)], within_class)
    if parent is not None and parent.shape == atlas.shape:
        # Its usual pose is not this one, so only what holds in any pose carries over.
        assumed_interaction, assumed_between = (
            atlas.around_ring(part.cpu().double())
            for part in (parent.interaction_covariance, parent.between_subject_covariance)
        )
    interaction = torch.lerp(assumed_interaction, _steadied(atlas, interaction, around_ring=0.3, diagonal=0.2), trust)
    between_subject = torch.lerp(
        assumed_between, _steadied(atlas, between_subject, around_ring=0.5, diagonal=0.2), trust
    )
    # A class with no training window is put out of every window's reach.
    usual[~present.any(0)] = usual[present.any(0)].mean(0) + 100
    for buffer, value in (
        (atlas.means, usual),
        (atlas.within_class_covariance, within_class),
        (atlas.interaction_covariance, interaction),
        (atlas.between_subject_covariance, between_subject),
    ):
        buffer.copy_(value)
    atlas.pose_shares.copy_(_pose_shares(atlas, poses, weights, windows.donnings))
    atlas.expect_anyone()


def _fit_bounds(atlas: Atlas, x: Tensor) -> None:
    """Limits well outside the training values, so that one dead channel cannot outvote the others."""
    values = x[:: max(1, len(x) // 4000)].numpy()
    low, high = np.quantile(values, [0.002, 0.998], axis=(0, 1) if atlas.electrodes.moves else 0)
    margin = high - low + 1
    atlas.bounds[0], atlas.bounds[1] = torch.from_numpy(low - margin), torch.from_numpy(high + margin)


def _class_means(x: Tensor, cells: Tensor, sessions: int, classes: int) -> tuple[Tensor, Tensor]:
    """Sessions x classes x channels x features, and which sessions have which classes."""
    counts = torch.bincount(cells, minlength=sessions * classes)
    sums = x.new_zeros(len(counts), *x.shape[1:], dtype=torch.float64).index_add_(0, cells, x.double())
    means = (sums / counts.clamp_min(1)[:, None, None]).float()
    return means.unflatten(0, (sessions, classes)), counts.view(sessions, classes) > 0


def _align(atlas: Atlas, means: Tensor, present: Tensor) -> list[Pose]:
    """Each session's pose: in turn, the one in which its classes differ as those of the other sessions do."""
    if len(atlas.poses) == 1 or len(means) == 1:
        return [Pose()] * len(means)
    mask = present[..., None, None]
    contrasts = mask * (means - means.sum(1, keepdim=True) / mask.sum(1, keepdim=True))
    poses = atlas.space.poses(0.25)
    placed = torch.stack([atlas.space.placed(contrasts.flatten(0, 1), pose) for pose in poses])
    candidates = torch.nn.functional.normalize(placed.reshape(len(poses), len(means), -1), dim=-1)
    chosen = [0] * len(means)
    for _ in range(5):
        for session in range(len(means)):
            others = candidates[chosen, range(len(means))].sum(0) - candidates[chosen[session], session]
            chosen[session] = int((candidates[:, session] @ others).argmax())
    return [poses[at] for at in chosen]


def _variance_components(means: Tensor, present: Tensor, weights: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Splits sessions x classes x size means into the usual ones and the two covariances between subjects."""
    cells = (present * weights[:, None])[..., None]
    usual = (cells * means).sum(0) / cells.sum(0).clamp_min(1e-12)
    between_subject = (cells * (means - usual)).sum(1) / cells.sum(1)
    interaction = ((cells / cells.sum()).sqrt() * (means - usual - between_subject[:, None])).flatten(0, 1)
    between_subject = weights.sqrt()[:, None] * between_subject
    sessions_free, classes_free = max(0.5, 1 - float(weights.square().sum())), 1 - 1 / means.shape[1]
    return (
        usual,
        interaction.T @ interaction / sessions_free / classes_free,
        between_subject.T @ between_subject / sessions_free,
    )


def _steadied(atlas: Atlas, covariance: Tensor, around_ring: float, diagonal: float) -> Tensor:
    covariance = torch.lerp(covariance, atlas.around_ring(covariance), around_ring)
    return torch.lerp(covariance, covariance.diag().diag(), diagonal)


def _steadied_within_class(atlas: Atlas, within_class: Tensor, seconds: float) -> Tensor:
    """The fewer seconds there are for each feature, the less of the estimate is believed."""
    doubt = len(within_class) / (len(within_class) + 10 * seconds)
    within_class = _steadied(atlas, within_class, around_ring=0.2, diagonal=0.05 + 0.95 * doubt)
    # Features are logarithms, so this floor means the same in any unit.
    return within_class + 1e-5 * torch.eye(len(within_class))


def _assumed(atlas: Atlas, usual: Tensor, within_class: Tensor) -> tuple[Tensor, Tensor]:
    """What stands in for those two until donnings have shown them: a little of every cause of change."""
    gains = atlas.gain_covariance(*_ASSUMED_GAINS)
    interaction = _ASSUMED_SHARE_OF_WITHIN_CLASS * within_class + gains / 4
    if len(atlas.poses) > 1:
        # The poses account for a slip, but not for what lies between the electrodes: a pattern's finest detail.
        contrasts, row = (usual - usual.mean(0)).unflatten(1, atlas.shape), atlas.space.rows_per_pool
        beside = sum(atlas.space.placed(contrasts, Pose(side * row)) for side in (1, -1)) / 2
        detail = (contrasts - beside).flatten(1)
        interaction += _ASSUMED_SHARE_OF_DETAIL * atlas.around_ring(detail.T @ detail / len(detail))
    return interaction, _ASSUMED_SHARE_OF_WITHIN_CLASS * within_class + gains


def _pose_shares(atlas: Atlas, seen: list[Pose], weights: Tensor, donnings: float) -> Tensor:
    """A smoothed histogram of the poses that were seen, in which none is impossible."""
    grid, known = torch.tensor(atlas.poses).double(), torch.tensor(seen).double()
    electrodes, distances = atlas.descriptor.window.electrodes, grid[:, None, 0] - known[:, 0]
    if rows := electrodes.around:
        distances = (distances + rows / 2) % rows - rows / 2
    spread = electrodes.placement_spread(donnings)
    kernel = torch.exp(-((distances / spread) ** 2) / 2) * (grid[:, None, 1] == known[:, 1])
    nearest = (kernel == kernel.amax(0)).double()
    kernel = torch.lerp(kernel / kernel.sum(0), nearest / nearest.sum(0), _SHARE_IN_THE_SAME_PLACE)
    return (1 - atlas.any_pose) * kernel @ weights + atlas.any_pose / len(grid)
