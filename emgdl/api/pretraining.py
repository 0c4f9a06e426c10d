"""`emgdl pretrain`."""

import sys
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Unpack

from emgdl.api.arguments import check_seed, recipe_with
from emgdl.api.methods import method_overrides
from emgdl.api.opening import Model, folder_of, load, name_of, parent_and_recipe
from emgdl.api.running import Status, status
from emgdl.core.devices import Device
from emgdl.core.errors import require, some, unknown
from emgdl.core.files import StrPath
from emgdl.core.names import Names, split_names
from emgdl.core.recipe import Recipe, without_hardware
from emgdl.core.recording import Recording
from emgdl.data.sources.labelling import UNLABELLED
from emgdl.data.sources.resolving import load_spec
from emgdl.data.sources.spec import Data, DataOptions
from emgdl.data.unlabelled import has_labels, sets_of
from emgdl.evaluation.pretraining_run import PretrainingPlan, PretrainingSettings, run_pretraining
from emgdl.evaluation.recipes import changed_recipe
from emgdl.evaluation.saved import Saved
from emgdl.evaluation.tracking import check_project
from emgdl.execution.launching import Launch
from emgdl.pipeline.model import EMGModel
from emgdl.training.hardware import using_device
from emgdl.training.self_supervised import OBJECTIVES

_LABELS = "labels"


def pretrain(
    data: Data = "simulated",
    recipe: StrPath | None = None,
    *,
    objective: Names | None = None,
    from_model: Model | None = None,
    callbacks: Any = None,
    logger: Any = None,
    trainer: Mapping[str, Any] | None = None,
    out: StrPath | None = None,
    seed: int = 0,
    device: Device | None = None,
    slurm: StrPath | None = None,
    detach: bool = False,
    wandb: str | None = None,
    window_ms: float | None = None,
    step_ms: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    **options: Unpack[DataOptions],
) -> EMGModel | Status:
    """Trains a model for others to start from, on data sets with labels or without.

    Args:
        data: Built-in data sets' names, folders or YAML files, or a list of `Recording`. Any may lack labels.
        recipe: A recipe's name or YAML file; by default 'pretrain'.
        objective: Any of 'labels', 'masked' and 'vicreg'. By default the labels that there are, and both of the others
            if a data set has none.
        from_model: A saved model to go on from.
        callbacks: Lightning callbacks.
        logger: A Lightning logger, 'csv' or 'tensorboard'.
        trainer: Further arguments for Lightning's `Trainer`.
        out: The new model's folder, which also holds the log and the checkpoint. The same call goes on from there.
        seed: Decides everything that is random.
        device: Where to compute, such as 'cpu', 'gpu' or 'cuda:1'.
        slurm: A profile's name or file. The pretraining then is a job.
        detach: With `slurm`, return the job's `Status` without waiting.
        wandb: A project of Weights & Biases.
        window_ms: The length of a window, in milliseconds.
        step_ms: The time from one window to the next, in milliseconds.
        overrides: Recipe values by dotted key, as in `{"training.steps": 5000}`.
        options: The data's description, as the command line's flags give it: `pattern`, `rate`, `ring` and so on.

    Returns:
        The model, or with `detach` a `Status`.
    """
    given = method_overrides(locals())
    launch = Launch.of(1, slurm, detach, device)
    require(out is not None or (slurm is None and wandb is None), "--slurm and --wandb need a folder. Give --out.")
    parts = {"objective": objective, "from_model": from_model, "window_ms": window_ms, "step_ms": step_ms}
    plan = PretrainingPlan(pretraining_settings_of(data, recipe, seed=seed, overrides=given, **parts, **options))
    for dataset in dict.fromkeys([plan.dataset, *plan.unlabelled]):
        print(f"emgdl: {'unlabelled ' * (dataset in plan.unlabelled)}data: {dataset.summary()}", file=sys.stderr)
    if out is None:
        with using_device(device):
            model = plan.fit()[0]
        model.recipe = without_hardware(model.recipe)
        return model
    if wandb is not None:
        check_project(wandb)
    run_pretraining(plan, folder := Path(out).expanduser(), launch, wandb)
    return status(folder) if detach else load(folder)


