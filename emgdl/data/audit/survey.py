"""The audit of a data set: what it holds, and what is wrong with it. It goes on where loading would stop."""

import tempfile
from collections import Counter, defaultdict
from typing import IO, Any, TypedDict

import numpy as np

from emgdl.core.errors import EmgdlError, some
from emgdl.core.names import natural_order
from emgdl.core.recording import numbered_channels
from emgdl.data.audit import findings
from emgdl.data.audit.condition import session_conditions
from emgdl.data.audit.copies import Fingerprint, find_copies, fingerprint
from emgdl.data.dataset import in_channel_order
from emgdl.data.entries import Entry, choose_entries, entry_of
from emgdl.data.sources.labelling import UNLABELLED
from emgdl.data.sources.source import Found, open_source
from emgdl.data.sources.spec import DataSpec
from emgdl.data.truth import truth_of

_SAME_RATE = 0.02


class Duration(TypedDict):
    subject: str
    session: str
    label: str
    recordings: int
    seconds: float


class Audit(TypedDict):
    """The keys are described in `docs/data.md`."""

    name: str
    pattern: str | None
    summary: str
    rate: float
    samples: int
    channels: list[str]
    recordings: int
    seconds: float
    subjects: list[str]
    sessions: list[str]
    classes: list[str]
    durations: list[Duration]
    duplicates: list[list[str]]
    flaws: findings.Flaws
    missing_classes: dict[str, list[str]]
    unreadable: dict[str, str]
    warnings: list[str]


def audit(spec: DataSpec) -> Audit:
    source = open_source(spec, lenient=True)
    with tempfile.TemporaryFile() as spool:
        survey = _Survey(spool)
        for found in source:
            survey.add(found)
        if not survey.entries:
            nothing = f"'{spec.name}' holds no labelled recording. Check the labels, and --trim-ms."
            raise EmgdlError(next(iter(source.unreadable.values()), nothing))
        entries, classes = choose_entries(spec, survey.entries)
        if not entries:
            raise EmgdlError(f"--ignore-labels leaves nothing of '{spec.name}'. Name fewer labels.")
        copies = find_copies([entry for entry in entries if not entry.fault], survey.fingerprints, survey.signal_of)
        survey.flaws |= survey.conditions(spec, entries)
    names = [entry.name for entry in entries]
    rates, counts = _by_rate(names, survey.rates), _grouped(names, {n: len(survey.channels[n]) for n in names})
    seconds = {entry.name: entry.samples / survey.rates[entry.name] for entry in entries}
    predicted = truth_of(survey.targets, [], np.empty(0)).classes_among(classes)
    flaws = {kind: survey.flaws.get(kind, {}) for kind in findings.FLAW_WORDS}
    return {
        "name": spec.name,
        "pattern": spec.pattern,
        "summary": findings.overview(spec.name, entries, sum(seconds.values()), survey.targets),
        "rate": next(iter(rates)),
        "samples": sum(entry.samples for entry in entries),
        "channels": survey.channels[next(iter(counts.values()))[0]],
        "recordings": len(entries),
        "seconds": round(sum(seconds.values()), 3),
        "subjects": natural_order(entry.subject for entry in entries),
        "sessions": spec.sessions or natural_order(entry.session for entry in entries),
        "classes": classes,
        "durations": _durations(entries, seconds),
        "duplicates": copies,
        "flaws": {kind: {name: found[name] for name in names if name in found} for kind, found in flaws.items()},
        "missing_classes": findings.missing_classes(entries, classes),
        "unreadable": source.unreadable,
        "warnings": [
            *_unreadable(source.unreadable),
            *_differences("sampling rates", "Hz", rates),
            *_differences("numbers of channels", "channels", counts),
            *_copy_messages(copies),
            *findings.flaw_messages(survey.flaws, entries),
            *findings.class_messages(entries, predicted),
            *(_unlabelled(entries) if predicted else []),
            *findings.note_messages(source.notes),
        ],
    }


