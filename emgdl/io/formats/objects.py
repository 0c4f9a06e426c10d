"""Recordings that are in memory already: a pandas frame, an MNE `Raw`, or what a user's reader returned."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from emgdl.core.errors import EmgdlError, require
from emgdl.core.recording import Recording
from emgdl.io.formats.tree import plain_array
from emgdl.io.table import Column, Event, Table

_MNE_ROLES = {"emg": "emg", "stim": "trigger"}
_MNE_VOLTS = 107


def table_of_object(source: object) -> Table:
    if isinstance(source, pd.DataFrame | pd.Series):
        return table_of_frame(pd.DataFrame(source))
    if all(hasattr(source, name) for name in ("get_data", "annotations", "first_time")):
        return table_of_raw(source, "MNE Raw")
    raise EmgdlError(
        f"emgdl.read takes a path, a pandas frame or an MNE Raw, and no {type(source).__name__}. "
        "For an array of channels x time, use emgdl.Recording(signal, rate)."
    )


def table_of_frame(frame: pd.DataFrame) -> Table:
    """An index counts as a column if it holds times or has a name. It comes last, and moves no column's number."""
    columns = [_column(name, series) for name, series in frame.items()]
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        if index.name is not None or index.dtype.kind in "mMf":
            columns.append(_column("time" if index.name is None else index.name, index.to_series()))
    return Table("pandas frame", columns)


def _column(name: object, series: pd.Series) -> Column:
    title = "" if isinstance(name, int) else " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
    series = series.infer_objects()
    if series.dtype.kind in "mM":
        elapsed = (series - series.min()).to_numpy("timedelta64[ns]")
        return Column(title, plain_array(elapsed), "s", role="time")
    if series.dtype.kind in "biuf":
        return Column(title, series.to_numpy(float, na_value=np.nan))
    return Column(title, series.astype("string").fillna("").to_numpy(object))


def table_of_raw(raw: Any, format_name: str) -> Table:
    """The types of the channels count if any is 'emg'; else they are only MNE's default."""
    types = raw.get_channel_types()
    columns = []
    for channel, kind, values in zip(raw.info["chs"], types, raw.get_data(), strict=True):
        role = _MNE_ROLES.get(kind, "other sensor" if "emg" in types or kind not in ("eeg", "misc") else None)
        unit = "V" if channel["unit"] == _MNE_VOLTS and kind != "stim" else ""
        columns.append(Column(channel["ch_name"], values, unit, role=role))
    table = Table(format_name, columns, rate=float(raw.info["sfreq"]))
    for mark in raw.annotations:
        # A marker of one sample has no duration to speak of.
        start, lasts = float(mark["onset"] - raw.first_time), mark["duration"] * raw.info["sfreq"] > 1.5
        table.events.append(Event(start, start + float(mark["duration"]) if lasts else None, str(mark["description"])))
    if raw.info["bads"]:
        table.notes.append(f"it marks these channels as bad: {', '.join(raw.info['bads'])}")
    return table


def table_of_recording(path: Path, recording: object) -> Table:
    """So that the flags choose among the channels of a user's reader as they do in any other file."""
    if not isinstance(recording, Recording):
        raise EmgdlError(f"The reader of {path} gave a {type(recording).__name__}. It must return an emgdl.Recording.")
    signal = np.asarray(recording.signal)
    names = recording.channel_names or ("",) * len(signal)
    require(
        signal.ndim == 2 and signal.dtype.kind in "iuf" and len(names) == len(signal),
        f"The reader of {path} gave a signal of the shape {signal.shape} and {len(recording.channel_names)} names. "
        "It must give numbers as channels x time, and a name for each channel or none.",
    )
    columns = [
        Column(name, values, recording.units or "", role="emg", trials=recording.trials)
        for name, values in zip(names, signal, strict=True)
    ]
    if recording.target_signal is not None:
        targets = zip(recording.targets, recording.target_signal, strict=True)
        columns += [Column(name, values, unit, role="other sensor") for (name, unit), values in targets]
    if recording.times is not None:
        columns.append(Column("time", recording.times, "s", role="time"))
    table = Table(recording.format or path.suffix, columns, recording.rate, gaps=recording.gaps)
    if recording.target is not None:
        table.labels = np.broadcast_to(recording.target, signal.shape[1]).astype(str).astype(object)
    table.notes += recording.warnings
    return table
