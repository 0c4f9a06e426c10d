"""Runs a plan's folds into a run folder, keeping the folds that an earlier attempt finished, and joins them."""

import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from emgdl.core.devices import visible_gpus
from emgdl.core.errors import some, warn
from emgdl.core.files import DAMAGE, locked, read_json, remove, write_json
from emgdl.evaluation.fold_run import FoldOutput, fold_folder, is_whole, read_fold
from emgdl.evaluation.folder import claim, identity
from emgdl.evaluation.handle import RunHandle
from emgdl.evaluation.plan import Plan
from emgdl.evaluation.results import Results, summarise, write_predictions
from emgdl.evaluation.tracking import Tracking
from emgdl.execution.launching import Launch, complete
from emgdl.execution.work import WorkItem
from emgdl.training.hardware import Hardware, using_device


@dataclass(frozen=True)
class Request:
    """What `status` needs to know of the latest command: its words, its W&B project, and each item's needs."""

    command: str = "# config.yaml has the settings."
    wandb: str | None = None
    needs: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path) -> "Request":
        try:
            return cls(**read_json(folder / "logs" / "request.json"))
        except DAMAGE:
            return cls()

    def tracking(self, folder: Path, config: dict[str, Any]) -> Tracking | None:
        return None if self.wandb is None else Tracking.of(self.wandb, folder, identity(config))


def fold_items(handle: RunHandle) -> list[WorkItem]:
    return [WorkItem(fold_folder(Path(), index).name, partial(handle.run_fold, index)) for index in handle.plan.folds]


def run_plan(
    plan: Plan, folder: Path, launch: Launch, request: Request, items_of: Callable[[RunHandle], list[WorkItem]]
) -> None:
    """Afterwards every fold is finished, unless the launch is detached."""
    sweeps = plan.settings.sweep is not None
    claim(folder, plan)
    print(f"emgdl: data: {plan.dataset.summary()}", file=sys.stderr)
    with locked(folder / ".lock"):
        handle = RunHandle(plan, folder, request.tracking(folder, plan.config), launch.device)
        _discard_damaged(plan, folder)
        items = items_of(handle)
        needs = {item.output: list(item.needs) for item in items if item.needs}
        write_json(folder / "logs" / "request.json", asdict(request) | {"needs": needs})
    if launch.profile is None and not sweeps and not all(handle.logs.is_done(t.output) for t in items):
        # Opened before the folds start, so that they show their own progress and the workers find them ready.
        plan.open_caches()
    with using_device(launch.device):
        if launch.jobs > 1 and Hardware.of(plan.settings.recipe).takes_any_gpu:
            launch = replace(launch, gpus=tuple(visible_gpus()))
    complete(handle.logs, items, launch, "Folds" if len(items) == len(plan.folds) else "Trials and folds")


def merge(plan: Plan, folder: Path, command: str) -> tuple[Results, dict[int, FoldOutput]]:
    """Writes `predictions.csv` and `results.json` from every fold. The caller holds the folder's lock."""
    outputs = {index: read_fold(fold_folder(folder, index)) for index in plan.folds}
    plans = {index: plan.as_chosen(output.choice) for index, output in outputs.items()}
    results = summarise(plan, plans, outputs, command)
    for level, scores in results["scores"].items():
        if kept := scores.get("kept_uncalibrated"):
            warn(f"At '{level}' the model was not calibrated for {some(kept)}: {scores['calibration_notes'][kept[0]]}.")
    if reason := results.get("models_not_saved"):
        warn(f"The folds' models are not saved, because {reason}. The scores and predictions are.")
    if results["near_chance"]:
        warn(results["near_chance"])
    write_predictions(folder / "predictions.csv", plans, outputs)
    write_json(folder / "results.json", results)
    for left_by_a_kill in [folder / "checkpoints", *(folder / "logs").rglob(".partial-*")]:
        remove(left_by_a_kill)
    return results, outputs


def _discard_damaged(plan: Plan, folder: Path) -> None:
    for fold in (fold_folder(folder, index) for index in plan.folds):
        if fold.exists() and not is_whole(fold):
            warn(f"{fold} was damaged, and is computed again.")
            remove(fold)
