"""Arguments that several commands share."""

import copy
import json
import re
import shlex
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import yaml

from emgdl.api.methods import usual_recipe
from emgdl.core.errors import require
from emgdl.core.files import StrPath
from emgdl.core.options import resolve_options
from emgdl.core.recipe import HARDWARE, Recipe
from emgdl.data.sources.spec import DataSpec, names_in
from emgdl.evaluation.recipes import load_recipe
from emgdl.models.custom import Network, register_network
from emgdl.training.gradient import Gradient

_WITHOUT_SIGNAL: dict[str, Any] = {
    **dict.fromkeys(("window_ms", "step_ms", "onset", "atlas", "memory")),
    **{key: {} for key in ("preprocessing", "augmentation", "unlabelled", "labelled", "online")},
    "offline": False,
    "representation": {"name": "raw"},
}


def recipe_with(
    recipe: StrPath | None,
    overrides: Mapping[str, Any] | None,
    window_ms: float | None,
    step_ms: float | None,
    network: Network | None = None,
) -> Recipe:
    """A user's own `network` takes the place of the recipe's, and gets raw windows unless a recipe is named."""
    named = {} if network is None else {"model.name": register_network(network)}
    name = recipe or (usual_recipe(overrides or {}) if network is None else "cnn-raw")
    return load_recipe(name, {**named, **(overrides or {}), **window_keys(window_ms, step_ms)})


def for_data(recipe: Recipe, spec: DataSpec, overrides: Mapping[str, Any] | None, **flags: Any) -> Recipe:
    """Tables of ready features need none of a recipe's steps from a signal to its features, and refuse their flags."""
    if not spec.tables:
        return recipe
    given = [*(overrides or {}), *(flag for flag, value in flags.items() if value is not None)]
    for key in given:
        require(key.partition(".")[0] not in _WITHOUT_SIGNAL, f"'{key}' is about signals, not tables. Leave it out.")
    return replace(recipe, **copy.deepcopy(_WITHOUT_SIGNAL))


def hardware_apart(overrides: Mapping[str, Any] | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The other overrides, and the hardware as a recipe's `trainer` has it. A saved model of any recipe takes that."""
    others, hardware = dict(overrides or {}), {}
    for key in HARDWARE:
        for name in others.keys() & {f"training.{key}", f"trainer.{key}"}:
            hardware[key] = resolve_options(Gradient, {key: others.pop(name)}, name.partition(".")[0])[key]
    return others, hardware


def window_keys(window_ms: float | None, step_ms: float | None) -> dict[str, float]:
    return {key: value for key, value in (("window_ms", window_ms), ("step_ms", step_ms)) if value is not None}


def check_seed(seed: int) -> None:
    require(isinstance(seed, int) and 0 <= seed < 2**32, f"--seed must be a whole number from 0 to {2**32 - 1}.")


def command_line(command: str, flags: Mapping[str, Any], overrides: Mapping[str, Any] | None, *files: StrPath) -> str:
    """The shell command that does what a call with these arguments does."""
    words = ["emgdl", command, *map(str, files)]
    if flags.get("data") is not None and not names_in(flags["data"]):
        return f"# emgdl.{command} was given recordings in memory; config.yaml has the other settings."
    for name, value in flags.items():
        flag = name.replace("_", "-")
        if name == "grid" and isinstance(value, list | tuple):
            value = f"{value[0]}x{value[1]}" if isinstance(value[0], int) else json.dumps(value)
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif value is not None:
            text = ",".join(map(str, value)) if isinstance(value, list | tuple | range) else str(value)
            words += [f"--{flag}={text}"] if text.startswith("-") else [f"--{flag}", text]
    return shlex.join([*words, *(f"--{key}={_as_text(value)}" for key, value in (overrides or {}).items())])


def _as_text(value: Any) -> str:
    is_word = isinstance(value, str) and re.fullmatch(r"[\w-]+", value) and yaml.safe_load(value) == value
    return value if is_word else json.dumps(value)
