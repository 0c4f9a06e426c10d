"""Training and test tables of ready features as a data set: a row is a recording of one sample, a feature a channel."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from emgdl.core.digests import signal_digest
from emgdl.core.errors import require, some, warn
from emgdl.core.recording import WindowSpec, numbered_channels
from emgdl.data.dataset import Dataset
from emgdl.data.entries import NO_SUBJECT, Entry, choose_entries
from emgdl.data.sources.spec import DataSpec
from emgdl.io.feature_rows import FeatureRows, in_order_of, read_feature_rows

_DISTINCT_SHARE = 0.8


def load_tables(spec: DataSpec, like: list[str] | None = None) -> Dataset:
    """The features come in the order of a model that is `like` this, else in that of the first table."""
    paths = {part: Path(path) for part, path in spec.tables.items()}
    tables = {part: read_feature_rows(path, spec.reader) for part, path in paths.items()}
    first, whose = next(iter(tables.values())), "the model" if like else str(next(iter(paths.values())))
    names = like or list(first.names) or numbered_channels(first.values.shape[1])
    values = np.concatenate([in_order_of(tables[part], paths[part], names, whose) for part in paths])
    knows_subjects = all(rows.subjects is not None for rows in tables.values())
    found: list[Entry] = []
    for part, rows in tables.items():
        found += _entries(part, rows if knows_subjects else replace(rows, subjects=None), values, len(found))
    chosen, classes = choose_entries(spec, [entry for entry in found if entry.label])
    dropped = {entry.name: "without a class" for entry in found if not entry.label}
    dropped |= {entry.name: entry.fault for entry in chosen if entry.fault}
    dropped |= _copies([entry for entry in chosen if not entry.fault])
    for reason, total in Counter(reason.partition(" of ")[0] for reason in dropped.values()).items():
        which = some(name for name, cause in dropped.items() if cause.startswith(reason))
        warn(f"Dropped {total} row{'s' * (total > 1)} ({reason}): {which}.")
    entries = [entry for entry in chosen if entry.name not in dropped]
    for part, path in paths.items():
        left = {entry.label for entry in entries if entry.session == part}
        require(
            len(left) > (part == "train"),
            f"{path} has {'only the class ' + some(left) if left else 'no usable row'} left. Check its rows, "
            "--label-column and --classes; a row that stands in both tables counts as a test row.",
        )
    classes = [name for name in classes if any(entry.label == name for entry in entries)]
    window = WindowSpec.of_rows(len(names))
    return Dataset(spec, window, names, values.T, entries, classes, dropped, window.rate, (1000.0, 1000.0))


def _entries(part: str, rows: FeatureRows, values: np.ndarray, start: int) -> list[Entry]:
    assert rows.labels is not None
    entries = []
    for row, label in enumerate(rows.labels):
        features, subject = values[start + row, :, None], NO_SUBJECT if rows.subjects is None else rows.subjects[row]
        fault = "without a subject" if not subject else None if np.isfinite(features).all() else "with a missing value"
        place = (subject, part, str(row + 1), label)
        entries.append(Entry(f"{part}#{row + 1}", *place, True, start + row, 1, signal_digest(features), fault))
    return entries


def _copies(entries: list[Entry]) -> dict[str, str]:
    """Rows that repeat another; a test row is the one to stay. A few counts can well be alike by chance, though."""
    largest = Counter(entry.session for entry in entries).most_common(1)
    digests = [entry.digest for entry in entries if entry.session == largest[0][0]]
    if len(set(digests)) < _DISTINCT_SHARE * len(digests):
        warn("Many rows are alike, as those of a few counts can be, so none is dropped as a copy.")
        return {}
    kept: dict[str, str] = {}
    ordered = sorted(entries, key=lambda entry: entry.session != "test")
    return {e.name: f"a copy of {kept[e.digest]}" for e in ordered if kept.setdefault(e.digest, e.name) != e.name}
