"""`emgdl train`, `calibrate` and `predict`, and loading what they save."""

import copy
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from emgdl.api.arguments import check_seed, recipe_with
from emgdl.api.inspecting import recordings, stretches_of
from emgdl.api.tables import check_output, write_table
from emgdl.calibration.adapt import adapt
from emgdl.core.errors import EmgdlError, require, some, unknown, warn
from emgdl.core.files import StrPath
from emgdl.core.names import Names, natural_order, split_names
from emgdl.core.recording import Recording
from emgdl.data.dataset import in_channel_order
from emgdl.data.prepare import dataset_for
from emgdl.data.spec import DataOptions, load_spec
from emgdl.data.splits import Fold, hold_out_validation
from emgdl.data.store import Stores
from emgdl.data.windowset import WindowSet
from emgdl.io.formats import format_of
from emgdl.io.reader import read_file, reader_settings
from emgdl.pipeline.model import EMGModel
from emgdl.pipeline.storage import check_vacant, load_model, save_model
from emgdl.training.fit import fit_model

Signal = StrPath | Recording | np.ndarray
"""A file, a recording, or an array of channels x time."""

_ABOUT_FILES = ("rate", "classes", "channels", "layout")


def load(name_or_path: StrPath) -> EMGModel:
    """Opens the folder of a saved model."""
    return load_model(Path(name_or_path).expanduser())


def train(
    data: StrPath = "simulated",
    recipe: StrPath = "default",
    *,
    out: StrPath | None = None,
    seed: int = 0,
    window_ms: float | None = None,
    step_ms: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    **options: Unpack[DataOptions],
) -> EMGModel:
    """Trains a recipe on all of the data, and saves the model in the folder `out`. The arguments are `evaluate`'s."""
    check_seed(seed)
    folder = _vacant(out)
    chosen = recipe_with(recipe, overrides, window_ms, step_ms)
    dataset = dataset_for(load_spec(data, options), chosen)
    fold = Fold("all", *hold_out_validation(dataset.entries, np.random.default_rng(seed)), test=[])
    model, _ = fit_model(chosen, Stores(WindowSet.of(dataset)), fold, seed)
    if folder is not None:
        save_model(model, folder)
    return model


def calibrate(
    model: StrPath | EMGModel,
    signals: Signal | Sequence[Signal] = (),
    *,
    data: StrPath | None = None,
    out: StrPath | None = None,
    **options: Unpack[DataOptions],
) -> EMGModel:
    """A copy of `model` fitted to one person: to their unlabelled `signals`, or to their labelled recordings in `data`.

    `classes` says which classes the person uses; the result then chooses among those alone. If the data does not
    support a change, the model is kept as it was, with a warning.
    """
    folder, model = _vacant(out), _own_copy(model)
    sources = [signals] if isinstance(signals, str | os.PathLike | Recording | np.ndarray) else list(signals)
    require(
        bool(sources) != (data is not None),
        "Give either unlabelled files, or labelled recordings with --data, to calibrate on.",
    )
    if data is not None:
        outcome = adapt(model, *_labelled(model, data, options))
    else:
        if unused := [key for key, value in options.items() if value is not None and key not in _ABOUT_FILES]:
            raise EmgdlError(f"--{unused[0].replace('_', '-')} describes labelled recordings. Give those with --data.")
        if (classes := options.get("classes")) is not None:
            model.keep_classes(classes)
        reading = (options.get("rate"), options.get("channels"), options.get("layout"))
        stretches = [stretch for source in sources for _, stretch in _stretches_for(model, source, *reading)]
        outcome = adapt(model, [model.prepared(stretch) for stretch in stretches])
    if not outcome.changed:
        warn(f"Not calibrated: the model is {outcome.words}. Record each gesture for a few seconds, and try again.")
    if folder is not None:
        save_model(outcome.model, folder)
    return outcome.model


def predict(
    model: StrPath | EMGModel,
    signal: Signal,
    *,
    rate: float | None = None,
    classes: Names | None = None,
    channels: Names | None = None,
    layout: str | None = None,
    out: StrPath | None = None,
) -> pd.DataFrame:
    """One row per window, with `start_s`, `predicted` and `confidence`; also written to the CSV file `out`."""
    target = check_output(out, signal)
    model = _own_copy(model)
    if classes is not None:
        model.keep_classes(classes)
    parts = [(at, *model.predict(part)) for at, part in _stretches_for(model, signal, rate, channels, layout)]
    starts = np.concatenate([begins_s + own for begins_s, own, _ in parts])
    probabilities = np.concatenate([own for *_, own in parts])
    table = pd.DataFrame(
        {
            "start_s": starts.round(6),
            "predicted": np.array(model.classes, dtype=object)[probabilities.argmax(1)],
            "confidence": probabilities.max(1).astype(float).round(6),
        }
    )
    write_table(table, target)
    return table


