"""Inference about one wearer under the atlas: their pose, which group of windows is which class, their means."""

from dataclasses import dataclass

import numpy as np
import scipy
import torch
from torch import Tensor

from emgdl.adaptation.atlas.atlas import Atlas
from emgdl.core.electrodes import Pose

# The mean of a held gesture is about as exact as that of five independent windows.
_GROUP_NOISE = 0.2
# As in the atlas, likelihoods over so many features are far too sure, and are tempered beside a probability.
_TEMPERATURE = 8.0
_POSE_TEMPERATURE = 2.0


@dataclass(frozen=True)
class Match:
    """`classes` names each group; `certainty` is the log-probability of each name, taken on its own."""

    pose: Pose
    classes: np.ndarray
    certainty: np.ndarray


class Prior:
    """The atlas for some `classes`, on axes that whiten the classes and decorrelate the interaction."""

    def __init__(self, atlas: Atlas, classes: np.ndarray, any_pose: bool, rest: int | None = None) -> None:
        self.atlas, self.classes, self.rest = atlas, classes, rest
        self.within_class_covariance, self.interaction_covariance, between_subject, self.means = (
            buffer.cpu().double().numpy()
            for buffer in (
                atlas.within_class_covariance,
                atlas.interaction_covariance,
                atlas.between_subject_covariance,
                atlas.means,
            )
        )
        interaction_variances, self._axes = scipy.linalg.eigh(self.interaction_covariance, self.within_class_covariance)
        self._interaction_variances = interaction_variances.clip(0)
        self._subject_variances = ((between_subject @ self._axes) * self._axes).sum(0)
        self._means = self.means @ self._axes
        count = len(atlas.poses) if any_pose else 1
        self._poses = list(zip(atlas.poses[:count], atlas.pose_shares.log().tolist(), strict=False))

    def match(self, groups: Tensor, known: np.ndarray | None = None, last_is_rest: bool = False) -> Match:
        """The likeliest pose for the means of some groups, and unless their classes are `known`, one class for each."""
        variances = self._interaction_variances + _GROUP_NOISE
        pull = self._subject_variances / (variances + len(groups) * self._subject_variances)
        means, best = self._means[self.classes], (-np.inf, Match(Pose(), self.classes, np.zeros(0)))
        barred = np.zeros((len(groups), len(means)))
        if last_is_rest:
            barred[-1, self.classes != self.rest] = np.inf
        for pose, log_share in self._poses:
            points = self._points(groups, pose)
            offset = pull * (points - means.mean(0)).sum(0) * len(groups) / len(means)
            # The offset and the names depend on each other; three rounds settle them.
            for _ in range(3):
                closeness = ((points - offset) / variances) @ means.T - (means**2 / variances).sum(1) / 2
                chosen = (
                    scipy.optimize.linear_sum_assignment(barred - closeness)[1]
                    if known is None
                    else np.searchsorted(self.classes, known)
                )
                residuals = points - means[chosen]
                offset = pull * residuals.sum(0)
            evidence = -(((residuals**2).sum(0) - residuals.sum(0) * offset) / variances).sum() / 2
            if (score := evidence / _POSE_TEMPERATURE + log_share) > best[0]:
                certainty = scipy.special.log_softmax(closeness / _TEMPERATURE, axis=1)[np.arange(len(groups)), chosen]
                best = score, Match(pose, self.classes[chosen], certainty)
        return best[1]

    def posterior(self, groups: Tensor, classes: np.ndarray, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The wearer's offset and all their class means, from the placed means of some `seconds` of some `classes`."""
        residuals = self._points(groups, Pose()) - self._means[classes]
        # A second of signal counts as one independent window.
        precisions = 1 / (self._interaction_variances + 1 / seconds[:, None])
        offset = (precisions * residuals).sum(0) * self._subject_variances
        offset /= 1 + self._subject_variances * precisions.sum(0)
        shifts = np.tile(offset, (len(self._means), 1))
        shifts[classes] += precisions * self._interaction_variances * (residuals - offset)
        back = self._axes.T @ self.within_class_covariance
        return offset @ back, self.means + shifts @ back

    def telling_axes(self) -> np.ndarray:
        """Axes on which distance says 'another class' in any pose: classes are whitened, useless directions damped."""
        contrasts = self.means[self.classes] - self.means[self.classes].mean(0)
        between = self.interaction_covariance + contrasts.T @ contrasts / len(contrasts)
        ratios, axes = scipy.linalg.eigh(
            *(
                self.atlas.around_ring(torch.from_numpy(part)).numpy()
                for part in (between, self.within_class_covariance)
            )
        )
        return axes * np.sqrt(ratios.clip(0) / (1 + ratios))

    def _points(self, groups: Tensor, pose: Pose) -> np.ndarray:
        return self.atlas.space.placed(groups, pose).flatten(1).cpu().numpy() @ self._axes


def group_means(x: Tensor, groups: np.ndarray) -> Tensor:
    """The mean of each group that occurs, in the order of their numbers."""
    return torch.stack([x[torch.from_numpy(groups == group)].mean(0) for group in np.unique(groups)])
