"""Chooses the EMG among a table's columns: by what each one is, or as the user says."""

import functools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from emgdl.core.errors import EmgdlError, require, some
from emgdl.io.columns.agreement import AgreedRoles
from emgdl.io.columns.roles import RoleGuess, guess_roles
from emgdl.io.table import Column, Table
from emgdl.io.vocabulary import says_emg, split_unit


@dataclass(frozen=True)
class Wanted:
    """`like` names the channels of a model or a sister file; `agreed` is from all sisters. The rest is the user's."""

    channels: Sequence[str] = ()
    label_column: str | None = None
    like: Sequence[str] = ()
    target_columns: Sequence[str] = ()
    agreed: AgreedRoles = field(default_factory=dict)


class Choice:
    """The `roles` of a table's columns, and the positions of its `channels`, its `label` column and its `targets`."""

    def __init__(self, path: Path, table: Table, wanted: Wanted) -> None:
        self._path, self._table, self._columns = path, table, table.columns
        agreed = wanted.agreed.get(tuple(column.name for column in self._columns), {})
        guesses = self.guesses = guess_roles(self._columns, agreed)
        self._filled = functools.cache(lambda at: _filled(self._columns[at]))
        self.roles = [guess.role for guess in guesses]
        self._clocks = [at for at, role in enumerate(self.roles) if role == "time"]
        self.label = None if wanted.label_column is None else self._named(wanted.label_column, "--label-column")[0]
        if self.label is not None:
            guesses[self.label], self.roles[self.label] = RoleGuess("label"), "label"
        named = (at for item in wanted.target_columns for at in self._named(item, "--target-column"))
        self.targets = list(dict.fromkeys(named))
        for at in self.targets:
            guesses[at], self.roles[at] = RoleGuess("target"), "target"
        self.channels = self._asked(wanted.channels) if wanted.channels else self._found(guesses, wanted.like)
        for at, role in enumerate(self.roles):
            if at in self.channels:
                self.roles[at] = "emg"
            elif role == "emg":
                alike = self._alike(at, self.channels[0]) and not self._is_sparser(at, self.channels[0])
                self.roles[at] = "not chosen" if alike else "another rate or length"

    def title(self, at: int) -> str:
        return self._columns[at].name or f"column {at + 1}"

    def beside(self, role: str, channel: int) -> list[Column]:
        """The columns of a role that go with a channel: those of its group first, then the nearest to its left."""
        reference = self._columns[channel]
        fitting = [
            at
            for at in (self._clocks if role == "time" else range(len(self.roles)))
            if self.roles[at] == role and len(self._columns[at].values) == len(reference.values)
        ]
        fitting.sort(key=lambda at: (self._columns[at].group != reference.group, at > channel, abs(at - channel)))
        return [self._columns[at] for at in fitting]

    def _asked(self, items: Sequence[str]) -> list[int]:
        chosen = list(dict.fromkeys(at for item in items for at in self._named(item, "--channels")))
        for at in chosen:
            column, start = self._columns[at], f"{self._path}: '{self.title(at)}'"
            require(at != self.label, f"{start} cannot be both the labels and a channel. Take it out of --channels.")
            require(at not in self.targets, f"{start} is a target, and is never an input. Take it out of --channels.")
            require(column.numeric or bool(column.fault), f"{start} holds words. Take it out of --channels.")
            require(
                self._alike(at, chosen[0]) or (self._table.shared_clock and self._same_pace(at, chosen[0])),
                f"{start} has another rate or length than '{self.title(chosen[0])}'. Give --channels of one rate.",
            )
        return chosen

    def _named(self, item: str, flag: str) -> list[int]:
        return columns_named(self._path, self._columns, item, flag, self.roles)

    def _found(self, guesses: list[RoleGuess], like: Sequence[str]) -> list[int]:
        columns = self._columns
        doubtful = [at for at, guess in enumerate(guesses) if not guess.firm]
        pool = [at for at, guess in enumerate(guesses) if guess.role == "emg"]
        pool = pool or [at for at in doubtful if guesses[at].role != "empty"]
        if not pool:
            held = some((f"{self.title(at)} ({role})" for at, role in enumerate(self.roles)), 8) or "no series"
            raise EmgdlError(
                f"{self._path} has no column of EMG samples; it has {held}. If one is EMG, name it with --channels."
            )
        named = {columns[at].group for at in pool if says_emg(columns[at].name, columns[at].kind, columns[at].group)}
        pool = [at for at in pool if columns[at].group in named] or pool
        lead = self._lead(pool, like)
        pool = [at for at in pool if self._alike(at, lead) and not self._is_sparser(at, lead)]
        if self._table.separate_groups:
            pool = self._one_recording(pool)
        if len(pool) > len(like) > 0:
            # Such as the labels in a file of nothing but rest.
            moving = [at for at in pool if not guesses[at].flat]
            edges = all(at not in range(moving[0], moving[-1]) for at in pool if at not in moving) if moving else False
            pool = moving if edges and len(moving) == len(like) else pool
        # A dead or odd channel can pass for something else; the sister files, or the model, know better.
        taken = {*pool, self.label, *self.targets}
        spare = [at for at, c in enumerate(columns) if at not in taken and c.numeric] if like else []
        missing = set(like).difference(columns[at].name for at in pool)
        restored = [at for at in spare if columns[at].name in missing]
        if not restored and len(pool) < len(like):
            unnamed = [at for at in spare if not columns[at].name]
            signals = [at for at in unnamed if guesses[at].role in ("emg", "slow signal", "derived")]
            options = ([at for at in unnamed if at in doubtful], signals)
            restored = next((found for found in options if len(pool) + len(found) == len(like)), [])
        return sorted([*pool, *(at for at in restored if self._alike(at, lead))])

    def _lead(self, pool: list[int], like: Sequence[str]) -> int:
        """The longest column; but of sensors that say they are EMG and differ in rate, one of the most that agree."""
        columns = self._columns
        pool = [at for at in pool if columns[at].name in like] or pool
        longest = max(pool, key=lambda at: (self._filled(at), self._pace(at) or 0))
        fastest = columns[longest].rate or np.inf
        sensors = [at for at in pool if says_emg(columns[at].name) and (columns[at].rate or 0) >= fastest / 4]
        counts = Counter(columns[at].rate for at in sensors)
        if len(counts) < 2:
            return longest
        return max(sensors, key=lambda at: (counts[columns[at].rate], columns[at].rate, self._filled(at)))

    def _is_sparser(self, at: int, lead: int) -> bool:
        """A slower sensor with no stated rate fills only the first rows, or every few. EMG that drops out stays."""
        column = self._columns[at]
        return not says_emg(column.name) and column.role is None and 0 < self._filled(at) < 0.6 * self._filled(lead)

    def _one_recording(self, pool: list[int]) -> list[int]:
        groups = [self._columns[at].group for at in pool]
        matrices = [group for group in dict.fromkeys(groups) if groups.count(group) > 1]
        if len(matrices) > 1:
            raise EmgdlError(
                f"{self._path} holds several tables that could be the EMG: {some(matrices, 12)}. "
                f"Name the one to read, or several to put side by side, as in --channels '{matrices[0]}'. "
                "If each is a class, give --layout 'classes-in-variables'."
            )
        return [at for at, group in zip(pool, groups, strict=True) if group in matrices] or pool

    def _alike(self, one: int, other: int) -> bool:
        lengths = [len(self._columns[at].values) for at in (one, other)]
        return min(lengths) >= 0.99 * max(lengths) and self._same_pace(one, other)

    def _same_pace(self, one: int, other: int) -> bool:
        first, second = self._pace(one), self._pace(other)
        return not first or not second or abs(first / second - 1) < 0.005

    def _pace(self, at: int) -> float | None:
        """A column's own rate: stated, or roughly that of its own time column where each has one."""
        column = self._columns[at]
        if column.rate or len(self._clocks) < 2 or self._clocks[0] > at:
            return column.rate
        clock = self._columns[max(position for position in self._clocks if position <= at)]
        stamps = clock.values[:200][np.isfinite(clock.values[:200])] if clock.numeric else []
        return (len(stamps) - 1) / float(stamps[-1] - stamps[0]) if len(stamps) and stamps[-1] > stamps[0] else None


