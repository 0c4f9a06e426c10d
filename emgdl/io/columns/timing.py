"""The sampling rate, the gaps and the lost samples, from a time column or a counter."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from emgdl.io.table import Column
from emgdl.io.vocabulary import seconds_per

_CLOCK = re.compile(r"(?<![\d:])(?:(\d{1,2}):)?(\d{1,2}):(\d{1,2})(?:[.,:](\d+))?")
# An hour, half a day and a day on a clock; and where an Arduino's micros() starts again.
_CLOCK_PERIODS, _MICROS_PERIOD = (3600, 43200, 86400), 2**32
_GAP_STEPS = 5
# Stamps that a computer puts on arriving packets stall now and then although nothing is lost.
_GAP_SECONDS, _GAP_SECONDS_IN_BURSTS = 0.02, 0.1
_LARGEST_BUFFER = 128
_UNIT_NAMES = {1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}


@dataclass
class Timing:
    """`gaps` are the samples that follow a long gap. `doubt` says why a time column gives no rate."""

    rate: float | None = None
    times: np.ndarray | None = None
    gaps: tuple[int, ...] = ()
    notes: list[str] = field(default_factory=list)
    doubt: str = ""
    in_bursts: bool = False


def is_clock(words: np.ndarray) -> bool:
    """Whether a column of words holds times of day, with or without a date."""
    filled = [word for word in words[:50] if isinstance(word, str) and word]
    return len(filled) > 1 and 2 * sum(_CLOCK.search(word[:80]) is not None for word in filled) > len(filled)


def from_stamps(column: Column, samples: int, known_rate: float | None) -> Timing:
    """With a `known_rate`, gaps are found even where the stamps' unit is not clear."""
    stamps, unit = _stamps(column, samples)
    steps = np.diff(stamps)
    if not (steps > 0).any():
        return Timing()
    # Most clocks are flawless, and seeing that takes far less time and memory than the search for flaws.
    flawless = bool(steps.max() < 1.1 * steps.min())
    step, burst = (float(steps.mean()), 0.0) if flawless else _pace(steps)
    timing = Timing(in_bursts=bool(burst))
    if unit is None and (unit := _only_possible_unit(stamps, step)) is not None and unit < 1 and stamps[0] < 1e12:
        timing.notes += [] if known_rate else [f"its time column names no unit; only {_UNIT_NAMES[unit]} fit EMG"]
    if unit is not None:
        timing.rate = _tidy(1 / (step * unit))
    elif known_rate is None:
        timing.doubt = f"its time column steps by {step:g} in no stated unit ({1000 / step:g} Hz, if milliseconds)"
        return timing
    else:
        unit = 1 / (step * known_rate)
    if flawless:
        timing.times = stamps if unit == 1 else np.multiply(stamps, unit)
        return timing
    longest = max(_GAP_STEPS * step, 3 * burst, (_GAP_SECONDS_IN_BURSTS if burst else _GAP_SECONDS) / unit)
    jumps = (steps > longest) | (steps < (-longest if burst else -step))
    timing.gaps = tuple((np.flatnonzero(jumps) + 1).tolist())
    # Where the clock is set back, time goes on from where it was.
    onward = np.where(jumps & (steps < 0), step, steps)
    timing.times = unit * np.maximum.accumulate(np.concatenate([stamps[:1], stamps[0] + np.cumsum(onward)]))
    timing.notes += _faults(steps[~jumps], step, bool(burst)) + _gap_notes("time column", timing.gaps)
    return timing


def from_counter(column: Column, samples: int, rate: float) -> Timing | None:
    """None unless the column counts samples, starting again or not."""
    if not column.numeric or samples < 20 or not np.isfinite(counts := column.values[:samples].astype(float)).all():
        return None
    steps = np.diff(counts)
    step = np.median(steps)
    if step <= 0 or np.mean(steps == step) < 0.7:
        return None
    restarts, period = np.flatnonzero(steps < 0), np.ptp(counts) + step
    # A counter of so many bits or digits runs over; any other was set back, as for a new trial.
    runs_over = _is_round(period / step) or np.count_nonzero(counts[restarts] == counts.max()) > max(
        1, len(restarts) / 2
    )
    missing = np.where(steps < 0, steps + period if runs_over else step, steps) / step - 1
    jumps = missing > max(_GAP_STEPS, _GAP_SECONDS * rate)
    timing = Timing(gaps=tuple((np.flatnonzero(jumps) + 1).tolist()))
    if lost := round(missing.clip(0).sum()):
        timing.notes = [f"its counter shows that {lost} samples were lost", *_gap_notes("counter", timing.gaps)]
        timing.times = np.concatenate([[0], np.cumsum(missing.clip(0) + 1)]) / rate
    if not runs_over and 0 < len(restarts) < samples / rate * 2:
        timing.gaps = tuple(sorted({*timing.gaps, *(restarts + 1).tolist()}))
        timing.notes.append(f"its counter starts again, first at sample {restarts[0] + 1}; no window spans that")
    return timing


def _is_round(count: float) -> bool:
    return bool(np.log2(count).is_integer() or np.log10(count).is_integer())


