"""A user's own protocol: a scikit-learn splitter, or a function from the table of recordings to splits."""

import inspect
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from emgdl.core.errors import EmgdlError, require, some
from emgdl.core.names import natural_order
from emgdl.core.seeds import seeded_numpy
from emgdl.core.user_code import blaming
from emgdl.data.dataset import Dataset, Entry
from emgdl.data.splits.folds import PARTS, Fold, grouped, hold_out_validation, set_aside_calibration

_BY_LENGTH = {2: ("train", "test"), 3: ("train", "validation", "test"), 4: PARTS}
_FORMS = "A split is (train, test), or a mapping with those and, if you like, validation, calibration and name."


class NamedFold(TypedDict):
    """A fold by the names of its recordings, as it goes to another process: the user's code splits only once."""

    name: str
    parts: dict[str, list[str]]


def named_folds(dataset: Dataset, protocol: Any, name: str, seed: int, calibrates: bool) -> list[NamedFold]:
    """If a level `calibrates` and a split has no calibration part, one is set aside as under `loso`."""
    entries, rng = [entry for entry in dataset.entries if entry.scored], np.random.default_rng(seed)
    folds: list[NamedFold] = []
    table = _table(dataset, entries)
    with blaming(f"The protocol '{name}' failed"), seeded_numpy(seed):
        splits = list(_splits(protocol() if inspect.isclass(protocol) else protocol, table.copy()))
    require(bool(splits), f"The protocol '{name}' gave no split. {_FORMS}")
    for at, split in enumerate(splits):
        where, given = f"Split {at} of '{name}'", _by_part(split, name)
        title = given.pop("name", None)
        parts = {part: _chosen(dataset, entries, rows, where) for part, rows in given.items()}
        _check(parts, where)
        train = [*parts["train"], *(entry for entry in dataset.entries if not entry.scored)]
        parts["train"] = train
        if "validation" not in parts:
            parts["train"], parts["validation"] = hold_out_validation(train, rng)
        if "calibration" not in parts:
            people = grouped(parts["test"], lambda entry: entry.subject).values() if calibrates else ()
            parts["calibration"] = [e for person in people for e in set_aside_calibration(dataset, person)[0]]
            parts["test"] = [entry for entry in parts["test"] if entry not in set(parts["calibration"])]
        subjects = natural_order(entry.subject for entry in parts["test"])
        title = str(title or (subjects[0] if len(subjects) == 1 else f"split{at + 1}"))
        title += f"-{at + 1}" * any(fold["name"] == title for fold in folds)
        folds.append(NamedFold(name=title, parts={part: [entry.name for entry in parts[part]] for part in PARTS}))
    return folds


def folds_named(dataset: Dataset, named: Sequence[NamedFold]) -> list[Fold]:
    entries = {entry.name: entry for entry in dataset.entries}
    folds = []
    for fold in named:
        parts: dict[str, Any] = {
            part: [entries[n] for n in names if n in entries] for part, names in fold["parts"].items()
        }
        folds.append(Fold(fold["name"], **parts))
    return folds


def _table(dataset: Dataset, entries: list[Entry]) -> pd.DataFrame:
    columns = {key: [getattr(e, key) for e in entries] for key in ("name", "subject", "session", "repetition", "label")}
    seconds = [(entry.samples - dataset.window.context) / dataset.window.rate for entry in entries]
    return pd.DataFrame(columns | {"dataset": [e.dataset or dataset.spec.name for e in entries], "seconds": seconds})


def _splits(protocol: Any, table: pd.DataFrame) -> Iterator[Any]:
    if hasattr(protocol, "split"):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The groups parameter is ignored")
            yield from protocol.split(table, table["label"].to_numpy(object), table["subject"].to_numpy(object))
    elif isinstance(splits := protocol(table), Mapping) and "test" in splits:
        yield splits
    elif isinstance(splits, Mapping):
        yield from (_by_part(split, "") | {"name": name} for name, split in splits.items())
    else:
        yield from splits


def _by_part(split: Any, name: str) -> dict[str, Any]:
    if isinstance(split, list | tuple) and len(split) in _BY_LENGTH:
        split = dict(zip(_BY_LENGTH[len(split)], split, strict=True))
    require(
        isinstance(split, Mapping) and {"train", "test"} <= split.keys() <= {*PARTS, "name"},
        f"The protocol '{name}' gave something else than a split. {_FORMS}",
    )
    return dict(split)


def _chosen(dataset: Dataset, entries: list[Entry], rows: Any, where: str) -> list[Entry]:
    """`rows` is a part of the table, a mask over it, the numbers of its rows, or names of recordings."""
    if isinstance(rows, pd.DataFrame):
        rows = rows.get("name", rows.index)
    values, numbers = np.asarray(list(rows) if isinstance(rows, set | range) else rows), np.arange(len(entries))
    if values.dtype.kind in "OUS":
        for name in set(values.tolist()).difference(entry.name for entry in entries):
            cause = f"was dropped as {dataset.dropped[name]}" if name in dataset.dropped else "is not in the table"
            raise EmgdlError(f"{where} names {name}, which {cause}. Choose among the table's recordings.")
        values = np.isin([entry.name for entry in entries], values.astype(str))
    try:
        return [entries[at] for at in np.unique(numbers[values] if values.size else numbers[:0])]
    except IndexError:
        raise EmgdlError(
            f"{where} does not fit the table of {len(entries)} recordings. Give a part of it, a mask, rows or names."
        ) from None


def _check(parts: dict[str, list[Entry]], where: str) -> None:
    for part in ("train", "test"):
        require(bool(parts[part]), f"{where} has no recording in its {part} part. Give it some.")
    for at, (part, entries) in enumerate(named := list(parts.items())):
        digests = {entry.digest for entry in entries}
        for other, others in named[:at]:
            shared = [entry.name for entry in others if entry.digest in digests]
            require(
                not shared,
                f"{where} has {some(shared)} on both sides: in its {other} and {part} parts. That would leak, so give "
                "each recording to one part.",
            )
