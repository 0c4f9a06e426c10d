"""JSON: arrays under names at any depth, a list of records, one record a line, or a frame as pandas saves it."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from emgdl.core.errors import EmgdlError
from emgdl.io.formats.tree import table_of
from emgdl.io.limits import Allowance
from emgdl.io.table import Table
from emgdl.io.text.decoding import whole_text

_BETWEEN_VALUES = re.compile(r"[\s,]*")
_NUMBERS = {int, float, bool, type(None)}
_CELLS = {str, *_NUMBERS}


def read_json(path: Path) -> Table:
    text, decoder, at = whole_text(path, longest_line=None).strip(), json.JSONDecoder(), 0
    values: list[Any] = []
    notes: list[str] = []
    while at < len(text):
        try:
            value, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            if len(values) > 1 and "\n" not in text[at:]:
                notes.append(f"its last line ({error.lineno}) is cut short and was left out")
                break
            raise EmgdlError(
                f"{path} is not valid JSON, or is cut short ({error}). Correct or save it again."
            ) from None
        values.append(value)
        at = _BETWEEN_VALUES.match(text, at).end()  # type: ignore[union-attr]
    tree = _plain(values[0] if len(values) == 1 else values, Allowance(path), 1)
    return replace(table_of(path, tree if isinstance(tree, dict) else {"": tree}, "JSON"), notes=notes)


def _plain(node: Any, allowance: Allowance, depth: int) -> Any:
    """As `table_of` takes it."""
    allowance.enter(depth)
    if isinstance(node, dict):
        # pandas writes a column as {"0": ..., "1": ...}, or a frame as its columns, its index and its rows.
        if len(node) > 20 and all(key.isdecimal() for key in node):
            return _plain(list(node.values()), allowance, depth)
        if node.keys() == {"columns", "index", "data"}:
            node = dict(zip(map(str, node["columns"]), map(list, zip(*node["data"], strict=False)), strict=False))
        return {key: _plain(child, allowance, depth + 1) for key, child in node.items()}
    if not isinstance(node, list):
        return node if isinstance(node, str | None) else np.array(node, float)
    kinds = set(map(type, node))
    if kinds <= _NUMBERS:
        return np.array(node, float)
    if kinds <= _CELLS:
        words = ["" if item is None else str(item) for item in node]
        try:
            return (
                np.array(["nan" if word.lower() in ("", "n/a", "na") else word for word in words], float)
                if len(words) > 20
                else words
            )
        except ValueError:
            return words
    if kinds == {list} and len(set(map(len, node))) == 1 and all(set(map(type, row)) <= _CELLS for row in node):
        try:
            return np.array(node, float)
        except ValueError:
            # Rows that hold a label or a time of day beside their numbers.
            columns = enumerate(zip(*node, strict=True), 1)
            return {f"column {at}": _plain(list(field), allowance, depth + 1) for at, field in columns}
    if kinds == {dict} and not _are_channels(node):
        keys = dict.fromkeys(key for record in node for key in record)
        fields = {key: [record.get(key) for record in node] for key in keys}
        return {key: _plain(_present(field), allowance, depth + 1) for key, field in fields.items()}
    return [_plain(child, allowance, depth + 1) for child in node]


def _present(field: list[Any]) -> list[Any]:
    """In a log of several kinds of message, a list or a record stands only in some. A missing number is NaN."""
    nested = [item for item in field if isinstance(item, list | dict)]
    return nested or field


def _are_channels(records: list[dict[str, Any]]) -> bool:
    """Such as {"name": "biceps", "rate": 2000, "data": [...]}, as against a record for each sample or trial."""
    first = records[0]
    series = any(isinstance(item, list) and len(item) > 64 and not isinstance(item[0], list) for item in first.values())
    return series and "name" in first
