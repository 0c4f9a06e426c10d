"""From a recipe and training windows to a fitted model."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import torch

from emgdl.core.devices import CPU, asking_cuda_itself
from emgdl.core.errors import require, some, warn
from emgdl.core.recipe import HARDWARE, Recipe
from emgdl.core.registry import Registry
from emgdl.core.seeds import seeded_numpy
from emgdl.data.conditioning import ignores_offset, steps_for
from emgdl.data.dataset import Dataset
from emgdl.data.entries import Entry
from emgdl.data.feature_cache import FeatureCaches
from emgdl.data.splits.folds import Fold
from emgdl.data.windowset import WindowSet
from emgdl.models.custom import users_network
from emgdl.pipeline.intake import amplitudes, remember
from emgdl.pipeline.model import EMGModel
from emgdl.pipeline.origin import Origin
from emgdl.tasks.choice import task_for
from emgdl.training.hardware import Hardware
from emgdl.training.memory import check_memory, fit_memory
from emgdl.training.options import watches_validation
from emgdl.training.setup import Curves, SelfFitting, TrainingSetup, check_gradients, stratified_sample
from emgdl.training.transfer import inherit

TRAINERS = Registry(
    "training method",
    {
        "gradient": "emgdl.training.gradient:Gradient",
        "pretraining": "emgdl.training.pretraining:Pretraining",
        "levenberg-marquardt": "emgdl.training.second_order.trainers:LevenbergMarquardt",
        "bayesian": "emgdl.training.second_order.trainers:Bayesian",
        "scaled-conjugate-gradient": "emgdl.training.second_order.trainers:ScaledConjugateGradient",
        "momentum": "emgdl.training.second_order.trainers:Momentum",
        "own": "emgdl.training.setup:SelfFitting",
        "closed-form": "emgdl.training.setup:SelfFitting",
        "cross-validated": "emgdl.training.cross_validated:CrossValidated",
    },
)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seeds torch and NumPy for a while, and gives the caller's random numbers back afterwards."""
    # Asking for a GPU's random numbers would start CUDA, which work on the CPU must not depend on.
    gpus = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)
    with torch.random.fork_rng(devices=gpus), seeded_numpy(seed), asking_cuda_itself():
        torch.manual_seed(seed)
        yield


def new_model(recipe: Recipe, dataset: Dataset, seed: int, train: Sequence[Entry] = ()) -> EMGModel:
    """An untrained model, once it is clear that the recipe's parts go together."""
    reader = {key: value for key, value in dataset.spec.reader.items() if key != "label_column"}
    origin = Origin({}, dataset.channel_names, reader, seed, notes=dataset.notes, unit=dataset.unit)
    origin.conditioning = steps_for(dataset, train)
    if train and not (origin.conditioning or dataset.window.is_row or dataset.spec.offset is False):
        flawed = [dataset.flaws.get(kind, {}) for kind in ("offset", "envelope")]
        plain = not any(entry.name in found for entry in train for found in flawed)
        origin.watches_offset = plain and not ignores_offset(dataset, recipe.preprocessing, recipe.representation)
    task = task_for(dataset)
    with seeded(seed):
        recipe, network = users_network(task.recipe_for(recipe), len({entry.subject for entry in dataset.entries}))
        model = EMGModel(recipe, dataset.source_rate, dataset.window, task, origin, network)
    if recipe.module is not None:
        from emgdl.training.user_module import check_module

        check_module(model.network)
    elif hasattr(model.network, "training_step"):
        warn(
            f"{type(model.network).__name__} is used as a plain network: its training_step and its optimiser are not "
            "called. To have them called, give it as module= in Python, or under 'module' in a recipe."
        )
    if not isinstance(trainer := TRAINERS.build(recipe.training), SelfFitting):
        check_gradients(model)
    trainer.check(model)
    check_memory(model, dataset)
    return model


