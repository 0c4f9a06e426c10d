"""The text exports of LabChart and of Biopac's programs, whose headers describe the channels line by line."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from emgdl.core.errors import require
from emgdl.io.table import Column, Table
from emgdl.io.text.heading import rate_of_period
from emgdl.io.text.layout import Layout, Remarks, is_number, to_number

_PROPERTY = re.compile(r'[\s"]*([A-Za-z]+)=')
_CHANNEL_COUNT = re.compile(r"\W*(\d+) channels?\W*", re.IGNORECASE)
_LONGEST_HEADER = 40


def labchart(layout: Layout, lines: list[str]) -> bool:
    """Rows such as 'ChannelTitle=' with a value for each channel, which recur before each block."""
    filled = [at for at, line in enumerate(lines[: 2 * _LONGEST_HEADER]) if re.search(r"\w", line)]
    top = next((at for at in filled if _key(lines[at]) == "interval"), None)
    first = next((at for at in filled if top is not None and at > top and not _key(lines[at])), None)
    properties = {_key(line): line for line in lines[top:first]} if first else {}
    if first is None or "channeltitle" not in properties:
        return False
    titles, ranges, units = (_values(layout, properties.get(key, "")) for key in ("channeltitle", "range", "unitname"))
    cells = layout.split(lines[first].partition("#")[0])
    # The date and the time stand before the channels, if they were exported.
    leading = max(0, len(_without_blank_end(cells)) - len(titles))
    columns = [Column("time" if at == leading - 1 else "date", unit="s", role="time") for at in range(leading)]
    for column in columns[:-1]:
        column.role = "empty"
    for at, title in enumerate(titles):
        converted, recorded = "".join(units[at : at + 1]).strip("*"), "".join(ranges[at : at + 1]).partition(" ")[2]
        columns.append(Column(title, unit=converted or recorded))
    layout.begin_below(first - 1, columns)
    layout.numeric = tuple(at for at in layout.numeric if at >= leading or is_number(cells[at]))
    layout.table.rate, layout.strays = rate_of_period(properties["interval"]), "header"
    layout.finish = partial(_blocks_and_comments, layout, properties)
    return True


def _blocks_and_comments(
    layout: Layout, first: dict[str, str], path: Path, table: Table, headers: Remarks, comments: Remarks
) -> None:
    """Each block is a trial. A comment is the label until the next one, or until its block ends."""
    for _, line in headers:
        key = _key(line)
        require(
            key not in ("interval", "channeltitle", "unitname")
            or _values(layout, line) == _values(layout, first.get(key, "")),
            f"{path}: its blocks differ, as '{' '.join(line.split())[:80]}' shows. Export those of one kind together.",
        )
    samples = len(table.columns[0].values)
    trials = tuple(sorted({start for start, _ in headers if 0 < start < samples}))
    for column in table.columns:
        column.trials = trials
    _even_clock(table)
    if comments:
        table.labels = np.full(samples, "", object)
        marks = sorted([*((start, "") for start in trials), *comments], key=lambda mark: mark[0])
        for (start, text), (stop, _) in zip(marks, [*marks[1:], (samples, "")], strict=True):
            table.labels[start:stop] = text.partition(" #")[0].strip(' \t,;"')


def biopac(layout: Layout, lines: list[str]) -> bool:
    """The time per sample and the number of channels; a name and a unit for each; their codes; their lengths."""
    start = [at for at, line in enumerate(lines[:_LONGEST_HEADER]) if re.search(r"\w", line)]
    top = next((at for at in start if re.search(r"sec\w*/sample", lines[at], re.IGNORECASE)), None)
    counted = next((at for at in start if top is not None and at > top), None)
    if top is None or counted is None or not (found := _CHANNEL_COUNT.fullmatch(lines[counted])):
        return False
    count = int(found[1])
    below = [at for at in range(counted + 1, len(lines)) if re.search(r"\w", lines[at])]
    codes = next(
        (at for at in below[: 2 * count + 1] if len(re.findall(r"(?i)\bCH ?\d+\b", lines[at])) == count > 1), 0
    )
    # A channel without a unit has an empty line; a file that was saved again may have one after every line.
    stride = 2 if counted - top == 2 else 1
    texts = [line.strip(' \t,;"') for line in lines[counted + stride :: stride][: 2 * count]]
    rest = [at for at in below if at >= (codes or counted + (2 * count + 1) * stride)]
    header = _without_blank_end(layout.split(lines[rest[0]])) if rest else []
    if len(texts) < 2 * count or not header:
        return False
    if not is_number(header[-1]):
        rest = rest[2:] if len(rest) > 2 and _are_lengths(layout.split(lines[rest[1]])) else rest[1:]
    columns = [Column("time", role="time")] * (len(header) > count)
    columns += [Column(name, unit=unit) for name, unit in zip(texts[::2], texts[1::2], strict=True)]
    layout.begin_below((rest or [len(lines)])[0] - 1, columns)
    layout.table.rate = rate_of_period(lines[top])
    layout.finish = lambda _path, table, *_: _even_clock(table, from_zero=True)
    return True


def _are_lengths(cells: list[str]) -> bool:
    """'600' or '600 samples' below each channel, and nothing below the time."""
    figures = [figure for cell in cells if (figure := cell.casefold().removesuffix("samples").strip())]
    return all(is_number(figure) and to_number(figure) > 0 and to_number(figure).is_integer() for figure in figures)


def _even_clock(table: Table, from_zero: bool = False) -> None:
    """These programs print the time with few digits, in any unit, and anew in each block. The rate is exact."""
    for column in table.columns:
        if column.role == "time" and table.rate:
            start = column.values[0] if column.numeric and not from_zero else 0
            column.values, column.unit, column.fault = start + np.arange(len(column.values)) / table.rate, "s", None


def _key(line: str) -> str:
    return found[1].casefold() if (found := _PROPERTY.match(line)) else ""


def _values(layout: Layout, line: str) -> list[str]:
    rest = line.partition("=")[2].removeprefix('"')
    if layout.separator is None and "\t" in rest:
        return _without_blank_end([cell.strip() for cell in rest.split("\t")[1:]])
    return _without_blank_end(layout.split(rest)[layout.separator is not None :])


def _without_blank_end(cells: list[str]) -> list[str]:
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]
