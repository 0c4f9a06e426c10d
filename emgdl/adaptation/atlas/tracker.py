"""Keeps the atlas fitted to its wearer during use, with no labels.

The signal is cut into holds, each known by its mean features. The latest holds are labelled together, again and again,
and say where the classes lie just now. Those that grow old are learnt for good: they say where the classes lie on any
day, and how days differ.
"""

import torch
from torch import Tensor

from emgdl.adaptation.atlas.atlas import Atlas
from emgdl.adaptation.atlas.first_reading import FirstReading, Gatherer
from emgdl.adaptation.atlas.holds import holds_in
from emgdl.adaptation.sample import is_personal, kept_classes, rest_of
from emgdl.core.electrodes import Pose
from emgdl.core.errors import require
from emgdl.pipeline.model import EMGModel

_HOLDS_PER_CLASS, _HALF_LIFE_PER_CLASS, _HOLDS_TO_TRUST = 12, 6, 3.0
# The log odds of a class against its usual nearest neighbour, at its own mean.
_ODDS_OF_NEIGHBOURS = 4.0
# A class that gets less than this of an even share is favoured, but only so far: its gesture may just be unused.
_FLOOR, _MOST_FAVOUR = 0.75, 5.0
# With fewer of the classes in use, none is favoured and nothing is learnt: those would crowd out the others.
_LEAST_USED, _HOLDS_IF_USED = 0.7, 4.5
# Nor is a class favoured that hardly any hold resembles.
_HOLDS_IF_SEEN = 1.0
_HOLDS_OF_START, _HOLDS_IN_A_MEAN, _PULL_OF_START = 10, 60, 0.15
_HOLDS_OF_ASSUMED_DAYS, _HOLDS_IN_COVARIANCE, _HOLDS_PER_REFIT, _MOST_LEARNT_SHARE = 300, 3000, 40, 0.8
_MOST_VOTES, _HOLDS_TO_OUTVOTE, _FAVOUR_OF_REST = 3.0, 200, 2.5
_POSE_HALF_LIFE, _POSE_RATE, _MOST_POSE_EVIDENCE, _EVIDENCE_TO_TURN = 25, 0.3, 4.0, 1.75
_DEAD_SHARE, _VARIANCE_IF_DEAD = 0.01, 100.0
_MOST_SLIP, _SHARE_OF_FALLBACK = 0.75, 0.5
_NO_REST = -1


