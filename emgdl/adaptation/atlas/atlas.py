"""The atlas: where each class lies for a typical wearer, and how wearers differ.

It is a linear mixed model. In the usual pose of the ring, a window of class k is `means[k]` plus three normal terms:
the subject's effect, which all classes share; the interaction of subject and class; and the variation within a class.
"""

from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from emgdl.adaptation.atlas.expectation import Expectation, Fallback
from emgdl.adaptation.atlas.space import space_of
from emgdl.core.electrodes import Pose
from emgdl.core.options import NonNegativeFloat, UnitInterval
from emgdl.core.stored_names import StoredNames
from emgdl.features.representations.covariance import SpectralCovariance

# What another day may add beyond all that training showed: spreads of each channel's log gain, and of every feature.
_DRIFT_OF_GAIN, _DRIFT_OF_FEATURES = 0.25, 0.5
# The likelihoods' temperature suits one wearer. With every wearer's spread allowed for, it is too unsure.
_SHARPNESS_FOR_ANYONE, _SHARPNESS_WITH_FALLBACK = 1.8, 1.5
# A calibration fits its own donning better by about 10, and another one by up to 5.
_LOG_ODDS_OF_FALLBACK = 4.0
# A class that was not shown lies only roughly where it is expected, and would lose its windows to those that were.
_FAVOUR_IF_UNSHOWN, _FAVOUR_IN_FALLBACK = 3.0, 1.0
_SLIP, _SHARE_WITHOUT_SLIP, _SHARE_OF_RETURN = 0.7, 0.7, 0.6


