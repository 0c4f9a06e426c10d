"""Excel workbooks. A sheet is read as the text that it would be saved as, so the same headers are understood."""

import datetime
import io
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from emgdl.core.errors import EmgdlError
from emgdl.io.libraries import library
from emgdl.io.limits import MOST_HEADER_LINES, Allowance, check_columns, damaged
from emgdl.io.table import Table
from emgdl.io.text.decoding import plain
from emgdl.io.text.delimited import parse_text

Sheet = tuple[str, Iterable[Iterable[Any]]]
_MOST_ROWS = 1 << 20


def read_workbook(path: Path, *, skip_damaged: bool = False) -> Table:
    tables, errors = {}, []
    for name, blocks in sheets_as_text(path):
        try:
            tables[name] = parse_text(path, blocks, skip_damaged)
        except EmgdlError as error:
            # A sheet of notes has no numbers; any other fault is one of a recording.
            if "no rows of numbers" not in str(error):
                raise EmgdlError(str(error).replace(str(path), f"{path}, sheet '{name}'", 1)) from None
            errors.append(error)
    if not tables:
        raise errors[0] if errors else damaged(path, "it has no sheet")
    largest = max(tables.values(), key=lambda table: len(table.columns[0].values))
    largest.format = "Excel" if largest.format == "delimited text" else f"{largest.format} (Excel)"
    if len(tables) > 1:
        for name, table in tables.items():
            for column in table.columns:
                column.group, column.rate = name, column.rate or table.rate
        largest.columns = [column for table in tables.values() for column in table.columns]
        largest.separate_groups = True
    return largest


def sheets_as_text(path: Path) -> Iterator[tuple[str, Iterator[str]]]:
    """Each sheet's name, and its rows as blocks of tab-separated lines."""
    with path.open("rb") as file:
        zipped = file.read(2) == b"PK"
    for name, rows in _xlsx(path) if zipped else _xls(path):
        yield name, _blocks(path, rows)


def _xlsx(path: Path) -> Iterator[Sheet]:
    allowance = Allowance(path)
    with zipfile.ZipFile(path) as archive:
        allowance.unpack(sum(member.file_size for member in archive.infolist()))
    # Given a path, openpyxl would go by its suffix.
    with path.open("rb") as file:
        book = library("openpyxl", path).load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            # The size that a sheet declares is often wrong, and every row would be padded to it.
            sheet.reset_dimensions()
            yield sheet.title, sheet.iter_rows(values_only=True)


def _xls(path: Path) -> Iterator[Sheet]:
    xlrd = library("xlrd", path)
    with xlrd.open_workbook(path, logfile=io.StringIO(), ragged_rows=True) as book:

        def value(cell: Any) -> Any:
            if cell.ctype == xlrd.XL_CELL_DATE:
                return xlrd.xldate_as_datetime(cell.value, book.datemode)
            return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

        for sheet in book.sheets():
            yield sheet.name, (map(value, row) for row in sheet.get_rows())


def _blocks(path: Path, rows: Iterable[Iterable[Any]]) -> Iterator[str]:
    lines = (_line(path, number, row) for number, row in enumerate(rows))
    widest = 0
    while block := list(islice(lines, 5 * MOST_HEADER_LINES)):
        # A sheet does not store the empty cells at a row's end.
        widest = max(widest, *map(len, block))
        yield plain("".join("\t".join(cells + [""] * (widest - len(cells))) + "\n" for cells in block))


def _line(path: Path, number: int, row: Iterable[Any]) -> list[str]:
    if number > _MOST_ROWS:
        raise damaged(path, f"it claims more than the {_MOST_ROWS:,} rows that a sheet can have")
    cells = [_text(cell) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    check_columns(path, len(cells))
    return cells


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.datetime | datetime.time):
        return cell.isoformat(timespec="microseconds")
    return "" if cell is None else " ".join(str(cell).split())
