"""Makes a recording of a table: its EMG columns, at a known rate, with its gaps and labels."""

from collections import Counter
from pathlib import Path

import numpy as np

from emgdl.core.errors import EmgdlError, require, some
from emgdl.core.recording import ColumnUse, Recording, check_rate, numbered_channels
from emgdl.core.units import conversion, is_voltage
from emgdl.io.columns import labels
from emgdl.io.columns.alignment import aligned
from emgdl.io.columns.choice import Choice, Wanted
from emgdl.io.columns.doubts import notes_on_choice
from emgdl.io.columns.targets import read_targets
from emgdl.io.columns.timing import Timing, from_counter, from_stamps
from emgdl.io.limits import IN_ROWS, MEND_LINE
from emgdl.io.table import Column, Table
from emgdl.io.vocabulary import names_time, split_unit

_SLOWEST, _FASTEST = 10, 250_000


def interpret(path: Path, table: Table, wanted: Wanted, rate: float | None, assumed: float | None) -> Recording:
    """At the given `rate`, else the stated one, else the `assumed` one with a warning."""
    choice = Choice(path, table, wanted)
    notes = [*table.notes, *notes_on_choice(table, choice, wanted)]
    if table.shared_clock:
        notes += aligned(path, table, choice.channels, [at for at in (*choice.targets, choice.label) if at is not None])
    channels = [table.columns[at] for at in choice.channels]
    clocks = choice.beside("time", choice.channels[0])
    for column in (*channels, *clocks[:1]):
        # A column with a fault that still holds numbers has marks of thousands, which no skipping mends.
        require(column.fault is None, f"{path}, {column.fault}.{'' if column.numeric else f' {MEND_LINE}'}")
    signal = _signal(path, table, channels, notes)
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
    excluded: tuple[tuple[int, int], ...] = ()
    if table.events:
        annotated, excluded, more = labels.from_annotations(
            table.events, np.arange(samples) / rate if times is None else times
        )
        target, notes = (annotated, notes + more) if choice.label is None else (target, notes)
        if excluded:
            notes.append(
                f"it marks {len(excluded)} span{'s' * (len(excluded) > 1)} as bad; a data set leaves such spans out"
            )
    if target is not None:
        for start, stop in excluded:
            target[start:stop] = ""
    asked = [table.columns[at] for at in choice.targets]
    targets, target_signal = read_targets(path, asked, channels[0], samples, notes) if asked else ((), None)
    units = dict.fromkeys(filter(None, map(_unit, channels)))
    if len(units) > 1 and all(map(is_voltage, units)):
        first = next(iter(units))
        if (factors := np.array([conversion(_unit(column), first) for column in channels])).std():
            signal = signal * factors[:, None]
            notes.append(f"its channels are in different units ({some(units)}), and were converted to {first}")
        units = {first: None}
    elif len({unit.casefold() for unit in units}) > 1:
        notes.append(f"its channels are in different units ({some(units)}), and are not converted")
    return Recording(
        signal,
        rate,
        _names(channels),
        units=next(iter(units)) if len(units) == 1 else None,
        target=target,
        warnings=tuple(notes),
        gaps=tuple(sorted({*timing.gaps, *counted.gaps, *(gap for gap in table.gaps if gap < samples)})),
        trials=tuple(start for start in channels[0].trials if start < samples),
        times=times,
        format=table.format,
        columns=tuple(ColumnUse(c.name, role, _unit(c)) for c, role in zip(table.columns, choice.roles, strict=True)),
        targets=targets,
        target_signal=target_signal,
        excluded=excluded,
    )


def _signal(path: Path, table: Table, channels: list[Column], notes: list[str]) -> np.ndarray:
    samples, longest = (extreme(len(column.values) for column in channels) for extreme in (min, max))
    require(samples > 0, f"{path} holds no samples. Export it again.")
    signal = _stacked([column.values[:samples] for column in channels])
    if np.isnan(signal[:, -1]).any():
        # Exports pad the columns that end first with empty cells.
        ends = [samples - int(np.argmax(~np.isnan(row[::-1]))) for row in signal if not np.isnan(row).all()]
        samples = samples if not ends else min(ends) if min(ends) >= 0.99 * max(ends) else max(ends)
    faster = any((column.rate or 0) > 1.01 * (channels[0].rate or np.inf) for column in table.columns)
    if samples < longest and not (faster and np.isnan(signal[:, samples:]).all()):
        notes.append(f"its last {longest - samples} rows lack EMG values and were left out")
    if len(channels) > max(samples / 4, 16):
        notes.append(f"{len(channels)} channels of {samples} samples is an odd shape. {IN_ROWS.rstrip('.')}")
    return signal[:, :samples]


def _stacked(rows: list[np.ndarray]) -> np.ndarray:
    """Without a copy if they are most of one matrix and follow each other there, as the columns of a text file do."""
    matrix, length = rows[0].base, len(rows[0])
    if isinstance(matrix, np.ndarray) and matrix.dtype == np.float64 and matrix.ndim == 2 and matrix.flags.writeable:
        first = (rows[0].ctypes.data - matrix.ctypes.data) // matrix.strides[0]
        view = matrix[first : first + len(rows), :length]
        same = [row.__array_interface__ for row in view] == [row.__array_interface__ for row in rows]
        if same and matrix.flags.c_contiguous and 2 * view.size >= matrix.size:
            return view
    return np.stack(rows, dtype=np.float64)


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
    if given is None and not _SLOWEST <= rate <= _FASTEST:
        source = "header" if stated else "time column, which may only count the samples,"
        notes.append(f"its {source} gives {rate:g} Hz, at which no EMG is recorded; give the true rate with --rate HZ")
    return float(rate)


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
