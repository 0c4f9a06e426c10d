"""Calibration of a saved encoder that has met another device or other classes: with labels, it is fine-tuned."""

from dataclasses import replace

from emgdl.adaptation.calibration import CalibrationResult
from emgdl.data.entries import Entry
from emgdl.data.feature_cache import FeatureCaches
from emgdl.data.splits.folds import Fold
from emgdl.evaluation.recipes import fine_tuning_recipe
from emgdl.pipeline.model import EMGModel
from emgdl.training.fit import fit_model
from emgdl.training.hardware import moved

WITHOUT_LABELS = "kept as it was, because calibration without labels needs the device that the model was trained on"


def retrained(
    model: EMGModel, parent: EMGModel, caches: FeatureCaches, recordings: list[Entry], seed: int
) -> CalibrationResult:
    """`model` is the one that is scored without calibration, and has the run's hardware."""
    recipe = replace(fine_tuning_recipe(parent.recipe, {}), trainer=model.recipe.trainer)
    tuned, _ = fit_model(recipe, caches, Fold("calibration", recordings, [], []), seed, parent)
    seconds = sum(entry.samples for entry in recordings) / caches.everything.dataset.window.rate
    words = f"fine-tuned on {seconds:.0f} s of labelled data"
    return CalibrationResult(moved(tuned, model.device), True, words, keeps_representation=False)
