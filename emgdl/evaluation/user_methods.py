"""The keys of a recipe that name a user's own code: `module`, `estimator`, `trainer`, `metrics` and adapters."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from emgdl.core.errors import EmgdlError, require, warn
from emgdl.core.recipe import Recipe
from emgdl.core.user_code import checked_config, class_paths_in, imported, is_class_path
from emgdl.training.options import checked_options

LEVELS = ("unlabelled", "labelled", "online")
_OF_THE_NETWORK = ("self_train", "adaptive_batch_norm", "fine_tune", "refit_head", "refit")
_OF_OUR_MODULE = ("learning_rate", "weight_decay", "label_smoothing", "mixup", "patience", "clip_norm")


def with_user_methods(recipe: Recipe, overridden: Iterable[str]) -> Recipe:
    """A `module` or an `estimator` takes the place of the recipe's network, and of the steps that were about that."""
    overridden = set(overridden)
    require(recipe.module is None or recipe.estimator is None, "Give a module or an estimator, not both.")
    metrics = {name: checked_config(config, f"metrics.{name}") for name, config in recipe.metrics.items()}
    levels: dict[str, Any] = {level: _by_class_path(getattr(recipe, level), level) for level in LEVELS}
    recipe = replace(recipe, trainer=checked_options(recipe.trainer), metrics=metrics, **levels)
    if recipe.module is None and recipe.estimator is None:
        return recipe
    key = "module" if recipe.estimator is None else "estimator"
    config = checked_config(getattr(recipe, key), key)
    for name in overridden:
        require(name.partition(".")[0] != "model", f"'{name}' is not about your {key}. Set {key}.init_args instead.")
    if recipe.model.get("name") not in (None, config["class_path"]):
        recipe = _without_network(recipe, "fine_tune" if key == "module" else "refit", overridden)
    if key == "estimator":
        model = {"name": config["class_path"]}
        return replace(recipe, estimator=config, model=model, training={"name": "own"}, augmentation={}, invariance={})
    if unused := [name for name in _OF_OUR_MODULE if f"training.{name}" in overridden]:
        warn(f"Your module has its own loss and optimiser, so training.{unused[0]} is not used.")
    training = recipe.training
    if training.get("name") != "gradient":
        given = {key: value for key, value in training.items() if overridden & {"training", f"training.{key}"}}
        training = given | {"name": "gradient"}
    model = {"name": config["class_path"], **config["init_args"]}
    return replace(recipe, module=config, model=model, training=training, invariance={})


def import_named(recipe: Recipe, within: Mapping[str, Any] | None = None) -> None:
    """Imports the recipe's class paths; of a saved model's recipe, only those `within` the user's overrides."""
    named = {key: list(class_paths_in(getattr(recipe, key))) for key in ("module", "estimator", "trainer", "metrics")}
    named["adapter"] = [name for level in LEVELS for name in getattr(recipe, level) if is_class_path(name)]
    for what, paths in named.items():
        for path in paths:
            if within is None or json.dumps(path) in json.dumps(dict(within), default=str):
                imported(path, {"trainer": "class", "metrics": "metric"}.get(what, what))


def _without_network(recipe: Recipe, refitting: str, overridden: set[str]) -> Recipe:
    """The score is to be the user's alone, so the atlas loses its vote; calibration then refits their method."""
    levels: dict[str, Any] = {}
    for level in LEVELS:
        methods = {name: options for name, options in getattr(recipe, level).items() if options is not None}
        if not any(key.partition(".")[0] == level for key in overridden) and methods.keys() & _OF_THE_NETWORK:
            kept = {name: options for name, options in methods.items() if name not in _OF_THE_NETWORK}
            levels[level] = kept | {refitting: methods.get(refitting, {})}
    silent = recipe.atlas is not None and not overridden & {"atlas", "atlas.vote"}
    return replace(recipe, atlas=(recipe.atlas or {}) | {"vote": 0} if silent else recipe.atlas, **levels)


def _by_class_path(methods: dict[str, Any], level: str) -> dict[str, Any]:
    """`mine: {class_path: a.B, init_args: {...}}` is `a.B: {...}`."""
    methods = {"": methods} if "class_path" in methods else methods
    named = {}
    for name, options in methods.items():
        if isinstance(options, Mapping) and "class_path" in options:
            name, options = checked_config(options, f"{level}.{name}".rstrip(".")).values()
        elif is_class_path(name) and not isinstance(options, Mapping | None):
            raise EmgdlError(f"'{level}.{name}' cannot be {options!r}. Give its options, or {{}} for none.")
        named[name] = options
    return named
