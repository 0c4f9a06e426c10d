"""Trains a model's memory on stretches of uncut recording, once the rest of the model is fitted."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from emgdl.core.errors import require
from emgdl.data.cues import NO_CLASS, SETTLING_S, Cues, has_cues, stretches_of
from emgdl.data.dataset import Dataset
from emgdl.data.entries import Entry
from emgdl.data.truth import end_shares
from emgdl.data.uncut import read_uncut
from emgdl.pipeline.intake import prepared_file
from emgdl.pipeline.memory import Memory
from emgdl.pipeline.model import EMGModel
from emgdl.tasks.base import Task
from emgdl.training.hardware import on_device

_MOST_STEPS = 60_000
_SPLICE_EVERY_S = 2.0
_SPLICES_TO_ANY_CLASS = 0.1
_DRIFT_S = 0.5
_NO_SPLICE = -1


class Steps(NamedTuple):
    """Successive windows. `held` is the class at a step where the signal may be spliced, and otherwise -1."""

    scores: np.ndarray
    levels: np.ndarray
    y: np.ndarray
    held: np.ndarray


def check_memory(model: EMGModel, dataset: Dataset) -> None:
    require(
        model.memory is None or not model.task.follows_cues or has_cues(dataset),
        f"The recipe '{model.recipe.name}' has a memory, which learns from the transitions in uncut files, and each "
        f"file of '{dataset.spec.name}' holds one class. Give files with a --label-column, or set --memory=null.",
    )


def fit_memory(model: EMGModel, dataset: Dataset, entries: Sequence[Entry], seed: int) -> None:
    assert model.memory is not None
    rng, stretches, count = np.random.default_rng(seed), [], 0
    with on_device(model), torch.no_grad():
        for steps in (_of_cued_files if model.task.follows_cues else _of_recordings)(model, dataset, entries, rng):
            stretches += [steps] * bool(len(steps.y))
            if (count := count + len(steps.y)) >= _MOST_STEPS:
                break
    require(bool(stretches), "No training file has a whole window without NaN. Correct them, or set --memory=null.")
    model.memory.is_rest.copy_(torch.tensor([name == dataset.rest for name in model.task.trained_names]))
    train_memory(model.memory, model.task, stretches, model.window.step_ms, rng)


def _of_cued_files(
    model: EMGModel, dataset: Dataset, entries: Sequence[Entry], rng: np.random.Generator
) -> Iterator[Steps]:
    stretches = stretches_of(dataset, read_uncut(dataset.spec), entries)
    for stretch in (stretches[at] for at in rng.permutation(len(stretches))):
        signal = prepared_file(model, stretch.samples, stretch.entry.name)
        starts, scores, levels = _seen(model, signal)
        cues = stretch.cues_at(stretch.last_samples(starts, signal.shape[1], dataset))
        yield Steps(scores, levels, *aligned_labels(cues, scores))


def _of_recordings(
    model: EMGModel, dataset: Dataset, entries: Sequence[Entry], rng: np.random.Generator
) -> Iterator[Steps]:
    for entry in (entries[at] for at in rng.permutation(len(entries))):
        starts, scores, levels = _seen(model, dataset.signal_of(entry))
        truth = dataset.truth.at(entry, end_shares(starts, entry.samples, dataset.window), dataset.classes)
        yield Steps(scores, levels, model.task.encode(truth).astype(np.float32), np.full(len(starts), _NO_SPLICE))


def _seen(model: EMGModel, signal: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    def scores_and_levels(windows: Tensor) -> Tensor:
        assert model.memory is not None
        return torch.cat([model.scores(*model.represent(windows)), model.memory.levels(windows, model.log_gain)], 1)

    starts, outputs = model.starts_in(signal), len(model.task.trained_names)
    values = model.over(signal, starts, scores_and_levels, outputs + 2)
    return starts, values[:, :outputs], values[:, outputs:]


def aligned_labels(cues: Cues, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Steps x classes, 1 for each class that may be decided; and `Steps.held`.

    A movement follows its cue by a reaction time. Until the signal shows it, the class before is right as well.
    """
    classes, steps = np.arange(scores.shape[1]), np.arange(len(scores))
    shown = np.maximum.accumulate(np.where(scores.argmax(1) == cues.labels, steps, -1))
    settled = cues.since_s >= SETTLING_S
    followed = (settled | (shown >= np.searchsorted(cues.numbers, cues.numbers)))[:, None]
    before = (classes == cues.previous[:, None]) | (cues.previous == NO_CLASS)[:, None]
    allowed = (classes == cues.labels[:, None]) | (cues.labels == NO_CLASS)[:, None] | (before & ~followed)
    return allowed.astype(np.float32), np.where(settled, cues.labels, _NO_SPLICE)


