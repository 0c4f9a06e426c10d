"""Finds the series in a container of named arrays, as MATLAB, NumPy and HDF5 files are.

The readers hand over plain Python: a mapping for a struct or group, a list for a cell array, else text or an array.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from emgdl.io.limits import check_columns, check_values
from emgdl.io.table import Column, Table
from emgdl.io.vocabulary import says_emg, split_unit, words_of

_RATE = re.compile(r"(emg )?((sampl(e|ing) ?)?(rate|freq(uency)?)|fs|sr|s ?rate|s ?freq|f ?samp(le)?)( emg)?( hz)?")
_PERIOD = re.compile(r"dt|ts|sampl(e|ing) ?(time|period|interval)")
_NAMES = re.compile(r"((ch(an(nel)?)?|col(umn)?|signal|muscle) ?)?(names?|labels?|titles?)|channels|columns|muscles")
_UNITS = re.compile(r"units?")
_MEANINGLESS = re.compile(r"(data(set)?|values?|signals?|samples|x|arr|ans|yout|raw|matrix)?( ?\d+)?")
_TRIALS_OF_A_CHANNEL = re.compile(r"(.*?)[_ ]?(ch(?:an(?:nel)?)?_?\d+)", re.IGNORECASE)


@dataclass(frozen=True)
class _Context:
    """The keys that lead to a node, and what the containers around it say about their series."""

    trail: tuple[str, ...] = ()
    rate: float | None = None
    names: tuple[tuple[str, ...], ...] = ()
    units: tuple[str, ...] = ()


def table_of(path: Path, tree: dict[str, Any], format_name: str, *, trials_last: bool = False) -> Table:
    """MATLAB's custom puts the trials on the last axis of three; NumPy's on the first."""
    table = _trials_by_variable(tree, format_name) or Table(format_name, [], separate_groups=True)
    if not table.columns:
        for column in _Walk(path, trials_last).columns(tree, _Context()):
            table.columns.append(column)
            check_columns(path, len(table.columns))
    check_values(path, sum(len(column.values) for column in table.columns))
    # A rate that is kept apart, in a header struct say, holds for all if it is the only one.
    rates = set(_rates_in(tree))
    table.rate = rates.pop() if len(rates) == 1 else None
    return table


class _Walk:
    def __init__(self, path: Path, trials_last: bool) -> None:
        self._path, self._trials_last = path, trials_last

    def columns(self, node: Any, context: _Context) -> Iterator[Column]:
        if isinstance(node, dict):
            context = _informed(context, node)
            for key, child in node.items():
                # A short list of names is no series, though a label for each sample is.
                if not (_words(child) and _words(child) in (*context.names, context.units) and len(child) < 20):
                    yield from self.columns(child, replace(context, trail=(*context.trail, key)))
        elif len(words := _words(node)) > 1:
            yield Column(context.trail[-1], np.array(words, dtype=object), group=".".join(context.trail))
        elif isinstance(node, list):
            yield from self._cells(node, context)
        elif _is_series(node) and (node := np.squeeze(node)).ndim == 3:
            time = int(np.argmax(node.shape))
            node = np.moveaxis(node, time, -1)
            yield from self._trials(list(node.swapaxes(0, 1) if self._trials_last else node), context)
        elif _is_series(node) and node.ndim < 3:
            in_rows = node.ndim == 1 or len(node) < node.shape[1]
            yield from (replace(c, was_row=in_rows) for c in self._named(list(self._by_channel(node)), context))

    def _cells(self, cells: list[Any], context: _Context) -> Iterator[Column]:
        """Vectors are channels if they are equally long or have names; else they are trials, as matrices are."""
        arrays = [np.squeeze(cell) for cell in cells if _is_series(cell)]
        if arrays and len(arrays) == len(cells) and all(array.ndim < 3 for array in arrays):
            named = any(len(names) == len(arrays) for names in context.names)
            if all(array.ndim == 1 for array in arrays) and (named or len({array.size for array in arrays}) == 1):
                yield from self._named(arrays, context)
                return
            if len({len(trial) for trial in map(self._by_channel, arrays)}) == 1:
                yield from self._trials([self._by_channel(array) for array in arrays], context)
                return
        *above, key = context.trail or ("",)
        for number, cell in enumerate(cells, 1):
            yield from self.columns(cell, replace(context, trail=(*above, f"{key}{number}")))

    def _by_channel(self, array: np.ndarray) -> np.ndarray:
        """Time is the longer axis."""
        array = np.atleast_2d(array)
        check_columns(self._path, min(array.shape))
        return array.T if len(array) >= array.shape[1] else array

    def _trials(self, trials: list[np.ndarray], context: _Context) -> Iterator[Column]:
        check_columns(self._path, len(trials[0]))
        starts = tuple(np.cumsum([trial.shape[1] for trial in trials[:-1]]).tolist())
        return (replace(column, trials=starts) for column in self._named(list(np.hstack(trials)), context))

    def _named(self, series: list[np.ndarray], context: _Context) -> Iterator[Column]:
        key, count = context.trail[-1], len(series)
        meaningful = not _MEANINGLESS.fullmatch(words_of(key))
        stem = next((part for part in reversed(context.trail) if not _MEANINGLESS.fullmatch(words_of(part))), "")
        names = next((names for names in context.names if len(names) == count), None)
        if names is None or (meaningful and not says_emg(key) and (count == 1 or _is_other_series(key))):
            title = next((names[0] for names in context.names if len(names) == 1 and not meaningful), stem)
            numbered = count > 1 and title
            names = tuple(f"{title}{n + 1}" if numbered else title for n in range(count))
        units = context.units if len(context.units) == count else context.units[:1] * count
        for at, values in enumerate(series):
            name, unit = split_unit(names[at])
            shared = units[at] if units and not _is_other_series(key) else ""
            kind = stem if (says_emg(stem) and count == 1) or not says_emg(stem) else ""
            yield Column(name, values, unit or shared, context.rate, kind, ".".join(context.trail))


def _is_other_series(key: str) -> bool:
    return re.search(r"\b(t|times?|timestamps?|tout|acc|gyro|imu|force)\b", words_of(key)) is not None


def _informed(context: _Context, node: dict[str, Any]) -> _Context:
    """`context` with what this container says, which goes before what the outer ones said."""
    described = [(words_of(key), _words(child)) for key, child in node.items()]
    names = tuple(words for key, words in described if words and _NAMES.fullmatch(key))
    units = next((words for key, words in described if words and _UNITS.fullmatch(key)), context.units)
    outer = tuple(words for words in context.names if len(words) > 1)
    return replace(context, rate=_stated_rate(node) or context.rate, names=(*names, *outer), units=units)


def _stated_rate(node: dict[str, Any]) -> float | None:
    rates = {}
    for key, child in node.items():
        words = words_of(key)
        if (_RATE.fullmatch(words) or _PERIOD.fullmatch(words)) and (value := _positive(child)):
            rates[words] = value if _RATE.fullmatch(words) else round(1 / value, 6) if value < 0.1 else None
    # A bare 'frequency' may be that of a stimulus, so any other name goes first.
    ranked = sorted(rates, key=lambda words: (not says_emg(words), words in ("frequency", "freq", "rate")))
    return next(filter(None, map(rates.get, ranked)), None)


def _rates_in(node: Any) -> Iterator[float]:
    if isinstance(node, dict) and (rate := _stated_rate(node)):
        yield rate
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _rates_in(child)


def _positive(node: Any) -> float | None:
    if isinstance(node, str):
        found = re.fullmatch(r"(\d+(?:\.\d+)?) ?(hz)?", node.strip(), re.IGNORECASE)
        node = np.array(float(found[1])) if found else None
    if isinstance(node, np.ndarray) and node.size == 1 and node.dtype.kind in "iuf" and 0 < node.item() < np.inf:
        return float(node.item())
    return None


def _words(node: Any) -> tuple[str, ...]:
    if isinstance(node, str):
        return (node,) if node else ()
    return tuple(node) if isinstance(node, list) and all(isinstance(cell, str) for cell in node) else ()


def _is_series(node: Any) -> bool:
    return isinstance(node, np.ndarray) and node.dtype.kind in "biuf" and node.size > 1


def _trials_by_variable(tree: dict[str, Any], format_name: str) -> Table | None:
    """Matrices of trials x time with names like 'fist_ch1' and 'fist_ch2', joined end to end under their labels."""
    classes: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for key, node in tree.items():
        if _is_series(node) and np.squeeze(node).ndim == 2 and (found := _TRIALS_OF_A_CHANNEL.fullmatch(key)):
            matrix = np.squeeze(node)
            classes[found[1]][found[2]] = matrix.T if len(matrix) > matrix.shape[1] else matrix
    channel_sets = {frozenset(matrices) for matrices in classes.values()}
    if len(channel_sets) != 1 or any(len({m.shape for m in matrices.values()}) > 1 for matrices in classes.values()):
        return None
    names = list(next(iter(classes.values())))
    shapes = [matrices[names[0]].shape for matrices in classes.values()]
    starts = tuple(np.cumsum([length for count, length in shapes for _ in range(count)])[:-1].tolist())
    columns = [
        Column(name, np.concatenate([matrices[name].ravel() for matrices in classes.values()]), trials=starts)
        for name in names
    ]
    labels = np.repeat(np.array(list(classes), dtype=object), [count * length for count, length in shapes])
    return Table(format_name, columns, labels=labels if len(classes) > 1 else None)


def plain_array(array: np.ndarray) -> Any:
    """An array of text as a string or a list of them, and one of records as a mapping; numbers stay as they are."""
    if array.dtype.names:
        return {name: plain_array(array[name]) for name in array.dtype.names}
    if array.dtype.kind == "M":
        return (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    if array.dtype.kind == "m":
        return array / np.timedelta64(1, "s")
    if array.dtype.kind not in "SUO":
        return array
    words = [(w.decode(errors="replace") if isinstance(w, bytes) else str(w)).strip("\0 ") for w in array.ravel()]
    return words[0] if len(words) == 1 else words