class _Survey:
    """The samples wait in a file, since a data set need not fit into memory; only likely copies are read again."""

    def __init__(self, spool: IO[bytes]) -> None:
        self._spool = spool
        self.entries: list[Entry] = []
        self.rates: dict[str, float] = {}
        self.channels: dict[str, list[str]] = {}
        self.fingerprints: dict[str, Fingerprint] = {}
        self.flaws: findings.Flaws = {}
        self.targets: list[str] = []

    def add(self, found: Found) -> None:
        name, recording = found.name, found.recording
        names = list(recording.channel_names) or numbered_channels(recording.channels)
        first = next(iter(self.channels.values()), names)
        names = first if sorted(first) == sorted(names) else names
        signal = np.ascontiguousarray(in_channel_order(recording, names), dtype=np.float32)
        self.entries.append(entry_of(found, signal, self._spool.tell()))
        self._spool.write(signal.data)
        self.targets = self.targets or [target.name for target in recording.targets]
        self.rates[name], self.channels[name], self.fingerprints[name] = recording.rate, names, fingerprint(signal)
        findings.add_flaws(self.flaws, name, signal, recording.rate, names)

    def conditions(self, spec: DataSpec, entries: list[Entry]) -> findings.Flaws:
        """Of the recordings that have the commonest number of channels."""
        counts = _grouped([e.name for e in entries], {name: len(names) for name, names in self.channels.items()})
        first, *_ = alike = next(iter(counts.values()))
        names, kept = self.channels[first], set(alike)
        sound = [entry for entry in entries if entry.name in kept]
        sessions = session_conditions(sound, self.signal_of, self.rates[first], spec.electrodes(names))
        return findings.condition_flaws(sessions, names, spec)

    def signal_of(self, entry: Entry) -> np.ndarray:
        self._spool.seek(entry.start)
        content = self._spool.read(4 * len(self.channels[entry.name]) * entry.samples)
        return np.frombuffer(content, np.float32).reshape(-1, entry.samples)


def _grouped(names: list[str], values: dict[str, Any]) -> dict[Any, list[str]]:
    """The commonest value comes first."""
    groups = defaultdict(list)
    for name in names:
        groups[values[name]].append(name)
    return dict(sorted(groups.items(), key=lambda group: -len(group[1])))


def _by_rate(names: list[str], rates: dict[str, float]) -> dict[float, list[str]]:
    """Rates that are measured from time stamps differ a little from file to file."""
    common = list(_grouped(names, rates))
    nearest = {rate: next(other for other in common if abs(rate / other - 1) < _SAME_RATE) for rate in common}
    return _grouped(names, {name: nearest[rates[name]] for name in names})


def _durations(entries: list[Entry], seconds: dict[str, float]) -> list[Duration]:
    groups = _grouped([e.name for e in entries], {e.name: (e.subject, e.session, e.label) for e in entries})
    order = dict.fromkeys((entry.subject, entry.session, entry.label) for entry in entries)
    totals = {key: sum(seconds[name] for name in groups[key]) for key in order}
    return [
        Duration(subject=key[0], session=key[1], label=key[2], recordings=len(groups[key]), seconds=round(total, 3))
        for key, total in totals.items()
    ]


def _differences(what: str, unit: str, groups: dict[Any, list[str]]) -> list[str]:
    listed = "; ".join(f"{value:g} {unit} in {some(names, 2)}" for value, names in list(groups.items())[:8])
    return [f"The {what} differ, which an evaluation refuses: {listed}."] if len(groups) > 1 else []


def _copy_messages(copies: list[list[str]]) -> list[str]:
    pairs = [f"{name} is a copy of {kept}" for kept, *others in copies for name in others]
    folders = Counter(name.rpartition("/")[0] for _, *others in copies for name in others)
    where = f" They lie in {some(folders, 6)}." if len(pairs) > 3 and all(folders) else ""
    return [f"Copies, which an evaluation drops: {some(pairs)}.{where}"] if pairs else []


def _unreadable(errors: dict[str, str]) -> list[str]:
    """Files with the same fault are told once."""
    causes = _grouped(list(errors), {name: error.partition(name)[2] or error for name, error in errors.items()})
    return [f"Not read, so not audited: {some(names, 5)}. {errors[names[0]]}" for names in causes.values()]


def _unlabelled(entries: list[Entry]) -> list[str]:
    count = sum(entry.label == UNLABELLED for entry in entries)
    remedy = "Put {label} into --pattern, or give --label-column or --intervals."
    return [f"{count} of {len(entries)} recordings have no label. {remedy}"] if count else []
