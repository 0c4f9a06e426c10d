"""A table of ready features: one row for each example, with its class and perhaps its subject."""

import re
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import numpy as np

from emgdl.core.errors import EmgdlError, require, some, warn
from emgdl.core.recording import numbered_channels
from emgdl.core.registry import ComponentConfig
from emgdl.io.columns import labels
from emgdl.io.columns.choice import columns_named
from emgdl.io.reader import read_table
from emgdl.io.table import Column
from emgdl.io.vocabulary import words_of

_LABEL = re.compile(r"((train(ing)?|test) )?(labels?|class(es)?|diagnosis|targets?|gesture|group|y|t)( train| test)?")
_SUBJECT = re.compile(r"(subject|patient|participant|person)s?( id| name| number| no)?")
_BOOKKEEPING = re.compile(
    r"id|index|row|no|time( s)?|start( s)?|(session|repetition|recording|record|file|trial|window|segment)( id)?"
)
_MOST_CLASSES = 100


@dataclass(frozen=True, eq=False)
class FeatureRows:
    """`values` is rows x features. `names` is empty if the features have none; a row without a label has ''."""

    values: np.ndarray
    names: tuple[str, ...]
    labels: np.ndarray | None
    subjects: np.ndarray | None


def read_feature_rows(path: Path, reader: ComponentConfig, count: int | None = None) -> FeatureRows:
    """Given the `count` of features that a model takes, the table need not have labels."""
    table = read_table(path, reader)
    for note in table.notes:
        warn(f"{path}: {note}.")
    columns = [c for c in table.columns if not (c.numeric and np.isnan(c.values.astype(float)).all())]
    require(bool(columns), f"{path} holds no table of numbers. Save one row per example and one column per feature.")
    sheets = dict.fromkeys(column.group for column in columns)
    require(
        "Excel" not in table.format or len(sheets) == 1,
        f"{path} has several sheets of numbers ({some(sheets)}). Save each table as a file of its own.",
    )
    if len(columns) > 1 and not columns[0].name and not columns[0].group and all(c.name for c in columns[1:]):
        columns[0].name = "row"  # As pandas and R number them.
    subject = next((column for column in columns if _SUBJECT.fullmatch(words_of(column.name))), None)
    if (asked := reader.get("label_column")) is not None:
        answers = [table.columns[at] for at in columns_named(path, table.columns, asked, "--label-column")]
    else:
        answers = _answers(path, [column for column in columns if column is not subject], count)
    others = [column for column in columns if column is not subject and column not in answers]
    if chosen := reader.get("columns"):
        features = [
            table.columns[at] for item in chosen for at in columns_named(path, table.columns, item, "--channels")
        ]
        features = [column for column in dict.fromkeys(features) if column in others]
    else:
        features = [c for c in others if (c.numeric or c.fault) and not _is_bookkeeping(c)]
        if unused := [column.name or "an unnamed column" for column in others if column not in features]:
            warn(f"{path}: not taken for features: {some(unused, 8)}. --channels names the features.")
    classes = _classes(path, answers) if answers else None
    features = _upright(features, None if classes is None else len(classes))
    values = _values(path, features, None if classes is None else len(classes))
    names = tuple(column.name for column in features)
    named = all(names) and len(set(names)) == len(names) and not any(column.group for column in features)
    subjects = None if subject is None else labels.from_column(path, subject, features[0], len(values))
    return FeatureRows(values, names if named else (), classes, subjects)


def in_order_of(rows: FeatureRows, path: Path, names: list[str], whose: str) -> np.ndarray:
    """The values as another table had them: by name if both have names, else as they stand."""
    if rows.names and names != numbered_channels(len(names)):
        lacking = [name for name in names if name not in rows.names]
        require(not lacking, f"{path} lacks the features {some(lacking)} of {whose}. Give it the same columns.")
        return rows.values[:, [rows.names.index(name) for name in names]]
    found, count = rows.values.shape[1], len(names)
    require(found == count, f"{path} has {found} features, but {whose} has {count}. Give it the same columns.")
    return rows.values


def _answers(path: Path, columns: list[Column], count: int | None) -> list[Column]:
    """The column of labels, or one column for each class."""
    for _, group in groupby(columns, lambda column: column.group):
        members = list(group)
        if len(members) > 1 and _LABEL.fullmatch(words_of(members[0].group.rpartition(".")[2])):
            return members
    named = [column for column in columns if _LABEL.fullmatch(words_of(column.name)) and _few_values(column)]
    worded = [c for c in columns if not c.numeric and not c.fault and not _is_bookkeeping(c) and _few_values(c)]
    if len(found := named or worded) > 1:
        raise EmgdlError(
            f"{path}: {some(c.name for c in found)} could each be the class. Name one with --label-column."
        )
    if found or (count is not None and sum(not _is_bookkeeping(column) for column in columns) <= count):
        return found
    if len(columns) > 1 and _few_values(columns[-1]):
        warn(f"{path}: its last column is taken for the class. --label-column names another.")
        return columns[-1:]
    require(count is not None, f"{path} has no column that looks like the class. Name it with --label-column.")
    return []


def _few_values(column: Column) -> bool:
    values = column.values[np.isfinite(column.values)] if column.numeric else column.values
    whole = not column.numeric or bool((values == np.round(values)).all())
    return whole and len(set(values.tolist())) <= min(_MOST_CLASSES, max(3, len(values) // 2))


def _is_bookkeeping(column: Column) -> bool:
    """In a table that is sorted by class, a row's number would give its class away."""
    counts = column.numeric and len(column.values) > 3 and bool((np.diff(column.values.astype(float)) == 1).all())
    return counts or _BOOKKEEPING.fullmatch(words_of(column.name)) is not None


def _classes(path: Path, answers: list[Column]) -> np.ndarray:
    if len(answers) > 1:
        marks = np.stack([column.values for column in answers], 1) > 0.5 if all(c.numeric for c in answers) else None
        if marks is None or (marks.sum(1) != 1).any():
            raise EmgdlError(f"{path} has {len(answers)} columns of labels that mark no single class. Keep one.")
        answers = [Column(values=marks.argmax(1) + 1)]
    return labels.from_column(path, answers[0], answers[0], len(answers[0].values))


def _upright(features: list[Column], rows: int | None) -> list[Column]:
    """A matrix is read with its longer axis as rows, which is wrong if there are more features than examples."""
    one_matrix = len({column.group for column in features}) == 1 and features[0].group
    if not one_matrix or len(features) != rows or len(features[0].values) == rows:
        return features
    return [replace(features[0], values=values) for values in np.stack([c.values for c in features], 1)]


def _values(path: Path, features: list[Column], rows: int | None) -> np.ndarray:
    require(bool(features), f"{path} has no column of numbers beside the class. Name the features with --channels.")
    for column in features:
        require(column.fault is None, f"{path}, {column.fault}. Correct or remove that line.")
        require(column.numeric, f"{path}: '{column.name}' holds words. Take it out of --channels.")
        require(
            len(column.values) == (rows or len(features[0].values)),
            f"{path}: '{column.group or column.name}' has {len(column.values)} rows, and the rest of the table "
            f"{rows or len(features[0].values)}. Keep one table in the file, or name the features with --channels.",
        )
    with np.errstate(over="ignore"):
        return np.stack([column.values for column in features], 1).astype(np.float32)