def _vacant(out: StrPath | None) -> Path | None:
    if out is None:
        return None
    check_vacant(folder := Path(out).expanduser())
    return folder


def _own_copy(model: StrPath | EMGModel) -> EMGModel:
    return copy.deepcopy(model) if isinstance(model, EMGModel) else load(model)


def _stretches_for(
    model: EMGModel, source: Signal, rate: float | None, channels: Names | None = None, layout: str | None = None
) -> list[tuple[float, np.ndarray]]:
    """The start in seconds and the samples of each unbroken stretch, once it is clear that the model can take them."""
    name = "The signal"
    if isinstance(source, np.ndarray | Recording):
        require(
            channels is None and layout is None, "'channels' and 'layout' describe a file. Index the array instead."
        )
        recording = Recording(source, model.rate) if isinstance(source, np.ndarray) else source
        recording = recording if rate is None else replace(recording, rate=rate)
    else:
        name, recording = str(source), _read_for(model, Path(source).expanduser(), rate, channels, layout)
        for note in recording.warnings:
            warn(f"{name}: {note}.")
    require(
        abs(recording.rate / model.rate - 1) < 0.02,
        f"{name} is sampled at {recording.rate:g} Hz, but the model takes {model.rate:g} Hz. Check --rate.",
    )
    # --channels gives the order too.
    signal = in_channel_order(recording, model.origin.channel_names) if channels is None else recording.signal
    stretches = [(0.0, signal)]
    if recording.gaps or recording.trials:
        stretches = stretches_of(
            replace(recording, signal=signal), model.window.window_ms * model.rate / recording.rate
        )
    usable = possible = 0
    for _, stretch in stretches:
        usable += len(model.starts_in(prepared := model.prepared(stretch, name)))
        possible += model.window.count(prepared.shape[1])
    if model.recipe.onset is not None:
        require(usable > 0, f"{name} has no onset, and the model classifies onsets. Record some rest first.")
    elif usable < possible:
        require(usable > 0, f"{name} has NaN or infinite values in every window. Repair the recording.")
        warn(f"{name}: skipped {possible - usable} windows with NaN or infinite values.")
    return stretches


def _read_for(model: EMGModel, path: Path, rate: float | None, channels: Names | None, layout: str | None) -> Recording:
    """A file of any format. Where it does not speak for itself, it is read as the model's training data was."""
    trained, names = model.origin.reader, model.origin.channel_names
    raw = layout is None and trained["name"] == "binary" and path.is_file() and format_of(path) is None
    reader = reader_settings(trained | {"columns": None} if raw else {}, None, channels, layout)
    if channels is None and trained.get("columns"):
        # The file may be laid out otherwise, so that the columns of the training data are not there or not EMG.
        with suppress(EmgdlError):
            recording = read_file(path, reader | {"columns": trained["columns"]}, rate, model.rate)
            if list(recording.channel_names) == names:
                return recording
    return read_file(path, reader, rate, model.rate, like=names)


def _labelled(model: EMGModel, data: StrPath, options: DataOptions) -> tuple[list[np.ndarray], list[str]]:
    """One person's signals and their classes, as the model names them. `classes` narrows the model too."""
    classes = options.get("classes")
    members = {name for item in split_names(classes) for name in item.rpartition("=")[2].split("+")}
    if classes is not None and members.issubset(model.trained_classes):
        # The model merges these classes itself, so the recordings keep their own labels.
        options = {**options, "classes": sorted(members)}
    elif classes is not None:
        classes = [item.partition("=")[0] for item in split_names(classes)]
    own = recordings(data, window_ms=model.window.window_ms, **options)
    subjects, labels = natural_order(str(one.subject) for one in own), [str(one.target) for one in own]
    require(
        len(subjects) == 1,
        f"'{data}' has {len(subjects)} subjects ({some(subjects)}), and a model is calibrated to one. "
        "Choose with --subjects.",
    )
    if classes is not None:
        model.keep_classes(classes)
    for label in labels:
        if label not in model.kept_classes:
            raise EmgdlError(
                f"{unknown('class', label, model.kept_classes)} Rename it, as in --classes NAME={label},..."
            )
    return [model.prepared(_stretches_for(model, one, None)[0][1]) for one in own], labels
