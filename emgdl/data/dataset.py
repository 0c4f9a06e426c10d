"""A data set in memory: an index of its recordings over one memory-mapped signal."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from emgdl.core.errors import EmgdlError, require, some, unknown, warn
from emgdl.core.names import natural_order
from emgdl.core.recording import Recording, WindowSpec, channel_order, numbered_channels
from emgdl.data.cache import cached_array, digest_of
from emgdl.data.copies import Fingerprint, find_copies, fingerprint
from emgdl.data.entries import Entry, choose_entries, entry_of, label_per_subject
from emgdl.data.findings import Flaws, add_flaws, note_messages, overview
from emgdl.data.source import FileSource, SimulatedSource, open_source
from emgdl.data.spec import DataSpec
from emgdl.dsp.windows import window_starts

_REST_NAMES = ("rest", "neutral", "relax", "relaxed", "idle", "no_motion", "nomotion", "no_movement")
_COPY = "a copy of "
_FLAWED = {"flat": "flat", "clipped": "clipped", "mains": "mostly mains hum"}
RESEARCH_ONLY = "This is a research tool and no medical device. Do not use it to diagnose or treat anyone."


@dataclass(frozen=True, eq=False)
class Dataset:
    """`signal` is channels x time, the recordings end to end. `dropped` maps a recording's name to the reason.

    `source_rate` and `window_ms` (length and step) are as they were given. `prepared_by` holds the settings that made
    `signal` from the files' samples, and `segments` each recording's windows if they are not evenly spaced.
    `flaws` names, for each kind of flaw, the recordings that have it and their channels.
    """

    spec: DataSpec
    window: WindowSpec
    channel_names: list[str]
    signal: np.ndarray
    entries: list[Entry]
    classes: list[str]
    dropped: dict[str, str]
    source_rate: float
    window_ms: tuple[float, float]
    prepared_by: Any = None
    segments: dict[str, np.ndarray] | None = None
    flaws: Flaws = field(default_factory=dict)

    @property
    def simulated(self) -> bool:
        return self.spec.simulate is not None

    @cached_property
    def digest(self) -> str:
        kept = [[e.name, e.subject, e.session, e.repetition, e.label, e.scored, e.digest] for e in self.entries]
        return digest_of([self.source_rate, kept])

    @property
    def sessions(self) -> list[str]:
        return self.spec.sessions or natural_order(entry.session for entry in self.entries)

    @property
    def rest(self) -> str | None:
        """The class that stands for no movement, if there is one."""
        usual = (name for name in self.classes if name.casefold().replace(" ", "_").replace("-", "_") in _REST_NAMES)
        return self.spec.rest if self.spec.rest in self.classes else next(usual, None)

    @cached_property
    def label_per_subject(self) -> bool:
        return label_per_subject(self.entries)

    @property
    def notes(self) -> list[str]:
        """The limits that a report and a model card must state."""
        return [RESEARCH_ONLY] * self.label_per_subject + self.spec.notes

    def summary(self) -> str:
        """One line about what is there."""
        return overview(self.spec.name, self.entries, sum(e.samples for e in self.entries) / self.window.rate)

    def window_starts(self, entry: Entry) -> np.ndarray:
        return window_starts(entry.samples, self.window) if self.segments is None else self.segments[entry.name]

    def signal_of(self, entry: Entry) -> np.ndarray:
        return self.signal[:, entry.start : entry.start + entry.samples]


def load_dataset(spec: DataSpec, window_ms: float | None = None, step_ms: float | None = None) -> Dataset:
    """Reads the recordings through the cache, and drops those that cannot be used, with a warning."""
    source = open_source(spec)
    rows, facts = cached_array("signal", source.key, lambda facts: _read_all(source, facts))
    require(bool(facts), f"'{spec.name}' holds no labelled recording. Check the labels, and --trim-ms.")
    for message in note_messages(facts["notes"]):
        warn(message)
    asked = (
        next(ms for ms in (window_ms, spec.window_ms, 250.0) if ms is not None),
        next(ms for ms in (step_ms, spec.step_ms, 50.0) if ms is not None),
    )
    window = WindowSpec.from_ms(facts["rate"], len(facts["channel_names"]), *asked, spec.ring)
    found = [Entry(**entry) for entry in facts["entries"]]
    chosen, classes = choose_entries(spec, found)
    chosen = [_with_flaw(entry, spec, facts["flaws"], window.channels) for entry in chosen]
    dropped = _find_unusable(chosen, window, facts["fingerprints"], rows.T)
    entries = [entry for entry in chosen if entry.name not in dropped]
    left = {entry.label for entry in entries}
    if dropped and len(left) < 2:
        name, reason = next(iter(dropped.items()))
        raise EmgdlError(
            f"Too little of '{spec.name}' is left: {len(dropped)} of {len(chosen)} recordings cannot be used. "
            f"The first, {name}, is {reason}. Correct the files, or check --rate and --window-ms."
        )
    require(len(left) > 1, f"'{spec.name}' has only one class ({some(left)}). Check the {{label}} of --pattern.")
    _warn_of(dropped)
    if spec.rest is not None and spec.rest not in classes:
        raise unknown("rest class", spec.rest, classes)
    classes = [name for name in classes if name in left]
    names, flaws = facts["channel_names"], facts["flaws"]
    return Dataset(spec, window, names, rows.T, entries, classes, dropped, window.rate, asked, flaws=flaws)


def _read_all(source: FileSource | SimulatedSource, facts: dict[str, Any]) -> Iterator[np.ndarray]:
    first, start = None, 0
    for found in source:
        recording = found.recording
        if first is None:
            first = found
            names = list(recording.channel_names) or numbered_channels(recording.channels)
            facts.update(
                rate=recording.rate, channel_names=names, entries=[], notes=source.notes, flaws={}, fingerprints={}
            )
        _check_alike(first.name, first.recording, found.name, recording)
        signal = in_channel_order(recording, facts["channel_names"]).astype(np.float32)
        facts["entries"].append(asdict(entry_of(found, signal, start)))
        facts["fingerprints"][found.name] = fingerprint(signal)
        add_flaws(facts["flaws"], found.name, signal, recording.rate, facts["channel_names"])
        start += recording.samples
        yield signal.T


def in_channel_order(recording: Recording, names: list[str]) -> np.ndarray:
    """The rows called `names`, in that order, if the recording has them all under names of its own."""
    order = channel_order(recording.channel_names, names)
    return recording.signal if order is None else recording.signal[order]


def _check_alike(first_name: str, first: Recording, name: str, recording: Recording) -> None:
    require(
        recording.channels == first.channels,
        f"{name} has {recording.channels} channels, but {first_name} has {first.channels}. "
        "Remove the odd file, narrow --pattern, or name the EMG with --channels.",
    )
    require(
        abs(recording.rate / first.rate - 1) < 0.02,
        f"{name} is sampled at {recording.rate:g} Hz, but {first_name} at {first.rate:g} Hz. "
        "Narrow --pattern to one rate, or give the true one with --rate.",
    )


def _with_flaw(entry: Entry, spec: DataSpec, flaws: Flaws, channels: int) -> Entry:
    """A flaw of `drop_flaws` counts as a fault where every channel has it."""
    kind = next((kind for kind in spec.drop_flaws if len(flaws.get(kind, {}).get(entry.name, [])) == channels), None)
    return entry if entry.fault or kind is None else replace(entry, fault=f"{_FLAWED[kind]} on every channel")


def _find_unusable(
    entries: list[Entry], window: WindowSpec, fingerprints: dict[str, Fingerprint], signal: np.ndarray
) -> dict[str, str]:
    dropped = {}
    for entry in entries:
        if entry.fault:
            dropped[entry.name] = entry.fault
        elif entry.samples < window.length:
            dropped[entry.name] = f"shorter than a window of {window.window_ms:g} ms"
    usable = [entry for entry in entries if entry.name not in dropped]
    for kept, *copies in find_copies(usable, fingerprints, lambda e: signal[:, e.start : e.start + e.samples]):
        dropped |= dict.fromkeys(copies, _COPY + kept)
    return {entry.name: dropped[entry.name] for entry in entries if entry.name in dropped}


def _warn_of(dropped: dict[str, str]) -> None:
    by_reason = defaultdict(list)
    for name, reason in dropped.items():
        by_reason[_COPY if reason.startswith(_COPY) else reason].append(name)
    for reason, names in by_reason.items():
        count = f"{len(names)} recording{'s' if len(names) > 1 else ''}"
        if reason != _COPY:
            warn(f"Skipped {count} {reason}: {some(names, 5)}.")
            continue
        folders = Counter(name.rpartition("/")[0] for name in names)
        where = f" They lie in {some(folders, 6)}." if len(names) > 3 and all(folders) else ""
        examples = some(f"{name} is {dropped[name]}" for name in (names if len(names) <= 3 else names[:1]))
        warn(f"Dropped {count} with the same signal as another: {examples}.{where}")
