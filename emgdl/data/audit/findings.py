"""Collects what is found in a data set's recordings, and words it: one message for each kind."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from emgdl.core.errors import some
from emgdl.core.names import natural_order
from emgdl.data.audit.condition import Condition
from emgdl.data.audit.quality import channel_flaws
from emgdl.data.entries import Entry
from emgdl.data.sources.labelling import UNLABELLED
from emgdl.data.sources.spec import DataSpec

Flaws = dict[str, dict[str, list[str]]]
"""Kind of flaw -> recording -> channels."""

FLAW_WORDS = {
    "nan": "NaN or infinite values in",
    "flat": "no signal on",
    "clipped": "clipping on",
    "mains": "mostly mains hum on",
    "noisy": "far more noise than the neighbours on",
    "offset": "an offset on",
    "drift": "an offset that drifts on",
    "envelope": "an envelope in place of raw EMG on",
}


def add_flaws(flaws: Flaws, name: str, signal: np.ndarray, rate: float, channels: Sequence[str]) -> None:
    for kind, found in channel_flaws(signal, rate).items():
        if found.any():
            flaws.setdefault(kind, {})[name] = [channels[at] for at in np.flatnonzero(found).tolist()]


def condition_flaws(sessions: list[tuple[list[Entry], Condition]], channels: list[str], spec: DataSpec) -> Flaws:
    """A study is of envelopes as a whole or not at all. What its description says goes before what is found."""
    names, flaws = np.array(channels), Flaws(noisy={}, offset={}, drift={}, envelope={})
    envelope = (
        np.mean([found.envelope.any() for _, found in sessions]) > 0.5 if spec.envelope is None else spec.envelope
    )
    # All offsets of a study are removed alike, or its sessions would differ by that.
    drifts = 2 * sum(found.drift.any() for _, found in sessions) > sum(found.offset.any() for _, found in sessions)
    for entries, found in sessions:
        offset = names[found.offset & (not envelope)].tolist() if spec.offset is None else channels * spec.offset
        for kind, flawed in (
            ("noisy", names[found.noisy].tolist()),
            ("offset", offset),
            ("drift", offset * bool(drifts)),
            ("envelope", channels * bool(envelope)),
        ):
            flaws[kind] |= {entry.name: flawed for entry in entries if flawed}
    return flaws


def note_messages(notes: dict[str, list[str]]) -> list[str]:
    """From each note and the files that it is about. Notes that differ only in their figures are told once."""
    kinds = defaultdict(list)
    for note in notes:
        kinds[re.sub(r"[\d.]+", "", note)].append(note)
    messages = []
    for first, *others in kinds.values():
        alike = [file for note in others for file in notes[note]]
        told = f"{some(notes[first])}: {first}." if notes[first] else f"{first}."
        messages.append(told + (f" Much the same holds for {some(alike)}." * bool(alike)))
    return messages


def flaw_messages(flaws: Flaws, entries: Sequence[Entry]) -> list[str]:
    messages = []
    for kind, words in FLAW_WORDS.items():
        found = {entry.name: flaws[kind][entry.name] for entry in entries if entry.name in flaws.get(kind, {})}
        if found and not (kind == "offset" and flaws.get("drift")):
            channels = Counter(channel for flawed in found.values() for channel in flawed)
            commonest = some((channel for channel, _ in channels.most_common()), 4)
            verb = "has" if len(found) == 1 else "have"
            messages.append(f"{len(found)} of {len(entries)} recordings {verb} {words} {commonest}: {some(found)}.")
    return messages


def missing_classes(entries: Sequence[Entry], classes: Sequence[str]) -> dict[str, list[str]]:
    """What each subject lacks. Where every subject has one class, as patients have a diagnosis, nothing is lacking."""
    held = defaultdict(set)
    for entry in entries:
        held[entry.subject].add(entry.label)
    if all(len(labels) == 1 for labels in held.values()):
        return {}
    lacking = {subject: [name for name in classes if name not in held[subject]] for subject in natural_order(held)}
    return {subject: names for subject, names in lacking.items() if names}


def class_messages(entries: Sequence[Entry], classes: Sequence[str]) -> list[str]:
    lacking = [f"{subject} lacks {some(names)}" for subject, names in missing_classes(entries, classes).items()]
    more = f"; and {len(lacking) - 5} more" if len(lacking) > 5 else ""
    return [f"Not every subject has every class: {'; '.join(lacking[:5])}{more}."] if lacking else []


def overview(name: str, entries: Sequence[Entry], seconds: float, targets: Sequence[str] = ()) -> str:
    counts = {
        ("subject", "subjects"): len({entry.subject for entry in entries}),
        ("session", "sessions"): len({entry.session for entry in entries}),
        ("class", "classes"): 0 if targets else len({entry.label for entry in entries} - {UNLABELLED}),
        ("recording", "recordings"): len(entries),
    }
    counted = ", ".join(f"{count} {words[count != 1]}" for words, count in counts.items() if count)
    return f"{name}: {counted}, {seconds / 60:.1f} minutes" + f"; to predict: {some(targets, 6)}" * bool(targets)
