"""Tables of labelled intervals: a start, an end or a duration, and a label in each row."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path, PurePosixPath

from emgdl.core.errors import EmgdlError, require, some
from emgdl.io.libraries import parsing
from emgdl.io.table import Event
from emgdl.io.text.decoding import NOT_UNICODE, is_unicode, whole_text
from emgdl.io.text.layout import BLANK, find_separator, is_number, split_line, to_number
from emgdl.io.vocabulary import is_unit, seconds_per, words_of

# Of several columns that could serve, the one whose name comes first here does.
_HEADINGS = {
    "start": ("onset", "start", "begin", "from", "time", "timestamp"),
    "stop": ("end", "stop", "offset", "to"),
    "duration": ("duration", "length"),
    "label": (
        "label",
        "class",
        "gesture",
        "trial type",
        "movement",
        "activity",
        "event",
        "description",
        "value",
        "name",
    ),
    "file": ("file", "filename", "recording", "path"),
    "subject": ("subject", "participant"),
    "session": ("session",),
}
_LARGEST = 64 << 20


@dataclass(frozen=True)
class Intervals:
    """Each event with the file, subject or session that it is for. Times are in seconds, unless `in_samples`."""

    rows: list[tuple[dict[str, str], Event]]
    in_samples: bool = False
    notes: tuple[str, ...] = ()

    def of_file(self, name: str, fields: Mapping[str, str]) -> list[Event]:
        """A table may name a file by its path, by the end of that, or without the suffix."""
        paths = [f"/{path}".casefold() for path in (name, PurePosixPath(name).with_suffix(""))]

        def holds(key: str, value: str) -> bool:
            if key == "file":
                return any(path.endswith(f"/{value}") for path in paths)
            return fields.get(key, value).casefold() == value

        return [event for where, event in self.rows if all(holds(*condition) for condition in where.items())]


def small_table(path: Path) -> list[tuple[int, list[str]]]:
    """The filled rows of a short text table or of a workbook's first sheet, each with its line number."""
    require(path.stat().st_size <= _LARGEST, f"{path} is too large for a table of labels. Check that it is the one.")
    with parsing(path):
        if _is_workbook(path):
            from emgdl.io.text.workbook import sheets_as_text

            text = next("".join(blocks) for _, blocks in sheets_as_text(path))
        else:
            text = whole_text(path)
        lines = {n: line for n, line in enumerate(text.split("\n"), 1) if not BLANK.match(line)}
        separator = find_separator(list(lines.values())[len(lines) // 2 :][:40])
        return [(number, split_line(line, separator)) for number, line in lines.items()]


def read_intervals(path: Path, skip_untimed: bool = False) -> Intervals:
    """BIDS allows an event whose onset is not known, so there `skip_untimed` leaves it out with a note."""
    rows = small_table(path)
    top, places = _find_header(path, rows)
    header = rows[top][1] if top >= 0 else ["", "", ""]
    if top + 1 < len(rows) and all(is_unit(cell.strip("()[]") or "-") for cell in rows[top + 1][1]):
        top += 1
        header = [f"{name} {unit}" for name, unit in zip_longest(header, rows[top][1], fillvalue="")]
    in_samples = re.search(r"\b(samples?|index|idx|frames?)\b", words_of(header[places["start"]])) is not None
    default_unit = seconds_per(header[places["start"]]) or 1.0
    events, untimed = [], []
    for number, cells in rows[top + 1 :]:
        row = {key: cells[at] if at < len(cells) and cells[at].lower() != "n/a" else "" for key, at in places.items()}
        times = {}
        for key in ("start", "stop", "duration"):
            if row.get(key):
                require(
                    is_number(row[key]) and abs(to_number(row[key])) < 1e30,
                    f"{path}, line {number}: '{row[key]}' is not a time. Give a number of seconds.",
                )
                unit = 1.0 if in_samples else seconds_per(header[places[key]]) or default_unit
                times[key] = to_number(row[key]) * unit
        if not row["label"]:
            continue
        if skip_untimed and "start" not in times:
            untimed.append(row["label"])
            continue
        require("start" in times, f"{path}, line {number}: '{row['label']}' has no start. Correct or remove that line.")
        start = times["start"]
        stop = times.get("stop", start + times.get("duration", 0))
        require(stop >= start, f"{path}, line {number}: the interval ends before it starts. Correct that line.")
        where = {key: row[key].casefold() for key in ("file", "subject", "session") if row.get(key)}
        if "file" in where:
            where = {"file": where["file"].replace("\\", "/").removeprefix("./")}
        events.append((where, Event(start, stop if stop > start else None, row["label"])))
    guessed = not all(event.label.isascii() for _, event in events) and not _is_workbook(path) and not is_unicode(path)
    notes = [f"{path.name} {NOT_UNICODE}"] * guessed
    notes += [f"{path.name} has events with no onset, which were left out: {some(untimed)}"] if untimed else []
    return Intervals(events, in_samples, tuple(notes))


def _is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _find_header(path: Path, rows: list[tuple[int, list[str]]]) -> tuple[int, dict[str, int]]:
    """The header's index, or -1 if there is none, and the position of each column that is needed."""
    for top, (_, cells) in enumerate(rows[:50]):
        names = [words_of(cell) for cell in cells]
        places: dict[str, int] = {}
        # The other columns choose first, so that 'end time' is not taken for the start, nor 'file name' for the label.
        for key in ("file", "subject", "session", "stop", "duration", "start", "label"):
            found = (at for word in _HEADINGS[key] for at, name in enumerate(names) if f" {word} " in f" {name} ")
            if (at := next((at for at in found if at not in places.values()), None)) is not None:
                places[key] = at
        if "start" in places and "label" in places:
            return top, places
    # Audacity's label tracks have no header.
    if rows and len(first := rows[0][1]) == 3 and is_number(first[0]) and is_number(first[1]):
        return -1, {"start": 0, "stop": 1, "label": 2}
    raise EmgdlError(f"{path} is no table of intervals. Give it the columns start, end (or duration) and label.")
