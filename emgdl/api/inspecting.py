"""`emgdl inspect` and `emgdl features`: looking at recordings."""

import warnings
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from emgdl.api.tables import check_output, write_table
from emgdl.core.electrodes import Electrodes
from emgdl.core.errors import EmgdlError, EmgdlWarning, require, some, warn
from emgdl.core.files import StrPath
from emgdl.core.names import Names, natural_order
from emgdl.core.recording import Recording, WindowSpec
from emgdl.core.wording import for_caller
from emgdl.data.activity import Activity, activity_of, class_activity
from emgdl.data.audit.condition import condition_of
from emgdl.data.audit.findings import FLAW_WORDS
from emgdl.data.audit.quality import channel_flaws
from emgdl.data.audit.survey import Audit, audit
from emgdl.data.conditioning import examined
from emgdl.data.dataset import load_dataset
from emgdl.data.pooling import load_pooled
from emgdl.data.sources.geometry import checked_grid
from emgdl.data.sources.labelling import labelled_runs
from emgdl.data.sources.resolving import load_spec
from emgdl.data.sources.source import scaled
from emgdl.data.sources.spec import Data, DataOptions, DataSpec, write_spec
from emgdl.io.reader import read
from emgdl.report.inspection import FileSummary

if TYPE_CHECKING:
    from emgdl.core.devices import Device

_ABOUT_ONE_FILE = (
    "rate",
    "label_column",
    "target_column",
    "channels",
    "layout",
    "skip_damaged",
    "scale",
    "ring",
    "grid",
)


def inspect(
    path: StrPath | None = None,
    *,
    data: StrPath | None = None,
    plot: StrPath | None = None,
    write_yaml: StrPath | None = None,
    **options: Unpack[DataOptions],
) -> FileSummary | Audit:
    """A file's `rate`, `samples`, `channels`, `columns` and `warnings`. `plot` names a picture to draw of it.

    With `data`, the audit of a data set, which adds `duplicates` and more. `write_yaml` saves its description, and
    `plot` then draws each class's activity on the array.

    Args:
        path: One recording.
        data: A built-in data set's name, a folder, a YAML file, or a list of `Recording`.
        plot: A picture to draw.
        write_yaml: A YAML file to save the data set's description in.
        options: The data's description, as the command line's flags give it: `pattern`, `rate`, `ring` and so on.
    """
    if path is None and data is not None:
        return _audit(data, write_yaml, plot, options)
    if path is None or data is not None:
        raise EmgdlError("Give either a FILE to describe, or a data set to audit with --data.")
    given: dict[str, Any] = {k: v for k, v in {**options, "write_yaml": write_yaml}.items() if v is not None}
    if unused := [key for key in given if key not in _ABOUT_ONE_FILE]:
        raise EmgdlError(f"--{unused[0].replace('_', '-')} is about a data set. Give its folder with --data.")
    target = check_output(plot, path)
    grid, ring, scale = given.pop("grid", None), given.pop("ring", False), given.pop("scale", None)
    recording = scaled(read(path, **given), scale)
    spec = DataSpec(name=str(path), grid=None if grid is None else checked_grid(grid), ring=ring)
    electrodes = spec.electrodes(list(recording.channel_names))
    if target is not None:
        from emgdl.report.recording import save_overview

        save_overview(
            recording, Path(path).name, target, _activity(recording, electrodes) if electrodes.moves else None
        )
    labels = pd.unique(recording.target) if isinstance(recording.target, np.ndarray) else []
    return {
        "rate": recording.rate,
        "samples": recording.samples,
        "channels": list(recording.channel_names),
        "warnings": [*recording.warnings, *_faults(recording, electrodes)],
        "format": recording.format,
        "columns": [asdict(column) for column in recording.columns],
        "gaps": list(recording.gaps),
        "trials": len(recording.trials) + 1,
        "labels": natural_order(filter(None, labels)),
    }


def _audit(data: StrPath, write_yaml: StrPath | None, plot: StrPath | None, options: DataOptions) -> Audit:
    target, picture = check_output(write_yaml, None), check_output(plot, None)
    if target is not None:
        require(target.suffix.lower() in (".yaml", ".yml"), f"{target} is no YAML file's name. End it in .yaml.")
        require(not target.exists(), f"{target} already exists. Remove it, or choose another name.")
    doubts: list[str] = []
    spec = load_spec(data, options, doubts=doubts)
    summary = audit(spec)
    if picture is not None:
        from emgdl.report.activity import activity_plot
        from emgdl.report.figures import save_figure

        with warnings.catch_warnings(action="ignore", category=EmgdlWarning):  # The audit has them.
            save_figure(activity_plot(class_activity(examined(load_dataset(spec)))), picture)
    if target is not None:
        write_spec(spec, target)
    summary["warnings"] = [for_caller(warning) for warning in (*doubts, *summary["warnings"])]
    return summary


