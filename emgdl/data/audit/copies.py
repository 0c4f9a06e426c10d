"""Finds recordings that hold the same signal: exactly, or rescaled, shifted, rounded, or cut at one end.

Two recordings of hum, or of one artefact, can correlate closely and be no copies. What tells is the part of each
sample that the samples before it do not predict. Its signs are the same under any gain and offset, and are coin tosses
between different recordings.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgdl.data.entries import Entry

Fingerprint = list[str]
"""The signs at a recording's start and at its end, as strings of bits; empty where there is too little signal."""

_ORDER = 8
_SHORTEST, _PRINTED, _FITTED = 48, 128, 4096
_BAND = 15
_MOST_IN_A_BUCKET = 32


def fingerprint(signal: np.ndarray) -> Fingerprint:
    return [_bits(signal), _bits(signal[:, ::-1])] if np.isfinite(signal).all() else ["", ""]


def find_copies(
    entries: Sequence[Entry], fingerprints: Mapping[str, Fingerprint], signal_of: Callable[[Entry], np.ndarray]
) -> list[list[str]]:
    """Groups of names. Each starts with the one to keep: a scored one before a training-only one, else the first."""
    entries = sorted(entries, key=lambda entry: not entry.scored)
    first_with: dict[str, int] = {}
    parents = [first_with.setdefault(entry.digest, at) for at, entry in enumerate(entries)]

    def root(at: int) -> int:
        while parents[at] != at:
            at = parents[at]
        return at

    for end, direction in enumerate((1, -1)):
        for pair in _similar({at: fingerprints[entries[at].name][end] for at in first_with.values()}):
            kept, other = sorted(map(root, pair))
            if kept != other and _same_signal(*(signal_of(entries[at])[:, ::direction] for at in pair)):
                parents[other] = kept
    groups = defaultdict(list)
    for at, entry in enumerate(entries):
        groups[root(at)].append(entry.name)
    return [names for names in groups.values() if len(names) > 1]


def _bits(signal: np.ndarray) -> str:
    for channel in signal:
        # Some devices begin with zeros.
        start = int(np.argmax(channel[: 16 * _FITTED] != channel[0]))
        piece = channel[start : start + _PRINTED].astype(float)
        if len(piece) >= _SHORTEST and np.count_nonzero(np.diff(piece)) > len(piece) / 4:
            (surprise,) = _surprises(piece)
            above = surprise > 0
            # Whether the sign changes is the same if the signal is upside down.
            return (np.uint8(ord("0")) + (above[1:] != above[:-1])).tobytes().decode()
    return ""


def _surprises(*series: np.ndarray) -> list[np.ndarray]:
    """What a linear prediction, fitted to the first series, leaves of each; centred on its median."""
    sample = series[0][:_FITTED]
    lagged = sliding_window_view((sample - sample.mean()) / (sample.std() or 1), _ORDER + 1)
    products = lagged.T @ lagged
    weights = np.linalg.solve(products[:-1, :-1] + 1e-9 * len(lagged) * np.eye(_ORDER), products[:-1, -1])
    errors = [np.correlate(values - values.mean(), np.append(-weights, 1)) for values in series]
    return [error - np.median(error) for error in errors]


def _similar(prints: Mapping[int, str]) -> Iterator[tuple[int, int]]:
    """Pairs whose bits mostly agree. Only those that share a band of bits are compared, so not all with all."""
    buckets: dict[tuple[int, str], list[int]] = defaultdict(list)
    for at, bits in prints.items():
        near: set[int] = set()
        for start in range(0, len(bits) - _BAND + 2, _BAND):
            bucket = buckets[start, bits[start : start + _BAND]]
            near.update(bucket[-_MOST_IN_A_BUCKET:])
            bucket.append(at)
        for other in sorted(near):
            shared = min(len(bits), len(prints[other]))
            if (int(bits[:shared], 2) ^ int(prints[other][:shared], 2)).bit_count() <= 0.3 * shared:
                yield other, at


def _same_signal(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether every live channel agrees, over the length that the two share."""
    if len(one) != len(other):
        return False
    shared, live = min(one.shape[1], other.shape[1]), 0
    for first, second in zip(one[:, :shared], other[:, :shared], strict=True):
        if np.ptp(first) and np.ptp(second):
            if abs(np.corrcoef(first, second)[0, 1]) < 0.98:
                return False
            signs = np.prod(np.sign(_surprises(first.astype(float), second.astype(float))), axis=0)
            if abs(signs.sum()) <= 0.6 * np.count_nonzero(signs):
                return False
            live += 1
    return live > 0