def pretraining_settings_of(
    data: Data = "simulated",
    recipe: StrPath | None = None,
    *,
    objective: Any = None,
    from_model: Any = None,
    seed: int = 0,
    window_ms: Any = None,
    step_ms: Any = None,
    overrides: Mapping[str, Any] | None = None,
    **options: Unpack[DataOptions],
) -> PretrainingSettings:
    check_seed(seed)
    if from_model is None:
        chosen, parent = recipe_with(recipe or "pretrain", overrides, window_ms, step_ms), None
    else:
        chosen = parent_and_recipe(from_model, recipe, overrides, window_ms, step_ms, None)[1]
        parent = Saved.at(name_of(from_model), folder_of(from_model))
    require(
        chosen.training["name"] in ("pretraining", "gradient"),
        f"The recipe '{chosen.name}' is not trained by gradients, so nothing could start from its weights. Use the "
        "recipe 'pretrain'.",
    )
    spec = load_spec(_with_targets(data), options, labels_optional=True)
    require(not spec.tables, "Pretraining takes recordings, not tables of features. Give them with --data.")
    with_labels = [name for name, member in sets_of(spec).items() if has_labels(member)]
    labels, objectives = _objectives(chosen, objective, with_labels, list(sets_of(spec)))
    return PretrainingSettings(spec, with_labels * labels, _for_objectives(chosen, labels, objectives), seed, parent)


def _with_targets(data: Any) -> Data:
    """Recordings in memory may lack a target here."""

    def marked(one: Any) -> Any:
        lacks = isinstance(one, Recording) and one.target is None and one.target_signal is None
        return replace(one, target=UNLABELLED) if lacks else one

    return list(map(marked, data)) if isinstance(data, list | tuple) else marked(data)


def _objectives(
    recipe: Recipe, asked: Names | None, with_labels: list[str], sets: list[str]
) -> tuple[bool, dict[str, Any]]:
    """Whether labels are used, and the self-supervised objectives with their options."""
    own = OBJECTIVES.resolve_all(recipe.training.get("self_supervised", {}), "training.self_supervised")
    lacking = [name for name in sets if name not in with_labels]
    if asked is None:
        labels = bool(with_labels) and recipe.training.get("labels", True)
        return labels, own or {name: {} for name in OBJECTIVES if lacking or not labels}
    names = split_names(asked)
    for name in [name for name in names or [""] if name not in (_LABELS, *OBJECTIVES)]:
        raise unknown("objective", name, [_LABELS, *OBJECTIVES])
    require(
        _LABELS not in names or not lacking or (bool(with_labels) and set(names) != {_LABELS}),
        f"There are no labels in {some(lacking)}. Say where they are, with --pattern or --label-column, or learn "
        f"without them: --objective {','.join([_LABELS] * bool(with_labels) + list(OBJECTIVES))}.",
    )
    return _LABELS in names, {name: own.get(name, {}) for name in OBJECTIVES if name in names}


def _for_objectives(recipe: Recipe, labels: bool, objectives: dict[str, Any]) -> Recipe:
    """Whatever the recipe gives up for the pretraining, fine-tuning gets back."""
    later = recipe.training.get("fine_tuning", {"training": without_hardware(recipe).training})
    changes = {}
    if not labels and recipe.atlas is not None:
        later, changes = {"atlas": recipe.atlas} | later, {"atlas": None}
    elif labels and recipe.atlas is None:
        changes = {"atlas": later.get("atlas")}
    objectives = OBJECTIVES.resolve_all(objectives, "training.self_supervised")
    own = {"name": "pretraining", "labels": labels, "self_supervised": objectives, "fine_tuning": later}
    return changed_recipe(asdict(recipe), changes | {"training": recipe.training | own})
