"""Scoring a saved model in place of training one."""

import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from emgdl.core.digests import digest_of, file_digest
from emgdl.core.errors import require, some, warn
from emgdl.core.recipe import Recipe
from emgdl.core.user_code import HANDED_IN
from emgdl.data.dataset import Dataset
from emgdl.data.sources.spec import DataSpec
from emgdl.data.splits.folds import Fold
from emgdl.pipeline.intake import seen_by
from emgdl.pipeline.model import EMGModel
from emgdl.pipeline.other_array import on_array, takes_any_array
from emgdl.pipeline.storage import load_model
from emgdl.training.other_device import dataset_to_tune, looked_at, members_of, needs_fine_tuning
from emgdl.training.transfer import dataset_like


@dataclass(frozen=True)
class Saved:
    """A model's `name` for people, its folder, and a digest of what that holds."""

    name: str
    root: str
    digest: str

    @classmethod
    def at(cls, name: str, folder: Path) -> "Saved":
        files = [file_digest(folder / file) for file in ("config.json", "model.safetensors")]
        return cls(name, str(folder.absolute()), digest_of(files))

    def open(self, recipe: Recipe) -> EMGModel:
        model = load_model(Path(self.root), HANDED_IN.get(recipe.model["name"]))
        require(Saved.at(self.name, Path(self.root)) == self, f"{self.root} changed after the run began. Put it back.")
        return model


class Opened(NamedTuple):
    """The `model` chooses among the data's classes in their order, and the `dataset` is without the `lacked` ones.

    With an `original`, the model has left its device or its classes, and labels fine-tune that one.
    """

    model: EMGModel
    dataset: Dataset
    lacked: list[str]
    original: EMGModel | None


def open_with_data(saved: Saved, spec: DataSpec, recipe: Recipe, always_labelled: bool) -> Opened:
    """With `always_labelled`, no level is scored without labels of the person, so classes can be learnt from those."""
    model, original = saved.open(recipe), None
    if _leaves_home(model, spec, recipe, always_labelled):
        original, dataset = model, dataset_to_tune(model, spec, recipe)
        new = [name for name in dataset.predicted_classes if always_labelled and not members_of(model, spec, name)]
        model = on_array(model, dataset.window.electrodes, dataset.source_rate, new)
        recipe = replace(model.recipe, step_ms=recipe.step_ms, trainer=recipe.trainer, metrics=recipe.metrics)
    else:
        dataset = dataset_like(model, spec, recipe)
    groups = {name: members for name in dataset.predicted_classes if (members := members_of(model, spec, name))}
    strange = [name for name in dataset.predicted_classes if name not in groups]
    if strange:
        remedy = (
            f"It has: {', '.join(model.classes)}. "
            f"Rename the data's, as in --classes {model.classes[0]}={strange[0]},..."
        ) + " To learn them, add --fine-tune, or score labelled levels alone." * takes_any_array(model)
        require(
            len(groups) > 1, f"The model '{saved.name}' lacks the classes {some(strange, 8)} of '{spec.name}'. {remedy}"
        )
        warn(f"Not scored, because the model '{saved.name}' has no such class: {some(strange, 8)}. {remedy}")
        lost = {entry.name: "of a class that the model lacks" for entry in dataset.entries if entry.label in strange}
        entries = [entry for entry in dataset.entries if entry.name not in lost]
        dataset = replace(dataset, entries=entries, classes=list(groups), dropped=dataset.dropped | lost)
    model.class_groups, model.recipe, model.window = groups, copy.deepcopy(recipe), dataset.window
    return Opened(model, dataset, strange, original)


def _leaves_home(model: EMGModel, spec: DataSpec, recipe: Recipe, always_labelled: bool) -> bool:
    """Another rate alone is met by resampling where it can be, since the atlas then still serves."""
    if spec.tables or not takes_any_array(model) or spec.target_columns or model.targets:
        return False
    if always_labelled:
        return needs_fine_tuning(model, spec, recipe)
    return looked_at(spec, recipe).window.channels != model.window.channels


def caveat_of(name: str) -> str:
    return f"the saved model {name}, not trained here"


def caveats_of(saved: Saved, model: EMGModel, dataset: Dataset, folds: list[Fold]) -> list[str]:
    """What must stand beside the score."""
    return [caveat_of(saved.name), *leaks_of(saved, model, dataset, folds)]


def leaks_of(saved: Saved, model: EMGModel, dataset: Dataset, folds: list[Fold]) -> list[str]:
    """A caveat and a warning, if the model knows the scored recordings."""
    caveats, scored = [], {e for fold in folds for e in fold.test}
    if known := seen_by(model, [entry.digest for entry in scored]):
        warn(
            f"The model '{saved.name}' was trained on {known} of the {len(scored)} scored recordings, so this score "
            "says nothing about new data. Score it on others."
        )
        caveats.append("trained on the scored recordings")
    elif "recording_digests" not in model.origin.data and model.origin.data.get("name") == dataset.spec.name:
        warn(f"The model '{saved.name}' was trained on '{dataset.spec.name}', and perhaps on the scored recordings.")
        caveats.append("perhaps trained on the scored recordings")
    return caveats
