"""Trains one fold, and scores it at every level. Its folder appears whole or not at all."""

import json
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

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
from emgdl.pipeline.model import EMGModel, descriptor_of
from emgdl.pipeline.regressor import Regressor
from emgdl.pipeline.storage import save_model
from emgdl.pipeline.summary import index_scores, summary_of
from emgdl.tasks.regression import rmse
from emgdl.training.context import FitContext, fit_context
from emgdl.training.fit import fit_model
from emgdl.training.setup import Curves

SNRS_DB = (20, 10, 5, 0)
_NOISY_WINDOWS = 800
_WINDOWS_PER_BATCH = 512


@dataclass(frozen=True)
class FoldOutput:
    """`record` is `fold.json`; `probabilities` has, per level, a row of outputs for each test window."""

    record: dict[str, Any]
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
    record: dict[str, Any] = {"name": fold.name, "training_s": time.perf_counter() - started, "curves": curves}
    test = fold.windows(plan.caches.everything, "test")
    record["network"] = summary_of(model)
    if plan.saved_model is None:
        record["network"] |= index_scores(model, (x for x, _ in _stored_inputs(plan, model, test)), test.labels)
    outcomes = {level: _calibrate(plan, model, fold, level) for level in settings.levels}
    models = [outcome.model for outcome in outcomes.values()]
    probabilities = probabilities_of(plan, models, test)
    if isinstance(model, Regressor):
        record["training_mean"] = model.target_mean.tolist()
        scores: list[dict[str, Any]] = [
            {"rmse": float(rmse(predicted, test.target_values).mean())} for predicted in probabilities
        ]
    else:
        scores = [
            {"noise": noise, "accuracy": float((predicted.argmax(1) == test.labels).mean())}
            for predicted, noise in zip(probabilities, _under_noise(models, test, settings.seed), strict=True)
        ]
    record["levels"] = {
        level.name: {
            "calibrated": outcome.changed,
            "note": outcome.words,
            "seconds": sum(entry.samples for entry in level.recordings(fold)) / plan.dataset.window.rate,
            **predicted,
        }
        for (level, outcome), predicted in zip(outcomes.items(), scores, strict=True)
    }
    record |= {"choice": choice} if choice else {}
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
        record = json.loads(json.dumps(record))
        write_json(scratch / "fold.json", record | {"digests": digests | {"facts": digest_of(record)}})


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
    labels = [model.class_groups[entry.label][0] for entry in recordings] if level.labelled else None
    return adapt(model, signals, labels, plan.settings.seed)


def _stored_inputs(plan: Plan, model: EMGModel, windows: WindowSet) -> Iterable[tuple[Tensor, Tensor]]:
    cache = plan.caches[model.recipe.representation]
    described = plan.caches[descriptor_of(model.recipe)] if model.describes_apart else None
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
def _under_noise(models: list[EMGModel], test: WindowSet, seed: int) -> list[dict[str, list[float]]]:
    """Per model and subject, the accuracy at each of `SNRS_DB`, on a sample of the windows.

    The noise follows each channel's mean power over all classes; scaled to each window, it would carry the label.
    """
    accuracies: list[dict[str, list[float]]] = [{} for _ in models]
    if test.dataset.window.is_row:
        return accuracies
    generator, subjects = torch.Generator().manual_seed(seed), test.field("subject")
    names = list(dict.fromkeys(subjects))
    for subject in names:
        sample = test[subjects == subject].thinned(max(100, _NOISY_WINDOWS // len(names)))
        windows = torch.from_numpy(sample.cut())
        noise = windows.var(-1).mean(0).sqrt()[:, None] * torch.randn(windows.shape, generator=generator)
        for snr_db in SNRS_DB:
            batches = (windows + 10 ** (-snr_db / 20) * noise).split(_WINDOWS_PER_BATCH)
            hits = _classify(models, map(models[0].represent, batches)).argmax(-1) == sample.labels
            for found, accuracy in zip(accuracies, hits.mean(1), strict=True):
                found.setdefault(subject, []).append(float(accuracy))
    return accuracies
