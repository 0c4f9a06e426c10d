"""The recipes' trainers that fit a network's outputs by squared error: to codes of the classes, or to a signal."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal

import numpy as np
import torch
from torch import Tensor

from emgdl.core.errors import require, warn
from emgdl.core.options import PositiveFloat, PositiveInt, UnitInterval
from emgdl.data.windowset import WindowSet
from emgdl.models.coding import Coding
from emgdl.models.outputs import NetworkOutputs, weight_count
from emgdl.pipeline.model import EMGModel
from emgdl.pipeline.posterior import Posterior
from emgdl.training.second_order import solvers
from emgdl.training.second_order.objective import Chunks, SquaredError
from emgdl.training.setup import Curves, TrainingSetup, check_unaugmented

_VALIDATION_WINDOWS = 4096
_VALUES_KEPT = 1 << 24


@dataclass(frozen=True, kw_only=True)
class _LeastSquares:
    """At most `epochs`. With `patience`, it stops after so many without a lower validation loss, and keeps the best."""

    epochs: PositiveInt = 100
    patience: PositiveInt | None = 6
    accelerator: Literal["auto", "cpu", "gpu", "cuda", "mps"] = "auto"
    dtype: ClassVar[torch.dtype] = torch.float32

    @property
    def needs_validation(self) -> bool:
        return self.patience is not None

    def solver(self) -> solvers.Solver:
        raise NotImplementedError

    def check(self, model: EMGModel) -> None:
        check_unaugmented(model)
        require(
            not any(
                isinstance(layer, torch.nn.RNNBase | torch.nn.modules.batchnorm._BatchNorm)
                for layer in model.network.modules()
            ),
            f"'{model.recipe.training['name']}' cannot train a network with batch norm or recurrence. "
            "Set training.name to 'gradient'.",
        )

    def fit(self, setup: TrainingSetup) -> Curves:
        return self._solve(setup, self.solver())

    def _solve(self, setup: TrainingSetup, solver: solvers.Solver) -> Curves:
        from emgdl.training.second_order.module import LeastSquares

        model, validation = setup.model, setup.validation.thinned(_VALIDATION_WINDOWS)
        outputs = NetworkOutputs(model.network)
        coding = model.task.coding(model.network)
        if self.needs_validation and not len(validation):
            warn("There are too few recordings for a validation part, so training does not stop early.")

        shuffled = setup.train[np.random.default_rng(setup.seed).permutation(len(setup.train))]
        error = SquaredError(outputs.to(self.dtype), _chunks(setup, shuffled, coding))
        watched = SquaredError(outputs, _chunks(setup, validation, coding)) if len(validation) else None
        hits = None if coding is None else partial(_hits, coding.codes)
        curves = LeastSquares(solver, error, watched, self.patience, hits).run(
            self.epochs, self.accelerator, model.recipe.trainer
        )
        outputs.float()
        if coding is not None:
            held = validation if len(validation) else shuffled[:_VALIDATION_WINDOWS]
            x, labels = zip(*setup.scaled_batches(held), strict=True)
            with torch.no_grad():
                coding.fit(outputs(torch.cat(x)), torch.cat(labels))
        return curves


def _hits(codes: Tensor, values: Tensor, targets: Tensor) -> Tensor:
    nearest = torch.cdist(torch.stack([values, targets]), codes.to(values)[None]).argmin(-1)
    return nearest[0] == nearest[1]


def _chunks(setup: TrainingSetup, windows: WindowSet, coding: Coding | None) -> Chunks:
    codes = None if coding is None else coding.codes

    def read() -> Iterator[tuple[Tensor, Tensor]]:
        return ((x, answers if codes is None else codes[answers]) for x, answers in setup.scaled_batches(windows))

    if len(windows) * math.prod(setup.model.inputs.shape) > _VALUES_KEPT:
        return read
    kept = list(read())
    return lambda: kept


@dataclass(frozen=True, kw_only=True)
class LevenbergMarquardt(_LeastSquares):
    """`mu` is the first damping. `max_weights` bounds the Hessian, whose memory grows with their square."""

    mu: PositiveFloat = 1e-3
    max_weights: PositiveInt = 10_000

    def solver(self) -> solvers.Solver:
        return solvers.LevenbergMarquardt(self.mu)

    def check(self, model: EMGModel) -> None:
        super().check(model)
        count = weight_count(model.network)
        require(
            count <= self.max_weights,
            f"The network has {count:,} weights, too many for '{model.recipe.training['name']}': its Hessian would "
            f"take {count**2 * self.dtype.itemsize / 1e9:.2g} GB. Lower model.hidden, add "
            "--reduction.name=pca, train by 'scaled-conjugate-gradient', or raise training.max_weights.",
        )


@dataclass(frozen=True, kw_only=True)
class Bayesian(LevenbergMarquardt):
    """Needs no validation part: it stops when alpha and beta change by less than `tolerance` in an epoch."""

    patience: PositiveInt | None = None
    mu: PositiveFloat = 0.005
    tolerance: PositiveFloat = 1e-3
    # gamma comes from the Hessian's smallest eigenvalues, which single precision does not resolve.
    dtype: ClassVar[torch.dtype] = torch.float64

    def check(self, model: EMGModel) -> None:
        super().check(model)
        require(
            self.patience is None,
            "'bayesian' does not stop early, or its Hessian would be another network's. Remove training.patience.",
        )

    def fit(self, setup: TrainingSetup) -> Curves:
        solver = solvers.BayesianRegularisation(self.mu, tolerance=self.tolerance)
        curves = self._solve(setup, solver)
        setup.model.posterior = Posterior.of(solver.posterior_root(), solver.noise)
        return curves


@dataclass(frozen=True, kw_only=True)
class ScaledConjugateGradient(_LeastSquares):
    epochs: PositiveInt = 1000
    patience: PositiveInt | None = 50

    def solver(self) -> solvers.Solver:
        return solvers.ScaledConjugateGradient()


@dataclass(frozen=True, kw_only=True)
class Momentum(_LeastSquares):
    patience: PositiveInt | None = 10
    learning_rate: PositiveFloat = 0.01
    momentum: UnitInterval = 0.95
    batch_size: PositiveInt = 16

    def solver(self) -> solvers.Solver:
        return solvers.Momentum(self.learning_rate, self.momentum, self.batch_size)
