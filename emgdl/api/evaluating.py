"""`emgdl evaluate`."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack

from emgdl.api.arguments import check_seed, command_line, for_data, recipe_with
from emgdl.api.opening import Model, folder_of, name_of, parent_and_recipe
from emgdl.api.running import Run, Status, carry_out
from emgdl.core.errors import require
from emgdl.core.files import StrPath
from emgdl.core.names import Names
from emgdl.data.sources.spec import DataOptions, load_spec
from emgdl.data.splits.protocols import TRAIN_TEST, find_protocol
from emgdl.evaluation.levels import parse_levels
from emgdl.evaluation.plan import Settings
from emgdl.evaluation.runner import Request
from emgdl.evaluation.saved import Saved
from emgdl.execution.launching import Launch
from emgdl.models.custom import Network
from emgdl.pipeline.model import EMGModel

_AFTER_TRAINING = ("step_ms", "unlabelled", "labelled")


def evaluate(
    data: StrPath = "simulated",
    recipe: StrPath | None = None,
    protocol: str | None = None,
    calibration: Names = "none",
    *,
    from_model: Model | None = None,
    network: Network | None = None,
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

    The recipe is 'default' unless named, and the protocol 'loso', or 'train-test' with a `test_table`. `from_model`
    scores a saved model instead. `network` is your own: a module, or what makes one from `input_shape` and `classes`.

    `overrides` changes recipe values, as in {"model.hidden": 40}. The `options` describe the data as the command
    line's flags do: `pattern`, `rate`, `ring`, `root`, `sessions`, `classes` and so on.

    `jobs` folds run at once, or with a `slurm` profile each in a job of its own; `detach` then returns their `Status`
    without waiting. `wandb` names a project of Weights & Biases.
    """
    launch = Launch.of(jobs, slurm, detach)
    chosen: dict[str, Any] = {"protocol": protocol, "calibration": calibration, "folds": folds, "seed": seed}
    chosen |= {"window_ms": window_ms, "step_ms": step_ms}
    settings = settings_of(
        data, recipe, from_model=from_model, network=network, overrides=overrides, **chosen, **options
    )
    chosen["protocol"] = settings.protocol
    if settings.saved is not None:
        chosen = {"from": settings.saved.root if isinstance(from_model, EMGModel) else from_model} | chosen
    else:
        chosen = {"recipe": recipe or settings.recipe.name} | chosen
        overrides = overrides if network is None else {"model.name": settings.recipe.model["name"], **(overrides or {})}
    command = command_line("evaluate", {"data": None if settings.data.tables else data, **options, **chosen}, overrides)
    return carry_out(settings, out, launch, Request(command, wandb))


def settings_of(*arguments: Any, **named: Any) -> Settings:
    """Checks and resolves the arguments of `evaluate`, with its defaults, and without reading any recording."""
    given = with_defaults(evaluate, *arguments, **named)
    folds = given["folds"]
    protocol = given["protocol"] or ("loso" if given["options"].get("test_table") is None else TRAIN_TEST)
    find_protocol(protocol)
    check_seed(given["seed"])
    require(folds is None or len(folds) > 0, "--folds names no fold. Give numbers from 0, or leave it out for all.")
    source, saved = given["from_model"], None
    parts = [given[key] for key in ("recipe", "overrides", "window_ms", "step_ms", "network")]
    if source is None:
        recipe = recipe_with(*parts)
    else:
        require(given["recipe"] is None, "A saved model has its own recipe. Give --recipe or --from, not both.")
        for key in given["overrides"] or {}:
            require(
                key.partition(".")[0] in _AFTER_TRAINING,
                f"--{key} cannot change a saved model. With --from, set only {', '.join(_AFTER_TRAINING)}.",
            )
        recipe, saved = parent_and_recipe(source, *parts)[1], Saved.at(name_of(source), folder_of(source))
    spec, levels = load_spec(given["data"], given["options"]), parse_levels(given["calibration"])
    require(
        not spec.tables or not any(level.calibrates for level in levels),
        "Calibration works on signals, not on tables of features. Leave out --calibration.",
    )
    return Settings(
        spec,
        for_data(recipe, spec, given["overrides"], window_ms=given["window_ms"], step_ms=given["step_ms"]),
        protocol,
        levels,
        None if folds is None else sorted({int(fold) for fold in folds}),
        given["seed"],
        saved=saved,
    )


def with_defaults(function: Callable[..., Any], /, *arguments: Any, **named: Any) -> dict[str, Any]:
    bound = inspect.signature(function).bind(*arguments, **named)
    bound.apply_defaults()
    return bound.arguments
