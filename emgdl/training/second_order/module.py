"""The LightningModule that runs a solver of least squares."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import Tensor, nn

from emgdl.core.errors import EmgdlError
from emgdl.training.curves import KeepsCurves
from emgdl.training.launch import run_trainer
from emgdl.training.second_order.objective import SquaredError
from emgdl.training.second_order.solvers import Solver
from emgdl.training.setup import CURVES, Curves


class LeastSquares(KeepsCurves):
    """A training step is one epoch of the `solver`, which reads all the data as often as it needs.

    With a `validation` error and `patience`, training stops after so many epochs without a lower one, and the best
    weights are kept. `hits` tells which outputs are right, for an accuracy in the curves.
    """

    def __init__(
        self,
        solver: Solver,
        error: SquaredError,
        validation: SquaredError | None = None,
        patience: int | None = None,
        hits: Callable[[Tensor, Tensor], Tensor] | None = None,
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.network: nn.Module = error.module
        self.solver, self.error, self.validation, self.patience, self.hits = solver, error, validation, patience, hits
        self.curves: Curves = []
        self._best: tuple[float, int, Tensor] | None = None

    def run(self, epochs: int, accelerator: str = "auto", options: Mapping[str, Any] | None = None) -> Curves:
        return run_trainer(self, epochs, accelerator, None, options=options)

    def configure_optimizers(self) -> None:
        return None

    def training_step(self, batch: int) -> None:
        # The error must be one fixed function of the weights, so nothing drops out and no statistics move.
        self.network.eval()
        goes_on = self.solver.step(self.error)
        row = {"step": self.current_epoch + 1, **self._measured(self.error), **self.solver.notes()}
        if not math.isfinite(row["loss"]):
            raise EmgdlError(f"Training diverged in epoch {self.current_epoch + 1}. Lower the recipe's learning_rate.")
        if self.validation is not None:
            row |= {f"validation_{name}": value for name, value in self._measured(self.validation).items()}
            if self.patience is not None:
                if self._best is None or row["validation_loss"] < self._best[0]:
                    self._best = row["validation_loss"], self.current_epoch, self.error.weights
                goes_on = goes_on and self.current_epoch - self._best[1] < self.patience
        self.curves.append(row)
        self.log_dict({name: row[column] for name, column in CURVES.items() if column in row}, batch_size=1)
        self.trainer.should_stop = not goes_on

    def on_train_end(self) -> None:
        if self._best is not None:
            self.error.weights = self._best[2]

    @torch.no_grad()
    def _measured(self, error: SquaredError) -> dict[str, float]:
        squares = right = rows = 0.0
        for x, y in error.chunks():
            outputs = self.network(x)
            squares, rows = squares + float((outputs - y).square().sum()), rows + len(x)
            right += 0 if self.hits is None else float(self.hits(outputs, y).sum())
        return {"loss": squares / error.residuals} | ({} if self.hits is None else {"accuracy": right / rows})
