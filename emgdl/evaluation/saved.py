"""Scoring a saved model in place of training one."""

import copy
import re
from dataclasses import dataclass, replace
from pathlib import Path

from emgdl.core.digests import digest_of, file_digest
from emgdl.core.errors import require, some, warn
from emgdl.core.recipe import Recipe
from emgdl.core.user_code import HANDED_IN
from emgdl.data.dataset import Dataset
from emgdl.data.sources.spec import DataSpec
from emgdl.data.splits.folds import Fold
from emgdl.pipeline.intake import seen_by
from emgdl.pipeline.model import EMGModel
from emgdl.pipeline.storage import load_model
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


def open_with_data(saved: Saved, spec: DataSpec, recipe: Recipe) -> tuple[EMGModel, Dataset, list[str]]:
    """The model, choosing among the data's classes in their order; the data, without classes that it lacks; those."""
    model = load_model(Path(saved.root), HANDED_IN.get(recipe.model["name"]))
    require(Saved.at(saved.name, Path(saved.root)) == saved, f"{saved.root} changed after the run began. Put it back.")
    dataset = dataset_like(model, spec, recipe)
    groups = {name: members for name in dataset.predicted_classes if (members := _members(model, spec, name))}
    strange = [name for name in dataset.predicted_classes if name not in groups]
    if strange:
        remedy = (
            f"It has: {', '.join(model.classes)}. "
            f"Rename the data's, as in --classes {model.classes[0]}={strange[0]},..."
        )
        require(
            len(groups) > 1, f"The model '{saved.name}' lacks the classes {some(strange, 8)} of '{spec.name}'. {remedy}"
        )
        warn(f"Not scored, because the model '{saved.name}' has no such class: {some(strange, 8)}. {remedy}")
        lost = {entry.name: "of a class that the model lacks" for entry in dataset.entries if entry.label in strange}
        entries = [entry for entry in dataset.entries if entry.name not in lost]
        dataset = replace(dataset, entries=entries, classes=list(groups), dropped=dataset.dropped | lost)
    model.class_groups, model.recipe, model.window = groups, copy.deepcopy(recipe), dataset.window
    return model, dataset, strange


def caveat_of(name: str) -> str:
    return f"the saved model {name}, not trained here"


def caveats_of(saved: Saved, model: EMGModel, dataset: Dataset, folds: list[Fold]) -> list[str]:
    """What must stand beside the score. Warns if the model knows the scored recordings."""
    caveats, scored = [caveat_of(saved.name)], {e for fold in folds for e in fold.test}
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


def _members(model: EMGModel, spec: DataSpec, name: str) -> list[str]:
    """The trained classes that one of the data's stands for: those that --classes merged into it, or its namesake."""
    known = {_plain(known_name): members for known_name, members in model.class_groups.items()}
    merged = next((item.partition("=")[2] for item in spec.classes or [] if item.partition("=")[0].strip() == name), "")
    for names in (merged.split("+"), [name]):
        if all(_plain(one) in known for one in names):
            return [member for one in names for member in known[_plain(one)]]
    return []


def _plain(name: str) -> str:
    return re.sub(r"(?<=\w)[ -](?=\w)", "_", name.strip().casefold())
