"""What `emgdl inspect` prints."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from emgdl.core.errors import some
from emgdl.core.names import natural_order


def file_text(summary: dict[str, Any]) -> str:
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


def data_text(summary: dict[str, Any]) -> str:
    lines = [summary["summary"], f"{_channels(summary)}; {summary['rate']:g} Hz"]
    if summary["pattern"]:
        lines.append(f"Files: --pattern '{summary['pattern']}'")
    for field, names, others in (("subject", "subjects", "session"), ("label", "classes", "subject")):
        groups = defaultdict(list)
        for row in summary["durations"]:
            groups[row[field]].append(row)
        rows = []
        for name in summary[names]:
            durations, partners = groups[name], natural_order(row[others] for row in groups[name])
            totals = (sum(row["recordings"] for row in durations), f"{sum(row['seconds'] for row in durations):.1f}")
            if field == "subject":
                rows.append([name, *totals, len({row["label"] for row in durations}), some(partners, 6)])
            else:
                rows.append([name, *totals, len(partners)])
        last = ["classes", "sessions"] if field == "subject" else ["subjects"]
        lines += ["", *_table(["subject" if field == "subject" else "class", "recordings", "seconds", *last], rows)]
    if not summary["warnings"]:
        lines += ["", "Nothing was found to be wrong."]
    return _joined(lines, summary)


def _channels(summary: dict[str, Any]) -> str:
    count = len(summary["channels"])
    return f"{count} EMG channel{'s' * (count != 1)}: {', '.join(summary['channels'])}"


def _table(header: list[str], rows: Sequence[Sequence[object]]) -> list[str]:
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def _joined(lines: list[str], summary: dict[str, Any]) -> str:
    warnings = ["", *(f"Warning: {note}" for note in summary["warnings"])] if summary["warnings"] else []
    # Names come from files, and a terminal would obey the control codes in one.
    return "\n".join(re.sub(r"[\0-\x1f\x7f-\x9f]", "?", line) for line in (*lines, *warnings))
