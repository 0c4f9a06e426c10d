"""Joins streams that began at different moments, by the clock that they share."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from emgdl.core.errors import require
from emgdl.io.table import Table

_GAP_SECONDS = 0.1


def aligned(path: Path, table: Table, channels: list[int], others: list[int]) -> list[str]:
    """Puts the `channels` and `others` onto the first channel's samples, for as long as all channels were recorded.

    Each gets its nearest sample, so no value is altered. Returns notes.
    """
    columns, reference = table.columns, table.columns[channels[0]].group
    clocks = {column.group: column for column in columns if column.role == "time"}
    groups = dict.fromkeys(columns[at].group for at in (*channels, *others) if columns[at].group != reference)
    if not groups:
        return []
    times = _without_jitter(clocks[reference].values)
    kept, nearest, recorded = np.ones(len(times), bool), {}, {}
    for group in groups:
        stamps = _without_jitter(clocks[group].values) if len(clocks[group].values) > 1 else clocks[group].values
        nearest[group] = np.interp(times, stamps, np.arange(len(stamps))).round().astype(int)
        recorded[group] = np.abs(stamps[nearest[group]] - times) <= 0.75 * np.median(np.diff(stamps))
        if any(columns[at].group == group for at in channels):
            kept &= recorded[group]
    require(bool(kept.any()), f"{path}: these streams were not recorded at the same time. Give --channels one of them.")
    rate = columns[channels[0]].rate
    for at, column in enumerate(columns):
        if column.group == reference:
            columns[at] = replace(column, values=column.values[kept])
        elif at in (*channels, *others):
            values = np.where(recorded[column.group], column.values[nearest[column.group]], np.nan)
            columns[at] = replace(column, values=values[kept], rate=rate)
    lost = len(kept) - int(kept.sum())
    return [f"its streams were joined by time, and {lost} samples that not all have were left out"] if lost else []


def _without_jitter(stamps: np.ndarray) -> np.ndarray:
    """A straight line between each two gaps: stamps of arrival wander by more than a sample."""
    steps = np.diff(stamps)
    breaks = np.flatnonzero(np.abs(steps) > max(_GAP_SECONDS, 5 * np.quantile(steps, 0.99))) + 1
    lines = []
    for start, stop in pairwise([0, *breaks.tolist(), len(stamps)]):
        count, part = np.arange(stop - start), stamps[start:stop]
        lines.append(np.polyval(np.polyfit(count, part - part[0], 1), count) + part[0] if len(part) > 1 else part)
    return np.concatenate(lines)
