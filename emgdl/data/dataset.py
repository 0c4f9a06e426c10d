"""A data set in memory: an index of its recordings over one memory-mapped signal."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from emgdl.core.digests import digest_of
from emgdl.core.errors import EmgdlError, require, some, unknown, warn
from emgdl.core.names import natural_order, usual_rest
from emgdl.core.recording import Recording, Target, WindowSpec, channel_order, numbered_channels
from emgdl.data.audit.copies import Fingerprint, find_copies, fingerprint
from emgdl.data.audit.findings import Flaws, add_flaws, note_messages, overview
from emgdl.data.cache import cached_array
from emgdl.data.entries import Entry, choose_entries, entry_of, label_per_subject
from emgdl.data.mapped import SharesMappedArrays
from emgdl.data.sources.source import FileSource, MemorySource, SimulatedSource, open_source
from emgdl.data.sources.spec import DataSpec
from emgdl.data.truth import ClassLabels, NoLabels, truth_of
from emgdl.dsp.windows import window_starts

COPY = "a copy of "
_FLAWED = {"flat": "flat", "clipped": "clipped", "mains": "mostly mains hum"}
RESEARCH_ONLY = "This is a research tool and no medical device. Do not use it to diagnose or treat anyone."


@dataclass(frozen=True, eq=False)
class Dataset(SharesMappedArrays):
    """`signal` is channels x time, the recordings end to end. `dropped` maps a recording's name to the reason.

    `source_rate` and `window_ms` (length and step) are as they were given. `prepared_by` holds the settings that made
    `signal` from the files' samples, and `onset_starts` each recording's windows if they are not evenly spaced.
    `flaws` names, for each kind of flaw, the recordings that have it and their channels. `conditioning` names
    the recordings that go through a step of preprocessing beside the recipe's. `unit` is the one that the files state.
    `truth` has what is to be predicted. If that is the `targets`, a class is only a kind of recording.
    `converted` names the pooled sets that gave up channels or their rate to match the others.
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
    onset_starts: dict[str, np.ndarray] | None = None
    flaws: Flaws = field(default_factory=dict)
    conditioning: dict[str, frozenset[str]] = field(default_factory=dict)
    conditioning_notes: list[str] = field(default_factory=list)
    unit: str | None = None
    targets: list[Target] = field(default_factory=list)
    truth: ClassLabels = field(default_factory=ClassLabels)
    converted: tuple[str, ...] = ()

    @property
    def simulated(self) -> bool:
        return any(spec.simulate is not None for spec in (self.spec, *self.spec.members.values()))

    @cached_property
    def digest(self) -> str:
        kept = [[e.name, e.subject, e.session, e.repetition, e.label, e.scored, e.digest] for e in self.entries]
        return digest_of([self.source_rate, kept, *self.truth.digests(self.entries)])

    @property
    def sessions(self) -> list[str]:
        return self.spec.sessions or natural_order(entry.session for entry in self.entries)

    @property
    def predicted_classes(self) -> list[str]:
        return self.truth.classes_among(self.classes)

    @property
    def rest(self) -> str | None:
        """The class that stands for no movement, if there is one."""
        classes = self.predicted_classes
        return self.spec.rest if self.spec.rest in classes else usual_rest(classes)

    @cached_property
    def label_per_subject(self) -> bool:
        return bool(self.predicted_classes) and label_per_subject(self.entries)

    @property
    def copies(self) -> list[str]:
        """The recordings that were dropped for having the same signal as another."""
        return [name for name, reason in self.dropped.items() if reason.startswith(COPY)]

    @property
    def notes(self) -> list[str]:
        """The limits that a report and a model card must state."""
        return [RESEARCH_ONLY] * (self.label_per_subject or self.window.is_row) + self.spec.notes

    def summary(self) -> str:
        """One line about what is there."""
        if self.window.is_row:
            rows = " and ".join(f"{n} to {part} on" for part, n in Counter(e.session for e in self.entries).items())
            counts = f"rows of {self.window.channels} features, {rows}"
            return f"{self.spec.name}: {counts}; classes: {some(self.classes, 12)}"
        seconds = sum(entry.samples - self.window.context for entry in self.entries) / self.window.rate
        return overview(self.spec.name, self.entries, seconds, [target.name for target in self.targets])

    def apart(self) -> list["Dataset"]:
        """Each of the pooled data sets, with its own sessions and repetitions to score; or else this one."""
        sets = []
        for name, member in self.spec.members.items():
            sessions = [session for session in self.sessions if session.startswith(f"{name}/")]
            named = member.calibration_session
            if named is not None and (named != "second" or f"{name}/{named}" in sessions):
                named = f"{name}/{named}"
            spec = replace(member, sessions=sessions, calibration_session=named, rest=self.rest)
            sets.append(replace(self, spec=spec, entries=[entry for entry in self.entries if entry.dataset == name]))
        return [one for one in sets if one.entries] or [self]

    def window_starts(self, entry: Entry) -> np.ndarray:
        return window_starts(entry.samples, self.window) if self.onset_starts is None else self.onset_starts[entry.name]

    def signal_of(self, entry: Entry) -> np.ndarray:
        return self.signal[:, entry.start : entry.start + entry.samples]


