"""Reads a file of any format into a `Recording`."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from emgdl.core.errors import EmgdlError, require
from emgdl.core.files import StrPath
from emgdl.core.names import Names, split_names
from emgdl.core.recording import Recording
from emgdl.core.registry import ComponentConfig
from emgdl.core.wording import for_caller
from emgdl.io.columns.agreement import AgreedRoles, agree_on_roles
from emgdl.io.columns.arrangement import IN_ROWS, LAYOUTS, arranged
from emgdl.io.columns.choice import Wanted
from emgdl.io.columns.interpretation import interpret
from emgdl.io.formats import bids
from emgdl.io.formats.objects import table_of_object, table_of_recording
from emgdl.io.formats.registry import BUILT_IN, READERS, format_of
from emgdl.io.libraries import parsing
from emgdl.io.limits import check_columns, check_size
from emgdl.io.table import Table
from emgdl.io.text.long_rows import read_long_rows

_FOR_EVERY_FORMAT = ("label_column", "columns", "target_columns", "layout")


def read(
    path: StrPath | pd.DataFrame | Any,
    *,
    rate: float | None = None,
    label_column: str | None = None,
    channels: Names | None = None,
    layout: str | None = None,
    target_column: Names | None = None,
    skip_damaged: bool = False,
    subject: str | None = None,
    session: str | None = None,
    label: str | None = None,
) -> Recording:
    """Reads a file in any of the formats of `docs/formats.md`, a pandas frame of samples x columns, or an MNE `Raw`.

    `rate` (Hz) is needed unless the source gives it. `channels` names the EMG columns, where the automatic choice is
    wrong. `layout` describes raw binary samples, as in '8,int16', or is 'channels-in-rows', 'trials-in-rows' or
    'classes-in-variables'. With `skip_damaged`, garbled lines of text are left out with a warning.

    The `target` has a label per sample, if there is a `label_column` or the source has annotations.
    `target_column` names one or more signals to predict, which become the `target_signal`.
    `subject`, `session` and `label`, the class of the whole recording, are handed on as they are.

    Args:
        path: A file, a frame or a `Raw`.
        rate: The sampling rate, in hertz.
        label_column: The column that holds a label for each sample.
        channels: The EMG columns by name or number, where the automatic choice is wrong.
        layout: How the samples are laid out, as above.
        target_column: The columns of signals to predict.
        skip_damaged: Whether garbled lines of text are left out, with a warning.
        subject: The person's name.
        session: The session's name.
        label: The class of the whole recording.

    Example:
        >>> import numpy as np, pandas as pd, emgdl
        >>> frame = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 2)), columns=["biceps", "triceps"])
        >>> emgdl.read(frame, rate=1000).signal.shape
        (2, 500)
    """
    reader = reader_settings({}, label_column, channels, layout, target_column, skip_damaged)
    if isinstance(path, str | os.PathLike):
        recording = read_file(Path(path).expanduser(), reader, rate)
    else:
        table = table_of_object(path)
        name = Path(f"The {table.format}")
        recording = interpret(name, arranged(name, table, reader), _wanted(reader), rate, None)
    target, warnings = recording.target if label is None else str(label), tuple(map(for_caller, recording.warnings))
    return replace(recording, warnings=warnings, subject=subject, session=session, target=target)


def reader_settings(
    reader: ComponentConfig,
    label_column: object = None,
    channels: Names | None = None,
    layout: str | None = None,
    target_column: Names | None = None,
    skip_damaged: bool | None = None,
) -> ComponentConfig:
    """A format's checked options, with the `label_column`, EMG `columns`, `target_columns` and `layout` of any."""
    given = {"name": "auto", **reader}
    if (layout := layout or given.pop("layout", None)) is not None:
        given |= {"layout": layout} if layout in LAYOUTS else _binary_layout(layout)
    if skip_damaged and given["name"] in ("auto", "text", "excel"):
        given["skip_damaged"] = True
    label_column = given.get("label_column") if label_column is None else label_column
    part = _format_part(given)
    part = READERS.resolve(part, "reader") if part != {"name": "auto"} else part
    if label_column is not None:
        part["label_column"] = str(label_column)
    if "layout" in given:
        part["layout"] = given["layout"]
    for key, flag, names in (("columns", "--channels", channels), ("target_columns", "--target-column", target_column)):
        if (names := given.get(key) if names is None else names) is not None:
            part[key] = split_names(str(names) if isinstance(names, int) else names)
            require(bool(part[key]), f"{flag} names no column. Give names or numbers, or leave it out.")
    return part


def read_file(
    path: Path,
    reader: ComponentConfig,
    rate: float | None,
    assumed: float | None = None,
    like: Sequence[str] = (),
    agreed: AgreedRoles | None = None,
) -> Recording:
    """Reads `path` at the given `rate`, else the stated one, else the `assumed` one.

    `like` names the channels to expect, and `agreed` is what `roles_across` found for the file's data set.
    """
    path = bids.only_recording(path) if path.is_dir() else path
    table = read_table(path, reader)
    with parsing(path):
        return interpret(path, table, replace(_wanted(reader), like=like, agreed=agreed or {}), rate, assumed)


def roles_across(paths: Sequence[Path], reader: ComponentConfig) -> AgreedRoles:
    """What each column is in a data set's files, where one file alone could mislead."""

    def table_or_none(path: Path) -> Table | None:
        with suppress(EmgdlError):  # It is reported when the file's turn comes.
            return read_table(path, reader)
        return None

    return {} if reader.get("columns") or len(paths) < 2 else agree_on_roles(paths, table_or_none)


def read_table(path: Path, reader: ComponentConfig) -> Table:
    """Every column of a file, whatever it holds."""
    if not path.is_file():
        cause = "is not a file" if path.exists() else "does not exist"
        raise EmgdlError(f"{path} {cause}. Give the path of a recording.")
    check_size(path)
    with parsing(path):
        name = format_of(path) or "text" if reader["name"] == "auto" else reader["name"]
    if name not in BUILT_IN:
        # A user's reader fails with its own traceback, which its author needs.
        table = table_of_recording(path, READERS.build(_format_part(reader), path))
    with parsing(path):
        if name == "text" and reader.get("layout") in IN_ROWS:
            table = read_long_rows(path)
        elif name in BUILT_IN:
            table = READERS.build(_format_part(reader), path)
        table = arranged(path, table, reader)
        check_columns(path, len(table.columns))
        return bids.with_sidecars(path, table)


def _wanted(reader: ComponentConfig) -> Wanted:
    # The labels of trials in rows are taken when the rows are joined.
    label_column = None if reader.get("layout") == "trials-in-rows" else reader.get("label_column")
    return Wanted(reader.get("columns", ()), label_column, (), reader.get("target_columns", ()))


def _format_part(reader: ComponentConfig) -> ComponentConfig:
    return {key: value for key, value in reader.items() if key not in _FOR_EVERY_FORMAT}


def _binary_layout(layout: str) -> ComponentConfig:
    found = re.fullmatch(r"(\d+),([<>=]?[a-z]\w*)(?:,(\d+))?", str(layout).replace(" ", ""))
    if found is None:
        raise EmgdlError(
            f"--layout cannot be '{layout}'. Give {', '.join(LAYOUTS)}; or for raw binary the number of channels, the "
            "type of a sample and, if there is a header, its length in bytes: '8,int16' or '4,>f4,512'."
        )
    return {"name": "binary", "channels": int(found[1]), "dtype": found[2], "offset": int(found[3] or 0)}
