"""Columns that hold a signal to predict, such as a joint's angle."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from emgdl.core.errors import require
from emgdl.core.recording import Target
from emgdl.io.table import Column
from emgdl.io.vocabulary import split_unit


def read_targets(
    path: Path, columns: Sequence[Column], channel: Column, samples: int, notes: list[str]
) -> tuple[tuple[Target, ...], np.ndarray]:
    """What they are, and their values at the `channel`'s samples: targets x time, NaN where there is none."""
    targets, rows = [], []
    for at, column in enumerate(columns):
        name = column.name or f"target{at + 1}"
        require(
            column.numeric or column.fault is not None,
            f"{path}: '{name}' holds words, not a signal. Give classes with --label-column.",
        )
        values = _at_rate_of(channel, column, _numbers(path, column), path)[:samples]
        values = np.pad(values, (0, samples - len(values)), constant_values=np.nan)
        known = np.isfinite(values)
        require(known.any(), f"{path}: '{name}' has no value. Give --target-column a column of numbers.")
        if not known.all():
            notes.append(f"{np.count_nonzero(~known)} of its samples have no target; a window that ends there has none")
        targets.append(Target(name, column.unit or split_unit(column.name)[1]))
        rows.append(np.where(known, values, np.nan))
    return tuple(targets), np.stack(rows)


def _numbers(path: Path, column: Column) -> np.ndarray:
    if column.numeric:
        require(column.fault is None, f"{path}, {column.fault}. Correct or remove that line.")
        return column.values.astype(float)
    return pd.to_numeric(pd.Series(column.values).str.replace(",", "."), errors="coerce").to_numpy(float)


def _at_rate_of(channel: Column, column: Column, values: np.ndarray, path: Path) -> np.ndarray:
    """A sensor with a rate of its own is interpolated. Without stated rates, the lengths must nearly agree."""
    if column.rate and channel.rate and column.rate != channel.rate:
        places = np.arange(len(channel.values)) * column.rate / channel.rate
        return np.interp(places[places < len(values)], np.arange(len(values)), values)
    require(
        abs(len(values) - len(channel.values)) <= max(1, 0.01 * len(channel.values)),
        f"{path}: '{column.name}' has {len(values)} values for {len(channel.values)} samples, and states no rate. "
        "Export it at the rate of the EMG.",
    )
    return values
