"""A pretraining as one piece of work, which any process can take up. Its folder ends as a saved model."""

import warnings
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from emgdl.core.errors import EmgdlWarning, MachineError, require, some
from emgdl.core.files import atomic, locked, read_yaml, remove, to_yaml, write_text
from emgdl.core.processes import reuse_freed_memory
from emgdl.core.recipe import Recipe
from emgdl.core.user_code import UserCode
from emgdl.core.version import STEP_VERSIONS, __version__
from emgdl.data.dataset import Dataset
from emgdl.data.feature_cache import FeatureCaches
from emgdl.data.prepare import dataset_for
from emgdl.data.sources.spec import DataSpec
from emgdl.data.splits.folds import Fold, hold_out_validation
from emgdl.data.unlabelled import load_unlabelled, only, sets_of
from emgdl.data.windowset import WindowSet
from emgdl.evaluation.folder import differences, holds_work, identity
from emgdl.evaluation.saved import Saved
from emgdl.evaluation.tracking import FoldRun, Tracking
from emgdl.execution.launching import Launch, complete
from emgdl.execution.work import RunLogs, WorkItem
from emgdl.pipeline.model import EMGModel
from emgdl.pipeline.storage import check_storable, save_model
from emgdl.training.context import FitContext, fit_context
from emgdl.training.fit import check_validation, fit_model, new_model
from emgdl.training.hardware import using_device
from emgdl.training.other_device import dataset_to_tune
from emgdl.training.setup import Curves

CONFIG_FILE = "pretraining.yaml"
LAST_FILE = "model.safetensors"
"""It is written last, so a folder that has it is finished."""


@dataclass(frozen=True)
class PretrainingSettings:
    """`labelled` names the data sets whose labels are used."""

    data: DataSpec
    labelled: list[str]
    recipe: Recipe
    seed: int
    parent: Saved | None = None

    def config(self) -> dict[str, Any]:
        return {
            "emgdl_version": __version__,
            "step_versions": dict(STEP_VERSIONS),
            "seed": self.seed,
            "data": self.data.settings(),
            "labelled": self.labelled,
            "recipe": asdict(self.recipe),
            **({} if self.parent is None else {"parent": asdict(self.parent)}),
        }


class PretrainingPlan:
    """Everything that can be refused is refused here. The model takes the form of `dataset`."""

    def __init__(self, settings: PretrainingSettings) -> None:
        reuse_freed_memory()
        self.settings, spec, recipe = settings, settings.data, settings.recipe
        self.parent = None if settings.parent is None else settings.parent.open(recipe)
        labelled: Dataset | None = None
        if settings.labelled:
            pool = only(spec, settings.labelled)
            labelled = dataset_for(pool, recipe) if self.parent is None else dataset_to_tune(self.parent, pool, recipe)
            recipe = replace(recipe, window_ms=labelled.window_ms[0], step_ms=labelled.window_ms[1])
        others = [name for name in sets_of(spec) if name not in settings.labelled]
        self.unlabelled = load_unlabelled(spec, others, recipe, labelled)
        self.dataset, *self._beside = [*filter(None, [labelled]), *self.unlabelled]
        entries, rng = self.dataset.entries, np.random.default_rng(settings.seed)
        self._fold = Fold("all", *(hold_out_validation(entries, rng) if labelled else (entries, [])), test=[])
        check_validation(settings.recipe, [self._fold])
        check_storable(new_model(settings.recipe, self.dataset, settings.seed))

    @cached_property
    def config(self) -> dict[str, Any]:
        return self.settings.config() | {"data_digest": [one.digest for one in (self.dataset, *self._beside)]}

    def fit(self) -> tuple[EMGModel, Curves]:
        settings, caches = self.settings, FeatureCaches(WindowSet.of(self.dataset))
        model, curves = fit_model(settings.recipe, caches, self._fold, settings.seed, self.parent, self._beside)
        data = model.origin.data
        data["name"], data["unlabelled"] = settings.data.name, [one.spec.name for one in self.unlabelled]
        for one in self._beside:
            data["subjects"] += len({entry.subject for entry in one.entries})
            data["recordings"] += len(one.entries)
            data["simulated"] |= one.simulated
            if one.spec.credit:
                data["credit"] = "; ".join(filter(None, [data["credit"], f"`{one.spec.name}`: {one.spec.credit}"]))
        if settings.parent is not None:
            data["parent"] = settings.parent.name
        return model, curves


def run_pretraining(plan: PretrainingPlan, folder: Path, launch: Launch, wandb: str | None) -> None:
    """Afterwards the folder is a saved model, unless the launch is detached."""
    _claim(folder, plan.config)
    tracking = None if wandb is None else Tracking.of(wandb, folder, identity(plan.config))
    job = _Job(plan, RunLogs(folder.absolute()), tracking, launch.device)
    complete(job.logs, [WorkItem(LAST_FILE, job.run)], launch, "Pretrainings", "model")


def _claim(folder: Path, config: dict[str, Any]) -> None:
    """Takes a folder that is new, or that holds this very pretraining, or an attempt that left nothing to keep."""
    file = folder / CONFIG_FILE
    require(
        not folder.is_file() and (file.is_file() or all(path.name.startswith(".") for path in folder.glob("*"))),
        f"{folder} already exists, and is not overwritten. Choose another --out, or remove it.",
    )
    with locked(folder / ".lock"):
        changes = differences(read_yaml(file), config) if file.is_file() else []
        require(
            not changes or not holds_work(folder, beside=CONFIG_FILE),
            f"{folder} holds a different pretraining ({some(changes, 8)}), and is not overwritten. Choose another "
            "--out.",
        )
        write_text(file, to_yaml(config))


class _Job:
    """It takes the settings to another process, which makes the plan again."""

    def __init__(self, plan: PretrainingPlan, logs: RunLogs, tracking: Tracking | None, device: str | None) -> None:
        self.logs, self._tracking, self._device = logs, tracking, device
        self._settings, self._config, self._user_code = plan.settings, plan.config, UserCode(plan.config)
        self._plan: PretrainingPlan | None = plan

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_plan": None}

    def run(self) -> None:
        plan, scratch = self._plan or self._plan_again(), self.logs.scratch(LAST_FILE)
        with self._tracking.fold(0, "pretraining") if self._tracking else nullcontext(FoldRun()) as tracked:

            def watch(row: dict[str, float]) -> None:
                self.logs.write(LAST_FILE, ", ".join(f"{key} {value:.5g}" for key, value in row.items()))
                tracked.add_row(row)

            if (checkpoint := scratch / "training.ckpt").exists():
                self.logs.write(LAST_FILE, "going on from the checkpoint")
            context = FitContext(checkpoint, watch, self.logs.run / "lightning", "pretraining", tracked.logger)
            with using_device(self._device), fit_context(context):
                model, curves = plan.fit()
            tracked.add_missing_rows(curves)
        with atomic(self.logs.run / "curves.csv") as file:
            pd.DataFrame(curves).to_csv(file, index=False)
        remove(scratch / "model")
        save_model(model, scratch / "model")
        for file in sorted((scratch / "model").iterdir(), key=lambda file: file.name == LAST_FILE):
            file.replace(self.logs.run / file.name)
        remove(scratch.parent)

    def _plan_again(self) -> PretrainingPlan:
        changes = self._user_code.install()
        with warnings.catch_warnings(action="ignore", category=EmgdlWarning):  # The first process has given them.
            plan = PretrainingPlan(self._settings)
        if changes := changes + differences(self._config, plan.config):
            raise MachineError(f"The data or the code changed after the pretraining began ({some(changes)}).")
        return plan
