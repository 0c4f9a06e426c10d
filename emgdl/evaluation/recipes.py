"""Checks a recipe's parts against the registries, and writes out every default."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

from emgdl.adaptation.atlas.atlas import Atlas
from emgdl.core.errors import EmgdlError, require
from emgdl.core.files import StrPath
from emgdl.core.options import resolve_options
from emgdl.core.recipe import Recipe, read_recipe, recipe_from, without_hardware
from emgdl.core.user_code import checked_config, is_class_path
from emgdl.dsp.onsets import OnsetWindows
from emgdl.dsp.preprocessing import STEPS
from emgdl.evaluation.user_methods import import_named, with_user_methods
from emgdl.features.base import REPRESENTATIONS
from emgdl.features.representations.joined import resolve_items
from emgdl.features.transforms.augmentations import AUGMENTATIONS
from emgdl.features.transforms.reduction import REDUCTIONS
from emgdl.features.transforms.scaling import SCALINGS
from emgdl.models.custom import is_custom
from emgdl.models.registry import MODELS
from emgdl.pipeline.adapter import ADAPTERS
from emgdl.pipeline.memory import MemoryOptions
from emgdl.training.fit import TRAINERS
from emgdl.training.invariance import INVARIANCES

_ONE_OF = {"representation": REPRESENTATIONS, "scaling": SCALINGS, "training": TRAINERS}
_ANY_OF = {
    "preprocessing": STEPS,
    "augmentation": AUGMENTATIONS,
    "invariance": INVARIANCES,
    "unlabelled": ADAPTERS,
    "labelled": ADAPTERS,
    "online": ADAPTERS,
}


def load_recipe(name_or_path: StrPath, overrides: Mapping[str, Any] | None = None) -> Recipe:
    """Saved models and runs keep this whole recipe, so a later change of a default cannot change them."""
    recipe = _resolved(read_recipe(name_or_path, overrides), name_or_path, overrides or {})
    import_named(recipe)
    return recipe


def changed_recipe(settings: dict[str, Any], overrides: Mapping[str, Any]) -> Recipe:
    """The same, for a recipe that a saved model holds."""
    recipe = _resolved(recipe_from(settings, overrides.items(), settings["name"]), settings["name"], overrides)
    import_named(recipe, overrides)
    return recipe


def fine_tuning_recipe(recipe: Recipe, overrides: Mapping[str, Any]) -> Recipe:
    """What a saved model's recipe becomes for a training that starts from it."""
    own = recipe.training.get("fine_tuning", {})
    if not recipe.training.get("labels", True):
        own = {"training.labels": True} | own
    # Each override must come after whatever replaces its whole part.
    changes = {key: value for key, value in own.items() if key not in overrides} | dict(overrides)
    return changed_recipe(asdict(without_hardware(recipe)) | {"trainer": {}}, changes)


def _resolved(recipe: Recipe, name_or_path: StrPath, overridden: Iterable[str]) -> Recipe:
    recipe = replace(recipe, scaling={"name": "standard"} | recipe.scaling)
    try:
        recipe = with_user_methods(recipe, overridden)
        parts: dict[str, Any] = {key: registry.resolve(getattr(recipe, key), key) for key, registry in _ONE_OF.items()}
        parts["model"] = _model(recipe.model)
        for key, registry in _ANY_OF.items():
            given = getattr(recipe, key)
            users = {name: given[name] for name in given if registry is ADAPTERS and is_class_path(name)}
            parts[key] = registry.resolve_all({name: given[name] for name in given if name not in users}, key)
            parts[key] |= {name: options for name, options in users.items() if options is not None}
        if recipe.atlas is not None:
            parts["atlas"] = resolve_options(Atlas, recipe.atlas, "atlas")
        if recipe.memory is not None:
            parts["memory"] = resolve_options(MemoryOptions, recipe.memory, "memory")
            require(recipe.onset is None, "A memory follows every step, and 'onset' picks a few. Remove one.")
        if recipe.reduction is not None:
            parts["reduction"] = REDUCTIONS.resolve(recipe.reduction, "reduction")
        if recipe.onset is not None:
            parts["onset"] = resolve_options(OnsetWindows, recipe.onset, "onset")
            require("context" not in parts["preprocessing"], "'onset' and a context do not go together. Remove one.")
            require(
                recipe.offline or parts["onset"]["rest"] == "start",
                "Finding the quietest segment looks ahead. Set offline to true, or onset.rest to 'start'.",
            )
        if (chosen := parts["representation"])["name"] == "features":
            items = resolve_items(chosen["names"], chosen["options"])
            chosen.update(names=list(items), options={item: options for item, options in items.items() if options})
    except EmgdlError as error:
        raise EmgdlError(f"Recipe '{name_or_path}': {error}") from None
    return replace(recipe, **parts)


def _model(part: dict[str, Any]) -> dict[str, Any]:
    """A user's own class is named as a built-in one is, or by `class_path` and `init_args` as in Lightning's files."""
    if "class_path" in part:
        config = checked_config(part, "model")
        return {"name": config["class_path"], **config["init_args"]}
    return part if is_custom(part) else MODELS.resolve(part, "model")
