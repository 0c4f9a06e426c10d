"""Several data sets as one: in one form, under one vocabulary of classes, and without copies between them."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from itertools import combinations
from typing import Any

import numpy as np

from emgdl.core.errors import require, some, unknown, warn
from emgdl.core.progress import track
from emgdl.core.recording import WindowSpec
from emgdl.data.audit.copies import find_copies, fingerprint
from emgdl.data.audit.findings import Flaws
from emgdl.data.cache import cached_array
from emgdl.data.dataset import COPY, Dataset, load_dataset, warn_of_dropped
from emgdl.data.entries import Entry, choose_entries
from emgdl.data.harmonising import Conversion, conversion_of
from emgdl.data.sources.spec import DataSpec
from emgdl.data.sources.vocabulary import shared_names
from emgdl.data.truth import ClassLabels, TargetSignals


def load_pooled(spec: DataSpec, window_ms: float | None = None, step_ms: float | None = None) -> Dataset:
    """`load_dataset` for a description that may list several `datasets`.

    They take the lowest rate, and the electrodes and the unit of the first one with the fewest channels.
    """
    if not spec.datasets:
        return load_dataset(spec, window_ms, step_ms)
    specs = [spec, *spec.members.values()]
    asked = (
        next(ms for ms in (window_ms, *(one.window_ms for one in specs), 250.0) if ms is not None),
        next(ms for ms in (step_ms, *(one.step_ms for one in specs), 50.0) if ms is not None),
    )
    sets = {
        name: replace(load_dataset(replace(member, scale=None), *asked), spec=member)
        for name, member in spec.members.items()
    }
    reference, rate = min(sets.values(), key=lambda one: one.window.channels), min(s.source_rate for s in sets.values())
    _check_alike(sets, reference)
    conversions = {name: conversion_of(one, reference, rate) for name, one in sets.items()}
    prepared_by = [[one.digest, asdict(conversions[name])] for name, one in sets.items()]
    signal, found, copies = _joined(sets, conversions, prepared_by)
    bad = {at for name, one in sets.items() for at, row in enumerate(conversions[name].rows) if row in _bad(one)}
    window = WindowSpec.from_ms(rate, replace(reference.window.electrodes, bad=tuple(sorted(bad))), *asked)

    names = shared_names({name: one.classes for name, one in sets.items()})
    found = [replace(entry, label=names[entry.dataset][entry.label]) for entry in found]
    labels = {label: label for own in names.values() for label in own.values()}
    chosen, classes = choose_entries(replace(spec, labels=labels), found)
    dropped = _unusable(chosen, copies, window)
    warn_of_dropped(dropped)
    entries, truth = [entry for entry in chosen if entry.name not in dropped], _truth(sets)
    left = {entry.label for entry in entries}
    require(len(left) >= truth.fewest_labels, f"Too few classes of '{spec.name}' are left. Choose more of them.")
    if spec.rest is not None and spec.rest not in classes:
        raise unknown("rest class", spec.rest, classes)
    _warn_of_classes(sets, entries, truth)
    return Dataset(
        _described(spec, sets, reference, conversions),
        window,
        reference.channel_names,
        signal,
        entries,
        [name for name in classes if name in left],
        {f"{name}/{file}": why for name, one in sets.items() for file, why in one.dropped.items()} | dropped,
        rate,
        asked,
        prepared_by,
        flaws=_flaws(sets, conversions, reference.channel_names),
        unit=None if reference.spec.scale else reference.unit,
        targets=reference.targets,
        truth=truth,
        converted=tuple(name for name, one in sets.items() if conversions[name].loses(one.window.channels)),
    )


def _bad(dataset: Dataset) -> tuple[int, ...]:
    return dataset.window.electrodes.bad


def _check_alike(sets: dict[str, Dataset], reference: Dataset) -> None:
    for name, one in sets.items():
        require(
            one.targets == reference.targets,
            f"'{name}' has {some(one.targets) or 'classes'} to predict, but '{reference.spec.name}' has "
            f"{some(reference.targets) or 'classes'}. Pool data sets with the same targets, in the same units.",
        )
        require(
            bool(one.spec.envelope) == bool(reference.spec.envelope),
            f"Of '{name}' and '{reference.spec.name}', one holds envelopes and one raw EMG. Pool those of one kind.",
        )


def _joined(
    sets: dict[str, Dataset], conversions: dict[str, Conversion], key: Any
) -> tuple[np.ndarray, list[Entry], list[list[str]]]:
    """The converted signal, its entries under their sets' names, and the groups of copies among those."""
    sources = [(name, entry) for name, one in sets.items() for entry in one.entries]
    chains = {name: conversions[name].chain(one.source_rate) for name, one in sets.items()}
    named = {f"{name}/{entry.name}": (name, entry) for name, entry in sources}

    def converted(name: str, entry: Entry) -> np.ndarray:
        return chains[name](sets[name].signal_of(entry)[conversions[name].rows] * conversions[name].factor)

    def build(metadata: dict[str, Any]) -> Iterator[np.ndarray]:
        metadata["samples"], prints = [], {}
        for full_name, source in track(named.items(), "Pooling"):
            signal = converted(*source)
            metadata["samples"].append(signal.shape[1])
            prints[full_name] = fingerprint(signal)
            yield signal.T
        entries = [_within(*source) for source in sources]
        metadata["copies"] = find_copies(entries, prints, lambda entry: converted(*named[entry.name]))

    rows, metadata = cached_array("preprocessed", ["pooled", list(sets), key], build)
    places = zip(sources, np.cumsum(metadata["samples"]).tolist(), metadata["samples"], strict=True)
    entries = [replace(_within(*source), start=end - samples, samples=samples) for source, end, samples in places]
    return rows.T, entries, metadata["copies"]


