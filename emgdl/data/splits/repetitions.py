"""Fixed repetitions, as published figures on NinaPro use them."""

from collections.abc import Collection, Sequence

from emgdl.data.entries import Entry
from emgdl.data.splits.folds import grouped

USUAL = ("2", "5")


def by_repetition(
    entries: Sequence[Entry], scored: Collection[str], rest: str | None
) -> tuple[list[Entry], list[Entry]]:
    """One subject's recordings to train on, and those to score.

    A rest between movements belongs to the repetition that follows it. There is one before every movement, which would
    make it half of the data, so each part keeps as many as a movement has there, but one of each file at least.
    """
    wanted = {_plain(name) for name in scored}
    parts: tuple[list[Entry], list[Entry]] = [], []
    pauses: tuple[list[Entry], list[Entry]] = [], []
    for file in grouped(entries, _file_of).values():
        movements = [entry for entry in file if entry.label != rest]
        for entry in file:
            is_pause = entry.label == rest and bool(movements)
            leader = next((e for e in movements if e.start > entry.start), movements[-1]) if is_pause else entry
            (pauses if is_pause else parts)[_plain(leader.repetition) in wanted].append(entry)
    for part, candidates in zip(parts, pauses, strict=True):
        sizes = [len(group) for label, group in grouped(part, lambda entry: entry.label).items() if label != rest]
        files = list(grouped(candidates, _file_of).values())
        missing = max(sizes, default=0) - sum(entry.label == rest for entry in part)
        for at, file in enumerate(files):
            count = min(len(file), max(1, (missing + len(files) - 1 - at) // len(files)))
            part.extend(file[(2 * step + 1) * len(file) // (2 * count)] for step in range(count))
    train, test = ([entry for entry in entries if entry in kept] for kept in map(set, parts))
    return train, test


def _file_of(entry: Entry) -> str:
    return entry.name.rpartition("#")[0] or entry.name


def _plain(name: str) -> str:
    return str(int(name)) if name.isdecimal() else name
