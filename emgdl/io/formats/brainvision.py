"""BrainVision: a header, and the files of samples and of markers that it names."""

import re
from pathlib import Path

from emgdl.core.errors import require
from emgdl.io.formats.objects import table_of_raw
from emgdl.io.libraries import library
from emgdl.io.limits import check_columns, check_size
from emgdl.io.table import Table

_LONGEST_HEADER = 1 << 20


def read_brainvision(path: Path) -> Table:
    """`path` is the header, or another file of the same name. MNE gives the values in volts."""
    header = _header_of(path)
    text = _text(header)
    check_columns(path, int(found[1]) if (found := re.search(r"(?mi)^NumberOfChannels=(\d+)", text)) else 0)
    for file in _named(header, "DataFile"):
        require(file.is_file(), f"{header} names the file {file.name}, which is missing. Put it beside the header.")
        check_size(file)
    raw = library("mne", path).io.read_raw_brainvision(header, verbose="error")
    table = table_of_raw(raw, "BrainVision")
    # A recording that was paused goes on in a new segment.
    pauses = [event for event in table.events if event.label.startswith("New Segment")]
    table.gaps = tuple(round(event.start * raw.info["sfreq"]) for event in pauses if event.start > 0)
    table.events = [
        event._replace(label=" ".join((event.label.partition("/")[2] or event.label).split()))
        if not event.label.startswith("Bad")
        else event._replace(label="BAD_interval")
        for event in table.events
        if event not in pauses
    ]
    return table


def record_files(path: Path) -> list[Path]:
    if not (header := _header_of(path)).is_file():
        return []
    return [file for file in (header, *_named(header, "DataFile|MarkerFile")) if file != path and file.is_file()]


def _header_of(path: Path) -> Path:
    return path if path.suffix.lower() == ".vhdr" else path.with_suffix(".vhdr")


def _text(header: Path) -> str:
    with header.open(encoding="utf-8", errors="replace") as file:
        return file.read(_LONGEST_HEADER)


def _named(header: Path, keys: str) -> list[Path]:
    names = re.findall(rf"(?mi)^(?:{keys})=(.+)$", _text(header))
    require(
        all(Path(name).name == name for name in names),
        f"{header} names files in another folder, which are not opened. Put them beside it, and correct the names.",
    )
    return [header.parent / name.strip() for name in names]
