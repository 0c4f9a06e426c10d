"""One label per sample, from a column or from intervals. An empty label marks a sample that has none."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from emgdl.core.errors import require
from emgdl.io.table import Column, Event


def from_column(path: Path, column: Column, channel: Column, samples: int) -> np.ndarray:
    codes, values = pd.factorize(column.values.astype(float) if column.values.dtype.kind == "f" else column.values)
    # factorize codes an empty cell as -1, which picks the empty word at the end.
    labels = np.array([*(str(value).strip().removesuffix(".0") for value in values), ""], dtype=object)[codes]
    length = len(channel.values)
    if channel.trials and len(labels) == len(channel.trials) + 1:
        labels = np.repeat(labels, np.diff([0, *channel.trials, length]))
    # Labels that were made afterwards can be a few samples short, as in some of NinaPro's files.
    require(
        abs(len(labels) - length) <= max(1, 0.001 * length),
        f"{path}: '{column.name}' has {len(labels)} labels for {length} samples. "
        "Give --label-column a column with one label per sample, or per trial.",
    )
    return np.concatenate([labels[:samples], np.full(max(0, samples - len(labels)), "", dtype=object)])


def from_events(events: Sequence[Event], times: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The labels at `times`, and notes. Where intervals of different labels overlap, a sample gets none."""
    # Marks of an instant are the labels only where nothing says how long it lasts.
    events = sorted([event for event in events if event.stop is not None] or events, key=lambda event: event.start)
    labels, taken = np.full(len(times), "", dtype=object), np.zeros(len(times), bool)
    slack = 0.01 * (times[-1] - times[0]) / max(1, len(times) - 1)
    outside = clashes = 0
    for event, following in zip(events, [*(event.start for event in events[1:]), np.inf], strict=True):
        edges = np.array([event.start, following if event.stop is None else event.stop])
        start, stop = np.searchsorted(times, edges - slack)
        outside += event.start > times[-1] + slack
        clash = taken[start:stop] & (labels[start:stop] != event.label)
        labels[start:stop], taken[start:stop] = np.where(clash, "", np.array(event.label, object)), True
        clashes += clash.any()
    notes = [f"{outside} labelled intervals start after its end"] if outside else []
    return labels, notes + (
        [f"{clashes} labelled intervals overlap others; the overlaps have no label"] * bool(clashes)
    )