def train_memory(memory: Memory, task: Task, stretches: list[Steps], step_ms: float, rng: np.random.Generator) -> None:
    """It runs where the memory lies: a layer this small, taken step by step, gains nothing from a GPU."""
    options, joined = memory.options, Steps(*map(np.concatenate, zip(*stretches, strict=True)))
    scores, levels, y = (torch.from_numpy(values).to(memory.is_rest.device) for values in joined[:3])
    memory.level_mean.copy_(levels.mean())
    memory.level_spread.copy_(levels.std().clamp_min(1e-3))
    ends = np.cumsum([len(steps.y) for steps in stretches])
    shape = options.steps * options.batch_size, max(2, round(options.stretch_ms / step_ms))
    walks, known = _walks(joined.held, ends, shape, step_ms / 1000 / _SPLICE_EVERY_S, rng)
    optimiser = torch.optim.AdamW(memory.parameters(), options.learning_rate, betas=(0.8, 0.98))
    schedule = torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: min(1, 2 - 2 * step / options.steps))
    smoothing = _smoothing(shape[1], _DRIFT_S * 1000 / step_ms).to(scores.device)
    memory.train()
    for rows, counts in zip(*(torch.from_numpy(a).split(options.batch_size) for a in (walks, known)), strict=True):
        disturbed = scores[rows] + task.memory_scale * options.noise * _another_day(scores[rows], smoothing)
        disturbed += options.weakening * torch.rand(len(rows), 1, 1, device=scores.device) * memory.is_rest
        gains = 0.3 * torch.randn(len(rows), 1, 1, device=levels.device)
        outputs, _ = memory(task, disturbed, levels[rows] + gains, None)
        optimiser.zero_grad()
        task.memory_loss(outputs[counts], y[rows][counts]).backward()
        torch.nn.utils.clip_grad_norm_(memory.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    memory.eval().zero_grad()


def _walks(
    held: np.ndarray, ends: np.ndarray, shape: tuple[int, int], chance: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Stretches x steps of positions, and which of them come before their stretch has run out.

    While a class is held, a stretch now and then goes on from another place where it is. So the memory can learn
    neither the rhythm of the cues nor that a file repeats one gesture, which no use outside the lab would bear out.
    """
    places = np.flatnonzero(held >= 0)
    places = places[held[places].argsort(kind="stable")]
    firsts, lasts = (np.searchsorted(held[places], held, side) for side in ("left", "right"))
    is_last = np.isin(np.arange(len(held)), ends - 1)
    at, alive = rng.integers(len(held), size=shape[0]), np.ones(shape[0], bool)
    walks, known = np.empty(shape, np.int64), np.empty(shape, bool)
    for step in range(shape[1]):
        walks[:, step], known[:, step] = at, alive
        spliced = (held[at] >= 0) & (is_last[at] | (rng.random(len(at)) < chance))
        alive &= spliced | ~is_last[at]
        anywhere = rng.random(spliced.sum()) < _SPLICES_TO_ANY_CLASS
        low, high = np.where(anywhere, 0, firsts[at[spliced]]), np.where(anywhere, len(places), lasts[at[spliced]])
        at = at + ~is_last[at]
        at[spliced] = places[rng.integers(low, high)]
    return walks, known


def _smoothing(steps: int, time_constant: float) -> Tensor:
    """Steps x steps: turns white noise into a drift of the same variance."""
    weights = (-(torch.arange(steps)[:, None] - torch.arange(steps)).abs() / time_constant).clamp_min(-20).exp()
    return weights / weights.norm(dim=1, keepdim=True)


def _another_day(scores: Tensor, smoothing: Tensor) -> Tensor:
    """A bias, a drift and a jitter for the scores, since a network is nearly always right on its training data."""
    bias, drift, jitter = torch.randn(3, *scores.shape, device=scores.device)
    strength = 1.5 * torch.rand(len(scores), 1, 1, device=scores.device)
    return strength * (0.7 * bias[:, :1] + 0.6 * smoothing @ drift + 0.4 * jitter)
