"""Chooses a network's options by cross-validation inside the training part, for data with too few people to spare."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from emgdl.core.errors import require, warn
from emgdl.core.options import PositiveInt
from emgdl.core.registry import ComponentConfig
from emgdl.data.windowset import WindowSet
from emgdl.models.custom import is_custom
from emgdl.models.registry import MODELS, build_network
from emgdl.pipeline.model import EMGModel
from emgdl.training.setup import Curves, SelfFitting, TrainingSetup

Split = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, kw_only=True)
class CrossValidated(SelfFitting):
    """`choices` maps options of a network that fits itself to the values to try. The best go into the model's recipe.

    Best is the least cross-entropy of the recordings' mean probabilities, with every class weighing the same;
    for a signal, it is the least squared error.
    """

    choices: dict[str, list[Any]]
    folds: PositiveInt = 5

    def check(self, model: EMGModel) -> None:
        super().check(model)
        require(
            not is_custom(model.recipe.model), "'cross-validated' takes a built-in model. Set training.name to 'own'."
        )
        require(self.folds > 1, "training.folds cannot be 1. Give 2 or more.")
        require(bool(self._candidates(model)), "An option in training.choices has no value. Give it some.")

    def fit(self, setup: TrainingSetup) -> Curves:
        model, candidates = setup.model, self._candidates(setup.model)
        if splits := _splits(setup.train, model.task.strata(setup.train), self.folds):
            x, y = map(torch.cat, zip(*setup.scaled_batches(setup.train), strict=True))
            chosen = min(candidates, key=lambda part: _loss(model, part, x, y, setup.train, splits))
            model.recipe, model.network = replace(model.recipe, model=chosen), _network(model, chosen)
        else:
            warn(f"Too few recordings to choose {', '.join(self.choices)} by, so the recipe's own values are used.")
        return super().fit(setup)

    def _candidates(self, model: EMGModel) -> list[ComponentConfig]:
        combinations = (dict(zip(self.choices, values, strict=True)) for values in product(*self.choices.values()))
        return [MODELS.resolve(model.recipe.model | options, "training.choices") for options in combinations]


def _splits(train: WindowSet, labels: np.ndarray, folds: int) -> list[Split]:
    """Of whole subjects, or where there is only one, of whole recordings. Each trains on every class."""
    from sklearn.model_selection import StratifiedGroupKFold

    subjects = train.groups("subject")
    groups = subjects if subjects.any() else train.recordings
    if (count := min(folds, len(set(groups)), *np.unique(labels, return_counts=True)[1])) < 2:
        return []
    splits = StratifiedGroupKFold(count).split(labels, labels, groups)
    return [(known, held) for known, held in splits if len(held) and set(labels[known]) == set(labels)]


def _network(model: EMGModel, part: ComponentConfig) -> nn.Module:
    return build_network(part, model.inputs.shape, len(model.task.trained_names), model.inputs.electrodes)


def _loss(model: EMGModel, part: ComponentConfig, x: Tensor, y: Tensor, train: WindowSet, splits: list[Split]) -> float:
    outputs, task = [], model.task
    for known, held in splits:
        task.fit_network(network := _network(model, part), [(x[known], y[known])])
        with torch.no_grad():
            outputs.append(task.outputs_of(network.eval(), x[held]))
    held = np.concatenate([held for _, held in splits])
    return task.held_out_loss(torch.cat(outputs), y[held], train.recordings[held])
