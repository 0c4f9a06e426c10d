"""One label per sample, from a column or from intervals. An empty label marks a sample that has none."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from emgdl.core.errors import require, some
from emgdl.io.table import Column, Event

# As MNE writes them, but not a class such as 'bad posture'.
_BAD = re.compile(r"BAD(\b|_).*|(?i:bad[_ ](segment|interval|span)s?|bad_.*|.*art[ei]fact.*)|EDGE.*")
_HOUSEKEEPING = re.compile(r"((recording|session|experiment)[ _])?(start|begin|end|stop)(s|ed)?([ _].*)?", re.I)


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


def from_annotations(
    events: Sequence[Event], times: np.ndarray
) -> tuple[np.ndarray | None, tuple[tuple[int, int], ...], list[str]]:
    """A file's own marks: the labels at `times`, the spans of samples that are marked as bad, and notes."""
    bad = [event for event in events if _BAD.fullmatch(event.label)]
    slack = 0.01 * (times[-1] - times[0]) / max(1, len(times) - 1)
    edges = [np.searchsorted(times, np.array([event.start, event.stop]) - slack) for event in bad if event.stop]
    spans = tuple(sorted((int(start), int(stop)) for start, stop in edges if start < stop))
    kept = [event for event in events if not _BAD.fullmatch(event.label)]
    labels, notes = from_events(kept, times) if kept else (None, [])
    return labels, spans, notes


def from_events(events: Sequence[Event], times: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The labels at `times`, and notes. A cue lasts until the next, and an interval goes before it."""
    cues, intervals = ([event for event in events if (event.stop is None) == is_cue] for is_cue in (True, False))
    if not cues or not intervals:
        return _painted(events, times)
    # The start and the end of the recording are no class, though they end the one before.
    cues = [cue._replace(label="") if _HOUSEKEEPING.fullmatch(cue.label) else cue for cue in cues]
    named, notes = [cue for cue in cues if cue.label], []
    # An interval with several cues in it is a block of the experiment, and a single cue in one is a detail of it.
    blocks = [span for span in intervals if len({cue.label for cue in named if _within(cue, span)}) > 1]
    intervals = [span for span in intervals if span not in blocks]
    details = [cue for cue in named if any(_within(cue, span) for span in intervals)]
    if blocks or details:
        names = some(dict.fromkeys(event.label for event in (*blocks, *details)), 6)
        notes.append(f"these marks lie around or within others, and are no labels: {names}")
    labels, more = _painted([cue for cue in cues if cue not in details], times)
    if intervals:
        covered = _painted([span._replace(label="x") for span in intervals], times)[0] == "x"
        over, more = _painted(intervals, times)
        labels[covered] = over[covered]
    return labels, notes + more


def _within(cue: Event, span: Event) -> bool:
    return span.start <= cue.start < (span.stop or 0)


def _painted(events: Sequence[Event], times: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Where intervals of different labels overlap, a sample gets none."""
    events = sorted(events, key=lambda event: event.start)
    labels, taken = np.full(len(times), "", dtype=object), np.zeros(len(times), bool)
    slack = 0.01 * (times[-1] - times[0]) / max(1, len(times) - 1)
    outside = clashes = 0
    for event, following in zip(events, [*(event.start for event in events[1:]), np.inf], strict=False):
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
