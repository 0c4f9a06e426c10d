"""Biopac's AcqKnowledge files, with their segments and event markers."""

from pathlib import Path

from emgdl.io.libraries import library, logged_errors
from emgdl.io.limits import Allowance, check_columns, check_held, check_values, damaged
from emgdl.io.table import Column, Event, Table

_NEW_SEGMENT = "apnd"


def read_acqknowledge(path: Path) -> Table:
    bioread = library("bioread", path)
    with logged_errors("bioread"), path.open("rb") as file:
        if (header := bioread.read_headers(file)) is None:
            raise damaged(path, "it has no AcqKnowledge header")
        check_columns(path, len(header.channels))
        check_values(path, sum(channel.point_count for channel in header.channels))
        size = sum(channel.data_length for channel in header.channels)
        Allowance(path).unpack(size)
        check_held(path, 0 if header.is_compressed else size, path.stat().st_size, "bytes of samples")
        file.seek(0)
        recording = bioread.read(file)
    marks = [(mark.sample_index / recording.samples_per_second, mark) for mark in recording.event_markers or ()]
    segments = [start for start, mark in marks if mark.type_code == _NEW_SEGMENT and start > 0]
    columns = []
    for channel in recording.channels:
        rate = channel.samples_per_second
        trials = tuple(round(start * rate) for start in segments)
        columns.append(Column(channel.name.strip(), channel.data, channel.units.strip(), rate, trials=trials))
    # A segment is called 'Segment 2' unless someone has named it.
    named = [(start, mark.text.strip()) for start, mark in marks if mark.text.strip()]
    events = [Event(start, None, "" if text.startswith("Segment ") else text) for start, text in named]
    return Table("AcqKnowledge", columns, events=events if any(event.label for event in events) else [])
