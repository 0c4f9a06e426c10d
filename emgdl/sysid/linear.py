"""Linear difference equations, and the one that least squares gives: ARX."""

import itertools

import numpy as np
import torch
from scipy.signal import lfilter, lfiltic
from torch import Tensor

from emgdl.sysid.dynamics import Dynamics, Horizon, Parameters, lagged
from emgdl.sysid.series import Segment, joined


class DifferenceEquation(Dynamics):
    """y(k) = sum_j a_j y(k - j) + sum_i b_i v(k - i) + constant, where v is the `drive` and i and j count from 1."""

    a: Tensor
    b: Tensor
    constant: Tensor

    def __init__(self, horizon: Horizon) -> None:
        super().__init__(horizon)
        for name in ("a", "b", "constant"):
            self.register_buffer(name, torch.zeros(1, dtype=torch.float64))

    def drive(self, u: np.ndarray) -> np.ndarray:
        return u

    def one_step(self, segment: Segment) -> np.ndarray:
        outputs = delayed_sum(self.a.numpy(), segment.y) + self._forcing(segment.u)
        return outputs[self.horizon.lead :]

    def free_run(self, u: np.ndarray, first: np.ndarray) -> np.ndarray:
        return response(self.a.numpy(), self._forcing(u)[len(first) :], first)

    def described(self) -> Parameters:
        return {"a": self.a.tolist(), "b": self.b.tolist(), "constant": self.constant.item()}

    def _forcing(self, u: np.ndarray) -> np.ndarray:
        return delayed_sum(self.b.numpy(), self.drive(u)) + self.constant.item()


class ARX(DifferenceEquation):
    """Least squares one step ahead. Schwarz's criterion chooses the order, and the input's first and last delay."""

    def fit(self, segments: list[Segment]) -> None:
        inputs, outputs, lead = self.horizon.input_delay, self.horizon.output_delay, self.horizon.lead
        x = lagged(segments, range(1, inputs + 1), range(1, outputs + 1), lead)
        y = joined(segments, lead).y
        # Standardised, or the units would decide which columns the solver takes for noise.
        centres, spreads = x.mean(0), np.where(np.ptp(x, axis=0) > 0, x.std(0), np.inf)
        standard, centred = (x - centres) / spreads, y - y.mean()
        fits = []
        for order in range(1, outputs + 1):
            for first, last in itertools.combinations(range(inputs + 1), 2):
                used, weights = [*range(first, last), *range(inputs, inputs + order)], np.zeros(inputs + order)
                weights[used] = np.linalg.lstsq(standard[:, used], centred)[0]
                errors = standard[:, : len(weights)] @ weights - centred
                fits.append((_schwarz(errors, y, len(used)), weights / spreads[: len(weights)], last))
        _, weights, last = min(fits, key=lambda fit: fit[0])
        self.replace(a=weights[inputs:], b=weights[:last], constant=y.mean() - centres[: len(weights)] @ weights)

    def described(self) -> Parameters:
        return super().described() | {"stable": bool((np.abs(np.roots([1, *-self.a.numpy()])) < 1).all())}


def delayed_sum(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """sum_i weights_i values(k - i), from i = 1, along the first axis."""
    return lfilter([0, *weights], [1, 0], values, axis=0)


def response(a: np.ndarray, forcing: np.ndarray, first: np.ndarray) -> np.ndarray:
    """y(k) = sum_j a_j y(k - j) + forcing(k), going on from the `first` outputs."""
    return lfilter([1], [1, *-a], forcing, zi=lfiltic([1], [1, *-a], first[::-1]))[0]


def _schwarz(errors: np.ndarray, y: np.ndarray, parameters: int) -> float:
    """Lower is better. Errors that are only rounding count as equal, so that the smallest exact model wins."""
    return len(errors) * np.log(np.mean(errors**2) + 1e-14 * y.var() + 1e-300) + parameters * np.log(len(errors))
