"""Reads the lines above the samples of any text file: the columns' names and units, and the sampling rate."""

import re
from itertools import pairwise

from emgdl.io.table import Column
from emgdl.io.text.layout import Layout, is_number, names_columns, to_number
from emgdl.io.vocabulary import is_unit, names_time, seconds_per

_FIGURE = r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
# 'Frequency' and 'rate' count only on their own: there are also a filter's frequency and a baud rate.
_RATE_WORDS = r"(?:sampl(?:e|ing)[ _-]?(?:rate|freq\w*)|abtastrate|\b(?:fs|srate|sfreq)\b|^\W*(?:frequency|rate)\b)"
_RATE = re.compile(rf"{_RATE_WORDS}\W{{0,4}}(?:(k?hz)\W{{0,4}})?\s*{_FIGURE}\W{{0,3}}(k?hz)?", re.IGNORECASE)
_PER_SECOND = re.compile(rf"^\W*()?{_FIGURE} ?samples? ?(?:/|per) ?s(?:ec(?:ond)?)?\b()?", re.IGNORECASE)
_PERIOD_WORDS = r"(?:sampl(?:e|ing)[ _-]?(?:interval|period)|^\W*(?:interval|dt|delta[ _]?t|time[ _]?step)\b)"
_PERIOD = re.compile(
    rf"{_PERIOD_WORDS}\W{{0,4}}(?:(?P<before>[^\W\d]+)[)\]]\W{{0,4}})?{_FIGURE}\W{{0,3}}(?P<after>\w*)"
    rf"|^\W*?{_FIGURE} ?(?P<per>\w+) ?(?:/|per) ?sample\b",
    re.IGNORECASE,
)
_IN_HEADING = re.compile(rf"(.*?)\s*(?:[(\[]{_FIGURE} ?(k?hz)?[)\]]|@ ?{_FIGURE} ?(k?hz))(.*)", re.IGNORECASE)
_FILTER = re.compile(r"filt|notch|pass|cut|[lh]pf?\b", re.IGNORECASE)
_NAMES_FOLLOW = re.compile(r"^[#%\s]*(labels?|columns?|channels?|names?|fields?)\s*(:=|:|=)[ \t]*(?=\S)", re.I)
_COLUMN_RATE = re.compile(rf"{_FIGURE} ?hz", re.IGNORECASE)
_COLUMN_PERIOD = re.compile(rf"{_FIGURE} ?m?s", re.IGNORECASE)


def describe_columns(layout: Layout, above: list[str]) -> None:
    """Fills in `layout.table` from the lines `above` the samples."""
    rows = [_cells(_NAMES_FOLLOW.sub("", line) if _lists_names(line, layout) else line, layout) for line in above]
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
    layout.table.rate = stated_rate(above, rows)
    if not any(names_time(column.name) for column in columns):
        take_rates_from_names(columns)


def take_rates_from_names(columns: list[Column]) -> None:
    """'EMG 1 (1259Hz)', or 'EMG 1 (1925.926)' where most headings have such a number and it is no serial number."""
    named = [column for column in columns if column.name]
    found = [(c, m) for c in named if (m := _IN_HEADING.fullmatch(c.name)) and m[1] and not _FILTER.search(c.name)]
    figures = [match[2] or match[4] for _, match in found]
    rates = all(to_number(figure) >= 10 for figure in figures)
    alike = len(set(figures)) < len(figures) or not all(map(str.isdecimal, figures))
    for (column, match), figure in zip(found, figures, strict=True):
        unit = (match[3] or match[5] or "").lower()
        if unit or (2 * len(found) > len(named) and rates and alike):
            column.name, column.rate = match[1] + match[6], to_number(figure) * (1000 if unit == "khz" else 1) or None


def _lists_names(line: str, layout: Layout) -> bool:
    """'# Labels:= EMG', as against '# Channels: 8'."""
    cells = _cells(_NAMES_FOLLOW.sub("", line), layout)
    return len(cells) == layout.width and not is_number(cells[0])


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


def stated_rate(above: list[str], rows: list[list[str]]) -> float | None:
    """The rate, if the header states just one."""
    rates = set()
    for line in above:
        if found := _RATE.search(line[:1000]) or _PER_SECOND.search(line[:1000]):
            kilo = (found[1] or found[3] or "").lower() == "khz"
            # Nobody samples at 2.048 Hz, so this is two thousand and forty-eight.
            grouped = not kilo and re.fullmatch(r"[1-9][.,]\d{3}|[1-9]\d,\d{3}", found[2])
            rates.add(to_number(found[2]) * (1000 if kilo or grouped else 1))
        elif rate := rate_of_period(line):
            rates.add(rate)
    # Noraxon, for one, writes a row of keys above a row of values.
    for keys, values in pairwise(rows):
        for key, value in zip(keys, values, strict=False):
            if re.fullmatch(_RATE_WORDS, key, re.IGNORECASE) and is_number(value) and not is_number("".join(keys[1:2])):
                rates.add(to_number(value))
    return round(rates.pop(), 6) or None if len(rates) == 1 else None


def rate_of_period(line: str) -> float | None:
    """Of a line such as 'Interval= 0.001 s', 'dt (ms): 2' or '0.5 msec/sample'."""
    if (found := _PERIOD.search(line[:1000])) is None:
        return None
    seconds = to_number(found[2] or found[4]) * (
        seconds_per(found["before"] or found["after"] or found["per"] or "") or 0
    )
    return round(1 / seconds, 6) if seconds else None
