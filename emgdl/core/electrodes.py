"""Where the electrodes lie: who neighbours whom, and how the array can slip, turn or be mirrored."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

Offset = tuple[int, int]
"""So many rows, and so many columns, further on."""
_MOST_SLIP = 2


class Pose(NamedTuple):
    """What brings the channels into the usual order: a mirroring, then a turn by `shift` rows."""

    shift: float = 0.0
    mirrored: bool = False


@dataclass(frozen=True)
class Array:
    """One patch or band. `cells` is rows x columns of channels, counted from 0, and None where there is no electrode.

    The rows follow one another across the limb; in a `ring`, the first follows the last. An armband has one column.
    """

    cells: tuple[tuple[int | None, ...], ...]
    ring: bool = False

    @classmethod
    def of(cls, cells: Sequence[Sequence[int | None]], ring: bool) -> "Array":
        # Two rows cannot tell a turn from a swap, so they are no ring.
        return cls(tuple(map(tuple, cells)), ring and len(cells) > 2)

    @classmethod
    def in_order(cls, rows: int, columns: int, ring: bool) -> "Array":
        return cls.of([range(row * columns, (row + 1) * columns) for row in range(rows)], ring)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.cells), len(self.cells[0])

    @cached_property
    def places(self) -> dict[int, Offset]:
        """Each channel's row and column."""
        cells = ((at, (row, column)) for row, line in enumerate(self.cells) for column, at in enumerate(line))
        return {channel: place for channel, place in cells if channel is not None}

    @cached_property
    def filled(self) -> list[list[int]]:
        """`cells`, with the nearest electrode standing in for one that is missing."""

        def nearest(*place: int) -> int:
            return min(self.places, key=lambda channel: math.dist(self.places[channel], place))

        rows = enumerate(self.cells)
        return [[nearest(row, column) if at is None else at for column, at in enumerate(line)] for row, line in rows]

    def beside(self, channel: int, offset: Offset) -> int | None:
        (rows, columns), (row, column) = self.shape, self.places[channel]
        row, column = (row + offset[0]) % rows if self.ring else row + offset[0], column + offset[1]
        return self.cells[row][column] if 0 <= row < rows and 0 <= column < columns else None

    def offsets(self, most: int) -> list[Offset]:
        """The shortest steps to another electrode, without the opposite of any."""
        rows, columns = min(most, len(self.cells) // 2 if self.ring else len(self.cells) - 1), self.shape[1] - 1
        steps = [(row, column) for row in range(rows + 1) for column in range(-columns, columns + 1)]
        return sorted((step for step in steps if step > (0, 0)), key=lambda step: math.hypot(*step))[:most]

    def __str__(self) -> str:
        rows, columns = self.shape
        if self.ring and columns == 1:
            return f"a ring of {rows}"
        return f"a grid of {rows} x {columns}{' around the limb' * self.ring}"


@dataclass(frozen=True)
class Electrodes:
    """The geometry of so many `channels`. Those that lie on none of the `arrays` have none.

    `bad` channels are known to be of no use. `legacy` marks a model or a run of the first release, whose covariance
    takes any channels for one ring, and does not scale to many.
    """

    channels: int
    arrays: tuple[Array, ...] = ()
    bad: tuple[int, ...] = ()
    legacy: bool = False

    @classmethod
    def of(cls, channels: int, ring: bool | None = False) -> "Electrodes":
        """A ring in the order of the channels, or no geometry."""
        return cls(channels, (Array.in_order(channels, 1, True),) if ring and channels > 2 else ())

    @classmethod
    def from_stored(cls, channels: int, stored: Mapping[str, Any]) -> "Electrodes":
        arrays = tuple(Array.of(array["cells"], array["ring"]) for array in stored["arrays"])
        return cls(channels, arrays, tuple(stored["bad"]), stored["legacy"])

    def stored(self) -> dict[str, Any]:
        arrays = [{"cells": [list(row) for row in array.cells], "ring": array.ring} for array in self.arrays]
        return {"arrays": arrays, "bad": list(self.bad), "legacy": self.legacy}

    @cached_property
    def is_ring(self) -> bool:
        """Whether the channels simply circle the limb, in their order."""
        return self.arrays == (Array.in_order(self.channels, 1, True),) and self.turns

    @property
    def is_chain(self) -> bool:
        """Whether a channel has no neighbours but those before and after it in number."""
        return self.is_ring or not self.arrays

    @property
    def has_grid(self) -> bool:
        return any(min(array.shape) > 1 for array in self.arrays)

    @property
    def around(self) -> int:
        """The number of rows of the first ring, or 0. A turn is counted in these, and takes any other ring along."""
        return next((len(array.cells) for array in self.arrays if array.ring), 0)

    @property
    def turns(self) -> bool:
        return self.around > 0

    @property
    def moves(self) -> bool:
        """Whether an electrode can come to lie in another's place. Such channels share what is fitted to them."""
        return bool(self.arrays)

    def poses(self, step: float) -> list[Pose]:
        """Every way to wear the array, `step` rows apart, the usual one first. An open grid slips by whole rows."""
        if not (around := self.around):
            most = min(_MOST_SLIP, max((len(array.cells) for array in self.arrays), default=0) // 3)
            return [Pose(float(rows)) for rows in sorted(range(-most, most + 1), key=abs)]
        shifts = [(at * step + around / 2) % around - around / 2 for at in range(round(around / step))]
        return [Pose(shift, mirrored) for mirrored in (False, True) for shift in shifts]

    def placement_spread(self, donnings: float) -> float:
        """How far, in rows, the next donning may lie from those seen: it shrinks as they add up."""
        # The wearer's aim is about a tenth of the way round, so it spans more rows on a denser grid.
        density = min(1.0, self.channels / 8) if self.is_chain else self.around / 8 or 1.0
        return 0.9 * density / donnings ** (1 / 3)

    def turned(self, rows: int) -> list[int]:
        """Per channel, the one whose signal it would have if the rings were turned by so many whole `rows`."""
        sources = list(range(self.channels))
        for array in (array for array in self.arrays if array.ring):
            steps = round(rows * len(array.cells) / self.around)
            for channel, (row, column) in array.places.items():
                sources[channel] = array.filled[(row - steps) % len(array.cells)][column]
        return sources

    def mirrored(self) -> list[int]:
        """The same, if each ring were put on upside down, with its first row in place."""
        sources = list(range(self.channels))
        for array in (array for array in self.arrays if array.ring):
            for channel, (row, column) in array.places.items():
                sources[channel] = array.filled[-row][-1 - column]
        return sources

    def neighbours(self, offsets: Sequence[Offset]) -> list[list[int | None]]:
        """Channels x offsets: the channel that lies there. Those with no geometry form an open chain, by number."""
        found = {at: [array.beside(at, step) for step in offsets] for array in self.chains for at in array.places}
        return [found[channel] for channel in range(self.channels)]

    def adjacent(self) -> list[list[int]]:
        """Per channel, the electrodes that touch it, at a corner too; none where there is no geometry."""
        near = self.neighbours([(row, column) for row in (-1, 0, 1) for column in (-1, 0, 1) if row or column])
        placed = {channel for array in self.arrays for channel in array.places}
        return [[at for at in others if at is not None and at in placed] for others in near]

    def pairs(self, most: int) -> list[list[tuple[int, bool]]]:
        """Channels x up to `most`: a near channel, and whether it lies ahead. At an edge, one behind stands in."""
        if not (self.arrays or self.legacy) and self.channels <= 2 * most + 1:
            return self._all_pairs()
        arrays = [Array(Array.in_order(self.channels, 1, True).cells, True)] if self.legacy else self.chains
        chains = [(array, array.offsets(most) or [(0, 1)]) for array in arrays]
        count = min(most, self.channels - 1, max(len(offsets) for _, offsets in chains))
        found: dict[int, list[tuple[int, bool]]] = {}
        for array, offsets in chains:
            for channel in array.places:
                found[channel] = []
                spare = (channel - 1 if channel else 1, False)
                for row, column in (offsets * count)[:count]:
                    sides = [(array.beside(channel, (side * row, side * column)), side > 0) for side in (1, -1)]
                    pair = next(((at, ahead) for at, ahead in sides if at is not None), spare)
                    found[channel].append(pair)
                    spare = pair[0], False
        return [found[channel] for channel in range(self.channels)]

    def places(self) -> list[tuple[float, float] | None]:
        """Per channel, its share of the way across its array, or round the limb, and along it: both from 0 to 1."""
        found = {
            channel: (row / array.shape[0], (column + 0.5) / array.shape[1])
            for array in self.arrays
            for channel, (row, column) in array.places.items()
        }
        return [found.get(channel) for channel in range(self.channels)]

    def only(self, channels: list[int]) -> "Electrodes":
        """Some of the electrodes are not evenly spaced, and cannot be turned into each other."""
        bad = tuple(at for at, channel in enumerate(channels) if channel in self.bad)
        return self if channels == list(range(self.channels)) else Electrodes(len(channels), (), bad, self.legacy)

    def _all_pairs(self) -> list[list[tuple[int, bool]]]:
        """Few channels with no geometry pair with all others: first those ahead, then what is left, nearest first."""
        count, channels = self.channels // 2, self.channels
        return [
            [(at, True) for at in range(first + 1, min(first + count + 1, channels))]
            + [(at, False) for at in range(first + count - channels, -1, -1)]
            for first in range(channels)
        ]

    @property
    def chains(self) -> list[Array]:
        """The arrays, and a line of any channels that lie on none."""
        loose = [[at] for at, place in enumerate(self.places()) if place is None]
        return [*self.arrays, *([Array.of(loose, ring=False)] if loose else [])]

    def __str__(self) -> str:
        where = "a ring around the limb" if self.is_ring else " and ".join(map(str, self.arrays))
        return f"{self.channels} channels{f' in {where}' * self.moves}"
