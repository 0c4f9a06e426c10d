"""Brings a table that is laid out otherwise into the usual form: one column for each channel."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from emgdl.core.errors import require, some
from emgdl.core.registry import ComponentConfig
from emgdl.io.columns import labels
from emgdl.io.columns.choice import columns_named
from emgdl.io.columns.roles import guess_role, is_bookkeeping
from emgdl.io.table import Column, Table
from emgdl.io.vocabulary import names_gesture, says_emg

IN_ROWS = ("channels-in-rows", "trials-in-rows")
LAYOUTS = (*IN_ROWS, "classes-in-variables")


def arranged(path: Path, table: Table, reader: ComponentConfig) -> Table:
    layout = reader.get("layout")
    if layout == "channels-in-rows":
        return _channels_from_rows(path, table)
    if layout == "trials-in-rows":
        return _trials_from_rows(path, table, reader.get("label_column"))
    if layout is None and (not table.separate_groups or reader.keys() & {"columns", "label_column", "target_columns"}):
        return table
    variables = _variables(table)
    if layout is None:
        named = sum(map(names_gesture, variables))
        if named < 2 or 2 * named < len(variables) or len({len(columns) for columns in variables.values()}) > 1:
            return table
        table.notes.append(f"its variables {some(variables, 8)} are taken for classes; --channels reads them otherwise")
    return _classes_from_variables(path, table, variables)


def _rows(path: Path, table: Table, label: Column | None = None) -> tuple[list[np.ndarray], list[Column]]:
    """The rows of the file's largest matrix, and the columns that say something about each row."""
    numeric = [c for c in table.columns if c.numeric and c is not label and not is_bookkeeping(c)]
    require(bool(numeric), f"{path} has no rows of numbers. Leave out --layout.")
    sizes: dict[str, int] = {}
    for column in numeric:
        sizes[column.group] = sizes.get(column.group, 0) + len(column.values)
    matrix = [column for column in numeric if column.group == max(sizes, key=sizes.__getitem__)]
    values = np.stack([column.values for column in matrix], 0 if matrix[0].was_row else 1, dtype=float)
    # pandas and R number the rows.
    if len(values) > 2 and (np.diff(values[:, 0]) == 1).all():
        values = values[:, 1:]
    ends = values.shape[1] - np.argmax(~np.isnan(values[:, ::-1]), 1)
    words = [column for column in table.columns if not column.numeric and len(column.values) == len(values)]
    return [row[:end] for row, end in zip(values, ends, strict=True)], words


def _channels_from_rows(path: Path, table: Table) -> Table:
    rows, words = _rows(path, table)
    names = words[0].values if words else [""] * len(rows)
    rate = next((column.rate for column in table.columns if column.rate), table.rate)
    return replace(table, columns=[Column(name, row) for name, row in zip(names, rows, strict=True)], rate=rate)


def _trials_from_rows(path: Path, table: Table, label_column: str | None) -> Table:
    asked = None if label_column is None else columns_named(path, table.columns, label_column, "--label-column")[0]
    rows, words = _rows(path, table, None if asked is None else table.columns[asked])
    signal = Column("", np.concatenate(rows), role="emg", trials=_starts([len(row) for row in rows]))
    label = table.columns[asked] if asked is not None else words[0] if len(words) == 1 else None
    per_sample = None if label is None else labels.from_column(path, label, signal, len(signal.values))
    for edge, title in ((0, "first"), (-1, "last")):
        ends, others = np.array([row[edge] for row in rows]), signal.values[1 : len(rows[0]) - 1]
        if len(rows) > 3 and (ends == ends.round()).all() and (others != others.round()).any():
            table.notes.append(f"each row's {title} value is a whole number; if it is a class, give --label-column")
    rate = next((column.rate for column in table.columns if column.rate), table.rate)
    return replace(table, columns=[signal], labels=per_sample, rate=rate)


def _variables(table: Table) -> dict[str, list[Column]]:
    """The EMG of each variable or sheet, under the part of its path that tells it from the others."""
    groups: dict[str, list[Column]] = {}
    for column in table.columns:
        if column.group and guess_role(column).role in ("emg", "slow signal") and len(column.values) > 20:
            groups.setdefault(column.group, []).append(column)
    groups = {group: columns for group, columns in groups.items() if says_emg(group)} or groups
    shared = set.intersection(*(set(group.split(".")) for group in groups)) if groups else set()
    return {".".join(part for part in group.split(".") if part not in shared): c for group, c in groups.items()}


def _classes_from_variables(path: Path, table: Table, variables: dict[str, list[Column]]) -> Table:
    widths = [f"{name} ({len(columns)})" for name, columns in variables.items()]
    require(
        len(variables) > 1 and len({len(columns) for columns in variables.values()}) == 1,
        f"{path} needs several variables with equally many channels to take its classes from; it has "
        f"{some(widths, 8) or 'none'}. Leave out --layout, or save the classes alone.",
    )
    parts = list(variables.values())
    lengths = [min(len(column.values) for column in columns) for columns in parts]
    starts = (0, *_starts(lengths))
    trials = [start + at for start, columns in zip(starts, parts, strict=True) for at in (0, *columns[0].trials)]
    joined = []
    for sisters in zip(*parts, strict=True):
        values = np.concatenate([column.values[:length] for column, length in zip(sisters, lengths, strict=True)])
        name = sisters[0].name if len({column.name for column in sisters}) == 1 else ""
        joined.append(Column(name, values, sisters[0].unit, sisters[0].rate, trials=tuple(trials[1:])))
    return replace(table, columns=joined, labels=np.repeat(np.array(list(variables), object), lengths))


def _starts(lengths: list[int]) -> tuple[int, ...]:
    return tuple(np.cumsum(lengths[:-1], dtype=int).tolist())
