"""Parses the lines of samples of a text file whose layout is known."""

import io
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice, pairwise, repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from emgdl.core.errors import EmgdlError, require
from emgdl.io.limits import MEND_LINE, MOST_VALUES, check_values
from emgdl.io.table import Column, Table
from emgdl.io.text.layout import BLANK, Layout, Remarks, is_number

_WORD = re.compile(r'[\s",;]*(\*|(?!nan|inf)[^\W\d])', re.IGNORECASE)
_COMMENT = re.compile(r"[\t ,;]#(?:[*\d]*\s+)(.*)")
_SURELY_FILLED = frozenset("0123456789-")
_MISSING = ["", "na", "n/a", "#n/a", "null", "none", "nan", "-nan"]
_MOST_NOISE = 0.1


class Rows:
    """The numbers go straight into one matrix with a row for each column, so that the signal need not be copied."""

    def __init__(self, path: Path, layout: Layout, lines: int = 0) -> None:
        self._path, self._layout, self._table = path, layout, layout.table
        # A line takes a character for each value, or it is no row.
        room = min(lines, path.stat().st_size // layout.width + 1, MOST_VALUES // layout.width) if lines else 0
        self._numbers = np.zeros((layout.width, room))
        self._words: dict[int, list[tuple[int, np.ndarray]]] = defaultdict(list)
        self._line_numbers: list[range | np.ndarray] = []
        self._noise: list[int] = []
        self._headers: Remarks = []
        self._comments: Remarks = []
        self._count = 0

    def read(self, blocks: Iterator[str]) -> Table:
        layout, offset = self._layout, 0
        for block, following in pairwise(chain(blocks, [None])):
            *above, text = (block or "").split("\n", max(0, layout.first_row - offset))
            offset += len(above)
            if offset < layout.first_row:
                continue
            if (columns := self._clean_columns(text, following is None)) is not None:
                self._keep(columns, range(offset + 1, offset + 1 + len(columns[0])))
                offset += len(columns[0])
                continue
            if self._read_by_line(lines := text.split("\n"), offset, following is None):
                break
            offset += len(lines) - 1
        return self._finish()

    def _clean_columns(self, text: str, is_last: bool) -> list[np.ndarray] | None:
        """None unless every line is plainly a row. Looking at each line takes longer than parsing it."""
        layout = self._layout
        if "#" in text or layout.strays == "noise" or (is_last and self._ends_oddly(text)):
            return None
        try:
            # Given no names, pandas refuses a line that is longer than the first, and pads one that is shorter.
            frame = self._frame(text, header=None)
        except (pd.errors.ParserError, pd.errors.EmptyDataError):
            return None
        if frame.shape[1] != layout.width:
            return None
        if '"' in text and len(frame) != text.count("\n") + (not text.endswith("\n")):
            return None
        columns = _columns_of(frame)
        if any(columns[at].dtype == object for at in layout.numeric):
            return None
        if pd.isna(columns[-1]).any():
            whole = layout.ragged or text.count(layout.separator or "\0") == len(frame) * (layout.width - 1)
            return columns if whole and not frame.isna().all(axis=1).any() else None
        return columns

    def _ends_oddly(self, text: str) -> bool:
        lines = text.rsplit("\n", 3)[-3:]
        rows = [at for at, line in enumerate(lines) if line]
        return len(rows) < 2 or self._is_cut(lines, rows)

    def _read_by_line(self, lines: list[str], offset: int, is_last: bool) -> bool:
        """Whether the samples end within these lines."""
        rows = [at for at, line in enumerate(lines) if line[:1] in _SURELY_FILLED or not BLANK.match(line)]
        kept = self._without_strays(lines, rows)
        ended = self._layout.strays == "section" and len(kept) < len(rows)
        comments = {at: found for at in kept if "#" in lines[at] and (found := _COMMENT.search(lines[at]))}
        for at, found in comments.items():
            if len(self._layout.split(lines[at][: found.start()])) >= self._layout.width:
                lines[at] = lines[at][: found.start()]
        if self._layout.skip_damaged or self._layout.strays == "noise":
            noise = {at for at in kept if not self._is_whole(lines[at])}
            self._noise += sorted(offset + at + 1 for at in noise)
            kept = [at for at in kept if at not in noise]
        if is_last and not ended and self._count + len(kept) > 1 and kept and self._is_cut(lines, kept):
            self._table.notes.append(f"its last line ({offset + kept.pop() + 1}) is cut short and was left out")
        self._comments += [(self._count + bisect_left(kept, at), found[1]) for at, found in comments.items()]
        if self._layout.strays == "header":
            headers = (at for at in rows if _WORD.match(lines[at]))
            self._headers += [(self._count + bisect_left(kept, at), lines[at]) for at in headers]
        if kept:
            self._parse([lines[at] for at in kept], np.array(kept) + offset + 1)
        return ended

    def _without_strays(self, lines: list[str], rows: list[int]) -> list[int]:
        if self._layout.strays == "header":
            return [at for at in rows if not _WORD.match(lines[at])]
        if self._layout.strays == "section":
            return rows[: next((n for n, at in enumerate(rows) if _WORD.match(lines[at])), None)]
        return list(rows)

    def _is_whole(self, line: str) -> bool:
        """An empty cell is a missing value, except on a serial line."""
        layout, cells = self._layout, self._layout.split(line)
        if len(cells) != layout.width and not layout.ragged:
            return False
        numbers = [cells[at] for at in layout.numeric if at < len(cells)]
        return all(is_number(cell) or (layout.strays != "noise" and cell.lower() in _MISSING) for cell in numbers)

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
        # Counting marks is quick; only a line that looks wrong is split properly.
        counts = map(str.count, lines, repeat(mark)) if mark else map(len, map(str.split, lines))
        for at in np.flatnonzero(np.fromiter(counts, int, len(lines)) + bool(mark) != layout.width):
            lines[at] = self._fitted(lines[at], numbers[at])
        frame = self._frame("\n".join(lines), names=range(layout.width), index_col=False)
        if len(frame) != len(lines):
            raise pd.errors.ParserError("a quotation runs over several lines")
        self._keep(_columns_of(frame), numbers)

    def _frame(self, text: str, **shape: Any) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(text.encode()),
            sep=self._layout.separator or r"\s+",
            decimal=self._layout.decimal,
            # It slows pandas by a quarter.
            skipinitialspace=" " in text,
            skip_blank_lines=False,
            low_memory=False,
            # 'None' and 'NA' can be the names of classes.
            keep_default_na=False,
            na_values=["", "nan", "NaN", "NAN"],
            **shape,
        )

    def _keep(self, columns: list[np.ndarray], line_numbers: range | np.ndarray) -> None:
        start, stop = self._count, self._count + len(line_numbers)
        check_values(self._path, stop * self._layout.width)
        if stop > self._numbers.shape[1]:
            earlier, self._numbers = self._numbers, np.zeros((self._layout.width, max(stop, 2 * start)))
            self._numbers[:, :start] = earlier[:, :start]
        for at, values in enumerate(columns):
            if values.dtype == object:
                self._words[at].append((start, values))
            else:
                self._numbers[at, start:stop] = values
        self._line_numbers.append(line_numbers)
        self._count = stop

    def _line_of(self, row: int) -> int:
        return next(islice(chain.from_iterable(self._line_numbers), row, None))

    def _fitted(self, line: str, number: int) -> str:
        """A line of another width, padded or trimmed if no value is lost or out of place by that."""
        layout = self._layout
        cells = layout.split(line)
        if not layout.ragged and (len(cells) < layout.width - 1 or any(cells[layout.width :])):
            raise EmgdlError(
                f"{self._path}, line {number}: {len(cells)} values where the other lines have {layout.width}. "
                + MEND_LINE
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
                f"{path}: {garbled}. That is too many to leave out. Save one row of values per sample; if they came "
                "over a serial line, check the baud rate.",
            )
            table.notes.append(f"{garbled} and were left out")
        if self._count < self._layout.claimed:
            table.notes.append(f"it is cut short: its header counts {self._layout.claimed} rows, it has {self._count}")
        for at, column in enumerate(table.columns):
            column.values = self._numbers[at, : self._count]
            if at in self._words:
                column.values = column.values.astype(object)
                for start, words in self._words.pop(at):
                    column.values[start : start + len(words)] = words
                self._settle_words(column)
            if column.numeric and (row := _grouped_thousands(column.values[:5000])) is not None:
                column.fault = (
                    f"line {self._line_of(row)}: {column.values[row]:.3f} stands among whole "
                    "numbers, so its mark may separate thousands; if it does, remove all such marks"
                )
        table.notes += _grouped_throughout(table.columns)
        if self._layout.finish is not None:
            self._layout.finish(path, table, self._headers, self._comments)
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
            column.fault = f"line {self._line_of(row)}: '{column.values[row][:40]}' is not a number"


def _columns_of(frame: pd.DataFrame) -> list[np.ndarray]:
    """Each holds numbers, or words as objects."""
    if all(dtype.kind in "iuf" for dtype in frame.dtypes):
        return list(frame.to_numpy().T)
    return [c.to_numpy() if c.dtype.kind in "iuf" else c.astype("string").to_numpy(object) for _, c in frame.items()]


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
