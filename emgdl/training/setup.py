"""What a trainer is given."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from emgdl.core.errors import require, warn
from emgdl.data.batches import WindowData, numbered_groups
from emgdl.data.dataset import Dataset
from emgdl.data.feature_cache import CachedInputs, FeatureCache
from emgdl.data.splits.folds import PARTS
from emgdl.data.windowset import WindowSet
from emgdl.models.outputs import weight_count
from emgdl.pipeline.model import EMGModel

_VALIDATION_WINDOWS = 4096
Curves = list[dict[str, float]]
"""One row per epoch of training: `step`, `loss`, `accuracy` of classes, and `validation_...` if there is any."""
CURVES = {"train_loss": "loss", "train_accuracy": "accuracy"}
CURVES |= {"val_loss": "validation_loss", "val_accuracy": "validation_accuracy"}


def curve_row(step: int, logged: Mapping[str, Tensor]) -> dict[str, float]:
    """From what a LightningModule has logged."""
    return {"step": step} | {column: float(logged[name]) for name, column in CURVES.items() if name in logged}


@dataclass(frozen=True)
class TrainingSetup:
    """`validation` is empty unless the trainer asked for it or the protocol keeps it out of training.

    The `unlabelled` data sets are for a pretraining's self-supervised objectives.
    """

    model: EMGModel
    cache: FeatureCache
    train: WindowSet
    validation: WindowSet
    seed: int
    unlabelled: Sequence[Dataset] = ()

    def answers(self, windows: WindowSet) -> np.ndarray:
        """What the network is to learn: each window's class, or its standardised targets."""
        return self.model.task.encode(windows.truth)

    def offered(self) -> Tensor | None:
        """Data sets x classes: which has which, by the batches' numbers. None unless some set lacks another's class."""
        classes, sets = self.train.dataset.predicted_classes, (self.train, self.validation.thinned(_VALIDATION_WINDOWS))
        if not classes or not self.train.groups("dataset").any():
            return None
        numbers = np.concatenate(numbered_groups(sets))[:, 2]
        offered = np.zeros((numbers.max() + 1, len(classes)), bool)
        offered[numbers, np.concatenate([windows.labels for windows in sets])] = True
        return None if offered.all() else torch.from_numpy(offered)

    def scaled_batches(self, windows: WindowSet) -> Iterator[tuple[Tensor, Tensor]]:
        labels, done = torch.from_numpy(self.answers(windows)), 0
        for x in self.cache.batches(windows.rows):
            yield self.model.inputs(x), labels[done : done + len(x)]
            done += len(x)

    def parts(self, windows_to_train_on: bool) -> dict[str, WindowData]:
        """The training and validation parts for an `EMGDataModule`. Their x is the representation, or the windows."""
        sets = self.train, self.validation.thinned(_VALIDATION_WINDOWS)
        fetches = CachedInputs(self.cache, not windows_to_train_on), CachedInputs(self.cache, True)
        return {
            name: WindowData(fetch, windows.rows, self.answers(windows), groups)
            for name, fetch, windows, groups in zip(PARTS, fetches, sets, numbered_groups(sets), strict=False)
        }


class SelfFitting:
    """For a network that fits itself, in closed form or by an algorithm of its own."""

    needs_validation = False

    def check(self, model: EMGModel) -> None:
        require(
            hasattr(model.network, "fit"),
            f"The model '{model.recipe.model['name']}' has no closed form. Set training.name to 'gradient'.",
        )
        require(
            hasattr(model.network, model.task.fit_method),
            f"The model '{model.recipe.model['name']}' chooses among classes, and cannot predict a signal. Choose "
            "another recipe, such as 'angle', 'lda' or 'forest'.",
        )
        check_unaugmented(model)
        if model.recipe.estimator is not None:
            model.network.check(model.task.fit_method)  # type: ignore[operator]
        if model.recipe.trainer:
            warn(f"'{model.recipe.model['name']}' fits itself, with no Trainer, so callbacks and loggers are not used.")

    def fit(self, setup: TrainingSetup) -> Curves:
        setup.model.task.fit_network(setup.model.network, setup.scaled_batches(setup.train))
        return []


def check_unaugmented(model: EMGModel) -> None:
    require(
        not model.recipe.augmentation and not model.recipe.invariance,
        "Augmentation and invariance need batches. Remove them, or set training.name to 'gradient'.",
    )


def check_gradients(model: EMGModel) -> None:
    require(
        not getattr(model.network, "only_fits_itself", False) and weight_count(model.network) > 0,
        f"The model '{model.recipe.model['name']}' cannot be trained by gradients. Set training.name to 'own'.",
    )


def stratified_sample(windows: WindowSet, most: int) -> WindowSet:
    """`most` windows: each class in its share but with at least one, spread evenly over its recordings."""
    labels = windows.labels
    members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    # As seats are dealt in a parliament: a class's k-th window has the claim k / size, so every first one comes first.
    claims = np.concatenate([np.arange(len(rows)) / len(rows) for rows in members])
    owners = np.repeat(range(len(members)), [len(rows) for rows in members])
    shares = np.bincount(owners[claims.argsort(kind="stable")[: max(most, len(members))]])
    chosen = [
        rows[((np.arange(share) + 0.5) * len(rows) / share).astype(int)]
        for rows, share in zip(members, shares, strict=True)
    ]
    return windows[np.sort(np.concatenate(chosen))]
