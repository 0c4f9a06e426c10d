"""A run's recordings and folds as other recipes see them."""

import json
from dataclasses import replace

from emgdl.core.errors import require, some, unknown
from emgdl.core.recipe import Recipe
from emgdl.data.dataset import Dataset
from emgdl.data.feature_cache import FeatureCaches
from emgdl.data.prepare import dataset_for
from emgdl.data.sources.spec import DataSpec
from emgdl.data.splits.folds import PARTS, Fold
from emgdl.data.splits.protocols import make_folds
from emgdl.data.windowset import WindowSet

_MOST_KEPT = 3


class Variations:
    """Keeps the last few, because one trial after another tends to need the same windows."""

    def __init__(self, spec: DataSpec, recipe: Recipe, caches: FeatureCaches) -> None:
        self._spec, self._base = spec, caches.everything.dataset
        self._flawed = any(self._base.flaws.get(kind) for kind in ("offset", "envelope"))
        self._kept = {_key(recipe, None, self._flawed): caches}

    def caches(self, recipe: Recipe, channels: list[str] | None) -> FeatureCaches:
        key = _key(recipe, channels, self._flawed)
        caches = self._kept.pop(key, None) or FeatureCaches(WindowSet.of(self._dataset(recipe, channels)))
        self._kept = dict([*self._kept.items(), (key, caches)][-_MOST_KEPT:])
        return caches

    def _dataset(self, recipe: Recipe, channels: list[str] | None) -> Dataset:
        if channels is not None:
            return _with_channels(self.caches(recipe, None).everything.dataset, channels)
        dataset = dataset_for(self._spec, recipe)
        # Scores on other recordings could not be compared, and the splits would no longer be those of the run.
        lost = [entry.name for entry in self._base.entries if entry.name in dataset.dropped]
        require(not lost, f"It would leave out {some(lost)} ({dataset.dropped[lost[0]] if lost else ''}).")
        names = {entry.name for entry in self._base.entries}
        return replace(dataset, entries=[e for e in dataset.entries if e.name in names], classes=self._base.classes)


def same_folds(folds: dict[int, Fold], dataset: Dataset, protocol: str, seed: int) -> dict[int, Fold]:
    if any(fold.window_parts is not None for fold in folds.values()):
        dealt_again = make_folds(dataset, protocol, seed)
        return {index: dealt_again[index] for index in folds}
    entries = {entry.name: entry for entry in dataset.entries}
    return {
        index: replace(fold, **{part: [entries[entry.name] for entry in getattr(fold, part)] for part in PARTS})  # type: ignore[arg-type]
        for index, fold in folds.items()
    }


def _with_channels(dataset: Dataset, channels: list[str]) -> Dataset:
    for name in channels:
        if name not in dataset.channel_names:
            raise unknown("channel", name, dataset.channel_names)
    if channels == dataset.channel_names:
        return dataset
    rows = [dataset.channel_names.index(name) for name in channels]
    return replace(
        dataset,
        signal=dataset.signal[rows],
        channel_names=channels,
        window=replace(dataset.window, electrodes=dataset.window.electrodes.only(rows)),
        prepared_by=[dataset.prepared_by, {"channels": channels}],
    )


def _key(recipe: Recipe, channels: list[str] | None, flawed: bool) -> str:
    # What is done about an offset or an envelope depends on the representation and the network.
    parts = [recipe.representation, recipe.model["name"]] if flawed else []
    return json.dumps(
        [*parts, recipe.window_ms, recipe.step_ms, recipe.preprocessing, recipe.offline, recipe.onset, channels]
    )