def _stamps(column: Column, samples: int) -> tuple[np.ndarray, float | None]:
    """The stamps as numbers that never start again, with blanks filled in; and the seconds in their unit."""
    if column.numeric:
        stamps, periods = column.values[:samples].astype(float, copy=False), [_MICROS_PERIOD]
        unit = seconds_per(column.unit) or seconds_per(column.name)
    else:
        # The date is passed over: its order of day and month is anyone's guess, and the rate does not need it.
        parts = pd.Series(column.values[:samples], dtype="string").str.extract(_CLOCK)
        hours, minutes, seconds = (parts[at].astype(float).to_numpy() for at in range(3))
        fraction = ("0." + parts[3].fillna("0")).astype(float).to_numpy()
        stamps, periods, unit = 3600 * np.nan_to_num(hours) + 60 * minutes + seconds + fraction, [*_CLOCK_PERIODS], 1.0
    if len(stamps) > 1 and (stamps[1:] >= stamps[:-1]).all() and np.isfinite(stamps[[0, -1]]).all():
        return stamps, unit
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < 2:
        return np.zeros(0), unit
    values = stamps[known]
    for period in periods:
        values[1:] += period * np.cumsum(np.abs(np.diff(values) + period) < 0.01 * period)
    return (values if len(known) == samples else np.interp(np.arange(samples), known, values)), unit


def _pace(steps: np.ndarray) -> tuple[float, float]:
    """The step from sample to sample when none is lost; and that from burst to burst, or 0 if the stamps are even."""
    usual = np.median(steps)
    single = (steps > 0.45 * usual) & (steps < 1.75 * usual)
    early = (steps <= 0.45 * usual) & (steps > -_GAP_STEPS * usual)
    even = usual > 0 and single.mean() > 0.6 and early.mean() < 0.002
    if even and not _coarsely_rounded(steps, usual) and not _mostly_waits(steps, usual):
        return float(steps[single].mean()), 0.0
    forward = steps[steps > 0]
    pause = min(forward.sum() / len(steps), np.quantile(forward, 0.995, method="lower"))
    clock = np.cumsum(np.where(steps < -_GAP_STEPS * np.median(forward), 0, steps))
    starts = np.flatnonzero(steps >= pause)
    burst = float(np.median(steps[starts]))
    if len(starts) < 4:
        return float(forward.sum() / len(steps)), burst
    # Over spans of some hundred samples the bursts even out. Losses only lengthen a span, and each by another
    # amount, so the spans that agree best are the whole ones.
    lag = int(np.clip(200 * len(starts) / len(steps), 1, len(starts) // 4))
    paces = np.sort((clock[starts[lag:]] - clock[starts[:-lag]]) / (starts[lag:] - starts[:-lag]))
    half = len(paces) // 2
    closest = int(np.argmin(paces[half:] - paces[: len(paces) - half]))
    step = np.median(paces[closest : closest + half + 1])
    overall = (clock[starts[-1]] - clock[starts[0]]) / (starts[-1] - starts[0])
    return float(overall if step <= 0 or abs(overall / step - 1) < 0.01 else step), burst


def _coarsely_rounded(steps: np.ndarray, usual: float) -> bool:
    """Whole milliseconds at 800 Hz go 1, 1, 1, 2. Unlike lost samples, those double steps come like clockwork."""
    doubles = np.flatnonzero(np.abs(steps / usual - 2) < 0.01)
    one_tick = abs(np.log10(usual) - round(np.log10(usual))) < 0.001
    return one_tick and len(doubles) > 4 and np.ptp(np.diff(doubles)) <= 1


def _mostly_waits(steps: np.ndarray, usual: float) -> bool:
    """Stamps of arrival can be even within each buffer that is emptied, while most of the time passes between two."""
    waits = np.flatnonzero(steps > _GAP_STEPS * usual)
    if len(waits) < 8 or (buffer := np.median(np.diff(waits))) > _LARGEST_BUFFER:
        return False
    return bool(np.median(steps[waits]) > buffer * usual)


def _only_possible_unit(stamps: np.ndarray, step: float) -> float | None:
    """Units lie a thousandfold apart, so as a rule only one of them gives a rate at which EMG is recorded."""
    # A date of these decades, counted from 1970, tells its unit whatever the rate.
    for unit in (*_UNIT_NAMES, *([1.0] if step < 0.9 else [])):
        if 1e9 < stamps[0] * unit < 4e9:
            return unit
    if 2e-5 <= step <= 0.0501:
        return 1.0
    whole = bool((stamps == stamps.round()).all())
    # 0, 5, 10 may just as well count samples; 0.25 may be seconds, and 100 milliseconds or microseconds.
    counts = whole and np.mean(np.diff(stamps) == round(step)) > 0.99 and (round(step) == 1 or stamps[0] <= step)
    if (0.05 if whole else 0.99) < step <= 50:
        return None if counts else 1e-3
    return 1e-6 if 200 <= step <= 5e4 else 1e-9 if 2e5 <= step <= 5e7 else None


def _tidy(rate: float) -> float:
    return float(round(rate)) if abs(rate - round(rate)) < 2e-4 * rate else float(f"{rate:.6g}")


def _faults(steps: np.ndarray, step: float, in_bursts: bool) -> list[str]:
    notes = []
    if in_bursts:
        lost = round(steps.sum() / step - len(steps))
        lost = lost if lost > 0.02 * len(steps) else 0
    else:
        lost = int((np.round(steps[steps > 1.75 * step] / step) - 1).sum())
    if in_bursts or np.std(steps[steps <= 1.75 * step]) > 0.1 * step:
        notes.append("its time stamps are uneven; the samples are taken as evenly spaced")
    if lost:
        notes.append(f"its time stamps show that about {lost} samples were lost ({lost / (lost + len(steps)):.1%})")
    return notes


def _gap_notes(source: str, gaps: tuple[int, ...]) -> list[str]:
    count = "a long gap," if len(gaps) == 1 else f"{len(gaps)} long gaps, the first"
    return [f"its {source} jumps: {count} at sample {gaps[0]}; no window spans a gap"] if gaps else []