class Tracker(Gatherer):
    """Its memory is bounded: the latest `holds` with their `labels`, each class's mean, and one covariance."""

    level: Tensor
    holds: Tensor
    labels: Tensor
    first_means: Tensor
    means: Tensor
    counts: Tensor
    day_covariance: Tensor
    offset_gain: Tensor
    pose_evidence: Tensor
    dead: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.started, self.varied, self.learnt, self.since_refit, self.turns = False, False, 0, 0, 0
        self.level, self.run, self.knows_wearer, self.calibrated_favour = torch.zeros(()), 0, True, 0.0

    def check(self, model: EMGModel) -> None:
        require(
            model.atlas is not None and model.atlas.vote > 0,
            "'track' refits the atlas, which has no vote in this recipe. Use the recipe 'default', or set atlas.vote.",
        )

    @torch.no_grad()
    def update(self, model: EMGModel, windows: Tensor) -> None:
        atlas = model.atlas
        if not self.started:
            self._start(model)
        if not torch.equal(dead := _dead_channels(windows), self.dead):
            self.dead, self.holds, self.labels = dead, self.holds[:0], self.labels[:0]
            self._refit(model)
        self.learn(model, atlas.bounded(atlas.descriptor(windows)))

    def learn(self, model: EMGModel, points: Tensor) -> None:
        """`points` are successive windows in the atlas's space."""
        holds, self.level, self.run = holds_in(model.atlas.space, points, self.level.to(points), self.run)
        if counting := [hold.points.mean(0) for hold in holds if hold.counts]:
            self._track(model, model.atlas.space.placed(torch.stack(counting), model.pose))
        if not self.dead.any() and (reading := self.gather(model, holds)):
            self._take_up(model, reading)

    def _track(self, model: EMGModel, holds: Tensor) -> None:
        atlas, rest = model.atlas, rest_of(model)
        kept, rest = torch.from_numpy(kept_classes(model)).to(holds.device), _NO_REST if rest is None else rest
        by_pose = atlas.fallback.by_pose(*atlas.arguments(holds))[..., kept].logsumexp(2)
        labels = kept[by_pose.logsumexp(0).argmax(1)]
        self._weigh_poses(atlas, by_pose[:, labels != rest].logsumexp(2), labels[labels != rest])
        evidence = self.pose_evidence.sum(0)
        step = atlas.poses[int(evidence.argmax())]
        # A mere slip is one of the ways in which days differ, and is learnt as such.
        if evidence.max() > _EVIDENCE_TO_TURN * len(kept) and (
            step.mirrored or abs(step.shift) > _MOST_SLIP * atlas.space.rows_per_pool
        ):
            self._turn(model, step)
            return
        self.holds, self.labels = torch.cat([self.holds, holds.flatten(1)]), torch.cat([self.labels, labels])
        self._learn_old_holds(model, len(kept), rest)
        self._relabel(atlas, kept)

    def _take_up(self, model: EMGModel, reading: FirstReading) -> None:
        """What was learnt before rested on worse labels, and goes."""
        atlas = model.atlas
        self.first_means, self.means, self.counts = reading.means, reading.means.clone(), self.counts * 0
        self.day_covariance = atlas.interaction_covariance + atlas.between_subject_covariance
        self.knows_wearer, self.learnt = True, self.gestures_gathered
        self._begin_anew(model, reading.pose)

    def _start(self, model: EMGModel) -> None:
        atlas = model.atlas
        (classes, size), empty = atlas.means.shape, atlas.means.new_zeros
        self.dead = empty(model.window.channels).bool()
        self.started, self.holds, self.labels, self.counts = True, empty(0, size), empty(0).long(), empty(classes)
        self.first_means, self.means = atlas.wearer.centres.clone(), atlas.wearer.centres.clone()
        self.day_covariance = atlas.interaction_covariance + atlas.between_subject_covariance
        self.pose_evidence = empty(classes, len(atlas.poses))
        calibrated = atlas.fallback is not None
        self.calibrated_favour = float(atlas.fallback.rest_favour.max()) if calibrated else 0.0
        # A stranger's labels are too often wrong to learn from, until their first signal has been read as a whole.
        self.knows_wearer = calibrated or is_personal(model)
        self._refit(model)
        if not calibrated:
            self.begin_gathering(model)
            atlas.fallback.set(expected_poses=atlas.pose_shares.clamp_min(1e-12))

    def _refit(self, model: EMGModel) -> None:
        atlas = model.atlas
        within, shared = atlas.within_class_covariance + self._deadness(model), atlas.between_subject_covariance
        days = torch.lerp(atlas.interaction_covariance + shared, self.day_covariance, _MOST_LEARNT_SHARE)
        atlas.expect(atlas.wearer.centres.clone(), within + days / 2)
        atlas.expect_usual_pose()
        atlas.fall_back_on(self.means, within + days, _SHARE_OF_FALLBACK)
        if self.dead.any():
            # The network still sees the dead channel, so it gets the least say, about rest too.
            trust, favour = 1.0, 0.0
        elif is_personal(model):
            # The network knows a few days and learns nothing during use, so the atlas comes to outvote it.
            trust, favour = self.learnt / (self.learnt + _HOLDS_TO_OUTVOTE), self.calibrated_favour
        else:
            # A network that knows many people is the only check on what was learnt without labels.
            trust, favour = 0.0, _FAVOUR_OF_REST
        atlas.favour_rest(rest_of(model), favour)
        atlas.weight.fill_(atlas.vote * (1 + (_MOST_VOTES - 1) * trust))
        # How much of what a few classes' residuals have in common is an offset of them all.
        self.offset_gain = torch.linalg.solve((shared + (within + days) / 3).cpu().double(), shared.cpu().double()).to(
            days
        )
        self.since_refit = 0

    def _deadness(self, model: EMGModel) -> Tensor:
        """A covariance so wide on the dead channels' features that they no longer count."""
        atlas, features = model.atlas, len(model.atlas.descriptor.gain_response)
        identity = torch.eye(len(self.dead), device=self.dead.device)
        units = torch.einsum("dc,fg->dfcg", identity[self.dead], torch.eye(features).to(identity)).flatten(0, 1)
        if not len(units):
            return torch.zeros_like(atlas.within_class_covariance)
        directions = atlas.space.placed(atlas.space(units), model.pose).flatten(1)
        return _VARIANCE_IF_DEAD * directions.T @ directions

    def _weigh_poses(self, atlas: Atlas, by_pose: Tensor, labels: Tensor) -> None:
        """One gesture that is turned looks like another, so each class has one say, however long it is held."""
        assert atlas.fallback is not None
        likelihoods = by_pose - atlas.fallback.expected_poses.log()[:, None]
        for label, column in zip(labels.tolist(), likelihoods.T, strict=True):
            self.pose_evidence *= 0.5 ** (1 / _POSE_HALF_LIFE)
            gains = (column - column[0]).clamp(-_MOST_POSE_EVIDENCE, _MOST_POSE_EVIDENCE)
            self.pose_evidence[label].lerp_(gains, _POSE_RATE)

    def _turn(self, model: EMGModel, step: Pose) -> None:
        """The array was put on anew. The latest holds are of the old fitting, or were misread, and are not learnt."""
        self.turns += 1
        if self.gathering:
            self.begin_gathering(model)
        self._begin_anew(model, model.atlas.space.after(model.pose, step))

    def _begin_anew(self, model: EMGModel, pose: Pose) -> None:
        model.pose, self.holds, self.labels = pose, self.holds[:0], self.labels[:0]
        self.pose_evidence.zero_()
        model.atlas.wearer.set(centres=self.means)
        self._refit(model)

    def _learn_old_holds(self, model: EMGModel, classes: int, rest: int) -> None:
        """Rest has its own room among the holds, so no length of it can push the gestures out."""
        resting, learns = self.labels == rest, self.varied and not self.dead.any()
        old = torch.zeros_like(resting)
        old[resting.nonzero()[:-_HOLDS_PER_CLASS, 0]] = True
        old[(~resting).nonzero()[: -_HOLDS_PER_CLASS * (classes - (rest != _NO_REST)), 0]] = True
        for hold, label in zip(self.holds[old], self.labels[old].tolist(), strict=True) if learns else ():
            residual = hold - self.means[label]
            self.counts[label] += 1
            rate = 1 / min(float(self.counts[label]) + _HOLDS_OF_START, _HOLDS_IN_A_MEAN)
            self.means[label] += rate * (residual + _PULL_OF_START * (self.first_means[label] - hold))
            if label != rest:
                self.learnt, self.since_refit = self.learnt + 1, self.since_refit + 1
                rate = 1 / min(self.learnt + _HOLDS_OF_ASSUMED_DAYS, _HOLDS_IN_COVARIANCE)
                self.day_covariance.addr_(residual, residual, beta=1 - rate, alpha=rate)
        self.holds, self.labels = self.holds[~old], self.labels[~old]
        if self.since_refit >= _HOLDS_PER_REFIT:
            self._refit(model)

    def _relabel(self, atlas: Atlas, kept: Tensor) -> None:
        """By the lasting means and an offset that all classes share, never by the last labels: errors do not grow."""
        assert atlas.fallback is not None
        whitening, means, count = atlas.fallback.whitening, self.means[kept], len(self.holds)
        recency = 0.5 ** (torch.arange(count, 0, -1, device=means.device) / (_HALF_LIFE_PER_CLASS * len(kept)))
        points, centres = (self.holds - means[0]) @ whitening, (means - means[0]) @ whitening
        nearest = torch.cdist(centres, centres).fill_diagonal_(torch.inf).amin(1).median()
        temperature = (nearest.square() / 2 / _ODDS_OF_NEIGHBOURS).clamp(1, 1e3)
        floor, offset = _FLOOR * min(1.0, count / (_HOLDS_PER_CLASS * len(kept))) ** 2, torch.zeros_like(means[0])
        for _ in range(3):
            scores = ((points - offset @ whitening) @ centres.T - centres.square().sum(1) / 2) / temperature
            counts = scores.softmax(1).sum(0)
            self.varied = self.knows_wearer and bool((counts > _HOLDS_IF_USED).float().mean() >= _LEAST_USED)
            shares = _with_floor(scores, floor * self.varied * (counts > _HOLDS_IF_SEEN))
            weights = shares * recency[:, None]
            seen = weights.sum(0)
            residuals = weights.T @ self.holds / seen.clamp_min(1e-6)[:, None] - means
            trust = seen / (seen + _HOLDS_TO_TRUST)
            offset = (trust @ residuals / (trust.sum() + 1)) @ self.offset_gain
        self.labels, now = kept[shares.argmax(1)], self.means + offset
        now[kept] += trust[:, None] * (residuals - offset)
        atlas.wearer.set(centres=now if self.varied else self.means)
        atlas.fallback.set(centres=self.means + offset * self.varied)


def _dead_channels(windows: Tensor) -> Tensor:
    amplitudes = windows.std(-1).amax(0)
    return amplitudes <= _DEAD_SHARE * amplitudes.median()


def _with_floor(scores: Tensor, floor: Tensor) -> Tensor:
    """Holds x classes: probabilities, with a bias toward the classes that would get too few."""
    bias = torch.zeros_like(scores[0])
    for _ in range(8):
        lacking = (floor / scores.shape[1] / (scores + bias).softmax(1).mean(0).clamp_min(1e-6)).log()
        bias = (bias + 1.5 * lacking.clamp(-2, 2)).clamp(0, _MOST_FAVOUR)
    return (scores + bias).softmax(1)
