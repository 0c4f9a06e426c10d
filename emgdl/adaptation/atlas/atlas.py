"""The atlas: where each class lies for a typical wearer, and how wearers differ.

It is a linear mixed model. In the usual pose of the ring, a window of class k is `means[k]` plus three normal terms:
the subject's effect, which all classes share; the interaction of subject and class; and the variation within a class.
"""

from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor

from emgdl.adaptation.atlas.space import space_of
from emgdl.core.options import NonNegativeFloat, UnitInterval
from emgdl.core.stored_names import StoredNames
from emgdl.features.representations.covariance import SpectralCovariance

# Features are far from independent given the class, so their joint likelihood is much too sure of itself.
_TEMPERATURE = 6.0
_TAIL_DEGREES = 10.0
# What another day may add beyond all that training showed: spreads of each channel's log gain, and of every feature.
_DRIFT_OF_GAIN, _DRIFT_OF_FEATURES = 0.4, 0.3
# That temperature suits one wearer. With all wearers' spread allowed for as well, it leaves the verdict too unsure.
_SHARPNESS_FOR_ANYONE = 1.8


class _Expectation(NamedTuple):
    """The part of the atlas's work that is the same for every window, and is kept until the atlas changes.

    Per pose: `mirrors`, `turns` and log `priors`. The other terms give a whitened point's squared distances to the
    classes, over the tails' degrees of freedom.
    """

    mirrors: Tensor
    turns: Tensor
    middle: Tensor
    quadratic: Tensor
    linear: Tensor
    constant: Tensor
    priors: Tensor


class Atlas(StoredNames):
    """Spectral covariances (batch x channels x features) -> log-probabilities, averaged over the poses of the ring.

    `vote` is its weight beside the network, whose own is 1. With none, it serves calibration alone. `any_pose` is
    the share of new wearers who are expected to wear the ring anyhow, and not as training's did.
    """

    stored_names: ClassVar = {
        "within_class_covariance": "scatter",
        "interaction_covariance": "habits",
        "between_subject_covariance": "offsets",
    }

    means: Tensor
    within_class_covariance: Tensor
    interaction_covariance: Tensor
    between_subject_covariance: Tensor
    pose_shares: Tensor
    bounds: Tensor
    centres: Tensor
    whitening: Tensor
    drifted_variances: Tensor
    expected_poses: Tensor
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
        self._kept: _Expectation | None = None
        self.poses = self.space.poses(0.5)
        size = self.shape[0] * self.shape[1]
        population: dict[str, tuple[int, ...]]
        wearer: dict[str, tuple[int, ...]]
        population = {"means": (classes, size), "pose_shares": (len(self.poses),), "bounds": (2, *self.shape)}
        population |= dict.fromkeys(self.stored_names, (size, size))
        # These are what it expects of the present wearer; calibration changes them and keeps the others.
        wearer = {"centres": (classes, size), "whitening": (size, size), "expected_poses": (len(self.poses),)}
        wearer["drifted_variances"] = (size,)
        wearer["weight"] = wearer["sharpness"] = ()
        for name, shape in (population | wearer).items():
            self.register_buffer(name, torch.zeros(shape))
        shifts, mirrors = torch.tensor(self.poses).T
        self.register_buffer("pose_turns", self.space.turning_matrices(shifts), persistent=False)
        self.register_buffer("pose_mirrors", mirrors.long(), persistent=False)

    def expect(self, centres: Tensor, covariance: Tensor) -> None:
        """Sets the class means, and the covariance of a window about its class's."""
        whitening = torch.linalg.inv(torch.linalg.cholesky(covariance.cpu().double())).T
        drift = self.gain_covariance(_DRIFT_OF_GAIN, 0.0) + _DRIFT_OF_FEATURES**2 * torch.eye(len(covariance))
        # On these axes the covariance is diagonal with and without drift, so one product serves both.
        added, axes = torch.linalg.eigh(whitening.T @ drift @ whitening)
        self.whitening.copy_(whitening @ axes)
        self.drifted_variances.copy_(1 + added)
        self.centres.copy_(centres)
        self._kept = None

    def expect_anyone(self) -> None:
        self.expect(
            self.means, self.within_class_covariance + self.interaction_covariance + self.between_subject_covariance
        )
        self.expected_poses.copy_(self.pose_shares)
        self.weight.fill_(self.vote)
        self.sharpness.fill_(_SHARPNESS_FOR_ANYONE)

    def expect_usual_pose(self) -> None:
        self.expected_poses.zero_()[0] = 1
        self._kept = None

    def bounded(self, described: Tensor) -> Tensor:
        """From the descriptor's values to points in the atlas's space."""
        return self.space(described).clamp(*self.bounds)

    def _apply(self, *arguments: Any, **options: Any) -> Any:
        self._kept = None
        return super()._apply(*arguments, **options)

    def _load_from_state_dict(self, *arguments: Any) -> None:
        self._kept = None
        super()._load_from_state_dict(*arguments)

    def _kept_expectation(self) -> _Expectation:
        if torch.compiler.is_exporting():
            return self._expectation()
        if self._kept is None:
            with torch.inference_mode(False), torch.no_grad():
                self._kept = self._expectation()
        return self._kept

    def _expectation(self) -> _Expectation:
        # Any point near the classes would do; it only keeps the numbers small. A class that was never seen is far off.
        middle = self.centres.sort(0).values[(len(self.centres) - 1) // 2]
        centres = (self.centres - middle) @ self.whitening
        # A calibrated atlas expects one pose, and need not try the others; an exported graph cannot choose.
        possible = slice(None) if torch.compiler.is_exporting() else self.expected_poses.nonzero()[:, 0]
        priors = self.expected_poses[possible].log().clamp_min(-1e30)[:, None, None]
        # Each window is judged by whichever fits it: a donning like those seen, or one that has drifted.
        variances = torch.stack([torch.ones_like(self.drifted_variances), self.drifted_variances])
        precisions = 1 / (_TAIL_DEGREES * variances)
        scaled = precisions[:, None] * centres
        return _Expectation(
            self.pose_mirrors[possible],
            self.pose_turns[possible, None],
            middle,
            precisions.T,
            -2 * scaled.flatten(0, 1).T,
            (scaled * centres).sum(-1),
            (priors - variances.log().sum(1) / (2 * _TEMPERATURE))[..., None],
        )

    def forward(self, x: Tensor) -> Tensor:
        mirrors, turns, middle, quadratic, linear, constant, priors = self._kept_expectation()
        sides = torch.stack([x, self.space.mirrored(x)]).index_select(0, mirrors)
        points = ((turns @ sides).flatten(2) - middle) @ self.whitening
        distances = (points.square() @ quadratic)[..., None] + (points @ linear).unflatten(2, constant.shape) + constant
        # Student's t: a window that is far from every class gives a weak verdict, not an extreme one.
        tails = distances.clamp_min(0).log1p() * ((_TAIL_DEGREES + len(middle)) / (2 * _TEMPERATURE))
        return (priors - tails).logsumexp((0, 2)).log_softmax(-1)

    def joined_with(self, network_scores: Tensor, x: Tensor) -> Tensor:
        """The logits of its vote together with a network's log-probabilities."""
        return self.sharpness * (network_scores + self.weight * self(x)) / (1 + self.weight)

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
