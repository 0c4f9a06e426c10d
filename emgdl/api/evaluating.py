"""`emgdl evaluate`."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Unpack

from emgdl.api.arguments import check_seed, command_line, for_data, hardware_apart, recipe_with
from emgdl.api.methods import method_overrides
from emgdl.api.opening import Model, folder_of, name_of, parent_and_recipe
from emgdl.api.running import Run, Status, carry_out
from emgdl.core.devices import Device
from emgdl.core.errors import require
from emgdl.core.files import StrPath
from emgdl.core.names import Names
from emgdl.data.sources.resolving import load_spec
from emgdl.data.sources.spec import Data, DataOptions
from emgdl.data.splits.protocols import TRAIN_TEST, name_of_protocol
from emgdl.evaluation.levels import parse_levels
from emgdl.evaluation.plan import Settings
from emgdl.evaluation.runner import Request
from emgdl.evaluation.saved import Saved
from emgdl.execution.launching import Launch
from emgdl.models.custom import Network
from emgdl.pipeline.model import EMGModel

_AFTER_TRAINING = ("step_ms", "unlabelled", "labelled", "online", "metrics")


def evaluate(
    data: Data = "simulated",
    recipe: StrPath | None = None,
    protocol: str | Any = None,
    calibration: Names = "none",
    *,
    continuous: bool = False,
    from_model: Model | None = None,
    fine_tune: bool = False,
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
    """Trains and scores a method on each fold of a protocol, and writes a run folder with a report.

    Args:
        data: A built-in data set's name, a folder, a YAML file, a list of those, or a list of `Recording`.
        recipe: A recipe's name or YAML file. It is 'default' unless named; 'cnn-raw' for a `network` or `module` of
            yours, which then gets raw windows; and 'lda' for an `estimator`, which gets Hudgins' features.
        protocol: A name, by default 'loso'; a scikit-learn splitter; or a function from the table of recordings to
            splits.
        calibration: The levels to score: 'none', 'unlabelled', 'labelled:N' and 'online'.
        continuous: Decide at every step of each uncut scored file, as a `Stream` would, and score the transitions.
        from_model: A saved model to score, in the place of training one.
        fine_tune: With `from_model`, each fold trains, and starts from that model.
        network: An `nn.Module`, or what makes one from `input_shape` and `classes`. The recipe trains it.
        module: A `LightningModule` class, made in the same way. Its own steps and optimisers train it.
        estimator: A scikit-learn estimator, fitted to the recipe's features.
        adapter: An `Adapter`, or a list of them, in the place of the recipe's calibration.
        callbacks: Lightning callbacks. Each fold gets copies of its own.
        logger: A Lightning logger, 'csv' or 'tensorboard'.
        trainer: Further arguments for Lightning's `Trainer`, such as `{"max_epochs": 10}`.
        metrics: Torchmetrics objects or functions by name, computed for each subject.
        batch: 'dict' gives a `module` the keys x, y, subject, session and dataset, in the place of `(x, y)`.
        folds: The numbers of the folds to run; all by default.
        seed: Decides the splits and the training.
        device: 'cpu', 'gpu', 'cuda', 'cuda:1' or 'mps'; by default the recipe's accelerator, or a GPU that works.
        jobs: How many folds run at once on this machine. They share out its GPUs.
        slurm: A profile's name or file. Each fold then is a job of its own.
        detach: With `slurm`, return the jobs' `Status` without waiting.
        wandb: A project of Weights & Biases.
        out: The run folder; by default one under `runs/`. The same call goes on with an unfinished run.
        window_ms: The length of a window, in milliseconds.
        step_ms: The time from one window to the next, in milliseconds.
        overrides: Recipe values by dotted key, as in `{"model.hidden": 40}`.
        options: The data's description, as the command line's flags give it: `pattern`, `rate`, `ring` and so on.

    Returns:
        The finished `Run`, or with `detach` a `Status`.

    Example:
        >>> import emgdl
        >>> run = emgdl.evaluate("simulated", "lda", folds=[0])
        >>> scores = run.scores["none"]
        >>> 0.5 < scores["accuracy"] <= 1
        True
    """
    if from_model is not None and module is not None and not fine_tune:
        # Nothing is trained, so the module only lends its code to the saved weights.
        network, module = module, None
    overrides = method_overrides(locals())
    launch = Launch.of(jobs, slurm, detach, device)
    chosen: dict[str, Any] = {"protocol": protocol, "calibration": calibration, "folds": folds, "seed": seed}
    chosen |= {
        "window_ms": window_ms,
        "step_ms": step_ms,
        "continuous": continuous or None,
        "fine_tune": fine_tune or None,
    }
    settings = settings_of(
        data, recipe, from_model=from_model, network=network, overrides=overrides, **chosen, **options
    )
    chosen["protocol"] = settings.protocol
    if (source := settings.saved or settings.parent) is not None:
        chosen = {"from": source.root if isinstance(from_model, EMGModel) else from_model, "recipe": recipe} | chosen
    else:
        chosen = {"recipe": recipe or settings.recipe.name} | chosen
        overrides = overrides if network is None else {"model.name": settings.recipe.model["name"], **(overrides or {})}
    command = command_line("evaluate", {"data": None if settings.data.tables else data, **options, **chosen}, overrides)
    return carry_out(settings, out, launch, Request(command, wandb))


def settings_of(*arguments: Any, **named: Any) -> Settings:
    """Checks and resolves the arguments of `evaluate`, with its defaults, and without reading any recording."""
    given = with_defaults(evaluate, *arguments, **named)
    folds = given["folds"]
    given["overrides"], usual = (
        method_overrides(given),
        "loso" if given["options"].get("test_table") is None else TRAIN_TEST,
    )
    protocol = name_of_protocol(usual if given["protocol"] is None else given["protocol"])
    check_seed(given["seed"])
    require(folds is None or len(folds) > 0, "--folds names no fold. Give numbers from 0, or leave it out for all.")
    source, saved, parent = given["from_model"], None, None
    parts = [given[key] for key in ("recipe", "overrides", "window_ms", "step_ms", "network")]
    if source is None:
        require(not given["fine_tune"], "--fine-tune starts from a saved model. Name one with --from.")
        recipe = recipe_with(*parts)
    elif given["fine_tune"]:
        parts[-1] = given["network"] or given["module"]
        recipe = parent_and_recipe(source, *parts, fine_tunes=True)[1]  # type: ignore[misc]
        parent = Saved.at(name_of(source), folder_of(source))
    else:
        require(given["recipe"] is None, "A saved model has its own recipe. Give --recipe or --from, not both.")
        parts[1], hardware = hardware_apart(given["overrides"])
        for key in parts[1]:
            require(
                key.partition(".")[0] in _AFTER_TRAINING,
                f"--{key} cannot change a saved model. With --from, set only {', '.join(_AFTER_TRAINING)} "
                "and the hardware.",
            )
        recipe, saved = parent_and_recipe(source, *parts)[1], Saved.at(name_of(source), folder_of(source))
        recipe = replace(recipe, trainer=hardware)
    spec, levels = load_spec(given["data"], given["options"]), parse_levels(given["calibration"])
    require(
        not spec.tables or all(level.name == "none" for level in levels),
        "Calibration works on signals, not on tables of features. Leave out --calibration.",
    )
    require(
        not spec.tables or not given["continuous"], "Tables of features are no uncut files. Leave out --continuous."
    )
    return Settings(
        spec,
        for_data(recipe, spec, given["overrides"], window_ms=given["window_ms"], step_ms=given["step_ms"]),
        protocol,
        levels,
        None if folds is None else sorted({int(fold) for fold in folds}),
        given["seed"],
        saved=saved,
        continuous=bool(given["continuous"]),
        parent=parent,
    )


def with_defaults(function: Callable[..., Any], /, *arguments: Any, **named: Any) -> dict[str, Any]:
    bound = inspect.signature(function).bind(*arguments, **named)
    bound.apply_defaults()
    return bound.arguments
