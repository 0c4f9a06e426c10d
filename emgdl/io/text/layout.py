"""Works out how a text file is laid out: its separator, its decimal mark, and where its samples begin."""

import csv
import functools
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from emgdl.core.errors import EmgdlError
from emgdl.io.limits import MOST_HEADER_LINES, check_columns
from emgdl.io.table import Column, Table

_NUMBER = re.compile(r"[+-]?((\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)
_STARTS_WITH_NUMBER = re.compile(r'[\s",;]*[-+]?[.,]?\d')
# A spreadsheet's errors, such as #N/A and #DIV/0!, start as comments do.
_COMMENT = r"#(?!N/A|[A-Z/0]+[!?])"
BLANK = re.compile(rf'[\s,;|"]*($|{_COMMENT})')
_PROBED = 40
Remarks = list[tuple[int, str]]


@dataclass
class Layout:
    """`separator` is None for runs of white space. `first_row` indexes the first line of samples.

    `numeric` are the positions that hold numbers, and `table` has the columns as the header describes them, still
    empty. `claimed` is the header's count of rows. Rows of a `ragged` file vary in length. `strays` says what a line
    among the samples is if it holds none: an error, a header to skip, the next section, or noise on a serial line.
    With `skip_damaged`, a garbled line is left out. `finish` amends the table once it is read, and gets the lines that
    were skipped as headers and the comments at the ends of rows, each with the number of its sample.
    """

    separator: str | None
    decimal: str
    width: int
    first_row: int
    numeric: tuple[int, ...]
    table: Table = field(default_factory=lambda: Table("delimited text", []))
    claimed: int = 0
    ragged: bool = False
    strays: Literal["error", "header", "section", "noise"] = "error"
    skip_damaged: bool = False
    finish: Callable[[Path, Table, Remarks, Remarks], None] | None = None

    def split(self, line: str) -> list[str]:
        return split_line(line, self.separator)

    def begin_below(self, number: int, columns: list[Column]) -> None:
        """For a device whose header tells the columns, and the line that the samples follow."""
        self.first_row, self.width, self.table.columns = number + 1, len(columns), columns
        self.numeric, self.ragged = tuple(range(len(columns))), True


@functools.lru_cache(4096)
def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def to_number(cell: str) -> float:
    return float(cell.replace(",", "."))


def split_line(line: str, separator: str | None) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    line = " ".join(line.split()) if separator is None else line
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True), [])]


def find_layout(path: Path, lines: list[str]) -> Layout:
    """`lines` are the file's first."""
    above, probe = _probe(lines)
    separator = find_separator([lines[number] for number in probe])
    check_columns(path, max((len(lines[number].split(separator)) for number in probe[-1:]), default=0))
    rows = {number: split_line(lines[number], separator) for number in (*above, *probe)}
    numbers = {number: _numeric(cells) for number, cells in rows.items()}
    shapes = Counter((len(rows[number]), numbers[number]) for number in reversed(probe) if numbers[number])
    if not shapes:
        raise EmgdlError(
            f"{path} holds no rows of numbers in its first {MOST_HEADER_LINES:,} lines. "
            "It needs one row per sample and one column per channel."
        )
    width, numeric = max(shapes, key=lambda shape: (shapes[shape], len(shape[1])))
    check_columns(path, width)

    first_row = _first_row(rows, numbers, width, numeric, probe[0])
    decimal_comma = any("," in rows[n][at] for n in rows if n >= first_row for at in numbers[n])
    return Layout(separator, "," if decimal_comma else ".", width, first_row, numeric)


def _first_row(
    rows: dict[int, list[str]], numbers: dict[int, tuple[int, ...]], width: int, numeric: tuple[int, ...], sure: int
) -> int:
    """`rows` and the positions of their `numbers` are by line number. The line `sure` is among the samples."""

    def holds_samples(number: int) -> bool:
        # Words where numbers stand mark a title, a header or a row of units; but one among many is a damaged sample.
        cells, parsed = rows[number], set(numbers[number])
        words = [at for at in numeric if at >= len(cells) or (cells[at] and at not in parsed)]
        found = len(parsed.intersection(numeric))
        return found > len(words) and 2 * len(words) < len(numeric) and not re.match(f"%|{_COMMENT}", cells[0])

    order = list(rows)
    start = next((at for at, number in enumerate(order) if holds_samples(number)), order.index(sure))
    # Metadata such as '2024,5,17' can stand above the header and look like samples.
    headers = [at for at, n in enumerate(order[: start + 12]) if not numbers[n] and names_columns(rows[n], numeric)]
    earlier = [rows[order[at]] for at in headers if at < start]
    later = [at for at in headers if at > start and rows[order[at]] not in earlier]
    if len(numeric) > 1 and later:
        start = next((at for at in range(later[0], len(order)) if holds_samples(order[at])), start)
    # Between a header and the first whole row, a row that has numbers is a damaged sample and not a second header.
    while headers and headers[0] < start - 1 and len(rows[before := order[start - 1]]) == width:
        if not set(numbers[before]).intersection(numeric) or re.match(f"%|{_COMMENT}", rows[before][0]):
            break
        start -= 1
    if counts_columns(rows[order[start]]) and start + 1 < len(order):
        start += 1
    return order[start]


def _probe(lines: list[str]) -> tuple[list[int], list[int]]:
    """The numbers of some lines that surely hold samples, and before them those of the filled lines above."""
    filled: list[int] = []
    run = 0
    for number, line in enumerate(lines):
        if re.search(r"\w", line):
            filled.append(number)
            run = run + 1 if _STARTS_WITH_NUMBER.match(line) else 0
            if run == _PROBED:
                break
    # A short file, or rows that start with a word: the samples are what it ends with.
    count = run if run > 2 else min(_PROBED, len(filled) - len(filled) // 2)
    return filled[: len(filled) - count], filled[len(filled) - count :]


def find_separator(lines: list[str]) -> str | None:
    def in_most(pattern: str) -> bool:
        return 2 * sum(re.search(pattern, line.strip(" ")) is not None for line in lines) > len(lines)

    for mark in ";\t|":
        # Some programs put a tab after each comma.
        if in_most(re.escape(mark)) and not (mark == "\t" and in_most(r"\d,\t")):
            return mark
    # '1,5 2,5' is two numbers with decimal commas; '1, 5' and '1,5' are two integers.
    number = r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?"
    return "," if in_most(",") and not in_most(rf"^{number}( +{number})+$") else None


def names_columns(cells: list[str], numeric: tuple[int, ...]) -> bool:
    # The first cell is empty above the row numbers that pandas and R write.
    return len(cells) > max(numeric) and any(cells) and all(cells[at] for at in numeric if at)


def _numeric(cells: list[str]) -> tuple[int, ...]:
    return tuple(at for at, cell in enumerate(cells) if is_number(cell))


def counts_columns(cells: list[str]) -> bool:
    """Whether a row is the header '0,1,2,...' that a table without column names is saved with."""
    named = cells if is_number(cells[0]) else cells[1:]
    return len(cells) > 2 and any(named == [str(first + n) for n in range(len(named))] for first in (0, 1))
