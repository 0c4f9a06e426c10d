"""Where the atlas expects each class's windows, and how likely a window is there."""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

# Features are far from independent given the class, so their joint likelihood is much too sure of itself.
TEMPERATURE = 6.0
_TAIL_DEGREES = 10.0


class _Terms(NamedTuple):
    """The part of the work that is the same for every window, and is kept until the expectation changes.

    The `possible` poses have log `priors`. The other terms give a whitened point's squared distances to the classes,
    over the tails' degrees of freedom.
    """

    possible: Tensor
    middle: Tensor
    quadratic: Tensor
    linear: Tensor
    constant: Tensor
    priors: Tensor


class Expectation(nn.Module):
    """A Student's t for each class, in each of the `expected_poses`, with and without drift."""

    centres: Tensor
    whitening: Tensor
    drifted_variances: Tensor
    expected_poses: Tensor

    def __init__(self, classes: int, size: int, poses: int) -> None:
        super().__init__()
        self._kept: _Terms | None = None
        shapes = {"centres": (classes, size), "whitening": (size, size), "drifted_variances": (size,)}
        for name, shape in (shapes | {"expected_poses": (poses,)}).items():
            self.register_buffer(name, torch.zeros(shape))

    def spread_by(self, covariance: Tensor, drift: Tensor) -> None:
        """Sets the covariance of a window about its class's centre, and what drift may add to it."""
        whitening = torch.linalg.inv(torch.linalg.cholesky(covariance.cpu().double())).T
        # On these axes the covariance is diagonal with and without drift, so one product serves both.
        added, axes = torch.linalg.eigh(whitening.T @ drift @ whitening)
        self.set(whitening=whitening @ axes, drifted_variances=1 + added)

    def set(self, **values: Tensor) -> None:
        for name, value in values.items():
            getattr(self, name).copy_(value)
        self._kept = None

    def log_scale(self) -> float:
        """What `forward` leaves out because all classes share it; it matters between two expectations."""
        return float(torch.linalg.slogdet(self.whitening.cpu().double())[1]) / TEMPERATURE

    def forward(self, sides: Tensor, turns: Tensor, mirrors: Tensor) -> Tensor:
        """Batch x classes: tempered log-likelihoods. `sides` has the points as they are, and mirrored."""
        return self.by_pose(sides, turns, mirrors).logsumexp((0, 2))

    def by_pose(self, sides: Tensor, turns: Tensor, mirrors: Tensor) -> Tensor:
        """Possible poses x batch x 2 x classes: without drift and with it."""
        possible, middle, quadratic, linear, constant, priors = self._kept_terms()
        posed = turns[possible, None] @ sides.index_select(0, mirrors[possible])
        points = (posed.flatten(2) - middle) @ self.whitening
        distances = (points.square() @ quadratic)[..., None] + (points @ linear).unflatten(2, constant.shape) + constant
        # Student's t: a window that is far from every class gives a weak verdict, not an extreme one.
        return priors - distances.clamp_min(0).log1p() * ((_TAIL_DEGREES + len(middle)) / (2 * TEMPERATURE))

    def _apply(self, *arguments: Any, **options: Any) -> Any:
        self._kept = None
        return super()._apply(*arguments, **options)

    def _load_from_state_dict(self, *arguments: Any) -> None:
        self._kept = None
        super()._load_from_state_dict(*arguments)

    def _kept_terms(self) -> _Terms:
        if torch.compiler.is_exporting():
            # An exported graph cannot choose among the poses by their values.
            return self._terms(torch.arange(len(self.expected_poses)))
        if self._kept is None:
            with torch.inference_mode(False), torch.no_grad():
                self._kept = self._terms(self.expected_poses.nonzero()[:, 0])
        return self._kept

    def _terms(self, possible: Tensor) -> _Terms:
        # Any point near the classes would do; it only keeps the numbers small. A class that was never seen is far off.
        middle = self.centres.sort(0).values[(len(self.centres) - 1) // 2]
        centres = (self.centres - middle) @ self.whitening
        priors = self.expected_poses[possible].log().clamp_min(-1e30)[:, None, None]
        # Each window is judged by whichever fits it: a donning like those seen, or one that has drifted.
        variances = torch.stack([torch.ones_like(self.drifted_variances), self.drifted_variances])
        precisions = 1 / (_TAIL_DEGREES * variances)
        scaled = precisions[:, None] * centres
        return _Terms(
            possible,
            middle,
            precisions.T,
            -2 * scaled.flatten(0, 1).T,
            (scaled * centres).sum(-1),
            (priors - variances.log().sum(1) / (2 * TEMPERATURE))[..., None],
        )


class Fallback(Expectation):
    """What holds for any donning, beside an expectation that is fitted to one.

    `log_odds` weighs the two for each window, and `share` is the part of the vote that is the fallback's in any case.
    `unshown` marks the classes that the other was fitted without. `rest_favour` is above 0 for rest, if at all.
    """

    unshown: Tensor
    rest_favour: Tensor
    log_odds: Tensor
    share: Tensor

    def __init__(self, classes: int, size: int, poses: int) -> None:
        super().__init__(classes, size, poses)
        self.register_buffer("log_odds", torch.zeros(()))
        self.register_buffer("share", torch.zeros(()))
        self.register_buffer("unshown", torch.zeros(classes))
        self.register_buffer("rest_favour", torch.zeros(classes))

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *others: Any) -> None:
        # A model that was saved without these favours no class.
        for name in ("unshown", "rest_favour"):
            state.setdefault(prefix + name, getattr(self, name))
        super()._load_from_state_dict(state, prefix, *others)
