"""Trains one fold, and scores it at every level. Its folder appears whole or not at all."""

import itertools
import json
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import numpy as np
import pandas as pd
from torch import Tensor

from emgdl.adaptation.calibration import CalibrationResult, adapt
from emgdl.core.digests import digest_of, file_digest
from emgdl.core.files import DAMAGE, atomic, read_json, write_json
from emgdl.data.cues import CuedWindows
from emgdl.data.splits.folds import Fold
from emgdl.data.windowset import WindowSet
from emgdl.evaluation.levels import Level
from emgdl.evaluation.offered import models_by_subject
from emgdl.evaluation.online import online_outputs
from emgdl.evaluation.outputs import cached_inputs, outputs_at_levels, outputs_of
from emgdl.evaluation.plan import Plan
from emgdl.evaluation.retraining import WITHOUT_LABELS, retrained
from emgdl.pipeline.model import EMGModel
from emgdl.pipeline.storage import save_model, why_unstorable
from emgdl.pipeline.summary import NetworkSummary, index_scores, summary_of
from emgdl.tasks.base import LevelRecord
from emgdl.training.context import FitContext, fit_context
from emgdl.training.fit import fit_model, trains_on_validation
from emgdl.training.hardware import on_device
from emgdl.training.setup import Curves


class FoldRecord(TypedDict):
    """What `fold.json` holds."""

    name: str
    training_s: float
    curves: Curves
    levels: dict[str, LevelRecord]
    network: NotRequired[NetworkSummary]
    training_mean: NotRequired[list[float]]
    trains_on_validation: NotRequired[bool]
    not_saved: NotRequired[str]
    choice: NotRequired[dict[str, Any]]


@dataclass(frozen=True)
class FoldOutput:
    """`record` is `fold.json`; `probabilities` has, per level, a row of outputs for each test window.

    A continuous fold has the `places` of those windows in their files.
    """

    record: FoldRecord
    probabilities: dict[str, np.ndarray]
    places: np.ndarray | None = None

    @property
    def choice(self) -> dict[str, Any]:
        """What a sweep chose for the fold; empty in any other run."""
        return self.record.get("choice", {})


def fold_folder(run: Path, index: int) -> Path:
    return run / f"fold-{index}"


def read_fold(folder: Path) -> FoldOutput:
    record = read_json(folder / "fold.json")
    places = np.load(folder / "places.npy") if "places.npy" in record.get("digests", {}) else None
    return FoldOutput(record, dict(zip(record["levels"], np.load(folder / "probabilities.npy"), strict=True)), places)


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
    settings, fold, started = plan.settings, plan.folds[index], time.perf_counter()
    record: FoldRecord = {"name": fold.name, "training_s": 0.0, "curves": [], "levels": {}}
    if (model := plan.saved_model) is None:
        with fit_context(context):
            model, record["curves"] = fit_model(settings.recipe, plan.caches, fold, settings.seed, plan.parent)
        if settings.parent is not None:
            model.origin.data["parent"] = settings.parent.name
    record["training_s"], test = time.perf_counter() - started, fold.windows(plan.caches.everything, "test")
    record["trains_on_validation"] = plan.saved_model is None and trains_on_validation(
        settings.recipe, fold, plan.dataset
    )
    record["network"] = summary_of(model)
    if plan.saved_model is None:
        record["network"] |= index_scores(model, (x for x, _ in cached_inputs(plan, model, test)), test.labels)
    test = plan.test_windows(index, model)
    with on_device(model):
        probabilities, record["levels"] = _scored(plan, model, fold, test)
    if mean := model.task.training_mean:
        record["training_mean"] = mean
    if choice:
        record["choice"] = choice
    if reason := why_unstorable(model):
        record["not_saved"] = reason
    with atomic(fold_folder(run, index)) as scratch:
        scratch.mkdir()
        if "not_saved" not in record:
            save_model(model, scratch / "model")
        np.save(scratch / "probabilities.npy", probabilities)
        if isinstance(test, CuedWindows):
            np.save(scratch / "places.npy", test.places)
        if record["curves"]:
            pd.DataFrame(record["curves"]).to_csv(scratch / "curves.csv", index=False)
        # The card is the user's to edit.
        files = [
            *scratch.glob("*.npy"),
            *scratch.glob("model/*.safetensors"),
            *scratch.glob("model/config.json"),
        ]
        digests = {file.relative_to(scratch).as_posix(): file_digest(file) for file in files}
        stored = json.loads(json.dumps(record))
        write_json(scratch / "fold.json", stored | {"digests": digests | {"facts": digest_of(stored)}})


def _scored(plan: Plan, model: EMGModel, fold: Fold, test: WindowSet) -> tuple[np.ndarray, dict[str, LevelRecord]]:
    """Levels x windows x outputs, and each level's record. A model is calibrated to one person at a time."""
    levels, subjects = plan.settings.levels, test.field("subject")
    people = {subject: fold.of_person(subject) for subject in dict.fromkeys(subjects)}
    results: dict[str, list[CalibrationResult]] = {subject: [] for subject in people}
    models = models_by_subject(model, plan.dataset, fold)
    outputs = np.empty((len(levels), len(test), len(model.task.names)), np.float32)
    for (subject, theirs), (at, level) in itertools.product(people.items(), enumerate(levels)):
        rows = subjects == subject
        outputs[at, rows], result = _at_level(plan, models[subject], theirs, level, test[rows])
        results[subject].append(result)

    def predict(subject: str, batches: Sequence[Tensor]) -> np.ndarray:
        return outputs_at_levels(models[subject], results[subject], batches)

    records: dict[str, LevelRecord] = {}
    for at, scores in enumerate(plan.task.fold_scores(outputs, test, predict, plan.settings.seed)):
        samples = np.mean([sum(entry.samples for entry in levels[at].recordings(one)) for one in people.values()])
        records[levels[at].name] = {
            "calibrated": all(calibrated[at].changed for calibrated in results.values()),
            "note": "; ".join(dict.fromkeys(calibrated[at].words for calibrated in results.values())),
            "seconds": float(samples) / plan.dataset.window.rate,
            **scores,
        }
    return outputs, records


def _at_level(
    plan: Plan, model: EMGModel, fold: Fold, level: Level, test: WindowSet
) -> tuple[np.ndarray, CalibrationResult]:
    if level.online:
        return online_outputs(plan, model, fold, test)
    result = _calibrate(plan, model, fold, level)
    return outputs_of(plan, result.model, test, result.keeps_representation), result


def _calibrate(plan: Plan, model: EMGModel, fold: Fold, level: Level) -> CalibrationResult:
    recordings = level.recordings(fold)
    if not recordings:
        return CalibrationResult(
            model, False, "kept as it was, because there is no calibration part" * level.calibrates
        )
    if plan.original is not None and level.labelled:
        return retrained(model, plan.original, plan.caches, recordings, plan.settings.seed)
    if plan.original is not None:
        return CalibrationResult(model, False, WITHOUT_LABELS)
    signals = [plan.dataset.signal_of(entry) for entry in recordings]
    labels = [plan.dataset.truth.of(entry) for entry in recordings] if level.labelled else None
    return adapt(model, signals, labels, plan.settings.seed)
