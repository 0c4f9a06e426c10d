"""The windows of a pretraining: of several devices, with labels or without, as batches of one shape."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from emgdl.core.errors import EmgdlWarning, require
from emgdl.data.batches import RandomBatches, WindowData, balancing_weights, numbered_groups
from emgdl.data.dataset import Dataset
from emgdl.data.feature_cache import FeatureCache, FeatureCaches
from emgdl.data.prepare import dataset_for
from emgdl.data.windowset import WindowSet
from emgdl.features.angles import angles_of, interpolation
from emgdl.pipeline.intake import same_rate
from emgdl.training.setup import TrainingSetup

_WINDOWS_FOR_MEAN = 2000
# Within this time a contraction mostly stays what it is, while the signal's noise is new.
_PAIR_SECONDS = 0.75


@dataclass(frozen=True)
class _Source:
    """One data set's representation. Another device's is `blend`ed to the model's electrodes, and moved by `shift`."""

    cache: FeatureCache
    blend: Tensor | None = None
    shift: Tensor | None = None

    def __getitem__(self, rows: np.ndarray) -> Tensor:
        x = self.cache[rows]
        return x if self.blend is None or self.shift is None else self.blend @ x + self.shift


@dataclass(frozen=True)
class _Inputs:
    """A `WindowData.fetch`. Window i is `rows[i]` of `sources[owners[i]]`; `partners` puts a second beside it."""

    sources: list[_Source]
    owners: np.ndarray
    rows: np.ndarray
    partners: np.ndarray | None

    def __call__(self, at: np.ndarray) -> Tensor:
        if self.partners is None:
            return self._gathered(at)
        return torch.stack([self._gathered(at), self._gathered(self.partners[at])], 1)

    def _gathered(self, at: np.ndarray) -> Tensor:
        owners = self.owners[at]
        parts = [self.sources[owner][self.rows[at[owners == owner]]] for owner in np.unique(owners)]
        return torch.cat(parts)[owners.argsort(kind="stable").argsort()]


