"""Turns a data set's description into its recordings, read from files or simulated."""

import functools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from emgdl.core.digests import file_digest
from emgdl.core.errors import EmgdlError, require, some, unknown, warn
from emgdl.core.progress import track
from emgdl.core.recording import Recording
from emgdl.data.sources.download import Download, fetch
from emgdl.data.sources.labelling import Labeller, Run, labelled_runs, notes_on
from emgdl.data.sources.pattern import Pattern, is_table_of_intervals, list_files, matches_any
from emgdl.data.sources.plausibility import doubts_about
from emgdl.data.sources.simulator import Cohort, simulate
from emgdl.data.sources.spec import DataSpec
from emgdl.io.formats.registry import companions
from emgdl.io.limits import check_size
from emgdl.io.reader import read_file, roles_across

_TRAINING_ONLY_PREFIX = "training-only-"


@dataclass(frozen=True)
class Found:
    """A recording with its name, and whether its subject may be scored."""

    name: str
    recording: Recording
    scored: bool = True


class SimulatedSource:
    def __init__(self, spec: DataSpec) -> None:
        self._cohort, self._rate = Cohort(**(spec.simulate or {})), spec.rate or 1000.0
        self.key: Any = [spec.simulate, self._rate]
        self.notes: dict[str, list[str]] = {}
        self.unreadable: dict[str, str] = {}

    def __iter__(self) -> Iterator[Found]:
        return (Found(name, recording) for name, recording in simulate(self._cohort, self._rate))


class FileSource:
    """The files that a pattern matches. `key` changes whenever reading them would give something else.

    Reading fills `notes`: each remark, with the files that it is about; one about the pattern has none.
    A `lenient` source takes files without labels too, and lists those that it cannot read as `unreadable`.
    """

    def __init__(self, spec: DataSpec, lenient: bool = False) -> None:
        self._spec, self._root, self._lenient = spec, _locate(spec), lenient
        self._needs_labels = not lenient and not spec.target_columns
        self._labeller = Labeller(spec, self._root)
        self._files = _match_files(spec, self._root)
        if self._needs_labels:
            self._labeller.check_possible(*next(iter(self._files.items())))
        self.notes: dict[str, list[str]] = {}
        self.unreadable: dict[str, str] = {}

    @property
    def key(self) -> Any:
        spec, digest, contents = self._spec, functools.cache(file_digest), []
        for name, fields in self._files.items():
            check_size(path := self._root / name)
            table = self._labeller.table_for(name, fields)
            contents.append(
                (name, fields, [digest(file) for file in (path, *companions(path, spec.reader["name"]), table) if file])
            )
        return [contents, spec.reader, spec.rate, spec.trim_ms, spec.first_labels, spec.samples, spec.positive_targets]

    def __iter__(self) -> Iterator[Found]:
        seen: Counter[tuple[Any, ...]] = Counter()
        like: tuple[str, ...] = ()
        agreed = roles_across([self._root / name for name in self._files], self._spec.reader)
        if not self._spec.description:
            self.notes |= {doubt: [] for doubt in doubts_about(self._spec, list(self._files.values()))}
        for name, fields in track(self._files.items(), "Reading"):
            try:
                whole = read_file(self._root / name, self._spec.reader, self._spec.rate, like=like, agreed=agreed)
                whole = self._labeller.labelled(name, fields, whole, required=self._needs_labels)
                whole = _made_positive(whole) if self._spec.positive_targets else whole
                runs = labelled_runs(name, whole, self._spec.trim_ms or 0, self._spec.samples)
            except EmgdlError as error:
                if not self._lenient:
                    raise
                self.unreadable[name] = str(error)
                continue
            for note in (*whole.warnings, *notes_on(runs)):
                self.notes.setdefault(note, []).append(name)
            like = like or whole.channel_names
            place = fields.get("subject", "1"), fields.get("session", "1"), fields.get("repetition")
            yield from _cut(name, whole, runs, place, seen, "training_only" not in fields)


class MemorySource:
    """In another process it has only its `key`, by which the cache has the recordings."""

    def __init__(self, spec: DataSpec) -> None:
        self._spec, self.key = spec, [spec.memory_digest, spec.rate, spec.trim_ms]
        self.notes: dict[str, list[str]] = {}
        self.unreadable: dict[str, str] = {}

    def __iter__(self) -> Iterator[Found]:
        spec, seen = self._spec, Counter[tuple[Any, ...]]()
        require(
            bool(spec.memory and spec.memory.recordings),
            "The recordings were given in memory, and this process does not find them in the cache. Make the same call "
            "again; on a cluster, set $EMGDL_CACHE to a disk that the nodes share.",
        )
        for name, whole in spec.memory.recordings.items():
            whole = replace(whole, rate=spec.rate or whole.rate)
            runs = labelled_runs(name, whole, spec.trim_ms or 0, None)
            for note in notes_on(runs):
                self.notes.setdefault(note, []).append(name)
            yield from _cut(name, whole, runs, (whole.subject, whole.session, whole.repetition), seen, True)


