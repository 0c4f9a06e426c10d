"""Parses the lines of samples of a text file whose layout is known."""

import io
import re
from collections.abc import Iterator
from itertools import chain, pairwise, repeat
from pathlib import Path

import numpy as np
import pandas as pd

from emgdl.core.errors import EmgdlError, require
from emgdl.io.limits import check_values
from emgdl.io.table import Column, Table
from emgdl.io.text.layout import BLANK, Layout, is_number

_WORD = re.compile(r'[\s",;]*(\*|(?!nan|inf)[^\W\d])', re.IGNORECASE)
_SURELY_FILLED = frozenset("0123456789-")
_MISSING = ["", "na", "n/a", "#n/a", "null", "none", "nan", "-nan"]
_MOST_NOISE = 0.1


class Rows:
    def __init__(self, path: Path, layout: Layout) -> None:
        self._path, self._layout, self._table = path, layout, layout.table
        self._parts: list[list[np.ndarray]] = [[] for _ in range(layout.width)]
        self._line_numbers: list[np.ndarray] = []
        self._noise: list[int] = []
        self._count = 0

    def read(self, blocks: Iterator[str]) -> Table:
        layout, offset = self._layout, 0
        for block, following in pairwise(chain(blocks, [None])):
            lines = (block or "").split("\n")
            rows = [
                at
                for at in range(max(0, layout.first_row - offset), len(lines))
                if lines[at][:1] in _SURELY_FILLED or not BLANK.match(lines[at])
            ]
            kept = self._without_strays(lines, rows, offset)
            ended = layout.strays == "section" and len(kept) < len(rows)
            if following is None and not ended and self._count + len(kept) > 1 and kept and self._is_cut(lines, kept):
                self._table.notes.append(f"its last line ({offset + kept.pop() + 1}) is cut short and was left out")
            if kept:
                self._parse([lines[at] for at in kept], np.array(kept) + offset + 1)
            if ended:
                break
            offset += len(lines) - 1
        return self._finish()

    def _without_strays(self, lines: list[str], rows: list[int], offset: int) -> list[int]:
        layout = self._layout
        if layout.strays == "header":
            return [at for at in rows if not _WORD.match(lines[at])]
        if layout.strays == "section":
            return rows[: next((n for n, at in enumerate(rows) if _WORD.match(lines[at])), None)]
        if layout.strays == "noise":
            noise = {at for at in rows if not self._is_whole(layout.split(lines[at]))}
            self._noise += sorted(offset + at + 1 for at in noise)
            return [at for at in rows if at not in noise]
        return list(rows)

    def _is_whole(self, cells: list[str]) -> bool:
        return len(cells) == self._layout.width and all(is_number(cells[at]) for at in self._layout.numeric)

    def _is_cut(self, lines: list[str], rows: list[int]) -> bool:
        split = self._layout.split
        last = split(lines[rows[-1]])
        before = split(lines[rows[-2]]) if len(rows) > 1 else ["0"] * self._layout.width
        while len(before) > 1 and not before[-1]:
            before.pop()
        if len(last) != len(before):
            return len(last) < len(before)
        return last[-1] in ("", "-") or (rows[-1] == len(lines) - 1 and is_number(before[-1]) > is_number(last[-1]))

    def _parse(self, lines: list[str], numbers: np.ndarray) -> None:
        layout, mark = self._layout, self._layout.separator
        self._count += len(lines)
        check_values(self._path, self._count * layout.width)
        # Counting marks is quick; only a line that looks wrong is split properly.
        counts = map(str.count, lines, repeat(mark)) if mark else map(len, map(str.split, lines))
        for at in np.flatnonzero(np.fromiter(counts, int, len(lines)) + bool(mark) != layout.width):
            lines[at] = self._fitted(lines[at], numbers[at])
        frame = pd.read_csv(
            io.BytesIO("\n".join(lines).encode()),
            sep=mark or r"\s+",
            decimal=layout.decimal,
            names=range(layout.width),
            index_col=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            # 'None' and 'NA' can be the names of classes.
            keep_default_na=False,
            na_values=["", "nan", "NaN", "NAN"],
        )
        if len(frame) != len(lines):
            raise pd.errors.ParserError("a quotation runs over several lines")
        self._line_numbers.append(numbers)
        for parts, (_, cells) in zip(self._parts, frame.items(), strict=True):
            numeric = cells.dtype.kind in "iuf"
            parts.append(cells.to_numpy(float, copy=True) if numeric else cells.astype("string").to_numpy(object))

    def _fitted(self, line: str, number: int) -> str:
        """A line of another width, padded or trimmed if no value is lost or out of place by that."""
        layout = self._layout
        cells = layout.split(line)
        if not layout.ragged and (len(cells) < layout.width - 1 or any(cells[layout.width :])):
            raise EmgdlError(
                f"{self._path}, line {number}: {len(cells)} values where the other lines have {layout.width}. "
                "Correct or remove that line."
            )
        cells = [*cells, *[""] * layout.width][: layout.width]
        return (layout.separator or " ").join('"' + cell.replace('"', '""') + '"' for cell in cells)

    def _finish(self) -> Table:
        table, path = self._table, self._path
        require(self._count > 0, f"{path} holds no rows of numbers below its header. Export it again.")
        if self._noise:
            garbled = f"{len(self._noise)} of its lines are garbled or hold no samples (the first is {self._noise[0]})"
            require(
                len(self._noise) <= max(2, _MOST_NOISE * self._count),
                f"{path}: {garbled}. Print one row of values per sample, and check the baud rate.",
            )
            table.notes.append(f"{garbled} and were left out")
        if self._count < self._layout.claimed:
            table.notes.append(f"it is cut short: its header counts {self._layout.claimed} rows, it has {self._count}")
        for column, parts in zip(table.columns, self._parts, strict=True):
            column.values = np.concatenate(parts)
            parts.clear()
            if not column.numeric:
                self._settle_words(column)
            if column.numeric and (row := _grouped_thousands(column.values[:5000])) is not None:
                column.fault = (
                    f"line {np.concatenate(self._line_numbers)[row]}: {column.values[row]:.3f} stands among whole "
                    "numbers, so its mark may separate thousands; if it does, remove all such marks"
                )
        table.notes += _grouped_throughout(table.columns)
        return table

    def _settle_words(self, column: Column) -> None:
        """A column of words stays as it is; a word among numbers is a fault."""
        codes, distinct = pd.factorize(column.values)
        cells = pd.Series([*map(str, distinct), ""], dtype=object).str.strip()
        numbers = pd.to_numeric(cells.str.replace(",", "."), errors="coerce").to_numpy(float)
        wrong = (np.isnan(numbers) & ~cells.str.lower().isin(_MISSING).to_numpy())[codes]
        share = np.mean(~np.isnan(numbers)[codes])
        if share > 0 and not wrong.any():
            column.values = numbers[codes]
            return
        column.values = cells.to_numpy(object)[codes]
        if share >= 0.1:
            row = int(wrong.argmax())
            column.fault = (
                f"line {np.concatenate(self._line_numbers)[row]}: '{column.values[row][:40]}' is not a number"
            )


