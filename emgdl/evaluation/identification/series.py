"""An input and an output, read from a recording."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emgdl.core.errors import require, warn
from emgdl.io.reader import read


class Stretch(NamedTuple):
    """Evenly spaced samples with no gap: the input `u` and the output `y`."""

    u: np.ndarray
    y: np.ndarray


@dataclass(frozen=True)
class Series:
    """`starts` has the time in seconds at which each of the `stretches` begins."""

    path: Path
    rate: float
    stretches: list[Stretch]
    starts: list[float]


def read_series(path: Path, columns: tuple[str, str], rate: float | None, resample: float | None, lead: int) -> Series:
    """A stretch that ends within its first `lead` samples has nothing to predict, and is left out."""
    recording = read(path, rate=rate, channels=list(columns))
    require(
        recording.channels == 2,
        f"{path}: '{columns[0]}' and '{columns[1]}' are not two columns, but {recording.channels}. "
        "Give --input one column, and --output another.",
    )
    for name, values in zip(columns, recording.signal, strict=True):
        require(
            bool(np.isfinite(values).all()),
            f"{path}: '{name}' has no number at sample {np.isfinite(values).argmin() + 1}. Fill it in, or remove the row.",
        )
    for note in recording.warnings:
        if not note.startswith("not taken for EMG"):
            warn(f"{path}: {note}.")
    ratio = Fraction(1 if resample is None else resample / recording.rate).limit_denominator(10_000)
    require(0 < ratio <= 1, f"{path} has {recording.rate:g} Hz. Give --resample a lower rate, above 0.")
    edges = sorted({0, *recording.gaps, *recording.trials, recording.samples})
    spans = [(start, stop) for start, stop in pairwise(edges) if (stop - start) * ratio > lead]
    require(bool(spans), f"{path} has no {lead + 1} samples in a row. Give a longer recording.")
    if len(spans) < len(edges) - 1:
        warn(f"{path}: {len(edges) - 1 - len(spans)} stretches between its gaps are too short, and were left out.")
    times = np.arange(recording.samples) / recording.rate if recording.times is None else recording.times
    stretches = [Stretch(*_resampled(recording.signal[:, start:stop], ratio)) for start, stop in spans]
    return Series(path, recording.rate * float(ratio), stretches, [times[start] - times[0] for start, _ in spans])


def joined(stretches: list[Stretch], lead: int = 0) -> Stretch:
    """All samples end to end, but for the first `lead` of each stretch."""
    return Stretch(*(np.concatenate([values[lead:] for values in own]) for own in zip(*stretches, strict=True)))


def _resampled(signal: np.ndarray, ratio: Fraction) -> np.ndarray:
    from scipy.signal import resample_poly

    return signal if ratio == 1 else resample_poly(signal, ratio.numerator, ratio.denominator, 1, padtype="edge")
