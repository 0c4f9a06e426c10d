"""XDF, the files of Lab Streaming Layer: numeric streams give columns, and streams of text give annotations."""

import re
import struct
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgdl.io.libraries import library, logged_errors
from emgdl.io.limits import check_columns, check_held, check_values, damaged
from emgdl.io.table import Column, Event, Table

_STREAM_HEADER, _SAMPLES = 2, 3


def read_xdf(path: Path) -> Table:
    _check_chunks(path)
    table = Table("XDF", [], separate_groups=True, shared_clock=True)
    for stream in _load(path):
        info, values, stamps = stream["info"], stream["time_series"], stream["time_stamps"]
        name, kind, rate = _text(info, "name"), _text(info, "type"), float(_text(info, "nominal_srate") or 0) or None
        if not len(stamps):
            continue
        if isinstance(values, list) or kind.casefold().startswith("marker"):
            marks = zip(stamps, values, strict=True)
            table.events += [Event(float(at), None, str(mark[0]).removesuffix(".0")) for at, mark in marks]
            continue
        described = _child(_child(info, "desc"), "channels").get("channel", [])
        described = described if len(described) == values.shape[1] else [{}] * values.shape[1]
        table.columns.append(Column(f"{name} time", stamps, "s", group=name, role="time"))
        table.columns += [
            Column(_text(channel, "label"), series, _text(channel, "unit"), rate, _text(channel, "type") or kind, name)
            for channel, series in zip(described, np.transpose(values), strict=True)
        ]
    return table


def _load(path: Path) -> list[dict[str, Any]]:
    """pyxdf logs damage and skips it, which would leave samples out unseen."""
    with logged_errors("pyxdf.pyxdf") as errors:
        # The stamps stay as they were recorded, so that gaps show.
        streams = library("pyxdf", path).load_xdf(str(path), dejitter_timestamps=False)[0]
    if errors:
        raise damaged(path, errors[0].partition(", ")[0])
    return streams


def _check_chunks(path: Path) -> None:
    size, values = path.stat().st_size, 0
    channels: dict[bytes, int] = {}
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise damaged(path, "it has no XDF header")
        while file.tell() < size:
            length = _count(path, file)
            start = file.tell()
            check_held(path, max(length, 2), size - start, "bytes in a chunk")
            tag, stream = struct.unpack("<H", file.read(2))[0], file.read(4)
            if tag == _STREAM_HEADER:
                stated = re.search(rb"<channel_count>\s*(\d+)", file.read(max(0, length - 6)))
                channels[stream] = int(stated[1]) if stated else 0
                check_columns(path, channels[stream])
            elif tag == _SAMPLES:
                claimed = _count(path, file) * max(1, channels.get(stream, 1))
                check_held(path, claimed, length, "values in a chunk")
                check_values(path, values := values + claimed)
            file.seek(start + max(length, 2))


def _count(path: Path, file: IO[bytes]) -> int:
    width = int.from_bytes(file.read(1))
    if width not in (1, 4, 8):
        raise damaged(path, "a chunk has no valid length")
    return int.from_bytes(file.read(width), "little")


def _child(element: Any, key: str) -> Any:
    return (element.get(key) or [None])[0] or {} if isinstance(element, dict) else {}


def _text(element: Any, key: str) -> str:
    return str(_child(element, key) or "").strip()
