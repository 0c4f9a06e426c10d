"""Signals, such as a joint's angle: their values at each window's last sample."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from emgdl.core.errors import EmgdlError, require
from emgdl.core.names import Names, target_columns
from emgdl.core.plugins import registered
from emgdl.core.recipe import Recipe
from emgdl.core.recording import Target
from emgdl.core.user_code import is_class_path
from emgdl.data.truth import values_at
from emgdl.data.windowset import WindowSet
from emgdl.features.transforms.reduction import check_reduction
from emgdl.models.outputs import NetworkOutputs
from emgdl.tasks.base import Columns, LevelRecord, Predictions, Predictor, Task
from emgdl.tasks.decisions import Estimate
from emgdl.tasks.metrics import Scores
from emgdl.tasks.regression_scores import regression_scores, rmse


class Regression(Task):
    """The network learns standardised targets by squared error, and the model gives them in their own units."""

    model_kind, output_name, predicts, fit_method = "regression model", "values", "a signal", "fit_targets"
    metrics = ("rmse", "mae", "r2", "pearson_r")
    target_mean: Tensor
    target_spread: Tensor

    def __init__(self, classes: Sequence[str], targets: Sequence[Target]) -> None:
        super().__init__([], targets)
        self.register_buffer("target_mean", torch.zeros(len(targets)))
        self.register_buffer("target_spread", torch.ones(len(targets)))

    def recipe_for(self, recipe: Recipe) -> Recipe:
        """The atlas, the built-in adapters and the coding of the outputs are about classes."""
        check_reduction(recipe.reduction, for_signal=True)
        linear = {"outputs": "classes"} if recipe.model.get("outputs") in ("index", "sigmoid") else {}
        linear = {} if recipe.module else linear
        adapters: dict[str, Any] = {
            level: {n: v for n, v in getattr(recipe, level).items() if is_class_path(n) or n in registered("adapter")}
            for level in ("unlabelled", "labelled", "online")
        }
        return replace(recipe, model=recipe.model | linear, atlas=None, **adapters)

    def fit(self, y: np.ndarray) -> None:
        spread = y.std(0, dtype=np.float64)
        self.target_mean.copy_(torch.from_numpy(y.mean(0, dtype=np.float64)))
        self.target_spread.copy_(torch.from_numpy(np.where(spread > 0, spread, 1.0)))

    def encode(self, y: np.ndarray) -> np.ndarray:
        return (y - self.target_mean.cpu().numpy()) / self.target_spread.cpu().numpy()

    def outputs_of(self, network: nn.Module, x: Tensor) -> Tensor:
        return NetworkOutputs(network)(x)

    def loss(self, outputs: Tensor, y: Tensor, smoothing: float = 0.0) -> Tensor:
        return (outputs - y).square().mean(1).mean()

    def truth_at(self, truth: str | np.ndarray, shares: np.ndarray) -> np.ndarray:
        return values_at(np.asarray(truth), shares)

    def memory_inputs(self, scores: Tensor, is_rest: Tensor) -> Tensor:
        return scores[..., None]

    def memory_loss(self, outputs: Tensor, y: Tensor) -> Tensor:
        return ((outputs - y.nan_to_num()).square() * y.isfinite()).mean()

    def decode(self, scores: Tensor) -> Tensor:
        return self.target_mean + self.in_units(scores)

    def in_units(self, spreads: Tensor) -> Tensor:
        return self.target_spread * spreads

    def keep_classes(self, selection: Names) -> None:
        raise EmgdlError("This model predicts a signal, and has no classes. Leave out --classes.")

    def in_words(self, network: nn.Module, outputs: Tensor) -> list[str]:
        return [
            ", ".join(f"{name} is about {value:.3g}" for name, value in zip(self.names, row, strict=True))
            for row in self.decode(outputs).tolist()
        ]

    def columns(self, outputs: np.ndarray) -> Columns:
        return dict(zip(target_columns("predicted", self.names), outputs.T, strict=True))

    def check_rejection(self) -> None:
        raise EmgdlError("This model predicts a signal, with no confidence. Leave out --reject.")

    def check_calibration(self, recipe: Recipe, level: str) -> None:
        require(
            bool(getattr(recipe, level)),
            "Calibration is for classes, and this model predicts a signal. To fit it to a person, go on training it "
            "on their recordings: emgdl train --from MODEL.",
        )

    def decide(self, start_s: float, recent: np.ndarray, reject: float) -> Estimate:
        return Estimate(start_s, dict(zip(self.names, recent.mean(0).tolist(), strict=True)))

    @property
    def training_mean(self) -> list[float]:
        return self.target_mean.tolist()

    def fold_scores(self, outputs: np.ndarray, test: WindowSet, predict: Predictor, seed: int) -> list[LevelRecord]:
        return [{"rmse": float(rmse(predicted, test.truth).mean())} for predicted in outputs]

    def scores(self, folds: Sequence[Predictions]) -> Scores:
        return regression_scores(folds)

    def near_chance(self, scores: Scores, outputs: int) -> str | None:
        shares = [one["rmse"] / (one["training_mean"]["rmse"] or np.inf) for one in scores["targets"].values()]
        return f"{100 * min(shares):.0f} % of the training mean's error" if min(shares) > 0.95 else None

    def scored_columns(self, predictions: Predictions) -> Columns:
        true = zip(target_columns("label", self.names), predictions.windows.truth.T, strict=True)
        return dict(true) | self.columns(predictions.outputs)