def recordings(data: Data, *, window_ms: float | None = None, **options: Unpack[DataOptions]) -> list[Recording]:
    """A data set's usable recordings, with their classes as `target`. The arguments are those of `evaluate`.

    Args:
        data: A built-in data set's name, a folder, a YAML file, or a list of `Recording`.
        window_ms: The length of a window, in milliseconds.
        options: The data's description, as the command line's flags give it: `pattern`, `rate`, `ring` and so on.
    """
    dataset = load_pooled(load_spec(data, options), window_ms)
    rate, names = dataset.source_rate, tuple(dataset.channel_names)
    return [
        Recording(
            dataset.signal_of(e),
            rate,
            names,
            dataset.unit,
            e.subject,
            e.session,
            e.repetition,
            e.label,
            targets=tuple(dataset.targets),
            target_signal=dataset.truth.signal_of(e),
        )
        for e in dataset.entries
    ]


def feature_table(
    path: StrPath,
    names: Names,
    *,
    rate: float | None = None,
    channels: Names | None = None,
    layout: str | None = None,
    skip_damaged: bool = False,
    window_ms: float = 250.0,
    step_ms: float = 50.0,
    demean: bool = False,
    offline: bool = False,
    preprocessing: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    device: "Device" = "cpu",
    out: StrPath | None = None,
) -> pd.DataFrame:
    """One row per window of a file: `start_s`, then the columns of `emgdl.features.extract`.

    Args:
        path: The recording.
        names: Features, groups or representations, as in 'mav,wl' or ['htd', 'ar:6'].
        rate: The sampling rate, in hertz.
        channels: The EMG columns by name or number, where the automatic choice is wrong.
        layout: How the samples are laid out, as for `read`.
        skip_damaged: Whether garbled lines of text are left out, with a warning.
        window_ms: The length of a window, in milliseconds.
        step_ms: The time from one window to the next, in milliseconds.
        demean: Whether each window's mean is removed first.
        offline: Whether filters may use later samples.
        preprocessing: Steps by name with their options, as in a recipe.
        options: Each name's options, as in `{'ar': {'select': True}}`.
        device: Where to compute, such as 'cpu', 'gpu' or 'cuda:1'.
        out: A CSV file to write the table to.
    """
    from emgdl.dsp import preprocess
    from emgdl.features import columns, extract

    target = check_output(out, path)
    recording = read(path, rate=rate, channels=channels, layout=layout, skip_damaged=skip_damaged)
    for note in (*recording.warnings, *_faults(recording)):
        warn(f"{path}: {note}.")
    values, starts, rate = [], [], recording.rate
    try:
        for begins_s, segment in segments_of(recording, window_ms):
            signal, rate = preprocess(segment, recording.rate, preprocessing or {}, offline)
            values.append(
                extract(signal, rate, names, window_ms, step_ms, options=options, demean=demean, device=device)
            )
            step = WindowSpec.from_ms(rate, len(signal), window_ms, step_ms).step
            starts.append(begins_s + np.arange(len(values[-1])) * step / rate)
    except EmgdlError as error:
        raise EmgdlError(f"{path}: {error}") from None
    titles = columns(recording.channel_names, rate, names, window_ms, options=options)
    table = pd.DataFrame(np.concatenate(values), columns=titles)
    table.insert(0, "start_s", np.concatenate(starts).round(6))
    write_table(table, target)
    return table


def segments_of(recording: Recording, window_ms: float) -> list[tuple[float, np.ndarray]]:
    """The start in seconds and the samples of each unbroken segment that holds a window; else of the longest."""
    spans = recording.segments() or [(0, 0)]
    fitting = [(start, stop) for start, stop in spans if 1000 * (stop - start) >= window_ms * recording.rate]
    chosen = fitting or [max(spans, key=lambda span: span[1] - span[0])]
    return [(recording.seconds_at(start), recording.signal[:, start:stop]) for start, stop in chosen]


def _activity(recording: Recording, electrodes: Electrodes) -> Activity:
    signals: dict[str, Any] = {}
    for label, pieces in labelled_runs("The file", recording, 0):
        signals.setdefault(label, []).extend(recording.signal[:, start:stop] for start, stop in pieces)
    envelope = condition_of([recording.signal], recording.rate, electrodes).envelope.any()
    names = list(recording.channel_names)
    return activity_of(signals or {"": [recording.signal]}, recording.rate, names, electrodes, bool(envelope))


def _faults(recording: Recording, electrodes: Electrodes | None = None) -> list[str]:
    """With `electrodes`, the signal's condition too."""
    names, flaws = np.array(recording.channel_names), channel_flaws(recording.signal, recording.rate)
    if electrodes is not None:
        flaws |= vars(condition_of([recording.signal], recording.rate, electrodes))
        flaws["offset"] = flaws["offset"] & ~flaws["drift"]
    return [f"{FLAW_WORDS[kind]} {some(names[found], 8)}" for kind, found in flaws.items() if found.any()]
