"""Recordings that a user holds in memory."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from emgdl.core.digests import digest_of, signal_digest
from emgdl.core.errors import require
from emgdl.core.recording import Recording, Target, check_rate


class InMemory:
    """Recordings, checked and named. Only their `digest` goes to another process, which finds them in the cache."""

    def __init__(self, recordings: Iterable[Any]) -> None:
        self.recordings = {}
        for at, given in enumerate(recordings):
            recording = _checked(given, f"Recording {at} of the list")
            self.recordings[f"{recording.subject}/{recording.session}/{at}"] = recording
        require(bool(self.recordings), "The list of recordings is empty. Give some.")
        self.digest = digest_of([_described(recording) for recording in self.recordings.values()])

    def __deepcopy__(self, memo: Any) -> "InMemory":
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {"recordings": {}, "digest": self.digest}


def _checked(recording: Any, name: str) -> Recording:
    require(
        isinstance(recording, Recording),
        f"{name} is a {type(recording).__name__}. Give emgdl.Recording(signal, rate, subject=..., target=...).",
    )
    signal, target = np.asarray(recording.signal), recording.target
    require(
        signal.ndim == 2 and signal.dtype.kind in "fiu" and 0 < len(signal) <= signal.shape[1],
        f"{name} has a signal of the shape {signal.shape}. Give numbers, as channels x time.",
    )
    check_rate(recording.rate)
    require(
        len(recording.channel_names) in (0, len(signal)),
        f"{name} has {len(signal)} channels, and {len(recording.channel_names)} names for them. Make them agree.",
    )
    if recording.target_signal is not None:
        values = np.atleast_2d(np.asarray(recording.target_signal, np.float32))
        targets = [Target(one) if isinstance(one, str) else Target(*one) for one in recording.targets]
        targets = targets or [Target(f"target{at + 1}") for at in range(len(values))]
        require(
            values.shape == (len(targets), signal.shape[1]),
            f"{name} has a target_signal of the shape {values.shape}. Give targets x time, as long as the signal.",
        )
        recording, target = (
            replace(recording, targets=tuple(targets), target_signal=values),
            "all" if target is None else target,
        )
    require(target is not None, f"{name} has no target. Give it a class, a label for each sample, or a target_signal.")
    if np.ndim(target):
        require(
            np.shape(target) == signal.shape[1:],
            f"{name} has {np.size(target)} labels for {signal.shape[1]} samples. Give one, or one for each sample.",
        )
        import pandas as pd

        codes, labels = pd.factorize(np.asarray(target))
        target = np.array([*map(_label, labels), ""], dtype=object)[codes]
    place = {key: getattr(recording, key) for key in ("subject", "session")}
    return replace(
        recording,
        signal=signal,
        rate=float(recording.rate),
        channel_names=tuple(map(str, recording.channel_names)),
        target=target if np.ndim(target) else _label(target),
        repetition=None if recording.repetition is None else str(recording.repetition),
        **{key: "1" if value is None else str(value) for key, value in place.items()},
    )


def _label(value: Any) -> str:
    return str(int(value)) if isinstance(value, float | np.floating) and float(value).is_integer() else str(value)


def _described(recording: Recording) -> list[Any]:
    labels = np.atleast_1d(np.asarray(recording.target, dtype=object))
    firsts = np.flatnonzero(np.concatenate([[True], labels[1:] != labels[:-1]]))
    signals = [signal_digest(signal) for signal in (recording.signal, recording.target_signal) if signal is not None]
    keys = ("rate", "channel_names", "units", "subject", "session", "repetition", "targets")
    breaks = [list(map(int, edges)) for edges in (recording.gaps, recording.trials, firsts)]
    return [signals, labels[firsts].tolist(), breaks, *(getattr(recording, key) for key in keys)]
