"""Gradient training for a model that others will start from."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emgdl.core.errors import require
from emgdl.features.transforms.augmentations import AUGMENTATIONS
from emgdl.pipeline.model import EMGModel
from emgdl.training.gradient import Gradient
from emgdl.training.pretraining_data import PretrainingData, StackedBatches
from emgdl.training.self_supervised import OBJECTIVES
from emgdl.training.setup import Curves, TrainingSetup


@dataclass(frozen=True, kw_only=True)
class Pretraining(Gradient):
    """Learns from `labels`, by the `self_supervised` objectives, or both; sets, people and classes count alike.

    `fine_tuning` has the overrides that the recipe takes when a training starts from its model.
    """

    labels: bool = True
    self_supervised: dict[str, Any] = field(default_factory=dict)
    fine_tuning: dict[str, Any] = field(default_factory=dict)

    def check(self, model: EMGModel) -> None:
        super().check(model)
        require(
            bool(self._objectives(model)) or self.labels,
            f"Without labels there is nothing to learn. Name training.self_supervised: {', '.join(OBJECTIVES)}.",
        )
        require(
            model.recipe.module is None and not model.recipe.invariance,
            "Pretraining takes no 'module' and no 'invariance'. Remove it, or set training.name to 'gradient'.",
        )
        require(self.labels or not self.needs_validation, "'patience' needs labels. Leave it out.")
        for name, change in zip(model.recipe.augmentation, _augmentations(model, 1.0), strict=True):
            require(
                not getattr(change, "on_signal", True),
                f"Pretraining works on the representation, and '{name}' changes the signal. Set augmentation.{name} "
                "to null.",
            )

    def fit(self, setup: TrainingSetup) -> Curves:
        from emgdl.data.datamodule import EMGDataModule
        from emgdl.training.launch import run_trainer
        from emgdl.training.module import TaskModule
        from emgdl.training.pretraining_module import SelfSupervisedModule

        model, options, windows = setup.model, dict(setup.model.recipe.trainer), PretrainingData(setup)
        objectives = self._objectives(model)
        parts = setup.parts(False) if self.labels else {}
        parts["train"] = windows.part(paired=bool(objectives))
        weights = [windows.labelled_weights()] * self.labels + [windows.weights()] * bool(objectives)
        order, epochs, steps = self._length(np.zeros(len(parts["train"]), int), options, setup.seed)
        sampler = StackedBatches(order.domains, order.size, order.count, order.rng, weights=np.array(weights))
        given = model, self._schedule(steps, options), _augmentations(model, setup.train.donnings)
        named: dict[str, Any] = {"logged_early": not given[1].steps, "offered": setup.offered()}
        module = (
            SelfSupervisedModule(*given, objectives=objectives, labels=self.labels, **named)
            if objectives
            else TaskModule(*given, **named)
        )
        data = EMGDataModule.of(parts, self.batch_size, sampler)
        return run_trainer(module, epochs, self._hardware, data, steps, options)

    def _objectives(self, model: EMGModel) -> dict[str, Any]:
        chosen = OBJECTIVES.resolve_all(self.self_supervised, "training.self_supervised")
        return dict(zip(chosen, OBJECTIVES.build_all(chosen, model.network, model.inputs.shape), strict=True))


def _augmentations(model: EMGModel, donnings: float) -> list[Any]:
    return AUGMENTATIONS.build_all(model.recipe.augmentation, model.representation, donnings)