def load_dataset(spec: DataSpec, window_ms: float | None = None, step_ms: float | None = None) -> Dataset:
    """Reads the recordings through the cache, and drops those that cannot be used, with a warning."""
    source = open_source(spec)
    rows, metadata = cached_array("signal", source.key, lambda metadata: _read_all(source, metadata))
    require(bool(metadata), f"'{spec.name}' holds no labelled recording. Check the labels, and --trim-ms.")
    for message in note_messages(metadata["notes"]):
        warn(message)
    asked = (
        next(ms for ms in (window_ms, spec.window_ms, 250.0) if ms is not None),
        next(ms for ms in (step_ms, spec.step_ms, 50.0) if ms is not None),
    )
    window = WindowSpec.from_ms(metadata["rate"], spec.electrodes(metadata["channel_names"]), *asked)
    found = [Entry(**entry) for entry in metadata["entries"]]
    chosen, classes = choose_entries(spec, found)
    # The cache keeps the targets below the channels.
    signal, values = rows.T[: window.channels], rows.T[window.channels :]
    targets = [Target(*target) for target in metadata["targets"]]
    truth = NoLabels() if spec.labels_optional and not targets else truth_of(targets, chosen, values)
    chosen = [_with_flaw(entry, spec, metadata["flaws"], window.channels) for entry in chosen]
    dropped = _find_unusable(chosen, window, metadata["fingerprints"], signal, truth)
    entries = [entry for entry in chosen if entry.name not in dropped]
    left = {entry.label for entry in entries}
    if dropped and len(left) < truth.fewest_labels:
        name, reason = next(iter(dropped.items()))
        raise EmgdlError(
            f"Too little of '{spec.name}' is left: {len(dropped)} of {len(chosen)} recordings cannot be used. "
            f"The first, {name}, is {reason}. Correct the files, or check --rate and --window-ms."
        )
    require(bool(left), f"--ignore-labels leaves nothing of '{spec.name}'. Name fewer labels.")
    require(
        len(left) >= truth.fewest_labels,
        f"'{spec.name}' has only one class ({some(left)}). Check the {{label}} of --pattern.",
    )
    warn_of_dropped(dropped)
    if spec.rest is not None and spec.rest not in classes:
        raise unknown("rest class", spec.rest, classes)
    classes = [name for name in classes if name in left]
    dataset = Dataset(spec, window, metadata["channel_names"], signal, entries, classes, dropped, window.rate, asked)
    return replace(dataset, flaws=metadata["flaws"], unit=metadata["unit"], targets=targets, truth=truth)


def _read_all(source: FileSource | SimulatedSource | MemorySource, metadata: dict[str, Any]) -> Iterator[np.ndarray]:
    first, start = None, 0
    for found in source:
        recording = found.recording
        if first is None:
            first = found
            names = list(recording.channel_names) or numbered_channels(recording.channels)
            metadata.update(
                rate=recording.rate, channel_names=names, entries=[], notes=source.notes, flaws={}, fingerprints={}
            )
            metadata["targets"], metadata["unit"] = recording.targets, recording.units
        _check_alike(first.name, first.recording, found.name, recording)
        signal = in_channel_order(recording, metadata["channel_names"]).astype(np.float32)
        entry = asdict(entry_of(found, signal, start))
        del entry["dataset"]  # Only pooling fills it, and earlier releases read this cache too.
        metadata["entries"].append(entry)
        metadata["fingerprints"][found.name] = fingerprint(signal)
        add_flaws(metadata["flaws"], found.name, signal, recording.rate, metadata["channel_names"])
        start += recording.samples
        yield (signal if recording.target_signal is None else np.concatenate([signal, recording.target_signal])).T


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
    require(
        len(recording.targets) == len(first.targets),
        f"--target-column names {len(recording.targets)} columns of {name}, but {len(first.targets)} of {first_name}. "
        "Name each target in full.",
    )
    for target, usual in zip(recording.targets, first.targets, strict=True):
        require(
            not (target.unit and usual.unit) or target.unit.casefold()[:3] == usual.unit.casefold()[:3],
            f"The target of {name}, '{target.name}', is in {target.unit}, but that of {first_name} in {usual.unit}. "
            "Convert it, or correct --target-column.",
        )


def _with_flaw(entry: Entry, spec: DataSpec, flaws: Flaws, channels: int) -> Entry:
    """A flaw of `drop_flaws` counts as a fault where every channel has it."""
    kind = next((kind for kind in spec.drop_flaws if len(flaws.get(kind, {}).get(entry.name, [])) == channels), None)
    return entry if entry.fault or kind is None else replace(entry, fault=f"{_FLAWED[kind]} on every channel")


def _find_unusable(
    entries: list[Entry],
    window: WindowSpec,
    fingerprints: dict[str, Fingerprint],
    signal: np.ndarray,
    truth: ClassLabels,
) -> dict[str, str]:
    dropped = {}
    for entry in entries:
        if entry.fault:
            dropped[entry.name] = entry.fault
        elif entry.samples < window.length:
            dropped[entry.name] = f"shorter than a window of {window.window_ms:g} ms"
        elif truth.lacks(entry, window):
            dropped[entry.name] = "without a value of the target"
    usable = [entry for entry in entries if entry.name not in dropped]
    for kept, *copies in find_copies(usable, fingerprints, lambda e: signal[:, e.start : e.start + e.samples]):
        dropped |= dict.fromkeys(copies, COPY + kept)
    return {entry.name: dropped[entry.name] for entry in entries if entry.name in dropped}


def warn_of_dropped(dropped: dict[str, str]) -> None:
    by_reason = defaultdict(list)
    for name, reason in dropped.items():
        by_reason[COPY if reason.startswith(COPY) else reason].append(name)
    for reason, names in by_reason.items():
        count = f"{len(names)} recording{'s' if len(names) > 1 else ''}"
        if reason != COPY:
            warn(f"Skipped {count} {reason}: {some(names, 5)}.")
            continue
        folders = Counter(name.rpartition("/")[0] for name in names)
        where = f" They lie in {some(folders, 6)}." if len(names) > 3 and all(folders) else ""
        examples = some(f"{name} is {dropped[name]}" for name in (names if len(names) <= 3 else names[:1]))
        warn(f"Dropped {count} with the same signal as another: {examples}.{where}")
