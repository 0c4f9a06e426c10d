"""From what a data set's description says of its electrodes to their geometry."""

import json
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from emgdl.core.electrodes import Array, Electrodes
from emgdl.core.errors import EmgdlError, require, some, unknown
from emgdl.core.options import resolve_options

Grid = str | tuple[int, int] | list[int] | list[list[int | None]]
"""Rows and columns, as (16, 4) or '16x4'; or each cell's channel, counted from 1, row by row."""


@dataclass(frozen=True, kw_only=True)
class _ArrayKeys:
    channels: str | None = None
    grid: list[Any] | None = None
    ring: bool = False


def checked_grid(grid: Any) -> list[Any]:
    """As [rows, columns], or as rows of cells with None for an empty one."""
    if isinstance(grid, str) and (found := re.fullmatch(r"\s*(\d+)\s*[x\u00d7,]\s*(\d+)\s*", grid.lower())):
        grid = [int(found[1]), int(found[2])]
    elif isinstance(grid, str) and grid.startswith("["):
        with suppress(ValueError):
            grid = json.loads(grid)
    items = grid.tolist() if hasattr(grid, "tolist") else list(grid) if isinstance(grid, list | tuple) else []
    if len(items) == 2 and all(type(size) is int and size > 0 for size in items):
        return items
    rows = [list(row) for row in items if isinstance(row, list | tuple)]
    cells = [cell for row in rows for cell in row]
    require(
        len(rows) == len(items)
        and len({len(row) for row in rows}) == 1
        and all(cell is None or (type(cell) is int and cell >= 0) for cell in cells)
        and any(cells),
        f"--grid cannot be {str(grid)[:60]}. Give rows x columns, as 16x4; or in YAML rows of equal length, with each "
        "cell's channel from 1, and null for a cell that has none.",
    )
    return [[cell or None for cell in row] for row in rows]


def checked_arrays(arrays: Any) -> list[dict[str, Any]]:
    require(
        isinstance(arrays, list) and all(isinstance(array, dict) for array in arrays),
        "'arrays' must be a list of mappings, as in [{channels: 1-8, ring: true}, {channels: 9-72, grid: 8x8}].",
    )
    plain = [
        array
        | ({} if array.get("grid") is None else {"grid": checked_grid(array["grid"])})
        | ({} if array.get("channels") is None else {"channels": _joined(array["channels"])})
        for array in arrays
    ]
    return [resolve_options(_ArrayKeys, array, "arrays") for array in plain]


def electrodes_of(names: list[str], arrays: list[dict[str, Any]], bad: list[str], data: str) -> Electrodes:
    """`names` are the channels that were read. `arrays` are as `checked_arrays` gives them."""
    made = [_array(_ArrayKeys(**array), names, data) for array in arrays]
    counts = Counter(at for array in made for row in array.cells for at in row if at is not None)
    twice = [str(at + 1) for at, count in counts.items() if count > 1]
    require(not twice, f"In '{data}', channel {some(twice)} has more than one cell. Give each channel one.")
    broken = tuple(sorted(set(_positions(",".join(bad), names))))
    require(len(broken) < len(names), f"--bad-channels names every channel of '{data}'. Name fewer.")
    return Electrodes(len(names), tuple(array for array in made if len(array.places) > 2), broken)


def _array(keys: _ArrayKeys, names: list[str], data: str) -> Array:
    channels = _positions(keys.channels, names) if keys.channels else list(range(len(names)))
    grid = keys.grid or [len(channels), 1]
    if isinstance(grid[0], list):
        highest = max(cell or 0 for row in grid for cell in row)
        require(
            highest <= len(channels),
            f"The grid of '{data}' has a cell for channel {highest}, but there are {len(channels)} channels. Correct "
            "--grid, or --channels.",
        )
        return Array.of([[channels[cell - 1] if cell else None for cell in row] for row in grid], keys.ring)
    rows, columns = grid
    require(
        rows * columns == len(channels),
        f"A grid of {rows} x {columns} has {rows * columns} cells, but '{data}' has {len(channels)} channels for it. "
        "Correct --grid, pick the electrodes with --channels, or give each cell's channel in a YAML file.",
    )
    if keys.ring and keys.grid and rows < 3:
        raise EmgdlError(
            f"With --ring the rows follow one another around the limb, and {rows} x {columns} has too few for that. "
            "For several bands of channels in turn, list them as 'arrays' in a YAML file."
        )
    return Array.of([channels[row * columns : (row + 1) * columns] for row in range(rows)], keys.ring)


def _joined(channels: Any) -> str:
    return ",".join(map(str, channels)) if isinstance(channels, list | tuple) else str(channels)


def _positions(items: str, names: list[str]) -> list[int]:
    """Of channels by name, or by their number or a range of numbers among those that were read."""
    positions = []
    for item in filter(None, map(str.strip, items.split(","))):
        span = re.fullmatch(r"(\d+)(?:-(\d+))?", item)
        if item in names:
            positions.append(names.index(item))
        elif span and 0 < int(span[1]) <= int(span[2] or span[1]) <= len(names):
            positions += range(int(span[1]) - 1, int(span[2] or span[1]))
        else:
            raise unknown("channel", item, names)
    return positions
