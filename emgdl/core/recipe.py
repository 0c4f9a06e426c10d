"""A recipe: everything about a model but its data. `docs/recipes.md` describes the keys."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from emgdl.core.errors import EmgdlError, require
from emgdl.core.files import StrPath, find_yaml, read_yaml
from emgdl.core.options import PositiveFloat, PositiveInt, resolve_options

_ORIGINAL = ":original"
_USERS = ("module", "estimator", "trainer", "metrics")
HARDWARE = {"accelerator": "auto", "devices": 1, "num_nodes": 1, "strategy": "auto", "precision": "32-true"}
"""The keys of `training` and `trainer` that belong to a run and not to its model, with their defaults."""


@dataclass(frozen=True, kw_only=True)
class Recipe:
    name: str
    description: str = ""
    window_ms: PositiveFloat | None = None
    step_ms: PositiveFloat | None = None
    offline: bool = False
    preprocessing: dict[str, Any] = field(default_factory=dict)
    onset: dict[str, Any] | None = None
    representation: dict[str, Any]
    scaling: dict[str, Any] = field(default_factory=lambda: {"name": "standard"})
    reduction: dict[str, Any] | None = None
    model: dict[str, Any]
    atlas: dict[str, Any] | None = None
    memory: dict[str, Any] | None = None
    training: dict[str, Any]
    max_windows: PositiveInt | None = None
    augmentation: dict[str, Any] = field(default_factory=dict)
    invariance: dict[str, Any] = field(default_factory=dict)
    unlabelled: dict[str, Any] = field(default_factory=dict)
    labelled: dict[str, Any] = field(default_factory=dict)
    online: dict[str, Any] = field(default_factory=dict)
    module: dict[str, Any] | None = None
    estimator: dict[str, Any] | None = None
    batch: Literal["tuple", "dict"] = "tuple"
    trainer: dict[str, Any] = field(default_factory=dict)
    metrics: dict[str, Any] = field(default_factory=dict)


def without_hardware(recipe: Recipe) -> Recipe:
    """As a saved model has it, so that the model serves on any machine."""
    return replace(
        recipe,
        training={key: HARDWARE.get(key, value) for key, value in recipe.training.items()},
        trainer={key: value for key, value in recipe.trainer.items() if key not in HARDWARE},
    )


def read_recipe(name_or_path: StrPath, overrides: Mapping[str, Any] | None = None) -> Recipe:
    """A recipe with `overrides` such as {"model.hidden": 40} applied. Its parts' options are checked later.

    'NAME:original' first applies the overrides that the file lists under `original`.
    """
    name = str(name_or_path).removesuffix(_ORIGINAL)
    path = find_yaml(name, "configs", "recipe")
    settings = {"name": path.stem, **read_yaml(path)}
    original, changes = settings.pop("original", None), list((overrides or {}).items())
    if name != str(name_or_path):
        require(isinstance(original, dict), f"The recipe '{name}' has no original form. Leave out '{_ORIGINAL}'.")
        changes = [("name", f"{settings['name']}-original"), *original.items(), *changes]
    return recipe_from(settings, changes, name_or_path)


def recipe_from(settings: dict[str, Any], changes: Iterable[tuple[str, Any]], name: StrPath) -> Recipe:
    for key in ("module", "estimator"):
        if isinstance(settings.get(key), str):
            settings[key] = {"class_path": settings[key]}
    for key, value in changes:
        value = {"class_path": value} if key in ("module", "estimator") and isinstance(value, str) else value
        override(settings, key, copy.deepcopy(value))
    # These hold a user's own settings, which the parser of options would read as YAML once more.
    users = {key: settings.pop(key) for key in _USERS if settings.get(key) is not None}
    if users.keys() & {"module", "estimator"}:
        settings = {"representation": {"name": "raw"}, "model": {}, "training": {"name": "gradient"}} | settings
    try:
        for key in users.keys() & {"trainer", "metrics"}:
            require(isinstance(users[key], dict), f"'{key}' cannot be {users[key]!r}. Give a mapping.")
        return Recipe(**resolve_options(Recipe, settings, "") | users)
    except EmgdlError as error:
        raise EmgdlError(f"Recipe '{name}': {error}") from None


def override(settings: dict[str, Any], key: str, value: Any) -> None:
    """Sets a dotted `key` in nested settings."""
    *parents, last = key.split(".")
    for parent in parents:
        if settings.get(parent) is None:
            settings[parent] = {}
        settings = settings[parent]
        if not isinstance(settings, dict):
            raise EmgdlError(f"'{key}' cannot be set, because '{parent}' has no keys. Set '{parent}' as a whole.")
    if parents and last in ("name", "class_path") and settings.get(last) != value:
        settings.clear()  # The options belonged to the part that is being replaced.
    settings[last] = value
