"""Trains one fold, and scores it at every level. Its folder appears whole or not at all."""

import json
import time
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from emgdl.adaptation.calibration import CalibrationResult, adapt
from emgdl.core.digests import digest_of, file_digest
from emgdl.core.files import DAMAGE, atomic, read_json, write_json
from emgdl.data.splits.folds import Fold
from emgdl.data.windowset import WindowSet
from emgdl.evaluation.levels import Level
from emgdl.evaluation.plan import Plan
from emgdl.pipeline.model import EMGModel
from emgdl.pipeline.storage import save_model
from emgdl.pipeline.summary import NetworkSummary, index_scores, summary_of
from emgdl.tasks.base import LevelRecord
from emgdl.training.context import FitContext, fit_context
from emgdl.training.fit import fit_model
from emgdl.training.setup import Curves

_WINDOWS_PER_BATCH = 512


class FoldRecord(TypedDict):
    """What `fold.json` holds."""

    name: str
    training_s: float
    curves: Curves
    levels: dict[str, LevelRecord]
    network: NotRequired[NetworkSummary]
    training_mean: NotRequired[list[float]]
    choice: NotRequired[dict[str, Any]]


@dataclass(frozen=True)
class FoldOutput:
    """`record` is `fold.json`; `probabilities` has, per level, a row of outputs for each test window."""

    record: FoldRecord
    probabilities: dict[str, np.ndarray]

    @property
    def choice(self) -> dict[str, Any]:
        """What a sweep chose for the fold; empty in any other run."""
        return self.record.get("choice", {})


def fold_folder(run: Path, index: int) -> Path:
    return run / f"fold-{index}"


def read_fold(folder: Path) -> FoldOutput:
    record = read_json(folder / "fold.json")
    return FoldOutput(record, dict(zip(record["levels"], np.load(folder / "probabilities.npy"), strict=True)))


def is_whole(folder: Path) -> bool:
    try:
        record = read_json(folder / "fold.json")
        if "digests" not in record:  # The first release wrote none.
            return bool(read_fold(folder).probabilities)
        digests = record.pop("digests")
        return digests == {name: file_digest(folder / name) for name in digests.keys() - {"facts"}} | {
            "facts": digest_of(record)
        }
    except DAMAGE:
        return False


def run_fold(plan: Plan, index: int, run: Path, context: FitContext, choice: dict[str, Any]) -> None:
    plan = plan.as_chosen(choice)
    settings, fold = plan.settings, plan.folds[index]
    started = time.perf_counter()
    curves: Curves = []
    if (model := plan.saved_model) is None:
        with fit_context(context):
            model, curves = fit_model(settings.recipe, plan.caches, fold, settings.seed)
    seconds, test, network = (
        time.perf_counter() - started,
        fold.windows(plan.caches.everything, "test"),
        summary_of(model),
    )
    if plan.saved_model is None:
        network |= index_scores(model, (x for x, _ in _stored_inputs(plan, model, test)), test.labels)
    record: FoldRecord = {"name": fold.name, "training_s": seconds, "curves": curves, "network": network, "levels": {}}
    results = {level: _calibrate(plan, model, fold, level) for level in settings.levels}
    models = [result.model for result in results.values()]
    probabilities = probabilities_of(plan, models, test)
    scores = model.task.fold_scores(probabilities, test, partial(_predict, models), settings.seed)
    for (level, result), scored in zip(results.items(), scores, strict=True):
        samples = sum(entry.samples for entry in level.recordings(fold))
        record["levels"][level.name] = {
            "calibrated": result.changed,
            "note": result.words,
            "seconds": samples / plan.dataset.window.rate,
            **scored,
        }
    if mean := model.task.training_mean:
        record["training_mean"] = mean
    if choice:
        record["choice"] = choice
    with atomic(fold_folder(run, index)) as scratch:
        save_model(model, scratch / "model")
        np.save(scratch / "probabilities.npy", probabilities)
        if curves:
            pd.DataFrame(curves).to_csv(scratch / "curves.csv", index=False)
        # The card is the user's to edit.
        files = [
            scratch / "probabilities.npy",
            *(scratch / "model").glob("*.safetensors"),
            scratch / "model/config.json",
        ]
        digests = {file.relative_to(scratch).as_posix(): file_digest(file) for file in files}
        stored = json.loads(json.dumps(record))
        write_json(scratch / "fold.json", stored | {"digests": digests | {"facts": digest_of(stored)}})


def probabilities_of(plan: Plan, models: list[EMGModel], windows: WindowSet) -> np.ndarray:
    """Models x windows x classes. The models differ by their calibration alone."""
    return _classify(models, _stored_inputs(plan, models[0], windows))


def _calibrate(plan: Plan, model: EMGModel, fold: Fold, level: Level) -> CalibrationResult:
    recordings = level.recordings(fold)
    if not recordings:
        return CalibrationResult(
            model, False, "kept as it was, because there is no calibration part" if level.calibrates else ""
        )
    signals = [plan.dataset.signal_of(entry) for entry in recordings]
    labels = [plan.dataset.truth.of(entry) for entry in recordings] if level.labelled else None
    return adapt(model, signals, labels, plan.settings.seed)


def _stored_inputs(plan: Plan, model: EMGModel, windows: WindowSet) -> Iterable[tuple[Tensor, Tensor]]:
    cache = plan.caches[model.recipe.representation]
    described = None if model.describer is None else plan.caches[model.describer.descriptor_config]
    # Batches never span recordings: rounding depends on a batch's size, and one recording must not affect another.
    for recording in np.split(windows.rows, np.flatnonzero(np.diff(windows.recordings)) + 1):
        for at in range(0, len(recording), _WINDOWS_PER_BATCH):
            rows = recording[at : at + _WINDOWS_PER_BATCH]
            x = cache[rows]
            yield x, (x if described is None else described[rows])


@torch.no_grad()
def _classify(models: list[EMGModel], inputs: Iterable[tuple[Tensor, Tensor]]) -> np.ndarray:
    """Models x windows x classes."""
    return torch.cat([torch.stack([model.classify(*batch) for model in models]) for batch in inputs], 1).numpy()


@torch.no_grad()
def _predict(models: list[EMGModel], batches: Iterable[Tensor]) -> np.ndarray:
    return _classify(models, map(models[0].represent, batches))
