"""The analog channels and the events of a C3D file."""

from pathlib import Path
from typing import Any

import numpy as np

from emgdl.core.errors import require
from emgdl.io.libraries import library
from emgdl.io.limits import check_columns, check_held, check_values, damaged
from emgdl.io.table import Column, Event, Table

_BLOCK = 512


def read_c3d(path: Path) -> Table:
    with path.open("rb") as file:
        if file.read(2)[1:] != b"P":
            raise damaged(path, "it has no C3D header")
        reader = library("c3d", path).Reader(file)
        count, frames = int(reader.analog_used), int(reader.last_frame) - int(reader.first_frame) + 1
        require(count > 0, f"{path} has no analog channels, so no EMG. Export it with its analog data.")
        check_columns(path, count)
        analog = count * int(reader.analog_per_frame)
        frame_bytes = (4 if reader.point_scale < 0 else 2) * (4 * int(reader.point_used) + analog)
        held = (path.stat().st_size - _BLOCK * (int(reader.header.data_block) - 1)) // frame_bytes
        check_held(path, frames, held, "frames")
        check_values(path, frames * analog)
        signal = np.hstack([values for _, _, values in reader.read_frames(copy=False)])
    names, units, kinds = (_words(reader, f"ANALOG:{key}", count) for key in ("LABELS", "UNITS", "DESCRIPTIONS"))
    columns = [
        # Vicon describes a channel as 'device::output'.
        Column(name, values, unit, kind=kind, group=kind.partition("::")[0] if "::" in kind else "")
        for name, values, unit, kind in zip(names, signal, units, kinds, strict=True)
    ]
    plates = reader.get("FORCE_PLATFORM:CHANNEL")
    for number in plates.int16_array.ravel() if plates is not None and plates.bytes else ():
        if 0 < number <= count:
            columns[number - 1].role = "other sensor"
    return Table("C3D", columns, rate=float(f"{reader.analog_rate:.7g}"), events=_events(reader))


def _words(reader: Any, key: str, count: int) -> list[str]:
    """A list of over 255 goes on in a second parameter."""
    parameters = [reader.get(name) for name in (key, f"{key}2")]
    words = [str(word).strip("\0 ") for p in parameters if p is not None and p.bytes for word in p.string_array.ravel()]
    return [*words, *[""] * count][:count]


def _events(reader: Any) -> list[Event]:
    times = reader.get("EVENT:TIMES")
    if times is None or not times.bytes:
        return []
    # Minutes and seconds from the start of the capture, of which the file may be a part.
    seconds = times.float_array.reshape(-1, 2) @ [60.0, 1.0] - (int(reader.first_frame) - 1) / reader.point_rate
    contexts, labels = (_words(reader, f"EVENT:{key}", len(seconds)) for key in ("CONTEXTS", "LABELS"))
    return [
        Event(float(start), None, label if context in ("", "General") else f"{context} {label}")
        for start, context, label in zip(seconds, contexts, labels, strict=True)
    ]