def _filled(column: Column) -> int:
    """How many values it has. Only one that is padded at its end, or that skips rows, needs counting."""
    values = column.values
    padded = values.dtype.kind == "f" and np.isnan(values[-2:]).any()
    return int(np.count_nonzero(~np.isnan(values))) if padded else len(values)


def columns_named(path: Path, columns: list[Column], item: str, flag: str, roles: Sequence[str] = ()) -> list[int]:
    """The columns that a name, a group's name, a glob, a number or a range of numbers stands for."""
    key, count = item.casefold(), len(columns)
    names = [column.name.casefold() for column in columns]
    found = [at for at, name in enumerate(names) if key in (name, split_unit(name)[0])]
    if not found and (span := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", key)):
        first, last = int(span[1]), int(span[2] or span[1])
        found = list(range(first - 1, last)) if first >= 1 and last <= count else []
    elif not found:
        groups = [column.group.casefold() for column in columns]
        found = [at for at, group in enumerate(groups) if key in (group, group.rpartition(".")[2])]
        found = [at for at in found if roles and roles[at] == "emg"] or found
        found = found or [at for at, name in enumerate(names) if fnmatchcase(name, key)]
    if not found:
        named = f"one of {some(filter(None, (c.name for c in columns)), 20)}, or " if any(names) else ""
        raise EmgdlError(f"{path} has no column '{item}'. Give {flag} {named}a number from 1 to {count}.")
    return found
