"""Whether data is of a saved model's own device and classes, or needs an encoder to be fine-tuned."""

import re
import warnings

from emgdl.core.errors import EmgdlWarning
from emgdl.core.recipe import Recipe
from emgdl.data.dataset import Dataset
from emgdl.data.pooling import load_pooled
from emgdl.data.prepare import dataset_for
from emgdl.data.sources.spec import DataSpec
from emgdl.pipeline.intake import same_rate
from emgdl.pipeline.model import EMGModel
from emgdl.training.transfer import dataset_like


def looked_at(spec: DataSpec, recipe: Recipe) -> Dataset:
    """Without its warnings, which come from whoever goes on with the data."""
    with warnings.catch_warnings(action="ignore", category=EmgdlWarning):
        return load_pooled(spec, recipe.window_ms, recipe.step_ms)


def needs_fine_tuning(model: EMGModel, spec: DataSpec, recipe: Recipe) -> bool:
    """Whether labelled data asks more of a model that serves any array than its calibration can give."""
    if spec.tables or not model.serves_any_array:
        return False
    classes = looked_at(spec, recipe).predicted_classes
    return is_other_device(model, spec, recipe) or not all(members_of(model, spec, name) for name in classes)


def members_of(model: EMGModel, spec: DataSpec, name: str) -> list[str]:
    """The trained classes that one of the data's stands for: those that --classes merged into it, or its namesake."""
    known = {_plain(known_name): members for known_name, members in model.class_groups.items()}
    merged = next((item.partition("=")[2] for item in spec.classes or [] if item.partition("=")[0].strip() == name), "")
    for names in (merged.split("+"), [name]):
        if all(_plain(one) in known for one in names):
            return [member for one in names for member in known[_plain(one)]]
    return []


def _plain(name: str) -> str:
    return re.sub(r"(?<=\w)[ -](?=\w)", "_", name.strip().casefold())


def is_other_device(model: EMGModel, spec: DataSpec, recipe: Recipe) -> bool:
    """Whether a model that serves any array meets one with other channels or another rate than its own."""
    if spec.tables or not model.serves_any_array:
        return False
    dataset = looked_at(spec, recipe)
    return dataset.window.channels != model.window.channels or not same_rate(dataset.source_rate, model.rate)


def dataset_to_tune(parent: EMGModel, spec: DataSpec, recipe: Recipe) -> Dataset:
    """The data for a training that starts from `parent`: as it was recorded, if the parent can take it so."""
    if is_other_device(parent, spec, recipe):
        return dataset_for(spec, recipe)
    return dataset_like(parent, spec, recipe, retrains=parent.serves_any_array)
