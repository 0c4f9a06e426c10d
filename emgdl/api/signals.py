"""A user's file or array, read and checked for a model."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from emgdl.api.inspecting import segments_of
from emgdl.core.errors import ChannelCountError, EmgdlError, require, warn
from emgdl.core.files import StrPath
from emgdl.core.names import Names
from emgdl.core.recording import Recording
from emgdl.data.dataset import in_channel_order
from emgdl.data.sources.source import in_unit, scaled
from emgdl.dsp.preprocessing import Preprocessing
from emgdl.io.feature_rows import in_order_of, read_feature_rows
from emgdl.io.formats.registry import format_of
from emgdl.io.reader import read_file, reader_settings
from emgdl.pipeline.intake import check_amplitude, resampling
from emgdl.pipeline.model import EMGModel
from emgdl.pipeline.other_array import takes_any_array

Signal = StrPath | Recording | np.ndarray
"""A file, a recording, or an array of channels x time."""


def recording_for(
    model: EMGModel,
    source: Signal,
    rate: float | None,
    channels: Names | None = None,
    layout: str | None = None,
    skip_damaged: bool | None = None,
    scale: float | None = None,
) -> tuple[str, Recording]:
    """What to call the signal, and the signal with its channels in the model's order."""
    model.require_signals()
    name = "The signal"
    if isinstance(source, np.ndarray | Recording):
        require(
            channels is None and layout is None, "'channels' and 'layout' describe a file. Index the array instead."
        )
        recording = Recording(source, model.rate) if isinstance(source, np.ndarray) else source
        recording = recording if rate is None else replace(recording, rate=rate)
    else:
        name, recording = str(source), _read_for(model, Path(source).expanduser(), rate, channels, layout, skip_damaged)
        for note in recording.warnings:
            warn(f"{name}: {note}.")
    recording = in_unit(scaled(replace(recording, warnings=()), scale), model.origin.unit)
    for note in recording.warnings:
        warn(f"{name}: {note}, as the model takes it.")
    # --channels gives the order too.
    signal = in_channel_order(recording, model.origin.channel_names) if channels is None else recording.signal
    return name, replace(recording, signal=model.checked(signal, name))


def segments_for(
    model: EMGModel,
    source: Signal,
    rate: float | None,
    channels: Names | None = None,
    layout: str | None = None,
    skip_damaged: bool | None = None,
    scale: float | None = None,
) -> list[tuple[float, np.ndarray]]:
    """The start in seconds and the samples, at the model's rate, of each unbroken segment that the model can take."""
    name, recording = recording_for(model, source, rate, channels, layout, skip_damaged, scale)
    steps = resampling(model, recording.rate, name)
    window_ms = model.window.window_ms * (1 if steps else model.rate / recording.rate)
    resample = Preprocessing(steps, recording.rate)
    segments = [(at, resample(segment)) for at, segment in segments_of(recording, window_ms)]
    usable = possible = 0
    longest = max(segments, key=lambda segment: segment[1].shape[1])[1]
    for _, segment in segments:
        usable += len(starts := model.starts_in(prepared := model.prepared(segment, name)))
        possible += model.window.count(prepared.shape[1])
        if segment is longest:
            check_amplitude(model, prepared, starts, name)
    if model.recipe.onset is not None:
        require(usable > 0, f"{name} has no onset, and the model classifies onsets. Record some rest first.")
    elif usable < possible:
        require(usable > 0, f"{name} has NaN or infinite values in every window. Repair the recording.")
        warn(f"{name}: skipped {possible - usable} windows with NaN or infinite values.")
    return segments


def model_and_segments(
    model: EMGModel, source: Signal, *reading: Any
) -> tuple[EMGModel, list[tuple[float, np.ndarray]]]:
    """`segments_for`, with the model that takes them: an encoder for any array takes other channels for a ring."""
    try:
        return model, segments_for(model, source, *reading)
    except ChannelCountError as error:
        if error.channels < 3 or not takes_any_array(model):
            raise
        other = model.for_array(error.channels)
    warn(
        f"The signal has {other.window.channels} channels, and the model was trained on {model.window.channels}. They "
        "are taken for a ring. Expect many errors until it is fine-tuned, with emgdl calibrate --data."
    )
    return other, segments_for(other, source, *reading)


def rows_for(model: EMGModel, source: Signal, channels: Names | None) -> np.ndarray:
    """Features x rows, for a model of ready features. An array is taken as just that."""
    if isinstance(source, np.ndarray | Recording):
        return model.checked(source if isinstance(source, np.ndarray) else source.signal, "The table")
    path, names = Path(source).expanduser(), model.origin.channel_names
    reader = reader_settings({"columns": model.origin.reader.get("columns")}, None, channels)
    rows = in_order_of(read_feature_rows(path, reader, len(names)), path, names, "the model")
    if damaged := int((~np.isfinite(rows)).any(1).sum()):
        require(damaged < len(rows), f"{path} lacks a value in every row. Fill them in.")
        warn(f"{path}: skipped {damaged} rows with a missing value.")
    return rows.T


def _read_for(
    model: EMGModel,
    path: Path,
    rate: float | None,
    channels: Names | None,
    layout: str | None,
    skip_damaged: bool | None,
) -> Recording:
    """A file of any format. Where it does not speak for itself, it is read as the model's training data was."""
    trained, names = model.origin.reader, model.origin.channel_names
    if trained["name"] not in ("auto", "text", "binary") and channels is None and layout is None:
        with suppress(EmgdlError):  # A reader that was named may be the only one that knows such files.
            if (recording := read_file(path, trained, rate, model.rate)).channels == len(names):
                return recording
    raw = layout is None and trained["name"] == "binary" and path.is_file() and format_of(path) is None
    reader = reader_settings(
        trained | {"columns": None, "target_columns": None} if raw else {}, None, channels, layout, None, skip_damaged
    )
    hints = {key: trained[key] for key in ("columns", "target_columns") if channels is None and trained.get(key)}
    for keys in (list(hints), *([[key] for key in hints] if len(hints) > 1 else [])) if hints else ():
        # The file may be laid out otherwise, so that the columns of the training data are not there or not EMG.
        with suppress(EmgdlError):
            recording = read_file(path, reader | {key: hints[key] for key in keys}, rate, model.rate)
            if list(recording.channel_names) == names or (
                "target_columns" in keys and recording.channels == len(names)
            ):
                return recording
    return read_file(path, reader, rate, model.rate, like=names)
