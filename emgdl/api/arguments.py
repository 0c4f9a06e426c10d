"""Arguments that several commands share."""

import json
import shlex
from collections.abc import Mapping
from typing import Any

from emgdl.core.errors import require
from emgdl.core.files import StrPath
from emgdl.core.recipe import Recipe
from emgdl.evaluation.recipes import load_recipe
from emgdl.models.own import Network, register_network


def recipe_with(
    recipe: StrPath | None,
    overrides: Mapping[str, Any] | None,
    window_ms: float | None,
    step_ms: float | None,
    network: Network | None = None,
) -> Recipe:
    """A user's own `network` takes the place of the recipe's, and gets raw windows unless a recipe is named."""
    own = {} if network is None else {"model.name": register_network(network)}
    name = recipe or ("default" if network is None else "cnn-raw")
    return load_recipe(name, {**own, **(overrides or {}), **window_keys(window_ms, step_ms)})


def window_keys(window_ms: float | None, step_ms: float | None) -> dict[str, float]:
    return {key: value for key, value in (("window_ms", window_ms), ("step_ms", step_ms)) if value is not None}


def check_seed(seed: int) -> None:
    require(isinstance(seed, int) and 0 <= seed < 2**32, f"--seed must be a whole number from 0 to {2**32 - 1}.")


def command_line(command: str, flags: Mapping[str, Any], overrides: Mapping[str, Any] | None, *files: StrPath) -> str:
    """The shell command that does what a call with these arguments does."""
    words = ["emgdl", command, *map(str, files)]
    for name, value in flags.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif value is not None:
            text = ",".join(map(str, value)) if isinstance(value, list | tuple | range) else str(value)
            words += [f"--{flag}={text}"] if text.startswith("-") else [f"--{flag}", text]
    return shlex.join([*words, *(f"--{key}={json.dumps(value)}" for key, value in (overrides or {}).items())])