class Atlas(StoredNames):
    """Spectral covariances (batch x channels x features) -> log-probabilities, averaged over the poses of the ring.

    `vote` is its weight beside the network, whose own is 1. With none, it serves calibration alone. `any_pose` is
    the share of new wearers who are expected to wear the ring anyhow, and not as training's did.
    """

    stored_names: ClassVar = {
        "within_class_covariance": "scatter",
        "interaction_covariance": "habits",
        "between_subject_covariance": "offsets",
        **{f"wearer.{name}": name for name in ("centres", "whitening", "drifted_variances", "expected_poses")},
    }

    means: Tensor
    within_class_covariance: Tensor
    interaction_covariance: Tensor
    between_subject_covariance: Tensor
    pose_shares: Tensor
    bounds: Tensor
    weight: Tensor
    sharpness: Tensor
    pose_turns: Tensor
    pose_mirrors: Tensor

    def __init__(
        self,
        descriptor: SpectralCovariance,
        classes: int,
        *,
        vote: NonNegativeFloat = 0.0,
        any_pose: UnitInterval = 0.02,
    ) -> None:
        super().__init__()
        self.descriptor, self.vote, self.any_pose = descriptor, vote, any_pose
        self.space = space_of(descriptor)
        self.shape, self.electrodes = self.space.shape, self.space.electrodes
        self.poses = self.space.poses(0.5)
        size = self.shape[0] * self.shape[1]
        shapes = {"means": (classes, size), "pose_shares": (len(self.poses),), "bounds": (2, *self.shape)}
        shapes |= {f"{name}_covariance": (size, size) for name in ("within_class", "interaction", "between_subject")}
        # These and the two expectations are about the present wearer; calibration changes them and keeps the others.
        for name, shape in (*shapes.items(), ("weight", ()), ("sharpness", ())):
            self.register_buffer(name, torch.zeros(shape))
        self.wearer = Expectation(classes, size, len(self.poses))
        self.fallback: Fallback | None = None
        shifts, mirrors = torch.tensor(self.poses).T
        self.register_buffer("pose_turns", self.space.turning_matrices(shifts), persistent=False)
        self.register_buffer("pose_mirrors", mirrors.long(), persistent=False)

    @property
    def total_covariance(self) -> Tensor:
        """Of a stranger's window about its class's usual mean."""
        return self.within_class_covariance + self.interaction_covariance + self.between_subject_covariance

    @property
    def drift(self) -> Tensor:
        return self.gain_covariance(_DRIFT_OF_GAIN, 0.0) + _DRIFT_OF_FEATURES**2 * torch.eye(self.means.shape[1])

    def expect(self, centres: Tensor, covariance: Tensor) -> None:
        """Sets the class means, and the covariance of a window about its class's."""
        self.wearer.spread_by(covariance, self.drift)
        self.wearer.set(centres=centres)
        self.fallback = None

    def expect_anyone(self) -> None:
        self.expect(self.means, self.total_covariance)
        self.wearer.set(expected_poses=self.pose_shares)
        self.weight.fill_(self.vote)
        self.sharpness.fill_(_SHARPNESS_FOR_ANYONE)

    def expect_usual_pose(self) -> None:
        self.wearer.set(expected_poses=torch.eye(len(self.poses))[0])

    def fall_back_on(self, centres: Tensor, covariance: Tensor, share: float) -> None:
        """Keeps room beside a calibration for another posture, effort and fitting of the array."""
        shifts, mirrored = torch.tensor(self.poses).T
        slips = torch.exp(-((shifts / (_SLIP * self.space.rows_per_pool)) ** 2) / 2) * (mirrored == 0)
        poses = (1 - self.any_pose) * torch.lerp(slips / slips.sum(), torch.eye(len(slips))[0], _SHARE_WITHOUT_SLIP)
        self.fallback = self._new_fallback()
        self.fallback.spread_by(covariance, self.drift)
        odds = self.fallback.log_scale() - self.wearer.log_scale() + _LOG_ODDS_OF_FALLBACK
        self.fallback.set(
            centres=centres, expected_poses=poses + max(self.any_pose, 1e-9) / len(poses), log_odds=torch.tensor(odds)
        )
        self.fallback.set(share=torch.tensor(share))
        self.weight.fill_(self.vote / (2 * share))
        self.sharpness.fill_(_SHARPNESS_WITH_FALLBACK)

    def allow_return_from(self, pose: Pose) -> None:
        """A calibration's `pose` is one day's. On the next, the array may well lie where it did in training."""
        assert self.fallback is not None
        known = torch.tensor([self.space.after(Pose(), one) for one in self.poses])
        reached = torch.tensor([self.space.after(pose, step) for step in self.poses])
        shares = (torch.cdist(reached, known, p=1) < 1e-3).to(self.pose_shares) @ self.pose_shares
        self.fallback.set(expected_poses=self.fallback.expected_poses.lerp(shares, _SHARE_OF_RETURN))

    def favour_rest(self, rest: int | None, log_odds: float) -> None:
        """Rest in use is many postures, of which a wearer has shown few. So the network is believed if it sees rest."""
        assert self.fallback is not None
        if rest is not None:
            self.fallback.rest_favour[rest] = log_odds

    def rest_among(self, classes: np.ndarray) -> int | None:
        """The class that is far quieter than the others, if there is one."""
        levels = self.space.level(self.means.unflatten(1, self.shape)).mean(1).cpu().numpy()[classes]
        quietest, *others = np.sort(levels)
        apart = bool(others) and others[0] - quietest > max(0.2, (np.median(others) - quietest) / 4)
        return int(classes[levels.argmin()]) if apart else None

    def bounded(self, described: Tensor) -> Tensor:
        """From the descriptor's values to points in the atlas's space."""
        return self.space(described).clamp(*self.bounds)

    def arguments(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """What an `Expectation` takes for some points."""
        return torch.stack([x, self.space.mirrored(x)]), self.pose_turns, self.pose_mirrors

    def forward(self, x: Tensor) -> Tensor:
        arguments = self.arguments(x)
        fitted = self.wearer(*arguments)
        if self.fallback is None:
            return fitted.log_softmax(-1)
        # A window that looks like the calibration is judged by both, and any other by the fallback alone. So a wrong
        # calibration can be outvoted, and one that has gone out of date falls silent.
        anyone, unshown = self.fallback(*arguments), self.fallback.unshown
        odds = self.fallback.log_odds + _FAVOUR_IN_FALLBACK * unshown
        either = torch.stack([fitted + _FAVOUR_IF_UNSHOWN * unshown, anyone + odds]).logsumexp(0)
        return ((1 - self.fallback.share) * either + self.fallback.share * anyone).log_softmax(-1)

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *others: Any) -> None:
        self.fallback = self._new_fallback() if f"{prefix}fallback.centres" in state else None
        super()._load_from_state_dict(state, prefix, *others)

    def _new_fallback(self) -> Fallback:
        return Fallback(len(self.means), self.means.shape[1], len(self.poses)).to(self.means.device)

    def joined_with(self, network_scores: Tensor, x: Tensor) -> Tensor:
        """The logits of its vote together with a network's log-probabilities."""
        joined = self.sharpness * (network_scores + self.weight * self(x)) / (1 + self.weight)
        if self.fallback is None:
            return joined
        return joined + self.fallback.rest_favour * network_scores.softmax(-1)

    def gain_covariance(self, channel: float, overall: float) -> Tensor:
        """What log-normal gains with these spreads, per channel and shared, add to a covariance."""
        response = self.space.gain_response.cpu().double()
        gains = channel**2 * torch.eye(self.shape[0], dtype=torch.float64) + overall**2
        return torch.kron(gains, torch.outer(response, response))

    def around_ring(self, covariance: Tensor) -> Tensor:
        """The mean of a covariance over all whole turns of the ring: the part of it that holds in any pose."""
        if not self.electrodes.turns:
            return covariance
        blocks = covariance.reshape(*self.shape, *self.shape)
        total = torch.zeros_like(blocks)
        for turn in map(self.electrodes.turned, range(self.electrodes.around)):
            total += blocks[turn][:, :, turn]
        return total.reshape(covariance.shape) / self.electrodes.around
