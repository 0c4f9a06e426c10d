"""The seam between the kinds of target. Whatever differs between classes and signals is a method of a `Task`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, TypedDict

import numpy as np
from torch import Tensor, nn

from emgdl.core.errors import require, unknown
from emgdl.core.names import Names
from emgdl.core.recipe import Recipe
from emgdl.core.recording import Target
from emgdl.data.windowset import WindowSet
from emgdl.models.coding import Coding
from emgdl.models.fitted import Batches
from emgdl.tasks.decisions import Decision, Estimate, Verdict
from emgdl.tasks.metrics import METRICS, Scores

Columns = dict[str, np.ndarray]
Predictor = Callable[[str, Sequence[Tensor]], np.ndarray]
"""A subject, and batches of their windows -> models x windows x outputs."""


class LevelRecord(TypedDict, total=False):
    """What `fold.json` keeps for one level of calibration."""

    calibrated: bool
    note: str
    seconds: float
    accuracy: float
    noise: dict[str, list[float]]
    rmse: float


@dataclass(frozen=True)
class Predictions:
    """A model's `outputs` (windows x classes, or x targets) for the scored `windows` of one `fold`."""

    windows: WindowSet
    outputs: np.ndarray
    training_mean: Sequence[float] = ()
    fold: str = ""
    record: LevelRecord = field(default_factory=LevelRecord)

    def answered(self) -> "Predictions":
        """Without the windows of an uncut file that have no cue."""
        cued = self.windows.labels >= 0
        return replace(self, windows=self.windows[cued], outputs=self.outputs[cued])


class Task(nn.Module):
    """What a model predicts, how its network learns that, and how it is scored.

    `trained_names` has a name for each output of the network, and `names` for each output of the model. They differ
    once classes were left out or merged.
    """

    model_kind: ClassVar[str]
    output_name: ClassVar[str]
    predicts: ClassVar[str]
    fit_method: ClassVar[str]
    """The method by which a network fits itself to this kind of target."""
    metrics: ClassVar[tuple[str, ...]]
    """The scores that sweeps and comparisons can go by, the usual one first."""
    follows_cues: ClassVar[bool] = False
    """Whether the ground truth of an uncut file is a series of cues, which its recordings were cut at."""
    memory_scale: ClassVar[float] = 1.0
    """From the first of `memory_inputs` back to a score."""

    def __init__(self, classes: Sequence[str], targets: Sequence[Target]) -> None:
        super().__init__()
        self.trained_classes, self.targets = list(classes), list(targets)
        self.class_groups = {name: [name] for name in classes}

    @property
    def trained_names(self) -> list[str]:
        return self.trained_classes + [target.name for target in self.targets]

    @property
    def names(self) -> list[str]:
        return [*self.class_groups, *(target.name for target in self.targets)]

    @classmethod
    def chosen_metric(cls, name: str | None, custom: Iterable[str] = ()) -> str:
        """The one that is named, if it suits this kind of target or is a user's; else the usual one."""
        suitable = [*cls.metrics, *custom]
        if name is not None and name not in (*METRICS, *suitable):
            raise unknown("metric", name, suitable)
        require(
            name is None or name in suitable,
            f"'{name}' is no score of {cls.predicts}. Choose from: {', '.join(suitable)}.",
        )
        return name or suitable[0]

    # Training.

    def recipe_for(self, recipe: Recipe) -> Recipe:
        """`recipe` without the parts that mean nothing for this task."""
        return recipe

    def fit(self, y: np.ndarray) -> None:
        """Learns whatever `encode` needs from the ground truth of the training windows."""

    def encode(self, y: np.ndarray) -> np.ndarray:
        """The ground truth as the network learns it."""
        return y

    def outputs_of(self, network: nn.Module, x: Tensor) -> Tensor:
        raise NotImplementedError

    def blendable(self, y: Tensor) -> Tensor:
        """Encoded truth as batch x outputs, so that mixup can blend two rows."""
        return y

    def loss(self, outputs: Tensor, y: Tensor, smoothing: float = 0.0) -> Tensor:
        raise NotImplementedError

    def training_metrics(self) -> dict[str, nn.Module]:
        """The torchmetrics that training logs beside its loss."""
        return {}

    def coding(self, network: nn.Module) -> Coding | None:
        """What squared error is measured against, where that is not the encoded truth itself."""
        return None

    def strata(self, windows: WindowSet) -> np.ndarray:
        """Per window, the group of which each part of a cross-validation needs its share."""
        return np.zeros(len(windows), int)

    def held_out_loss(self, outputs: Tensor, y: Tensor, recordings: np.ndarray) -> float:
        return float(self.loss(outputs, y))

    def fit_network(self, network: nn.Module, batches: Batches) -> None:
        getattr(network, self.fit_method)(batches)

    def truth_at(self, truth: str | np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The ground truth of one recording for some windows, which end at these `shares` of its length."""
        raise NotImplementedError

    def memory_inputs(self, scores: Tensor, is_rest: Tensor) -> Tensor:
        """... x outputs -> ... x outputs x values of about unit size: what a memory sees of each output."""
        raise NotImplementedError

    def memory_loss(self, outputs: Tensor, y: Tensor) -> Tensor:
        """Of stretches x steps x outputs."""
        raise NotImplementedError

    # Use.

    def scores_of(self, network: nn.Module, x: Tensor) -> Tensor:
        """The network's outputs as adapters see them."""
        return self.outputs_of(network, x)

    def decode(self, scores: Tensor) -> Tensor:
        raise NotImplementedError

    def in_units(self, spreads: Tensor) -> Tensor:
        """Differences between outputs of the network, in the units of the model's."""
        return spreads

    def keep_classes(self, selection: Names) -> None:
        raise NotImplementedError

    def in_words(self, network: nn.Module, outputs: Tensor) -> list[str]:
        """What each row of a fuzzy system's outputs says."""
        raise NotImplementedError

    def columns(self, outputs: np.ndarray) -> Columns:
        """For the table of `predict`."""
        raise NotImplementedError

    def verdict(self, outputs: np.ndarray, notes: str) -> Verdict | None:
        return None

    def check_rejection(self) -> None:
        """Refuses if decisions have no confidence to reject them by."""

    def check_calibration(self, recipe: Recipe, level: str) -> None:
        """Refuses with a better remedy than naming a method, if there is one."""

    def decide(self, start_s: float, recent: np.ndarray, reject: float) -> Decision | Estimate:
        """From the outputs of the `recent` windows, the latest last."""
        raise NotImplementedError

    # Scoring.

    @property
    def training_mean(self) -> list[float]:
        return []

    def fold_scores(self, outputs: np.ndarray, test: WindowSet, predict: Predictor, seed: int) -> list[LevelRecord]:
        """For each of a fold's models, the scores that need the model at hand, and the one that is tracked."""
        raise NotImplementedError

    def scores(self, folds: Sequence[Predictions]) -> Scores:
        """One level's part of `results.json`."""
        raise NotImplementedError

    def near_chance(self, scores: Scores, outputs: int) -> str | None:
        """The score beside that of guessing, in words, if it is hardly better."""
        return None

    def validation_scores(self, predictions: Predictions) -> Scores:
        """What a sweep chooses by."""
        return self.scores([predictions])

    def scored_columns(self, predictions: Predictions) -> Columns:
        """For `predictions.csv`."""
        raise NotImplementedError

    def for_functions(self, outputs: np.ndarray) -> np.ndarray:
        """The outputs as a function of `sklearn.metrics` takes them."""
        return outputs
