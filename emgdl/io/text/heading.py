"""Reads the lines above the samples of any text file: the columns' names and units, and the sampling rate."""

import re
from itertools import pairwise

from emgdl.io.table import Column
from emgdl.io.text.layout import Layout, is_number, names_columns, to_number
from emgdl.io.vocabulary import is_unit, seconds_per

_FIGURE = r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
# 'Frequency' and 'rate' count only on their own: there are also a filter's frequency and a baud rate.
_RATE_WORDS = r"(?:sampl(?:e|ing)[ _-]?(?:rate|freq\w*)|abtastrate|\b(?:fs|srate|sfreq)\b|^\W*(?:frequency|rate)\b)"
_RATE = re.compile(rf"{_RATE_WORDS}\W{{0,4}}(?:(k?hz)\W{{0,4}})?\s*{_FIGURE}\W{{0,3}}(k?hz)?", re.IGNORECASE)
_PERIOD = re.compile(rf"sampl(?:e|ing)[ _-]?(?:interval|period)\W{{0,4}}{_FIGURE}\W{{0,3}}(\w+)", re.IGNORECASE)
_COLUMN_RATE = re.compile(rf"{_FIGURE} ?hz", re.IGNORECASE)
_COLUMN_PERIOD = re.compile(rf"{_FIGURE} ?m?s", re.IGNORECASE)


def describe_columns(layout: Layout, above: list[str]) -> None:
    """Fills in `layout.table` from the lines `above` the samples."""
    rows = [_cells(line, layout) for line in above]
    columns = layout.table.columns = [Column() for _ in range(layout.width)]
    candidates = []
    for cells in rows:
        filled = [cell for cell in cells if cell]
        if filled and all(map(_COLUMN_RATE.fullmatch, filled)) and len(cells) > 1:
            for column, cell in zip(columns, cells, strict=False):
                column.rate = to_number(cell[:-2]) if cell else None
        elif filled and not any(map(_COLUMN_PERIOD.fullmatch, filled)):
            candidates.append(cells)
    naming = [cells for cells in candidates if _is_header(cells, layout)]
    naming = [cells for cells in naming if not any(map(is_number, cells))] or naming
    header = next((cells for cells in reversed(naming) if not _are_units(cells)), naming[0] if naming else [])
    below = candidates[candidates.index(header) + 1 :] if header else []
    for column, name in zip(columns, header, strict=False):
        column.name = name.lstrip("#% ")
    for column, unit in zip(columns, next((cells for cells in below if _are_units(cells)), []), strict=False):
        column.unit = unit.strip("()[] ")
    layout.table.rate = _stated_rate(above, rows)


def _cells(line: str, layout: Layout) -> list[str]:
    if layout.separator is not None:
        return layout.split(line)
    line = line.lstrip("#% ")
    # Where spaces separate, a name may hold a single one.
    spaced = re.split(r"\s{2,}", line.strip())
    return spaced if len(spaced) == layout.width else layout.split(line)


def _is_header(cells: list[str], layout: Layout) -> bool:
    # Any sentence splits at its spaces, so there the count must be exact.
    fits = layout.separator is not None or len(cells) == layout.width
    return fits and names_columns(cells, layout.numeric) and not _RATE.search(" ".join(cells[:2])[:200])


def _are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    units = sum(is_unit(cell.strip("()[] ")) or (cell[0], cell[-1]) in (("(", ")"), ("[", "]")) for cell in filled)
    return 2 * units > len(filled) or (len(filled) > 1 and len(set(filled)) == 1)


def _stated_rate(above: list[str], rows: list[list[str]]) -> float | None:
    """The rate, if the header states just one."""
    rates = set()
    for line in above:
        if found := _RATE.search(line[:1000]):
            kilo = (found[1] or found[3] or "").lower() == "khz"
            # Nobody samples at 2.048 Hz, so this is two thousand and forty-eight.
            grouped = not kilo and re.fullmatch(r"[1-9][.,]\d{3}|[1-9]\d,\d{3}", found[2])
            rates.add(to_number(found[2]) * (1000 if kilo or grouped else 1))
        elif (found := _PERIOD.search(line[:1000])) and (seconds := to_number(found[1]) * (seconds_per(found[2]) or 0)):
            rates.add(1 / seconds)
    # Noraxon, for one, writes a row of keys above a row of values.
    for keys, values in pairwise(rows):
        for key, value in zip(keys, values, strict=False):
            if re.fullmatch(_RATE_WORDS, key, re.IGNORECASE) and is_number(value) and not is_number("".join(keys[1:2])):
                rates.add(to_number(value))
    return round(rates.pop(), 6) or None if len(rates) == 1 else None
