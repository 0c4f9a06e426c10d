"""Ways to lower a sum of squared errors, an epoch at a time."""

import math

import torch
from torch import Tensor

from emgdl.training.second_order.objective import SquaredError

_LEAST_DAMPING, _MOST_DAMPING = 1e-12, 1e10
_STRIP = 256


class Solver:
    """`step` runs one epoch, and returns False once no further step can help. `notes` go into the training curves."""

    def step(self, error: SquaredError) -> bool:
        raise NotImplementedError

    def notes(self) -> dict[str, float]:
        return {}


class LevenbergMarquardt(Solver):
    """Solves (J'J + mu I) d = -J'e. mu falls tenfold after a step that lowers the error, and else rises tenfold."""

    alpha, beta = 0.0, 1.0

    def __init__(self, mu: float = 1e-3) -> None:
        self.mu = mu

    def step(self, error: SquaredError) -> bool:
        return self._descend(error, error.curvature())

    def notes(self) -> dict[str, float]:
        return {"mu": self.mu}

    def _descend(self, error: SquaredError, curvature: Tensor) -> bool:
        """One accepted step on beta E_D + alpha E_W."""
        start, (value, gradient) = error.weights, error.gradient()
        before = self.beta * value + self.alpha * float(start.square().sum())
        gradient = gradient + self.alpha / self.beta * start
        while self.mu <= _MOST_DAMPING:
            if (root := _root(curvature, (self.alpha + self.mu) / self.beta)) is not None:
                half = torch.linalg.solve_triangular(root, gradient[:, None], upper=False)
                error.weights = trial = start - torch.linalg.solve_triangular(root.T, half, upper=True)[:, 0]
                if self.beta * error.value() + self.alpha * float(trial.square().sum()) < before:
                    self.mu = max(self.mu / 10, _LEAST_DAMPING)
                    return True
            self.mu *= 10
        error.weights = start
        return False


class BayesianRegularisation(LevenbergMarquardt):
    """MacKay's evidence framework, with the Gauss-Newton Hessian H = 2 beta J'J + 2 alpha I (Foresee and Hagan 1997).

    After each step, gamma = n - 2 alpha trace(inv H), alpha = gamma / (2 E_W) and beta = (N - gamma) / (2 E_D).
    `root` is lower triangular, with root' root = inv H at the present weights.
    """

    def __init__(self, mu: float = 0.005, alpha: float = 0.01, tolerance: float = 1e-3) -> None:
        super().__init__(mu)
        self.alpha, self.tolerance, self.gamma = alpha, tolerance, math.nan
        self._curvature: Tensor | None = None

    def step(self, error: SquaredError) -> bool:
        mu, before = self.mu, (self.alpha, self.beta)
        self._curvature = error.curvature() if self._curvature is None else self._curvature
        if self._descend(error, self._curvature):
            self._curvature = error.curvature()
        else:
            # The weights are the best for this alpha and beta, but these are about to change.
            self.mu = mu
        self.gamma = max(error.size - 2 * self.alpha * float(self.posterior_root().square().sum()), 1e-9)
        self.alpha = self.gamma / (2 * max(float(error.weights.square().sum()), 1e-12))
        # A network that can fit every target would otherwise take the noise for none at all.
        self.beta = max(error.residuals - self.gamma, 1.0) / (2 * max(error.value(), 1e-9 * error.residuals))
        return (
            max(abs(math.log(now / then)) for now, then in zip((self.alpha, self.beta), before, strict=True))
            > self.tolerance
        )

    def posterior_root(self) -> Tensor:
        """The lower triangular R with R'R = inv H, the covariance of the weights."""
        assert self._curvature is not None
        ratio = self.alpha / self.beta
        # Rounding can leave J'J with eigenvalues just below zero.
        while (root := _root(self._curvature, ratio)) is None:
            ratio = 10 * ratio + 1e-12
        return _inverse(root) / math.sqrt(2 * self.beta)

    @property
    def noise(self) -> float:
        """The standard deviation of the targets' noise."""
        return 1 / math.sqrt(2 * self.beta)

    def notes(self) -> dict[str, float]:
        return super().notes() | {"gamma": self.gamma, "alpha": self.alpha, "beta": self.beta}


