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
_SHARPNESS_OF_POSE, _TAIL_DEGREES = 4.0, 10.0
# With its full spread, the wearer's offset could pass a few gestures off as others.
_SHARE_OF_OFFSET = 0.3
_WEIGHT_OF_VOTES = 0.7
# Some features nearly repeat others, and add no evidence.
_SHARE_OF_DIMENSIONS = 0.75


@dataclass(frozen=True)
class Match:
    """The `classes` of the `named` groups; `certainty` is the log-probability of each name, taken on its own."""

    pose: Pose
    named: np.ndarray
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
        self._poses, self._log_shares = atlas.poses[:count], atlas.pose_shares[:count].log().cpu().numpy()

    def match(
        self,
        groups: Tensor,
        known: np.ndarray | None = None,
        last_is_rest: bool = False,
        votes: np.ndarray | None = None,
    ) -> Match:
        """The likeliest pose for the means of some groups, and unless their classes are `known`, one class for each.

        `votes` (groups x classes) are log-probabilities from before calibration, which it takes evidence to overrule.
        Of more groups than there are classes, those that fit worst get no name.
        """
        variances, means = self._interaction_variances + _GROUP_NOISE, self._means[self.classes]
        shared = _SHARE_OF_OFFSET * self._subject_variances
        count = min(len(groups), len(means))
        pull = shared / (variances + count * shared)
        leaning = np.zeros((len(groups), len(means))) if votes is None else _WEIGHT_OF_VOTES * votes
        if last_is_rest:
            leaning[-1, self.classes != self.rest] = leaning[:-1, self.classes == self.rest] = -np.inf
        points = self._points(torch.cat([self.atlas.space.placed(groups, pose) for pose in self._poses]))
        points = points.reshape(len(self._poses), len(groups), -1)
        offsets = pull * (points - means.mean(0)).sum(1) * count / max(len(groups), len(means))
        poses = np.arange(len(self._poses))[:, None]
        # The offset and the names depend on each other; three rounds settle them.
        for _ in range(3):
            closeness = _closeness((points - offsets[:, None]) / np.sqrt(variances), means / np.sqrt(variances))
            scores = closeness + leaning
            pairs = [
                scipy.optimize.linear_sum_assignment(-of_pose)
                if known is None
                else (np.arange(count), np.searchsorted(self.classes, known))
                for of_pose in scores
            ]
            named, chosen = np.array(pairs).swapaxes(0, 1)
            offsets = pull * (points[poses, named] - means[chosen]).sum(1)
        evidence = scores[poses, named, chosen].sum(1)
        evidence -= (offsets**2 / shared.clip(1e-12)).sum(1) / (2 * _TEMPERATURE)
        best = int(np.argmax(_SHARPNESS_OF_POSE * evidence + self._log_shares))
        certainty = scipy.special.log_softmax(closeness[best], axis=1)[named[best], chosen[best]]
        return Match(self._poses[best], named[best], self.classes[chosen[best]], certainty)

    def posterior(self, groups: Tensor, classes: np.ndarray, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The wearer's offset and all their class means, from the placed means of some `seconds` of some `classes`."""
        residuals = self._points(groups) - self._means[classes]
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

    def _points(self, groups: Tensor) -> np.ndarray:
        return groups.flatten(1).cpu().numpy() @ self._axes


def _closeness(points: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Tempered log-likelihoods under Student's t, so that one odd gesture cannot decide the names of the others."""
    distances = (points**2).sum(-1, keepdims=True) - 2 * points @ means.T + (means**2).sum(1)
    power = _SHARE_OF_DIMENSIONS * (means.shape[1] + _TAIL_DEGREES) / (2 * _TEMPERATURE)
    return -power * np.log(distances.clip(0) + _TAIL_DEGREES)


def group_means(x: Tensor, groups: np.ndarray) -> Tensor:
    """The mean of each group that occurs, in the order of their numbers."""
    return torch.stack([x[torch.from_numpy(groups == group)].mean(0) for group in np.unique(groups)])
