"""The index of a data set: an entry for each recording, and the choice of subjects, sessions and classes among them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emgdl.core.digests import signal_digest
from emgdl.core.errors import some, unknown, warn
from emgdl.core.names import group_classes, natural_order
from emgdl.data.sources.source import Found
from emgdl.data.sources.spec import DataSpec

NO_SUBJECT = "everyone"
"""The subject of a table's rows where it names none."""


@dataclass(frozen=True)
class Entry:
    """One recording: `samples` rows of the data set's signal, from row `start`.

    `dataset` is empty unless several are pooled.
    """

    name: str
    subject: str
    session: str
    repetition: str
    label: str
    scored: bool
    start: int
    samples: int
    digest: str
    fault: str | None = None
    dataset: str = ""


def entry_of(found: Found, signal: np.ndarray, start: int) -> Entry:
    recording = found.recording
    place = (str(recording.subject), str(recording.session), str(recording.repetition), str(recording.target))
    return Entry(found.name, *place, found.scored, start, recording.samples, signal_digest(signal), _fault(signal))


def choose_entries(spec: DataSpec, entries: list[Entry]) -> tuple[list[Entry], list[str]]:
    """The entries that count, under their classes' names; and those names in order."""
    return _choose_classes(spec, _choose_sessions(spec, _choose_subjects(spec, entries)))


def label_per_subject(entries: Sequence[Entry]) -> bool:
    """Whether the label belongs to the subject, as a diagnosis does to a patient: there are several, with one each."""
    subjects = {entry.subject for entry in entries}
    return 1 < len(subjects) == len({(entry.subject, entry.label) for entry in entries})


def _fault(signal: np.ndarray) -> str | None:
    if not np.isfinite(signal).all():
        return "damaged by NaN or infinite values"
    return "flat on every channel" if signal.shape[1] > 1 and not np.ptp(signal, axis=1).any() else None


def _choose_subjects(spec: DataSpec, entries: list[Entry]) -> list[Entry]:
    present = natural_order(entry.subject for entry in entries)
    for subject in spec.subjects:
        if subject not in present:
            raise unknown("subject", subject, present)
    return [entry for entry in entries if not spec.subjects or entry.subject in spec.subjects]


def _choose_sessions(spec: DataSpec, entries: list[Entry]) -> list[Entry]:
    present = natural_order(entry.session for entry in entries)
    absent = [session for session in spec.sessions if session not in present]
    # A public data set may be there in part; a session that a user's own folder lacks is a slip of the keyboard.
    if absent and (spec.download is None or len(absent) == len(spec.sessions)):
        raise unknown("session", absent[0], present)
    return [entry for entry in entries if not spec.sessions or entry.session in spec.sessions]


def _choose_classes(spec: DataSpec, entries: list[Entry]) -> tuple[list[Entry], list[str]]:
    named = {entry.label: spec.labels.get(entry.label, entry.label) for entry in entries}
    for label in set(spec.ignore_labels).difference(named, named.values()):
        warn(f"No recording has the label '{label}' of --ignore-labels. There are: {some(natural_order(named), 20)}.")
    named = {label: name for label, name in named.items() if not {label, name}.intersection(spec.ignore_labels)}
    spellings = Counter(name.casefold().strip(". ") for name in set(named.values()))
    if alike := natural_order(name for name in named.values() if spellings[name.casefold().strip(". ")] > 1):
        warn(f"These labels count as different classes: {some(alike, 6)}. If they are one, rename or merge them.")
    ordered = dict.fromkeys([*spec.labels.values(), *natural_order(named.values())])
    groups = group_classes(spec.classes, [name for name in ordered if name in named.values()])
    group_of = {member: group for group, members in groups.items() for member in members}
    kept = [replace(e, label=group_of[named[e.label]]) for e in entries if named.get(e.label) in group_of]
    return kept, list(groups)