class ScaledConjugateGradient(Solver):
    """Møller's algorithm (1993): the curvature along a direction comes from a difference of gradients.

    Names follow the paper: p is the direction, r the negative gradient, and lambda keeps the curvature positive.
    """

    def __init__(self, sigma: float = 5e-3, damping: float = 5e-7) -> None:
        self.sigma, self.damping, self._steps = sigma, damping, 0
        self._state: tuple[float, Tensor, Tensor] | None = None

    def step(self, error: SquaredError) -> bool:
        def at(weights: Tensor) -> tuple[float, Tensor]:
            error.weights = weights
            value, gradient = error.gradient()
            return value / 2 / error.residuals, -gradient / error.residuals

        start = error.weights
        if self._state is None:
            value, r = at(start)
            self._state = value, r, r
        value, r, p = self._state
        length, slope = float(p @ p), float(p @ r)
        if not length * slope:
            return False
        probe = self.sigma / math.sqrt(length)
        curvature = float(p @ (r - at(start + probe * p)[1])) / probe
        if curvature + self.damping * length <= 0:
            self.damping = -2 * curvature / length
        while self.damping <= _MOST_DAMPING:
            delta = curvature + self.damping * length
            new_value, new_r = at(start + slope / delta * p)
            agreement = 2 * delta * (value - new_value) / slope**2 if math.isfinite(new_value) else -10.0
            if agreement >= 0.75:
                self.damping = max(self.damping / 4, _LEAST_DAMPING)
            elif agreement < 0.25:
                self.damping += delta * (1 - agreement) / length
            if agreement >= 0:
                self._steps += 1
                keep = float(new_r @ (new_r - r)) / slope if self._steps % error.size else 0.0
                self._state = new_value, new_r, new_r + keep * p
                return True
        error.weights = start
        return False


class Momentum(Solver):
    """Backpropagation with momentum, on half the squared error of a window, averaged over each small batch."""

    def __init__(self, learning_rate: float, momentum: float, batch_size: int) -> None:
        self.learning_rate, self.momentum, self.batch_size = learning_rate, momentum, batch_size
        self._optimizer: torch.optim.SGD | None = None

    @torch.enable_grad()
    def step(self, error: SquaredError) -> bool:
        if self._optimizer is None:
            self._optimizer = torch.optim.SGD(error.module.parameters(), self.learning_rate, self.momentum)
        for x, y in error.chunks():
            for rows in torch.randperm(len(x)).split(self.batch_size):
                ((error.module(x[rows]) - y[rows]).square().sum() / 2 / len(rows)).backward()
                self._optimizer.step()
                self._optimizer.zero_grad()
        return True


def _root(matrix: Tensor, ridge: float) -> Tensor | None:
    """Cholesky's factor of matrix + ridge I, if that is positive definite."""
    # A strip of columns at a time: on a whole matrix, torch spends longer on copying its triangle than on factoring.
    root = torch.zeros_like(matrix)
    for at in range(0, len(matrix), _STRIP):
        end = at + _STRIP
        strip = matrix[at:, at:end].addmm(root[at:, :at], root[at:end, :at].T, alpha=-1)
        strip.diagonal().add_(ridge)
        corner, failed = torch.linalg.cholesky_ex(strip[:_STRIP])
        if failed:
            return None
        root[at:end, at:end] = corner
        root[end:, at:end] = torch.linalg.solve_triangular(corner.T, strip[_STRIP:], upper=True, left=False)
    return root


def _inverse(lower: Tensor) -> Tensor:
    """By halves, so that little work is spent on the zeros."""
    half = len(lower) // 2
    if half < 200:
        return torch.linalg.solve_triangular(lower, torch.eye(len(lower)).to(lower), upper=False)
    inverse = torch.zeros_like(lower)
    inverse[:half, :half] = first = _inverse(lower[:half, :half])
    inverse[half:, half:] = second = _inverse(lower[half:, half:])
    inverse[half:, :half] = -second @ (lower[half:, :half] @ first)
    return inverse
