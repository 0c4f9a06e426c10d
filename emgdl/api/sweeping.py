"""`emgdl sweep`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, Literal, Unpack

from emgdl.api.arguments import command_line, window_keys
from emgdl.api.evaluating import settings_of, with_defaults
from emgdl.api.methods import method_overrides
from emgdl.api.running import Run, Status, carry_out
from emgdl.core.devices import Device
from emgdl.core.errors import require
from emgdl.core.files import StrPath
from emgdl.core.names import Names
from emgdl.data.sources.spec import Data, DataOptions
from emgdl.evaluation.plan import Settings
from emgdl.evaluation.runner import Request
from emgdl.execution.launching import Launch
from emgdl.models.custom import Network, register_network
from emgdl.sweeps.spec import beside, read_sweep
from emgdl.tasks.choice import kind_of_task


def sweep(
    sweep: StrPath,
    data: Data | None = None,
    recipe: StrPath | None = None,
    protocol: str | Any = None,
    calibration: Names = "none",
    *,
    metric: str | None = None,
    network: Network | None = None,
    module: Any = None,
    estimator: Any = None,
    adapter: Any = None,
    callbacks: Any = None,
    logger: Any = None,
    trainer: Mapping[str, Any] | None = None,
    metrics: Mapping[str, Any] | None = None,
    batch: Literal["tuple", "dict"] | None = None,
    folds: Sequence[int] | None = None,
    seed: int = 0,
    device: Device | None = None,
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
    """Runs a search, by its name or file, inside each fold's training part, and scores that fold's choice alone.

    The arguments are those of `evaluate`; `data`, `recipe`, `protocol` and `metric` are the file's unless given.
    `overrides` can also change the sweep, as in {"search.trials": 10, "space.window_ms": [100, 200]}.

    Args:
        sweep: A sweep's name or YAML file.
        data: A built-in data set's name, a folder, a YAML file, or a list of `Recording`.
        recipe: A recipe's name or YAML file.
        protocol: A protocol's name, a scikit-learn splitter, or a function.
        calibration: Levels of calibration, as in 'none,unlabelled'.
        metric: The validation score to choose by.
        network: Your own `nn.Module`, or what makes one.
        module: Your own `LightningModule` class.
        estimator: A scikit-learn estimator.
        adapter: Your own `Adapter`.
        callbacks: Lightning callbacks.
        logger: A Lightning logger, 'csv' or 'tensorboard'.
        trainer: Further arguments for Lightning's `Trainer`.
        metrics: Your own metrics by name.
        batch: 'tuple' for batches `(x, y)`, or 'dict'.
        folds: The numbers of the folds to run.
        seed: Decides everything that is random.
        device: Where to compute, such as 'cpu', 'gpu' or 'cuda:1'.
        jobs: How many pieces of work run at once on this machine.
        slurm: A Slurm profile's name or file.
        detach: With `slurm`, return without waiting.
        wandb: A project of Weights & Biases.
        out: The folder to write.
        window_ms: The length of a window, in milliseconds.
        step_ms: The time from one window to the next, in milliseconds.
        overrides: Recipe values by dotted key, as in `{"model.hidden": 40}`.
        options: The data's description, as the command line's flags give it: `pattern`, `rate`, `ring` and so on.
    """
    overrides = _with_methods(locals())
    launch = Launch.of(jobs, slurm, detach, device)
    chosen: dict[str, Any] = {"recipe": recipe, "protocol": protocol, "calibration": calibration, "metric": metric}
    chosen |= {"folds": folds, "seed": seed, "window_ms": window_ms, "step_ms": step_ms}
    settings = sweep_settings_of(sweep, data, overrides=overrides, **chosen, **options)
    chosen["protocol"] = None if protocol is None else settings.protocol
    command = command_line("sweep", {"data": data, **options, **chosen}, overrides, sweep)
    return carry_out(settings, out, launch, Request(command, wandb))


def sweep_settings_of(*arguments: Any, **named: Any) -> Settings:
    """Checks and resolves the arguments of `sweep`, without reading any recording."""
    given = with_defaults(sweep, *arguments, **named)
    require(
        all(given["options"].get(key) is None for key in ("train_table", "test_table")),
        "A sweep takes recordings, not tables of features. Give --data, or use emgdl evaluate.",
    )
    overrides = {**_with_methods(given), **window_keys(given["window_ms"], given["step_ms"])}
    chosen, file = read_sweep(given["sweep"], given["recipe"], given["metric"], overrides)
    settings = settings_of(
        beside(given["sweep"], file.data) if given["data"] is None else given["data"],
        chosen.recipes[chosen.recipe]["path"],
        file.protocol if given["protocol"] is None else given["protocol"],
        given["calibration"],
        folds=given["folds"],
        seed=given["seed"],
        overrides=chosen.overrides,
        **given["options"],
    )
    metric = kind_of_task(settings.data.target_columns).chosen_metric(chosen.metric or None, settings.recipe.metrics)
    return replace(settings, sweep=asdict(replace(chosen, metric=metric)))


def _with_methods(given: Mapping[str, Any]) -> dict[str, Any]:
    named = {} if given["network"] is None else {"model.name": register_network(given["network"])}
    return named | method_overrides(given)
