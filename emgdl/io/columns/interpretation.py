"""Makes a recording of a table: its EMG columns, at a known rate, with its gaps and labels."""

from collections import Counter
from pathlib import Path

import numpy as np

from emgdl.core.errors import EmgdlError, require, some
from emgdl.core.recording import ColumnUse, Recording, check_rate, numbered_channels
from emgdl.io.columns import labels
from emgdl.io.columns.choice import Choice, Wanted
from emgdl.io.columns.roles import names_time
from emgdl.io.columns.targets import read_targets
from emgdl.io.columns.timing import Timing, from_counter, from_stamps
from emgdl.io.table import Column, Table
from emgdl.io.vocabulary import split_unit


def interpret(path: Path, table: Table, wanted: Wanted, rate: float | None, assumed: float | None) -> Recording:
    """At the given `rate`, else the stated one, else the `assumed` one with a warning."""
    choice = Choice(path, table, wanted)
    channels = [table.columns[at] for at in choice.channels]
    clocks = choice.beside("time", choice.channels[0])
    for column in (*channels, *clocks[:1]):
        require(column.fault is None, f"{path}, {column.fault}. Correct or remove that line.")
    notes = [*table.notes, *_left_out(table, choice)]
    signal = _signal(path, channels, notes)
    samples, stated = signal.shape[1], channels[0].rate or table.rate
    require(stated is None or 0 < stated < np.inf, f"{path} states a rate of {stated} Hz. Export it again.")
    if rate is not None:
        check_rate(rate)
    timing = from_stamps(clocks[0], samples, rate or stated or assumed) if clocks else Timing()
    for column in table.columns if not clocks else ():
        if not column.numeric and names_time(column.name):
            timing.doubt = f"its column '{column.name}' holds '{column.values[0][:40]}', which is no plain time"
    # Lost packets can only lower the rate that stamps of arrival show.
    if timing.in_bursts and timing.rate and table.nominal_rate and 0.75 < timing.rate / table.nominal_rate < 1.05:
        timing.rate = table.nominal_rate
    rate = _settle_rate(path, rate, stated, timing, assumed, notes)
    counts = (from_counter(column, samples, rate) for column in choice.beside("counter", choice.channels[0]))
    counted = next(filter(None, counts), Timing())
    times = counted.times if timing.times is None else timing.times
    notes += timing.notes + counted.notes
    target = None if table.labels is None else table.labels[:samples]
    if choice.label is not None:
        target = labels.from_column(path, table.columns[choice.label], channels[0], samples)
    elif table.events:
        target, more = labels.from_events(table.events, np.arange(samples) / rate if times is None else times)
        notes += more
    asked = [table.columns[at] for at in choice.targets]
    targets, target_signal = read_targets(path, asked, channels[0], samples, notes) if asked else ((), None)
    units = dict.fromkeys(filter(None, map(_unit, channels)))
    if len({unit.casefold() for unit in units}) > 1:
        notes.append(f"its channels are in different units ({some(units)}), and are not converted")
    return Recording(
        signal,
        rate,
        _names(channels),
        units=next(iter(units)) if len(units) == 1 else None,
        target=target,
        warnings=tuple(notes),
        gaps=tuple(sorted({*timing.gaps, *counted.gaps})),
        trials=tuple(start for start in channels[0].trials if start < samples),
        times=times,
        format=table.format,
        columns=tuple(ColumnUse(c.name, role, _unit(c)) for c, role in zip(table.columns, choice.roles, strict=True)),
        targets=targets,
        target_signal=target_signal,
    )


def _signal(path: Path, channels: list[Column], notes: list[str]) -> np.ndarray:
    samples, longest = (extreme(len(column.values) for column in channels) for extreme in (min, max))
    require(samples > 0, f"{path} holds no samples. Export it again.")
    signal = np.stack([column.values[:samples] for column in channels], dtype=np.float64)
    if np.isnan(signal[:, -1]).any():
        # Exports pad the columns that end first with empty cells.
        ends = [samples - int(np.argmax(~np.isnan(row[::-1]))) for row in signal if not np.isnan(row).all()]
        samples = samples if not ends else min(ends) if min(ends) >= 0.99 * max(ends) else max(ends)
    if samples < longest:
        notes.append(f"its last {longest - samples} rows lack EMG values and were left out")
    if len(channels) > max(samples, 16):
        notes.append("it has more channels than samples; each row is taken for a sample and each column for a channel")
    return signal[:, :samples]


def _settle_rate(
    path: Path, given: float | None, stated: float | None, timing: Timing, assumed: float | None, notes: list[str]
) -> float:
    rate = given or stated or timing.rate
    if rate is None and assumed is not None:
        notes.append(f"it states no sampling rate, so the model's {assumed:g} Hz is assumed (--rate sets it)")
        return float(assumed)
    if rate is None:
        doubt = f": {timing.doubt}" if timing.doubt else ""
        raise EmgdlError(f"{path} does not state its sampling rate{doubt}. Give it with --rate HZ.")
    for source, found in (("header", stated), ("time column", timing.rate)):
        if found is not None and abs(found / rate - 1) > 0.05:
            why = "as asked" if given else "as its header says"
            notes.append(f"its {source} gives {found:g} Hz, but it is read at {rate:g} Hz, {why}")
    return float(rate)


def _left_out(table: Table, choice: Choice) -> list[str]:
    # A few numbers beside the signal, such as a calibration, are nothing that one could take for a channel.
    least = len(table.columns[choice.channels[0]].values) / 100
    names = [
        choice.title(at)
        for at, role in enumerate(choice.roles)
        if role not in ("emg", "time", "empty", "target")
        and at != choice.label
        and len(table.columns[at].values) > least
    ]
    return [f"not taken for EMG: {some(dict.fromkeys(names), 8)}"] if names else []


def _unit(column: Column) -> str:
    return column.unit or split_unit(column.name)[1]


def _names(channels: list[Column]) -> tuple[str, ...]:
    if not all(column.name for column in channels):
        return tuple(numbered_channels(len(channels)))
    seen: Counter[str] = Counter()
    names = []
    for column in channels:
        seen[column.name] += 1
        names.append(column.name if seen[column.name] == 1 else f"{column.name} #{seen[column.name]}")
    return tuple(names)
