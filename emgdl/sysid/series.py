"""An input and an output, read from a recording."""

from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emgdl.core.errors import EmgdlError, require, warn
from emgdl.io.limits import MEND_LINE
from emgdl.io.reader import read

_NOTES_FOR_EMG = ("not taken for EMG", "its channels are in different units")


class Segment(NamedTuple):
    """Evenly spaced samples with no gap: the input `u` and the output `y`."""

    u: np.ndarray
    y: np.ndarray


@dataclass(frozen=True)
class Series:
    """`starts` has the time in seconds at which each of the `segments` begins."""

    path: Path
    columns: tuple[str, str]
    rate: float
    segments: list[Segment]
    starts: list[float]

    def between(self, first: int, stop: int, lead: int) -> "Series":
        """What lies between two samples, counted through all segments; but no piece that is all lead."""
        segments, starts, passed = [], [], 0
        for (u, y), start in zip(self.segments, self.starts, strict=True):
            part = slice(max(0, first - passed), max(0, stop - passed))
            if len(u[part]) > lead:
                segments.append(Segment(u[part], y[part]))
                starts.append(start + part.start / self.rate)
            passed += len(u)
        return replace(self, segments=segments, starts=starts)

    @property
    def samples(self) -> int:
        return sum(len(segment.u) for segment in self.segments)


def read_series(path: Path, columns: tuple[str, str], rate: float | None, resample: float | None, lead: int) -> Series:
    """A segment that ends within its first `lead` samples has nothing to predict, and is left out."""
    try:
        recording = read(path, rate=rate, channels=list(columns))
    except EmgdlError as error:
        raise EmgdlError(
            error.args[0]
            .replace("--channels", "--input and --output")
            .replace(MEND_LINE, "Correct or remove that line.")
        ) from None
    require(
        recording.channels == 2,
        f"{path}: '{columns[0]}' and '{columns[1]}' are not two columns, but {recording.channels}. "
        "Give --input one column, and --output another.",
    )
    for name, values in zip(columns, recording.signal, strict=True):
        require(
            bool(np.isfinite(values).all()),
            f"{path}: '{name}' has no number at sample {np.isfinite(values).argmin() + 1}. Fill it in.",
        )
    for note in recording.warnings:
        if not note.startswith(_NOTES_FOR_EMG):
            warn(f"{path}: {note}.")
    ratio = Fraction(1 if resample is None else resample / recording.rate).limit_denominator(10_000)
    # Time stamps give a rate a little off the one that was meant.
    ratio = Fraction(1) if abs(ratio - 1) < 0.001 else ratio
    require(0 < ratio <= 1, f"{path} has {recording.rate:g} Hz. Give --resample a lower rate, above 0.")
    spans = [(start, stop) for start, stop in recording.segments() if (stop - start) * ratio > lead]
    require(bool(spans), f"{path} has no {lead + 1} samples in a row. Give a longer recording.")
    if short := len(recording.segments()) - len(spans):
        warn(f"{path}: {short} of the segments between its gaps are too short, and were left out.")
    segments = [Segment(*_resampled(recording.signal[:, start:stop], ratio)) for start, stop in spans]
    return Series(path, columns, recording.rate * float(ratio), segments, [recording.seconds_at(at) for at, _ in spans])


def cut_off_last_third(series: Series, lead: int) -> list[Series]:
    edge = round(series.samples * 2 / 3)
    parts = [series.between(0, edge, lead), series.between(edge, series.samples, lead)]
    require(
        all(part.segments for part in parts),
        f"{series.path} has only {series.samples} samples, too few to keep a third for the test. Give a longer one.",
    )
    return parts


def joined(segments: list[Segment], lead: int = 0) -> Segment:
    """All samples end to end, but for the first `lead` of each segment."""
    return Segment(*(np.concatenate([values[lead:] for values in column]) for column in zip(*segments, strict=True)))


def _resampled(signal: np.ndarray, ratio: Fraction) -> np.ndarray:
    from scipy.signal import resample_poly

    return signal if ratio == 1 else resample_poly(signal, ratio.numerator, ratio.denominator, 1, padtype="edge")
