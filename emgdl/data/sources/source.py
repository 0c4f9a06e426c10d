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
from emgdl.core.units import conversion, is_voltage
from emgdl.data.sources.download import Download, fetch
from emgdl.data.sources.labelling import Labeller, Run, labelled_runs, notes_on
from emgdl.data.sources.pattern import Pattern, is_table_of_intervals, list_files, matches_any
from emgdl.data.sources.plausibility import doubts_about
from emgdl.data.sources.simulator import Cohort, simulate
from emgdl.data.sources.spec import DataSpec
from emgdl.io.formats.registry import companions
from emgdl.io.limits import check_size
from emgdl.io.reader import read_file, read_table, roles_across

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
        self._scale = spec.scale
        self.key: Any = [spec.simulate, self._rate, spec.scale]
        self.notes: dict[str, list[str]] = {}
        self.unreadable: dict[str, str] = {}

    def __iter__(self) -> Iterator[Found]:
        return (Found(name, scaled(recording, self._scale)) for name, recording in simulate(self._cohort, self._rate))


class FileSource:
    """The files that a pattern matches. `key` changes whenever reading them would give something else.

    Reading fills `notes`: each remark, with the files that it is about; one about the pattern has none.
    A `lenient` source takes files without labels too, and lists those that it cannot read as `unreadable`.
    """

    def __init__(self, spec: DataSpec, lenient: bool = False) -> None:
        self._spec, self._root, self._lenient = spec, _locate(spec), lenient
        self._needs_labels = not (lenient or spec.target_columns or spec.labels_optional)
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
        added = [spec.spare_label_column, spec.label_codes, spec.sessions_per_subject, spec.scale]
        added += ["labels optional"] if spec.labels_optional else []
        return [
            contents,
            added,
            spec.reader,
            spec.rate,
            spec.trim_ms,
            spec.first_labels,
            spec.samples,
            spec.positive_targets,
        ]

    def __iter__(self) -> Iterator[Found]:
        seen: Counter[tuple[Any, ...]] = Counter()
        for name, whole, runs in self.wholes():
            fields = self._files[name]
            place = fields.get("subject", "1"), fields.get("session", "1"), fields.get("repetition")
            yield from _cut(name, whole, runs, place, seen, "training_only" not in fields)

    def wholes(self) -> Iterator[tuple[str, Recording, list[Run]]]:
        """Each file's name, its uncut recording with its labels, and the runs that it is cut into."""
        like: tuple[str, ...] = ()
        unit = None
        agreed = roles_across([self._root / name for name in self._files], self._spec.reader)
        if not self._spec.description:
            self.notes |= {doubt: [] for doubt in doubts_about(self._spec, list(self._files.values()))}
        for name, fields in track(self._files.items(), "Reading"):
            try:
                whole = in_unit(scaled(self._read(name, like=like, agreed=agreed), self._spec.scale), unit)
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
            like, unit = like or whole.channel_names, unit if is_voltage(unit) else whole.units
            yield name, whole, runs

    def _read(self, name: str, **hints: Any) -> Recording:
        spec, path = self._spec, self._root / name
        try:
            return read_file(path, spec.reader, spec.rate, **hints)
        except EmgdlError:
            if spec.spare_label_column is None or spec.label_column is None:
                raise
            if any(column.name == spec.label_column for column in read_table(path, spec.reader).columns):
                raise
        whole = read_file(path, spec.reader | {"label_column": spec.spare_label_column}, spec.rate, **hints)
        note = f"it has no '{spec.label_column}', so its labels are those of '{spec.spare_label_column}'"
        return replace(whole, warnings=(*whole.warnings, note))


def scaled(recording: Recording, scale: float | None) -> Recording:
    """Whatever unit the file states no longer holds afterwards."""
    if scale is None:
        return recording
    require(0 < scale < np.inf, f"--scale must be a number above 0, not {scale:g}.")
    return replace(recording, signal=recording.signal * float(scale), units=None)


def in_unit(recording: Recording, unit: str | None) -> Recording:
    if (factor := conversion(recording.units, unit)) == 1:
        return recording
    notes = (*recording.warnings, f"it is in {recording.units}, and was converted to {unit}")
    return replace(recording, signal=recording.signal * factor, units=unit, warnings=notes)


class MemorySource:
    """In another process it has only its `key`, by which the cache has the recordings."""

    def __init__(self, spec: DataSpec) -> None:
        self._spec, self.key = spec, [spec.memory_digest, spec.rate, spec.trim_ms, spec.scale]
        self.notes: dict[str, list[str]] = {}
        self.unreadable: dict[str, str] = {}

    def __iter__(self) -> Iterator[Found]:
        seen = Counter[tuple[Any, ...]]()
        for name, whole, runs in self.wholes():
            yield from _cut(name, whole, runs, (str(whole.subject), str(whole.session), whole.repetition), seen, True)

    def wholes(self) -> Iterator[tuple[str, Recording, list[Run]]]:
        spec, unit = self._spec, None
        require(
            bool(spec.memory and spec.memory.recordings),
            "The recordings were given in memory, and this process does not find them in the cache. Make the same call "
            "again; on a cluster, set $EMGDL_CACHE to a disk that the nodes share.",
        )
        for name, whole in spec.memory.recordings.items():
            whole = in_unit(scaled(replace(whole, rate=spec.rate or whole.rate), spec.scale), unit)
            unit = unit if is_voltage(unit) else whole.units
            runs = labelled_runs(name, whole, spec.trim_ms or 0, None)
            for note in notes_on(runs):
                self.notes.setdefault(note, []).append(name)
            yield name, whole, runs


def open_source(spec: DataSpec, lenient: bool = False) -> SimulatedSource | FileSource | MemorySource:
    require(not spec.tables, "Tables of features hold no recordings. Only evaluate and train take them.")
    require(
        not spec.datasets,
        f"'{spec.name}' is several data sets, and their uncut files are read one set at a time. Give --data one of "
        f"them: {', '.join(spec.datasets)}.",
    )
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
    if spec.sessions_per_subject is not None:
        number = fields.get("subject", "")
        require(number.isdecimal(), f"'sessions_per_subject' needs a {{subject}} that is a number, not '{number}'.")
        subject, session = divmod(int(number) - 1, spec.sessions_per_subject)
        fields = fields | {"subject": str(subject + 1), "session": str(session + 1)}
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