def _within(name: str, entry: Entry) -> Entry:
    """It keeps its digest, so that a model knows the recording when it meets that data set alone."""
    place: dict[str, Any] = {key: f"{name}/{getattr(entry, key)}" for key in ("name", "subject", "session")}
    return replace(entry, dataset=name, **place)


def _unusable(entries: list[Entry], copies: list[list[str]], window: WindowSpec) -> dict[str, str]:
    dropped = {entry.name: "shorter than a window" for entry in entries if entry.samples < window.length}
    usable = {entry.name for entry in entries} - dropped.keys()
    for group in copies:
        present = [name for name in group if name in usable]
        dropped |= dict.fromkeys(present[1:], COPY + present[0])
    return dropped


def _truth(sets: dict[str, Dataset]) -> ClassLabels:
    signals = {
        f"{name}/{entry.name}": values
        for name, one in sets.items()
        for entry in one.entries
        if (values := one.truth.signal_of(entry)) is not None
    }
    return TargetSignals(signals) if signals else ClassLabels()


def _flaws(sets: dict[str, Dataset], conversions: dict[str, Conversion], channel_names: list[str]) -> Flaws:
    flaws: Flaws = {}
    for name, one in sets.items():
        renamed = dict(zip((one.channel_names[row] for row in conversions[name].rows), channel_names, strict=True))
        for kind, found in one.flaws.items():
            kept = {f"{name}/{file}": [renamed[c] for c in flawed if c in renamed] for file, flawed in found.items()}
            flaws.setdefault(kind, {}).update({file: flawed for file, flawed in kept.items() if flawed})
    return flaws


def _warn_of_classes(sets: dict[str, Dataset], entries: list[Entry], truth: ClassLabels) -> None:
    held = {name: set(truth.classes_among(e.label for e in entries if e.dataset == name)) for name in sets}
    for name in sets.keys() - {entry.dataset for entry in entries}:
        warn(f"Nothing of '{name}' is left, once copies and the other subjects and classes are left out.")
    remedy = "Name them with 'labels' in each one's YAML file, or merge them with --classes."
    for one, other in combinations(filter(held.get, held), 2):
        if not (shared := held[one] & held[other]):
            warn(f"'{one}' and '{other}' have no class in common. {remedy}")
        elif all(label.isdecimal() for label in shared):
            warn(f"The classes of '{one}' and '{other}' are numbers, and are taken to mean the same in both. {remedy}")


def _described(
    spec: DataSpec, sets: dict[str, Dataset], reference: Dataset, conversions: dict[str, Conversion]
) -> DataSpec:
    """With what only the recordings tell: the sessions' order, and what was done to each set."""
    notes = [*spec.notes, *(note for one in sets.values() for note in one.spec.notes)]
    for name, one in sets.items():
        if words := conversions[name].words(one.window.channels):
            notes.append(f"To match the others, '{name}' was {words}.")
            if conversions[name].estimated:
                warn(f"{notes[-1]} If you know the factor, give it as 'scale' in a YAML file of 'datasets'.")
    credits = "; ".join(f"`{name}`: {one.spec.credit}" for name, one in sets.items() if one.spec.credit)
    offsets = {one.spec.offset for one in sets.values()}
    return replace(
        spec,
        credit=spec.credit or credits,
        notes=list(dict.fromkeys(notes)),
        reader=reference.spec.reader,
        sessions=[f"{name}/{session}" for name, one in sets.items() for session in one.sessions],
        offset=offsets.pop() if len(offsets) == 1 else None,
        envelope=reference.spec.envelope,
    )
