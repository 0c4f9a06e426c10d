"""Text with a channel or a trial in each row. Such rows can be of any length, and differ in it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from emgdl.core.errors import EmgdlError, require
from emgdl.io.limits import check_values
from emgdl.io.table import Column, Table
from emgdl.io.text.decoding import whole_text
from emgdl.io.text.heading import stated_rate
from emgdl.io.text.layout import BLANK, counts_columns, find_separator, is_number, split_line

_PROBED = 4000


def read_long_rows(path: Path) -> Table:
    """The columns as the file has them. A row that ends early is padded with NaN."""
    lines = whole_text(path, longest_line=None).split("\n")
    filled = [number for number, line in enumerate(lines) if not BLANK.match(line)]
    probe = [re.sub(r"[^\s,;|]*$", "", lines[number][:_PROBED]).rstrip(",") for number in filled[len(filled) // 2 :]]
    separator = find_separator(probe[:40])
    rows = {number: split_line(lines[number], separator) for number in filled}
    first = next((number for number, cells in rows.items() if _holds_samples(cells)), None)
    require(first is not None, f"{path} holds no long rows of numbers. Leave out --layout.")
    above = [cells for number, cells in rows.items() if number < (first or 0)]
    numbers = filled[len(above) :]
    width = max(len(rows[number]) for number in numbers)
    check_values(path, width * len(numbers))
    cells = np.array([rows[number] + [""] * (width - len(rows[number])) for number in numbers], object)
    flat = pd.Series(cells.ravel()).str.replace(",", ".")
    values = pd.to_numeric(flat, errors="coerce").to_numpy(float).reshape(cells.shape)
    words = np.isnan(values) & ~flat.str.lower().isin(["", "nan", "n/a"]).to_numpy().reshape(cells.shape)
    # A column of names or labels has words throughout.
    if len(strays := np.argwhere(words & (words.mean(0) <= 0.5))):
        row, column = strays[0]
        raise EmgdlError(f"{path}, line {numbers[row] + 1}: '{cells[row, column][:40]}' is not a number. Correct it.")
    names = next((cells for cells in reversed(above) if len(cells) == width), [""] * width)
    columns = [Column(name, (cells if words[:, at].any() else values)[:, at]) for at, name in enumerate(names)]
    return Table("delimited text", columns, stated_rate(lines[:first], above))


def _holds_samples(cells: list[str]) -> bool:
    count = sum(map(is_number, cells[:200]))
    return count > 3 and 2 * count > sum(map(bool, cells[:200])) and not counts_columns(cells[:200][:-1])
