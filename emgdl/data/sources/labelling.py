"""Gives a file its labels, and cuts it into the runs that become a data set's recordings."""

import functools
import re
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import chain, pairwise
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from emgdl.core.errors import EmgdlError, require, some
from emgdl.core.names import natural_order
from emgdl.core.recording import Recording
from emgdl.data.sources.spec import DataSpec
from emgdl.io.columns.labels import from_events
from emgdl.io.formats.registry import format_of
from emgdl.io.libraries import parsing
from emgdl.io.reader import read_table
from emgdl.io.table import Event
from emgdl.io.text.intervals import read_intervals

Run = tuple[str, list[tuple[int, int]]]
"""One repetition: its label, and the start and stop of each piece that gaps leave of it."""

UNLABELLED = "(no label)"
_SHORTEST_MEAN_RUN = 4


class Labeller:
    """Labels come from the first of: the label column, the table of intervals, the path, the file's annotations."""

    def __init__(self, spec: DataSpec, root: Path) -> None:
        self._spec, self._root, self._read_intervals = spec, root, functools.lru_cache(8)(read_intervals)

    def table_for(self, name: str, fields: dict[str, str]) -> Path | None:
        if self._spec.intervals is None:
            return None
        known = {**fields, "stem": PurePosixPath(name).stem}
        wanted = re.sub(r"{(\w+)}", lambda field: known.get(field[1], field[0]), self._spec.intervals)
        for folder in ((self._root / name).parent, self._root):
            if (folder / wanted).is_file():
                return folder / wanted
        raise EmgdlError(
            f"{name} has no table of intervals: {wanted} is neither beside it nor in {self._root}. "
            "Add the table, or correct --intervals."
        )

    def check_possible(self, name: str, fields: dict[str, str]) -> None:
        """Refuses, before the rest is read, a text file that only annotations could label but that has none."""
        if "label" not in fields and self._spec.label_column is None and self._spec.intervals is None:
            with parsing(path := self._root / name):
                is_text = self._spec.reader["name"] in ("auto", "text") and format_of(path) in ("text", "excel")
            if is_text or self._spec.reader["name"] == "binary":
                require(read_table(path, self._spec.reader).labels is not None, self._no_labels(name))

    def _no_labels(self, name: str) -> str:
        return (
            f"The pattern '{self._spec.pattern}' has no {{label}}, and {name} has no annotations. "
            "Add it, or give --label-column NAME or --intervals TABLE."
        )

    def labelled(self, name: str, fields: dict[str, str], whole: Recording, required: bool) -> Recording:
        if (table := self.table_for(name, fields)) is not None:
            whole = self._from_table(table, name, fields, whole)
        elif self._spec.label_column is None and "label" in fields:
            within = natural_order(whole.target) if isinstance(whole.target, np.ndarray) and whole.trials else []
            note = f"the pattern's {{label}} goes before the classes within it ({some(filter(None, within))})"
            return replace(whole, target=fields["label"], warnings=(*whole.warnings, *[note] * (len(within) > 1)))
        if not isinstance(whole.target, np.ndarray):
            require(not required, self._no_labels(name))
            return replace(whole, target=UNLABELLED)
        for glob, codes in self._spec.label_codes.items():
            if fnmatchcase(name, glob):
                whole = replace(whole, target=_decoded(codes, np.asarray(whole.target)))
        first = next((first for glob, first in self._spec.first_labels.items() if fnmatchcase(name, glob)), None)
        return whole if first is None else replace(whole, target=_counted_from(first, np.asarray(whole.target)))

    def _from_table(self, table: Path, name: str, fields: dict[str, str], whole: Recording) -> Recording:
        intervals = self._read_intervals(table)
        events, times = intervals.of_file(name, fields), np.arange(whole.samples, dtype=float)
        if not intervals.in_samples:
            times = times / whole.rate if whole.times is None else _clock_for(events, whole.times)
        labels, notes = from_events(events, times)
        return replace(whole, target=labels, warnings=(*whole.warnings, *intervals.notes, *notes))


def labelled_runs(name: str, whole: Recording, trim_ms: float, samples: list[int] | None = None) -> list[Run]:
    """Each run of one label within one trial, less `trim_ms` at either end. Only the range of `samples` counts."""
    first, last = samples or (0, whole.samples)
    require(
        samples is None or first < whole.samples,
        f"{name} has {whole.samples} samples, and 'samples' begins at {first}. Lower that, or exclude the file.",
    )
    labels, trim = whole.target, round(trim_ms * whole.rate / 1000)
    if isinstance(labels, np.ndarray) and whole.excluded:
        # A bad span interrupts a repetition, and begins no new one.
        labels = labels.copy()
        for start, stop in whole.excluded:
            labels[start:stop] = labels[start - 1] if start else ""
    changes = (np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist() if isinstance(labels, np.ndarray) else []
    require(
        len(changes) < max(100, whole.samples / _SHORTEST_MEAN_RUN),
        f"The labels of {name} change {len(changes)} times in {whole.samples} samples, as a signal would. "
        "Give --label-column the column of classes.",
    )
    runs, edges = [], {min(max(edge, first), last) for edge in (0, *changes, *whole.trials, whole.samples)}
    for start, stop in pairwise(sorted(edges)):
        label = labels[start] if isinstance(labels, np.ndarray) else labels
        if label and stop - start > 2 * trim:
            inside = sorted({cut for cut in chain(whole.gaps, *whole.excluded) if start + trim < cut < stop - trim})
            pieces = pairwise([start + trim, *inside, stop - trim])
            runs.append((str(label), [p for p in pieces if not any(a <= p[0] < b for a, b in whole.excluded)]))
        elif label:
            # An empty run still counts, so that the repetitions after it keep their numbers.
            runs.append((str(label), []))
    return runs


def notes_on(runs: list[Run]) -> list[str]:
    if emptied := sum(not pieces for _, pieces in runs):
        return [f"--trim-ms leaves nothing of {emptied} of its {len(runs)} labelled runs"]
    return [] if runs else ["none of its samples has a label, so it was left out"]


def _clock_for(events: list[Event], times: np.ndarray) -> np.ndarray:
    """Intervals count from the first sample, unless they fit the time column's own readings better."""
    edges = np.array([edge for event in events for edge in event[:2] if edge is not None])
    elapsed, slack = times - times[0], 2 * (times[-1] - times[0]) / len(times)

    def inside(clock: np.ndarray) -> int:
        return int(np.sum((edges >= clock[0] - slack) & (edges <= clock[-1] + slack)))

    return times if inside(times) > inside(elapsed) else elapsed


def _decoded(codes: list[int], labels: np.ndarray) -> np.ndarray:
    """Each code's place in the list, from 1; unless the labels could be such places already, or are no codes."""
    at, names = pd.factorize(labels)
    places = {str(code): str(place) for place, code in enumerate(codes, 1)}
    found = set(names) - {"", "0"}
    in_order = found == set(list(places)[: len(found)])
    if not found <= places.keys() or (found <= set(places.values()) and not in_order):
        return labels
    return np.array([places.get(name, name) for name in names], dtype=object)[at]


def _counted_from(first: int, labels: np.ndarray) -> np.ndarray:
    """Where each file numbers its classes from 1 again, this one's begin at `first`. 0 is rest in all of them."""
    codes, names = pd.factorize(labels)
    numbers = {name: int(name) for name in names if name.isdecimal() and int(name)}
    if min(numbers.values(), default=first) >= first:
        return labels
    return np.array([str(numbers[n] + first - 1) if n in numbers else n for n in names], dtype=object)[codes]
