"""What every format is read into, before anything is decided about its columns."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


@dataclass(eq=False)
class Column:
    """One series of numbers, or of words (as objects). The columns of a file can differ in length and `rate`.

    `kind` is the file's own description of it, and `group` the variable, sheet, stream or device that it belongs to.
    `role` is set where the format leaves no doubt. `trials` are the samples that begin a further trial. `fault` says
    where a word stands among its numbers, which matters only if the column is used. `was_row` says that the file's
    matrix holds it as a row.
    """

    name: str = ""
    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    unit: str = ""
    rate: float | None = None
    kind: str = ""
    group: str = ""
    role: str | None = None
    trials: tuple[int, ...] = ()
    fault: str | None = None
    was_row: bool = False

    @property
    def numeric(self) -> bool:
        return self.values.dtype.kind in "biuf"


class Event(NamedTuple):
    """A labelled interval in seconds. Without a `stop`, it lasts until the next one starts."""

    start: float
    stop: float | None
    label: str


@dataclass(eq=False)
class Table:
    """`rate` is the one that the header states, and `nominal_rate` the one that the device is built for.

    `events` are timed by the time column, if there is one, and else from the first sample; `labels` has one per sample.
    With `separate_groups`, two groups of columns are two recordings rather than two parts of one.
    With `shared_clock`, each group has its own time column, and all of those read one clock.
    `gaps` are the samples that follow a pause, where the format marks them.
    """

    format: str
    columns: list[Column]
    rate: float | None = None
    nominal_rate: float | None = None
    events: list[Event] = field(default_factory=list)
    labels: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    separate_groups: bool = False
    shared_clock: bool = False
    gaps: tuple[int, ...] = ()
