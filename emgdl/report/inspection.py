"""What `emgdl inspect` prints."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import TypedDict

from emgdl.core.errors import some
from emgdl.core.names import natural_order
from emgdl.data.audit.survey import Audit, Duration


class FileSummary(TypedDict):
    """What `inspect` says of one file. Each of the `columns` has a `name`, a `role` and a `unit`."""

    rate: float
    samples: int
    channels: list[str]
    warnings: list[str]
    format: str | None
    columns: list[dict[str, str]]
    gaps: list[int]
    trials: int
    labels: list[str]


def file_text(summary: FileSummary) -> str:
    trials = f", {summary['trials']} trials" if summary["trials"] > 1 else ""
    samples, rate = summary["samples"], summary["rate"]
    lines = [
        f"{samples} samples at {rate:g} Hz ({samples / rate:.2f} s){trials}",
        _channels(summary),
        f"Format: {summary['format']}",
        *([f"Labels: {some((label[:40] for label in summary['labels']), 20)}"] if summary["labels"] else []),
        "",
    ]
    rows = []
    for (role, unit), run in groupby(enumerate(summary["columns"], 1), lambda item: (item[1]["role"], item[1]["unit"])):
        numbers, names = zip(*((number, column["name"]) for number, column in run), strict=True)
        span = f"{numbers[0]}-{numbers[-1]}" if len(numbers) > 1 else numbers[0]
        rows.append([span, role.upper() if role in ("emg", "imu") else role, unit, ", ".join(filter(None, names))])
    return _joined([*lines, *_table(["column", "taken for", "unit", "name"], rows)], summary)


def data_text(summary: Audit) -> str:
    lines = [summary["summary"], f"{_channels(summary)}; {summary['rate']:g} Hz"]
    if summary["pattern"]:
        lines.append(f"Files: --pattern '{summary['pattern']}'")
    subjects, classes = [], []
    for name in summary["subjects"]:
        rows = [row for row in summary["durations"] if row["subject"] == name]
        sessions = some(natural_order(row["session"] for row in rows), 6)
        subjects.append([name, *_totals(rows), len({row["label"] for row in rows}), sessions])
    for name in summary["classes"]:
        rows = [row for row in summary["durations"] if row["label"] == name]
        classes.append([name, *_totals(rows), len({row["subject"] for row in rows})])
    lines += ["", *_table(["subject", "recordings", "seconds", "classes", "sessions"], subjects)]
    lines += ["", *_table(["class", "recordings", "seconds", "subjects"], classes)]
    if not summary["warnings"]:
        lines += ["", "Nothing was found to be wrong."]
    return _joined(lines, summary)


def _totals(rows: list[Duration]) -> tuple[int, str]:
    return sum(row["recordings"] for row in rows), f"{sum(row['seconds'] for row in rows):.1f}"


def _channels(summary: FileSummary | Audit) -> str:
    count = len(summary["channels"])
    return f"{count} EMG channel{'s' * (count != 1)}: {', '.join(summary['channels'])}"


def _table(header: list[str], rows: Sequence[Sequence[object]]) -> list[str]:
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def _joined(lines: list[str], summary: FileSummary | Audit) -> str:
    warnings = ["", *(f"Warning: {note}" for note in summary["warnings"])] if summary["warnings"] else []
    # Names come from files, and a terminal would obey the control codes in one.
    return "\n".join(re.sub(r"[\0-\x1f\x7f-\x9f]", "?", line) for line in (*lines, *warnings))
