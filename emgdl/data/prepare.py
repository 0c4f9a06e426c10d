"""A data set as a recipe sees it: preprocessed, and cut at the onsets if the recipe says so."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from emgdl.core.digests import digest_of
from emgdl.core.errors import require, some, warn
from emgdl.core.progress import track
from emgdl.core.recipe import Recipe
from emgdl.core.recording import WindowSpec
from emgdl.data.audit.findings import class_messages, flaw_messages
from emgdl.data.cache import cached_array
from emgdl.data.conditioning import conditioned, examined
from emgdl.data.dataset import Dataset
from emgdl.data.feature_tables import load_tables
from emgdl.data.pooling import load_pooled
from emgdl.data.sources.spec import DataSpec
from emgdl.dsp.onsets import OnsetWindows
from emgdl.dsp.preprocessing import Preprocessing

_WITH_FILTER_BANK = ("cnn", "tcn", "lstm", "gru", "transformer")


def dataset_for(spec: DataSpec, recipe: Recipe) -> Dataset:
    drops_mean = recipe.representation["name"] == "raw" and recipe.model["name"] in _WITH_FILTER_BANK
    dataset = conditioned(audited(spec, recipe), recipe.preprocessing, recipe.representation, drops_mean)
    return at_onsets(preprocessed(dataset, recipe.preprocessing, recipe.offline), recipe.onset)


def audited(spec: DataSpec, recipe: Recipe) -> Dataset:
    """Warns of what the audit finds in the recordings that are kept; loading has warned of the others."""
    dataset = load_tables(spec) if spec.tables else examined(load_pooled(spec, recipe.window_ms, recipe.step_ms))
    lacking = []
    for one in dataset.apart():
        held = {entry.label for entry in one.entries}
        lacking += class_messages(one.entries, [name for name in dataset.predicted_classes if name in held])
    # Whoever deals with an offset or an envelope tells of it, and of what was done.
    flaws = {kind: found for kind, found in dataset.flaws.items() if kind not in ("offset", "drift", "envelope")}
    for message in (*flaw_messages(flaws, dataset.entries), *lacking):
        warn(message)
    return dataset


def preprocessed(dataset: Dataset, steps: Mapping[str, Any], offline: bool) -> Dataset:
    """Each recording is filtered on its own, so no sample of one part of a split reaches another."""
    if not steps and not dataset.conditioning:
        return dataset
    chain, window = Preprocessing(steps, dataset.source_rate, offline), dataset.window
    window = WindowSpec.from_ms(chain.rate, window.electrodes, *dataset.window_ms).after(chain.context)

    def build(metadata: dict[str, Any]) -> Iterator[np.ndarray]:
        metadata["samples"] = []
        for entry in track(dataset.entries, "Filtering"):
            signal = dataset.signal_of(entry)
            if added := [step for step, names in dataset.conditioning.items() if entry.name in names]:
                signal = Preprocessing({step: {} for step in added}, dataset.source_rate)(signal)
            signal = chain(signal)
            metadata["samples"].append(signal.shape[1])
            yield signal.T

    settings = [dataset.prepared_by, dataset.source_rate, steps, offline]
    if dataset.conditioning:
        settings.append({step: digest_of(sorted(names)) for step, names in dataset.conditioning.items()})
    rows, metadata = cached_array("preprocessed", [[entry.digest for entry in dataset.entries], settings], build)
    places = zip(dataset.entries, np.cumsum(metadata["samples"]).tolist(), metadata["samples"], strict=True)
    entries = [replace(entry, start=end - samples, samples=samples) for entry, end, samples in places]
    dataset = replace(dataset, window=window, signal=rows.T, entries=entries, prepared_by=settings)
    return _without(
        dataset, [entry.name for entry in entries if entry.samples < window.length], "shorter than a window"
    )


def at_onsets(dataset: Dataset, onset: Mapping[str, Any] | None) -> Dataset:
    if onset is None:
        return dataset
    cutter = OnsetWindows(**onset)
    onset_starts = {entry.name: cutter.starts(dataset.signal_of(entry), dataset.window) for entry in dataset.entries}
    dataset = replace(dataset, onset_starts=onset_starts, prepared_by=[dataset.prepared_by, onset])
    return _without(dataset, [name for name, starts in onset_starts.items() if not len(starts)], "without an onset")


def _without(dataset: Dataset, names: list[str], reason: str) -> Dataset:
    if not names:
        return dataset
    dropped = dataset.dropped | dict.fromkeys(names, reason)
    entries = [entry for entry in dataset.entries if entry.name not in dropped]
    classes = [name for name in dataset.classes if any(entry.label == name for entry in entries)]
    require(
        len(classes) >= dataset.truth.fewest_labels,
        f"Too little of '{dataset.spec.name}' is left: {len(names)} recordings are {reason} ({some(names)}). "
        "Check the recipe's window and onset; an onset needs rest before the contraction.",
    )
    warn(f"Skipped {len(names)} recordings {reason}: {some(names, 5)}.")
    return replace(dataset, entries=entries, classes=classes, dropped=dropped)
