"""Second-order systems that are fitted to their error in free run, which noise on the output does not bias."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from scipy.interpolate import make_interp_spline
from scipy.linalg import expm
from scipy.optimize import least_squares
from scipy.signal import lfilter
from torch import Tensor

from emgdl.sysid.dynamics import Horizon, Parameters
from emgdl.sysid.linear import DifferenceEquation, delayed_sum, response
from emgdl.sysid.series import Segment, joined

_KNOTS = 8
_SMOOTHING = 1e-4
# In radians per sample, up to half the rate.
_FREQUENCIES, _DAMPINGS = (1e-3, np.pi), (1e-3, 30.0)
_STARTS = list(itertools.product(np.log(np.geomspace(0.01, 2, 12)), np.log([0.15, 1.0])))


class _Fit(NamedTuple):
    """`frequency` is in radians per sample, and the gain of `a` and `b` is 1. `weights` are those of the drives."""

    frequency: float
    damping: float
    delay: int
    a: np.ndarray
    b: np.ndarray
    weights: np.ndarray
    errors: np.ndarray


class _SecondOrder(DifferenceEquation):
    """w^2 / (s^2 + 2 z w s + w^2) after a dead time of whole samples, with the input held between samples."""

    physics: Tensor

    def __init__(self, horizon: Horizon) -> None:
        super().__init__(horizon)
        self.register_buffer("physics", torch.zeros(3, dtype=torch.float64))

    def described(self) -> Parameters:
        return dict(
            zip(("natural_frequency_rad_s", "damping_ratio", "dead_time_s"), self.physics.tolist(), strict=True)
        )

    def _fit_with(
        self, segments: list[Segment], drives: Callable[[np.ndarray], np.ndarray], penalty: np.ndarray
    ) -> _Fit:
        """The drive is a weighted sum of the `drives` (samples x terms). `penalty` @ weights should be near zero.

        The output is linear in the weights, so they are solved for, and only w and z are searched.
        """
        lead, terms = self.horizon.lead, [drives(u) for u, _ in segments]
        spread = joined(segments).y.std() or 1.0

        def solve(logs: np.ndarray, delay: int) -> _Fit:
            frequency, damping = np.exp(logs)
            a, b = _sampled(frequency, damping)
            b = np.pad(b, (delay, 0))
            x = np.vstack([lfilter([1], [1, *-a], delayed_sum(b, term)[lead:], axis=0) for term in terms])
            unexplained = np.concatenate([y[lead:] - response(a, 0 * y[lead:], y[:lead]) for _, y in segments])
            x, unexplained = np.vstack([x, np.sqrt(len(x)) * penalty]), np.pad(unexplained, (0, len(penalty)))
            weights = np.linalg.lstsq(x, unexplained)[0]
            return _Fit(frequency, damping, delay, a, b, weights, (x @ weights - unexplained) / spread)

        def search(delay: int) -> _Fit:
            start = min(_STARTS, key=lambda logs: _cost(solve(np.array(logs), delay)))
            bounds = np.log([_FREQUENCIES, _DAMPINGS]).T
            return solve(least_squares(lambda logs: solve(logs, delay).errors, start, bounds=bounds).x, delay)

        best, rate = min(map(search, range(self.horizon.input_delay - 1)), key=_cost), self.horizon.rate
        self.replace(a=best.a, physics=np.array([best.frequency * rate, best.damping, best.delay / rate]))
        return best


class MassSpringDamper(_SecondOrder):
    """The drive is gain u + offset."""

    def fit(self, segments: list[Segment]) -> None:
        every = joined(segments).u
        centre, spread = every.mean(), np.ptp(every) or 1.0
        best = self._fit_with(segments, lambda u: np.vander((u - centre) / spread, 2), np.zeros((0, 2)))
        gain = best.weights[0] / spread
        self.replace(b=gain * best.b, constant=(best.weights[1] - gain * centre) * best.b.sum())

    def described(self) -> Parameters:
        restoring = 1 - self.a.sum().item()
        return {
            "gain": self.b.sum().item() / restoring,
            "offset": self.constant.item() / restoring,
        } | super().described()


class Hammerstein(_SecondOrder):
    """The drive is a curve of the input: the output at which a steady input would settle, as a recruitment curve is.

    It is straight between evenly spaced `knots`, and beyond the outer ones.
    """

    knots: Tensor
    levels: Tensor

    def __init__(self, horizon: Horizon) -> None:
        super().__init__(horizon)
        self.register_buffer("knots", torch.zeros(_KNOTS, dtype=torch.float64))
        self.register_buffer("levels", torch.zeros(_KNOTS, dtype=torch.float64))

    def fit(self, segments: list[Segment]) -> None:
        every = joined(segments).u
        self.replace(knots=every.min() + np.linspace(0, np.ptp(every) or 1, _KNOTS))
        # A slight cost on bends keeps the curve straight where the input never was.
        best = self._fit_with(segments, self._shares, np.sqrt(_SMOOTHING) * np.diff(np.eye(_KNOTS), 2, axis=0))
        self.replace(b=best.b, levels=best.weights)

    def drive(self, u: np.ndarray) -> np.ndarray:
        return self._shares(u) @ self.levels.numpy()

    def described(self) -> Parameters:
        return super().described() | {"knots": self.knots.tolist(), "levels": self.levels.tolist()}

    def _shares(self, u: np.ndarray) -> np.ndarray:
        """Samples x knots: how much each knot's level counts."""
        return make_interp_spline(self.knots.numpy(), np.eye(len(self.knots)), k=1)(u)


def _cost(fit: _Fit) -> float:
    return float(fit.errors @ fit.errors)


def _sampled(frequency: float, damping: float) -> tuple[np.ndarray, np.ndarray]:
    """The exact a and b under a zero-order hold, as SciPy's `cont2discrete` gives them in many times as long."""
    step = expm(np.array([[0, 1, 0], [-(frequency**2), -2 * damping * frequency, frequency**2], [0, 0, 0]]))
    a = np.array([step[0, 0] + step[1, 1], -np.exp(-2 * damping * frequency)])
    return a, np.array([step[0, 2], 1 - a.sum() - step[0, 2]])
