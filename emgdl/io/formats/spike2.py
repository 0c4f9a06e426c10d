"""Spike2's 32-bit files: the waveform channels with their pauses, and the keyboard and text markers."""

from pathlib import Path
from typing import Any

import numpy as np

from emgdl.io.libraries import library
from emgdl.io.limits import check_columns, check_held, check_values, damaged
from emgdl.io.table import Column, Event, Table

_FILE_HEADER, _CHANNEL_HEADER = 512, 140


def read_spike2(path: Path) -> Table:
    with path.open("rb") as opened:
        start = opened.read(_FILE_HEADER)
    if start[2:9] != b"(C) CED":
        raise damaged(path, "it has no Spike2 header")
    count, size = int.from_bytes(start[30:32], "little"), path.stat().st_size
    check_columns(path, count)
    check_held(path, _FILE_HEADER + count * _CHANNEL_HEADER, size, "bytes of header")
    check_values(path, size // 2)
    file = library("neo.rawio", path).Spike2RawIO(str(path), ced_units=False, try_signal_grouping=False)
    file.parse_header()
    table, segments = Table("Spike2", []), range(file.segment_count(0))
    clocks: dict[tuple[float, int], Column] = {}
    for stream, channel in enumerate(file.header["signal_channels"]):
        rate = float(f"{channel['sampling_rate']:.9g}")
        parts = [file.get_analogsignal_chunk(0, segment, stream_index=stream)[:, 0] for segment in segments]
        values = np.concatenate(parts) * float(channel["gain"]) + float(channel["offset"])
        table.columns.append(Column(str(channel["name"]).strip(), values, str(channel["units"]).strip(), rate))
        if (rate, len(values)) not in clocks:
            starts = [file.get_signal_t_start(0, segment, stream) for segment in segments]
            times = [start + np.arange(len(part)) / rate for start, part in zip(starts, parts, strict=True)]
            clocks[rate, len(values)] = Column("time", np.concatenate(times), "s", role="time")
    table.columns += clocks.values()
    table.events = [event for segment in segments for event in _events(file, segment)]
    return table


def _events(file: Any, segment: int) -> list[Event]:
    """A marker's first code is a key on the keyboard channel, and a number on any other."""
    events = []
    for at, channel in enumerate(file.header["event_channels"]):
        ticks, _, labels = file.get_event_timestamps(0, segment, at)
        for start, text in zip(file.rescale_event_timestamp(ticks, "float64", at), map(str, labels), strict=True):
            if channel["name"] == "Keyboard" and text.lstrip("-").isdecimal():
                text = chr(int(text) & 255)
            events += [Event(float(start), None, text.strip())] if text.strip() else []
    return events