def _grouped_thousands(values: np.ndarray) -> int | None:
    """The first row that looks like the 1,018 in '998, 1,018, 1,003, 987', which was read as a decimal fraction."""
    whole, size = values == values.round(), np.abs(values)
    if whole.all() or np.count_nonzero(whole & (size >= 100)) < min(5, 0.1 * len(values)) or np.nanmax(size) >= 1000:
        return None
    rows = np.flatnonzero(~whole & ~np.isnan(values))
    thousands = 1000 * size[rows]
    fits = len(rows) and (thousands > 1000).all() and np.allclose(thousands, thousands.round(), 0, 1e-6)
    return int(rows[0]) if fits and np.median(size[rows]) < 10 else None


def _grouped_throughout(columns: list[Column]) -> list[str]:
    """A note if one column is like '1,018, 1,003' beside several of a converter's counts. It could be volts, too."""
    heads = [column.values[:5000] for column in columns if column.numeric]
    heads = [values[np.isfinite(values)] for values in heads]
    broken = [values for values in heads if (values != values.round()).any()]
    if len(broken) != 1 or sum(len(values) > 0 and np.median(values) >= 100 for values in heads) < 2:
        return []
    values = broken[0]
    fits = ((values >= 1) & (values < 10)).all() and np.allclose(1000 * values, (1000 * values).round(), 0, 1e-6)
    doubt = f"one column alone has numbers like {values[0]:.3f}; if that mark separates thousands, remove it"
    return [doubt] if fits and not (np.diff(values) > 0).all() else []
