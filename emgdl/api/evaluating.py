"""`emgdl evaluate`."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack

from emgdl.api.arguments import check_seed, command_line, recipe_with
from emgdl.api.running import Run, Status, carry_out
from emgdl.core.errors import require
from emgdl.core.files import StrPath
from emgdl.core.names import Names
from emgdl.data.spec import DataOptions, load_spec
from emgdl.data.splits import find_protocol
from emgdl.evaluation.launching import Launch
from emgdl.evaluation.levels import parse_levels
from emgdl.evaluation.plan import Settings
from emgdl.evaluation.runner import Request


def evaluate(
    data: StrPath = "simulated",
    recipe: StrPath = "default",
    protocol: str = "loso",
    calibration: Names = "none",
    *,
    folds: Sequence[int] | None = None,
    seed: int = 0,
    jobs: int = 1,
    slurm: StrPath | None = None,
    detach: bool = False,
    wandb: str | None = None,
    out: StrPath | None = None,
    window_ms: float | None = None,
    step_ms: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    **options: Unpack[DataOptions],
) -> Run | Status:
    """Trains and scores a recipe on each fold of a protocol, writes the run folder `out`, and returns the `Run`.

    `overrides` changes recipe values, as in {"model.hidden": 40}. The `options` describe the data as the command
    line's flags do: `pattern`, `rate`, `ring`, `root`, `sessions`, `classes` and so on.

    `jobs` folds run at once, or with a `slurm` profile each in a job of its own; `detach` then returns their `Status`
    without waiting. `wandb` names a project of Weights & Biases.
    """
    launch = Launch.of(jobs, slurm, detach)
    chosen: dict[str, Any] = {"protocol": protocol, "calibration": calibration, "folds": folds, "seed": seed}
    chosen |= {"window_ms": window_ms, "step_ms": step_ms}
    settings = settings_of(data, recipe, overrides=overrides, **chosen, **options)
    command = command_line("evaluate", {"data": data, **options, "recipe": recipe, **chosen}, overrides)
    return carry_out(settings, out, launch, Request(command, wandb))


def settings_of(*arguments: Any, **named: Any) -> Settings:
    """Checks and resolves the arguments of `evaluate`, with its defaults, and without reading any recording."""
    given = with_defaults(evaluate, *arguments, **named)
    folds = given["folds"]
    find_protocol(given["protocol"])
    check_seed(given["seed"])
    require(folds is None or len(folds) > 0, "--folds names no fold. Give numbers from 0, or leave it out for all.")
    return Settings(
        load_spec(given["data"], given["options"]),
        recipe_with(given["recipe"], given["overrides"], given["window_ms"], given["step_ms"]),
        given["protocol"],
        parse_levels(given["calibration"]),
        None if folds is None else sorted({int(fold) for fold in folds}),
        given["seed"],
    )


def with_defaults(function: Callable[..., Any], /, *arguments: Any, **named: Any) -> dict[str, Any]:
    bound = inspect.signature(function).bind(*arguments, **named)
    bound.apply_defaults()
    return bound.arguments
