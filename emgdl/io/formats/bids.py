"""EMG-BIDS: the sidecars that describe a recording, and the layout of a data set's folder."""

import json
import re
from pathlib import Path

from emgdl.core.errors import EmgdlError, require, some
from emgdl.io.libraries import parsing
from emgdl.io.table import Table
from emgdl.io.text.decoding import whole_text
from emgdl.io.text.intervals import read_intervals, small_table

_RECORDING = re.compile(r"sub-[^_]+(_[^_]+-[^_]+)*_emg\.[eb]df", re.IGNORECASE)
_ROLES = {"EMG": "emg", "TRIG": "trigger", "ACCEL": "imu", "GYRO": "imu", "MAGN": "imu", "ORNT": "imu"}


def recordings_in(folder: Path) -> list[Path]:
    """`folder` is a data set's, a subject's, a session's, or the 'emg' folder in one."""
    places = ("", "emg/", "ses-*/emg/", "sub-*/emg/", "sub-*/ses-*/emg/")
    return sorted(path for place in places for path in folder.glob(f"{place}sub-*") if _RECORDING.fullmatch(path.name))


def only_recording(folder: Path) -> Path:
    found = recordings_in(folder)
    if len(found) != 1:
        held = f" of {len(found)} recordings ({some(path.name for path in found)})" if found else ""
        raise EmgdlError(f"{folder} is a folder{held}. Give the path of a recording, or give the folder to --data.")
    return found[0]


def sidecars(path: Path) -> list[Path]:
    return [file for ending in ("emg.json", "channels.tsv", "events.tsv") for file in _inherited(path, ending)]


def with_sidecars(path: Path, table: Table) -> Table:
    """The sidecars go before the file's own header, whose names are cut to 16 letters and whose rate may be rounded."""
    if not sidecars(path):
        return table
    table.format = f"EMG-BIDS ({table.format})"
    for file in _inherited(path, "channels.tsv")[:1]:
        _describe_channels(path, file, table)
    for file in _inherited(path, "events.tsv")[:1]:
        if has_labels(file):
            intervals = read_intervals(file, skip_untimed=True)
            table.events = [event for _, event in intervals.rows]
            table.notes += intervals.notes
    for file in _inherited(path, "emg.json"):
        with parsing(file):
            described = json.loads(whole_text(file))
        stated = described.get("SamplingFrequency") if isinstance(described, dict) else None
        if isinstance(stated, int | float) and stated > 0:
            rates = [column.rate for column in table.columns if column.rate]
            for column in table.columns:
                column.rate = float(stated) if column.rate and abs(column.rate / stated - 1) < 0.01 else column.rate
            if all(abs(rate / stated - 1) >= 0.01 for rate in rates):
                table.notes.append(f"{file.name} gives {stated:g} Hz, which is the rate of none of its channels")
            break
    return table


def has_labels(events: Path) -> bool:
    """BIDS requires only the times of events."""
    return any({"trial_type", "value"}.intersection(map(str.lower, cells)) for _, cells in small_table(events)[:5])


def _describe_channels(path: Path, file: Path, table: Table) -> None:
    lines = [cells for _, cells in small_table(file)]
    top = next((at for at, cells in enumerate(lines) if {"name", "type"} <= set(map(str.lower, cells))), len(lines))
    rows = [dict(zip(map(str.lower, lines[top]), cells, strict=False)) for cells in lines[top + 1 :]]
    signals = [column for column in table.columns if column.role != "time"]
    require(
        len(rows) == len(signals),
        f"{file} lists {len(rows)} channels by name and type, but {path.name} has {len(signals)}. Correct the list.",
    )
    by_name = {row.get("name"): row for row in rows}
    if set(by_name) == {column.name for column in signals} and len(by_name) == len(rows):
        rows = [by_name[column.name] for column in signals]
    for column, row in zip(signals, rows, strict=True):
        column.name, column.role = row.get("name", ""), _ROLES.get(row.get("type", "").upper(), "other sensor")
        # A unit in the header is the one that its gain gives, whatever the list says.
        column.unit = column.unit or row.get("units", "").replace("n/a", "")
    if bad := [row["name"] for row in rows if row.get("status", "").lower() == "bad"]:
        table.notes.append(f"{file.name} marks these channels as bad: {some(bad, 8)}")


def _inherited(path: Path, ending: str) -> list[Path]:
    """The sidecars that apply, the nearest first: those here or above with no entity that the file's name lacks."""
    if not _RECORDING.fullmatch(path.name):
        return []
    entities, found = set(path.name.split("_")[:-1]), []
    for folder in path.absolute().parents[:4]:
        fitting = [file for file in folder.glob(f"*{ending}") if set(file.name.split("_")) - entities == {ending}]
        found += sorted(fitting, key=lambda file: -len(file.name))
        if not re.fullmatch(r"emg|(sub|ses)-.+", folder.name):
            break
    return found
