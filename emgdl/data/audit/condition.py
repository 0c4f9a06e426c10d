"""What kind of signal an amplifier gives: one on an offset, an envelope, and channels that are noisy throughout.

One recording cannot tell these from a gesture, so each session is judged as a whole, and on its own.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from emgdl.core.electrodes import Electrodes
from emgdl.data.entries import Entry

_BLOCK_SECONDS = 0.25
_RECORDINGS, _BLOCKS = 32, 320
# An offset counts if it is half the activity on most channels, or twice it on any. A Myo's own bias is far less.
_OFFSET_OF_MOST, _OFFSET_OF_ANY = 0.5, 2.0
_DRIFT = 0.4
_NOISY = 5.0
_FEWEST_TO_COMPARE = 4


@dataclass(frozen=True)
class Condition:
    """Per channel, whether it has each trait."""

    offset: np.ndarray
    drift: np.ndarray
    envelope: np.ndarray
    noisy: np.ndarray


def blocks_of(signals: Sequence[np.ndarray], rate: float) -> np.ndarray:
    """(Mean, spread, slope, wander) x channels x blocks, for quarters of a second that are spread over some signals.

    The wander is the step from one block's mean to the next, over the spread.
    """
    parts = []
    for signal in signals:
        length = min(signal.shape[1], max(8, round(_BLOCK_SECONDS * rate)))
        count = min(signal.shape[1] // length, -(-_BLOCKS // len(signals)))
        starts = np.linspace(0, signal.shape[1] - length, count).astype(int)
        blocks = np.stack([signal[:, at : at + length] for at in starts], 1).astype(float)
        blocks = blocks[:, np.isfinite(blocks).all((0, 2))]
        slopes = np.diff(blocks, prepend=blocks[..., :1])
        means, spreads = blocks.mean(-1), blocks.std(-1)
        wander = np.abs(means - np.roll(means, 1, 1)) / np.where(spreads > 0, spreads, np.inf)
        parts.append(np.stack([means, spreads, np.sqrt(np.square(slopes).mean(-1)), wander]))
    return np.concatenate(parts, -1)


def condition_of(signals: Sequence[np.ndarray], rate: float, electrodes: Electrodes) -> Condition:
    """Of some signals (channels x time) from one donning."""
    means, spreads, slopes, wander = blocks_of(signals, rate)
    nothing = np.zeros(len(means), bool)
    if not means.size or not (live := np.percentile(spreads, 75, axis=1) > 0).any():
        return Condition(nothing, nothing, nothing, nothing)
    if _is_envelope(means[live], spreads[live], slopes[live]):
        return Condition(nothing, nothing, live, nothing)
    # The lower quartile, because a few recordings with an artefact, or from another amplifier, are not the session.
    ratios = np.percentile(np.abs(means), 25, axis=1) / np.where(live, np.percentile(spreads, 75, axis=1), np.inf)
    found = np.median(ratios[live]) > _OFFSET_OF_MOST or ratios.max() > _OFFSET_OF_ANY
    offset = found & (ratios > _OFFSET_OF_MOST)
    drifts = np.median(np.median(wander, axis=1)[live]) > _DRIFT
    return Condition(offset, offset & drifts, nothing, _noisy(slopes, live, electrodes))


def session_conditions(
    entries: Iterable[Entry], signal_of: Callable[[Entry], np.ndarray], rate: float, electrodes: Electrodes
) -> list[tuple[list[Entry], Condition]]:
    sessions = defaultdict(list)
    for entry in entries:
        sessions[entry.subject, entry.session].append(entry)
    found = []
    for members in sessions.values():
        sample = np.random.default_rng(0).permutation(len(members))[:_RECORDINGS]
        found.append((members, condition_of([signal_of(members[at]) for at in sample], rate, electrodes)))
    return found


def _is_envelope(means: np.ndarray, spreads: np.ndarray, slopes: np.ndarray) -> bool:
    """An envelope is positive, and its level rises with its ripple, by more than the ripple. An offset's does not."""
    low, high = np.percentile(means, [5, 95], axis=1)
    ripple = np.median(spreads, axis=1)
    ranks = [np.argsort(values, axis=1).argsort(axis=1) - (values.shape[1] - 1) / 2 for values in (means, slopes)]
    agreement = (ranks[0] * ranks[1]).sum(1) / np.square(ranks[0]).sum(1).clip(1)
    positive = (low > -0.02 * high) & (np.median(means, axis=1) > 0.8 * ripple)
    # A drifting offset may follow the gestures too, but loosely. So far from zero, only a close agreement counts.
    follows = agreement > np.where(high > 1.5 * low, 0.3, 0.75)
    return bool(np.median(positive & follows & (high - low > ripple)) > 0.5)


def _noisy(slopes: np.ndarray, live: np.ndarray, electrodes: Electrodes) -> np.ndarray:
    """Channels whose quietest moments are far louder than those of their neighbours, or else of all others."""
    floors, noisy = np.percentile(slopes, 10, axis=1), np.zeros(len(live), bool)
    for channel, near in enumerate(electrodes.adjacent() if live.sum() >= _FEWEST_TO_COMPARE else []):
        others = [at for at in near if live[at]] or np.flatnonzero(live)
        noisy[channel] = floors[channel] > _NOISY * np.median(floors[others]) > 0
    return noisy