def open_source(spec: DataSpec, lenient: bool = False) -> SimulatedSource | FileSource | MemorySource:
    require(not spec.tables, "Tables of features hold no recordings. Only evaluate and train take them.")
    if spec.memory_digest is not None:
        return MemorySource(spec)
    return FileSource(spec, lenient) if spec.simulate is None else SimulatedSource(spec)


def _cut(
    name: str,
    whole: Recording,
    runs: list[Run],
    place: tuple[str, str, str | None],
    seen: Counter[tuple[Any, ...]],
    scored: bool,
) -> Iterator[Found]:
    """A recording for each piece of each run. `place` is the subject, the session and the repetition."""
    subject, session, given = place
    for label, pieces in runs:
        # Where no repetition is given, each further run of a class is the next one.
        seen[subject, session, label] += 1
        repetition = given or str(seen[subject, session, label])
        for start, stop in pieces:
            signal = whole.signal[:, start:stop]
            part = Recording(signal, whole.rate, whole.channel_names, whole.units, subject, session, repetition, label)
            if whole.target_signal is not None:
                part = replace(part, targets=whole.targets, target_signal=whole.target_signal[:, start:stop])
            yield Found(name if stop - start == whole.samples else f"{name}#{start}-{stop}", part, scored)


def _made_positive(whole: Recording) -> Recording:
    """A goniometer that is mounted the other way round gives the same angle with the other sign."""
    if whole.target_signal is None:
        return whole
    signs = np.where(np.nanmean(whole.target_signal, 1, keepdims=True) < 0, -1, 1)
    return replace(whole, target_signal=signs * whole.target_signal)


def _locate(spec: DataSpec) -> Path:
    root = spec.location
    if spec.download and spec.root is None and not (root.is_dir() and any(root.iterdir())):
        fetch(Download(**spec.download), root, lambda path: read_file(path, spec.reader, spec.rate).signal)
    if not root.is_dir():
        raise EmgdlError(
            f"The folder {root} does not exist. Put the recordings of '{spec.name}' there, or give theirs with --root."
        )
    return root


def _with_subject(spec: DataSpec, fields: dict[str, str]) -> dict[str, str]:
    if spec.subject_name is None:
        return fields
    for name in re.findall(r"{(\w+)}", spec.subject_name):
        if name not in fields:
            raise unknown("field in 'subject_name'", f"{{{name}}}", [f"{{{known}}}" for known in fields])
    return fields | {"subject": re.sub(r"{(\w+)}", lambda field: fields[field[1]], spec.subject_name)}


def _match_files(spec: DataSpec, root: Path) -> dict[str, dict[str, str]]:
    labels = [] if spec.label_column else list(spec.labels)
    pattern = Pattern(spec.pattern or "", labels)
    training_only = Pattern(spec.training_only_pattern, labels) if spec.training_only_pattern else None
    names = [name for name in list_files(root) if not matches_any(name, spec.exclude)]
    names = [name for name in names if not is_table_of_intervals(name, spec.intervals)]
    files: dict[str, dict[str, str]] = {}
    unmatched = defaultdict(list)
    for name in names:
        if (fields := pattern.match(name)) is not None:
            files[name] = _with_subject(spec, fields)
        elif training_only and (fields := training_only.match(name)) is not None:
            fields = _with_subject(spec, fields)
            # The same name can be another person here.
            files[name] = {**fields, "subject": _TRAINING_ONLY_PREFIX + fields.get("subject", ""), "training_only": ""}
        else:
            unmatched[PurePosixPath(name).suffix.lower()].append(name)
    if not files:
        held = f"Its files have paths such as {some(names)}" if names else "It holds no files"
        raise EmgdlError(
            f"The pattern '{pattern.text}' matches nothing in {root}. {held}. Correct --pattern or the folder."
        )
    if missed := unmatched[PurePosixPath(next(iter(files))).suffix.lower()]:
        warn(f"Skipped files that do not match the pattern '{pattern.text}': {some(missed)}.")
    return files