def trains_on_validation(recipe: Recipe, fold: Fold, dataset: Dataset) -> bool:
    """Whether nothing is chosen or watched on the validation part, so that training can have it too."""
    if not fold.refit or (trainer := TRAINERS.build(recipe.training)).needs_validation:
        return False
    if recipe.module is not None:
        from emgdl.training.user_module import defines

        if defines(new_model(recipe, dataset, 0).network, "validation_step"):
            return False
    return isinstance(trainer, SelfFitting) or not watches_validation(recipe.trainer)


def check_validation(recipe: Recipe, folds: Iterable[Fold]) -> None:
    lacking = [fold.name for fold in folds if not fold.validation]
    require(
        not lacking or not watches_validation(recipe.trainer),
        f"A callback watches the validation part, and these folds have too few recordings for one: {some(lacking)}. "
        "Add subjects or repetitions, or leave it out.",
    )


def fit_model(
    recipe: Recipe,
    caches: FeatureCaches,
    fold: Fold,
    seed: int,
    parent: EMGModel | None = None,
    unlabelled: Sequence[Dataset] = (),
) -> tuple[EMGModel, Curves]:
    """Fits everything to the fold's training part; its calibration and test parts are never touched."""
    everything = caches.everything
    parts = ("train", "validation") if trains_on_validation(recipe, fold, everything.dataset) else ("train",)
    train = fold.windows(everything, *parts)
    validation = everything[:0] if "validation" in parts else fold.windows(everything, "validation")
    recipe = replace(recipe, representation=caches.fitted(recipe.representation, train))
    model, cache = new_model(recipe, everything.dataset, seed, fold.train), caches[recipe.representation]
    model.origin.data = _described(train)
    model.inputs.fit(cache.sampler(train, CPU if cache.is_ready else Hardware.of(recipe).device))
    model.task.fit(train.truth)
    if parent is not None:
        inherit(model, parent, fits_anew=isinstance(TRAINERS.build(recipe.training), SelfFitting))
    remember(model, (entry.digest for entry in (*fold.train, *fold.validation)))
    remember(model, (entry.digest for dataset in unlabelled for entry in dataset.entries))
    for name, adapter in model.population_adapters.items():
        adapter.fit_population(caches, train, None if parent is None else parent.population_adapters.get(name))
    if recipe.max_windows is not None and len(train) > recipe.max_windows:
        warn(
            f"The network trains on a stratified sample of {recipe.max_windows:,} windows; --max_windows=null uses all."
        )
        train = stratified_sample(train, recipe.max_windows)
        model.origin.data["sampled_windows"] = len(train)
    with seeded(seed):
        if parent is None and hasattr(model.network, "load_pretrained"):
            model.network.load_pretrained()  # type: ignore[operator]
        curves = TRAINERS.build(recipe.training).fit(TrainingSetup(model, cache, train, validation, seed, unlabelled))
        if model.memory is not None:
            entries = [entry for part in parts for entry in getattr(fold, part)]
            fit_memory(model.cpu().eval(), everything.dataset, entries, seed)
    # A saved model names no callback, logger or metric that could be made again. Calibration follows the hardware.
    hardware = {key: value for key, value in recipe.trainer.items() if key in HARDWARE}
    model.recipe = replace(model.recipe, trainer=hardware, metrics={})
    return model.cpu().eval(), curves


def _described(train: WindowSet) -> dict[str, Any]:
    dataset = train.dataset
    return {
        "name": dataset.spec.name,
        "credit": dataset.spec.credit,
        "simulated": dataset.simulated,
        "envelope": bool(dataset.flaws.get("envelope")),
        "label_per_subject": dataset.label_per_subject,
        "subjects": int(train.groups("subject").max() + 1),
        "recordings": len(set(train.recordings)),
        "windows": len(train),
        "rest": dataset.rest,
    } | ({} if dataset.window.is_row else {"amplitudes": amplitudes(dataset.signal, train.starts, dataset.window)})