@dataclass(kw_only=True)
class StackedBatches(RandomBatches):
    """A batch is several parts of `size` windows, each drawn by its own row of `weights`."""

    weights: np.ndarray

    def __iter__(self) -> Iterator[np.ndarray]:
        size = max(2, self.size // self.processes) * self.processes
        bounds = self.weights.cumsum(1)
        for _ in range(self.count):
            parts = [edges.searchsorted(edges[-1] * self.rng.random(size), "right") for edges in bounds]
            yield np.concatenate([at[self.rank :: self.processes] for at in parts])


class PretrainingData:
    """The training part, and after it the windows of the unlabelled sets."""

    def __init__(self, setup: TrainingSetup) -> None:
        self._setup, train = setup, setup.train
        self._sources = [_Source(setup.cache)]
        owners, rows = np.zeros(len(train), int), train.rows.copy()
        for name, own in self._of_other_devices().items():
            members = train.field("dataset") == name
            owners[members], rows[members] = len(self._sources), _rows_in(own, train[members], f"{name}/")
            self._sources.append(self._source(own, rows[members]))
        self._sets = [train, *map(WindowSet.of, setup.unlabelled)]
        self._owners, self._rows = [owners], [rows]
        for windows in self._sets[1:]:
            self._owners.append(np.full(len(windows), len(self._sources)))
            self._rows.append(windows.rows)
            self._sources.append(self._source(windows, windows.rows))

    def part(self, paired: bool) -> WindowData:
        """With `paired`, x is batch x 2 x the representation: a window, and one that is close to it in time."""
        setup, sizes = self._setup, [len(windows) for windows in self._sets]
        partners, rng = None, np.random.default_rng(setup.seed)
        if paired:
            firsts = np.cumsum([0, *sizes[:-1]])
            partners = np.concatenate([at + _partners(one, rng) for at, one in zip(firsts, self._sets, strict=True)])
        inputs = _Inputs(self._sources, np.concatenate(self._owners), np.concatenate(self._rows), partners)
        # The answers and groups of the unlabelled windows only fill their places.
        y, groups = (
            np.concatenate([known, np.zeros_like(known, shape=(sum(sizes[1:]), *known.shape[1:]))])
            for known in (setup.answers(setup.train), numbered_groups([setup.train])[0])
        )
        return WindowData(inputs, np.arange(len(y)), y, groups)

    def labelled_weights(self) -> np.ndarray:
        """Every set counts the same, within it every person, and within those every class."""
        train = self._setup.train
        subjects, strata = train.groups("subject"), self._setup.model.task.strata(train)
        cells = np.unique(subjects * (strata.max() + 1) + strata, return_inverse=True)[1]
        weights = 1 / np.bincount(cells)[cells]
        weights *= balancing_weights(train) * (np.bincount(subjects) / np.bincount(subjects, weights))[subjects]
        return np.pad(weights, (0, sum(map(len, self._sets[1:]))))

    def weights(self) -> np.ndarray:
        """Every set counts the same, with labels or without, and within it every person."""
        return np.concatenate([balancing_weights(one) * (one.groups("dataset").max() + 1) for one in self._sets])

    def _of_other_devices(self) -> dict[str, WindowSet]:
        """The pooled sets that lost channels or frequencies to the pool, as they were recorded."""
        setup, found = self._setup, {}
        dataset, trained = setup.train.dataset, set(setup.train.field("dataset"))
        recipe = replace(setup.model.recipe, window_ms=dataset.window_ms[0], step_ms=dataset.window_ms[1])
        for name in [name for name in dataset.converted if name in trained and setup.model.serves_any_array]:
            with warnings.catch_warnings(action="ignore", category=EmgdlWarning):  # The pool has given them.
                found[name] = WindowSet.of(dataset_for(dataset.spec.members[name], recipe))
        return found

    def _source(self, windows: WindowSet, rows: np.ndarray) -> _Source:
        model, own = self._setup.model, windows.dataset
        if _is_alike(own, self._setup.train.dataset):
            return _Source(FeatureCaches(windows)[model.recipe.representation])
        require(
            model.serves_any_array,
            f"'{own.spec.name}' has {own.window.electrodes} at {own.window.rate:g} Hz, and the recipe's model takes "
            f"{model.window.electrodes} at {model.window.rate:g} Hz alone. Use the recipe 'pretrain'.",
        )
        cache = FeatureCaches(windows)[model.recipe.representation]
        blend = interpolation(angles_of(own.window.electrodes), angles_of(model.window.electrodes))
        # Fine-tuning centres each value on its own device's mean, so the encoder meets every device in that way.
        usual = self._setup.cache[self._setup.train.thinned(_WINDOWS_FOR_MEAN).rows].mean((0, 1))
        return _Source(cache, blend, usual - cache[rows[:: len(rows) // _WINDOWS_FOR_MEAN + 1]].mean((0, 1)))


def _is_alike(one: Dataset, other: Dataset) -> bool:
    first, second = one.window, other.window
    return (first.channels, first.length) == (second.channels, second.length) and same_rate(first.rate, second.rate)


def _rows_in(own: WindowSet, pooled: WindowSet, prefix: str) -> np.ndarray:
    """For each pooled window, the one of the same recording in `own` that starts nearest to it."""
    numbers = {prefix + entry.name: number for number, entry in enumerate(own.dataset.entries)}
    recordings = np.array([numbers[name] for name in pooled.field("name")])
    seconds, half_step = own.start_s.max() + pooled.start_s.max() + 1, own.dataset.window.step_ms / 2000
    at = np.searchsorted(own.recordings * seconds + own.start_s, recordings * seconds + pooled.start_s - half_step)
    return at.clip(own.recordings.searchsorted(recordings), own.recordings.searchsorted(recordings, "right") - 1)


def _partners(windows: WindowSet, rng: np.random.Generator) -> np.ndarray:
    """For each window, the position of one nearby in the same recording."""
    reach = max(1, round(1000 * _PAIR_SECONDS / windows.dataset.window.step_ms))
    at = np.arange(len(windows)) + rng.choice([-1, 1], len(windows)) * rng.integers(1, reach + 1, len(windows))
    recordings = windows.recordings
    return at.clip(recordings.searchsorted(recordings), recordings.searchsorted(recordings, "right") - 1)
