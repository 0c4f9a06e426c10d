"""Where on the array each class is active."""

from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np

from emgdl.core.electrodes import Electrodes
from emgdl.data.audit.condition import blocks_of
from emgdl.data.dataset import Dataset
from emgdl.data.splits.folds import grouped

_RECORDINGS = 8
_RANGE = 1e-3


class Activity(TypedDict):
    """`decibels` has, for each class, each of the `channels`' amplitude below the strongest of all."""

    channels: list[str]
    electrodes: dict[str, Any]
    decibels: dict[str, list[float]]


def activity_of(
    signals: dict[str, Sequence[np.ndarray]], rate: float, names: list[str], electrodes: Electrodes, envelope: bool
) -> Activity:
    """From some signals (channels x time) of each class. Slopes stand for the amplitude, as they ignore any drift."""
    blocks = [blocks_of(some, rate)[0 if envelope else 2] for some in signals.values()]
    levels = np.array([np.median(np.abs(part), axis=1) if part.size else np.zeros(len(names)) for part in blocks])
    decibels = 20 * np.log10(np.maximum(levels / (levels.max() or 1), _RANGE))
    by_class = dict(zip(signals, decibels.round(1).tolist(), strict=True))
    return {"channels": names, "electrodes": electrodes.stored(), "decibels": by_class}


def class_activity(dataset: Dataset) -> Activity:
    """In the first session that has each class, since the array lies elsewhere in the next."""
    signals: dict[str, Sequence[np.ndarray]] = {}
    for name in dataset.classes:
        sessions = grouped(
            (entry for entry in dataset.entries if entry.label == name), lambda e: (e.subject, e.session)
        )
        first = next(iter(sessions.values()))[:_RECORDINGS]
        signals[name] = [dataset.signal_of(entry)[:, dataset.window.context :] for entry in first]
    envelope = bool(dataset.flaws.get("envelope")) and "carrier" not in dataset.conditioning
    return activity_of(signals, dataset.window.rate, dataset.channel_names, dataset.window.electrodes, envelope)
