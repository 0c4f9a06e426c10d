"""Reads a file of any format into a `Recording`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from emgdl.core.errors import EmgdlError, require
from emgdl.core.files import StrPath
from emgdl.core.names import Names, split_names
from emgdl.core.recording import Recording
from emgdl.core.registry import ComponentConfig
from emgdl.core.wording import for_caller
from emgdl.io.columns.choice import Wanted
from emgdl.io.columns.interpretation import interpret
from emgdl.io.formats import bids
from emgdl.io.formats.registry import READERS
from emgdl.io.libraries import parsing
from emgdl.io.limits import check_columns, check_size
from emgdl.io.table import Table

_FOR_EVERY_FORMAT = ("label_column", "columns", "target_columns")


def read(
    path: StrPath,
    *,
    rate: float | None = None,
    label_column: str | None = None,
    channels: Names | None = None,
    layout: str | None = None,
    target_column: Names | None = None,
) -> Recording:
    """Reads a recording in any of the formats of `docs/formats.md`. `rate` (Hz) is needed unless the file gives it.

    `channels` names the EMG columns, where the automatic choice is wrong. `layout` describes raw binary samples, as in
    '8,int16'. The `target` has a label per sample, if there is a `label_column` or the file has annotations.
    `target_column` names one or more signals to predict, which become the `target_signal`.
    """
    reader = reader_settings({}, label_column, channels, layout, target_column)
    recording = read_file(Path(path).expanduser(), reader, rate)
    return replace(recording, warnings=tuple(map(for_caller, recording.warnings)))


def reader_settings(
    reader: ComponentConfig,
    label_column: object = None,
    channels: Names | None = None,
    layout: str | None = None,
    target_column: Names | None = None,
) -> ComponentConfig:
    """A format's checked options, with the `label_column`, EMG `columns` and `target_columns` that any takes."""
    given = {"name": "auto", **reader, **({} if layout is None else _binary_layout(layout))}
    label_column = given.get("label_column") if label_column is None else label_column
    part = _format_part(given)
    part = READERS.resolve(part, "reader") if part != {"name": "auto"} else part
    if label_column is not None:
        part["label_column"] = str(label_column)
    for key, flag, names in (("columns", "--channels", channels), ("target_columns", "--target-column", target_column)):
        if (names := given.get(key) if names is None else names) is not None:
            part[key] = split_names(str(names) if isinstance(names, int) else names)
            require(bool(part[key]), f"{flag} names no column. Give names or numbers, or leave it out.")
    return part


def read_file(
    path: Path, reader: ComponentConfig, rate: float | None, assumed: float | None = None, like: Sequence[str] = ()
) -> Recording:
    """Reads `path` at the given `rate`, else the stated one, else the `assumed` one. `like` names its channels."""
    path = bids.only_recording(path) if path.is_dir() else path
    table = read_table(path, reader)
    wanted = Wanted(reader.get("columns", ()), reader.get("label_column"), like, reader.get("target_columns", ()))
    with parsing(path):
        return interpret(path, table, wanted, rate, assumed)


def read_table(path: Path, reader: ComponentConfig) -> Table:
    """Every column of a file, whatever it holds."""
    if not path.is_file():
        cause = "is not a file" if path.exists() else "does not exist"
        raise EmgdlError(f"{path} {cause}. Give the path of a recording.")
    check_size(path)
    with parsing(path):
        table: Table = READERS.build(_format_part(reader), path)
        check_columns(path, len(table.columns))
        return bids.with_sidecars(path, table)


def _format_part(reader: ComponentConfig) -> ComponentConfig:
    return {key: value for key, value in reader.items() if key not in _FOR_EVERY_FORMAT}


def _binary_layout(layout: str) -> ComponentConfig:
    found = re.fullmatch(r"(\d+),([<>=]?[a-z]\w*)(?:,(\d+))?", str(layout).replace(" ", ""))
    if found is None:
        raise EmgdlError(
            f"--layout cannot be '{layout}'. Give the number of channels, the type of a sample and, if there is a "
            "header, its length in bytes: '8,int16' or '4,>f4,512'."
        )
    return {"name": "binary", "channels": int(found[1]), "dtype": found[2], "offset": int(found[3] or 0)}
