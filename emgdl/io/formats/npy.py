"""NumPy's npy and npz files. Arrays of objects are pickles, and are never loaded."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from emgdl.core.errors import require, some
from emgdl.io.formats.tree import plain_array, table_of
from emgdl.io.limits import Allowance, check_held, check_values
from emgdl.io.table import Table


def read_numpy(path: Path) -> Table:
    with path.open("rb") as file:
        zipped = file.read(2) == b"PK"
        file.seek(0)
        arrays = _members(path, file) if zipped else {"": _array(path, file, path.stat().st_size)}
    pickled = [name for name, array in arrays.items() if array is None]
    table = table_of(path, {name: array for name, array in arrays.items() if array is not None}, "NumPy")
    require(
        bool(table.columns) or not pickled,
        f"{path} holds Python objects in a pickle, which could run code and is not loaded. Save plain arrays.",
    )
    if pickled:
        table.notes.append(f"pickles are not loaded, so these were left out: {some(pickled)}")
    return table


def _members(path: Path, file: IO[bytes]) -> dict[str, Any]:
    allowance, arrays = Allowance(path), {}
    with zipfile.ZipFile(file) as archive:
        for member in archive.infolist():
            allowance.enter(1)
            allowance.unpack(member.file_size)
        for member in archive.infolist():
            with archive.open(member) as opened:
                arrays[member.filename.removesuffix(".npy")] = _array(path, opened, member.file_size)
    return arrays


def _array(path: Path, file: IO[bytes], size: int) -> Any:
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return None
    check_held(path, math.prod(shape) * max(1, dtype.itemsize), size - file.tell(), "bytes of values")
    check_values(path, math.prod(shape))
    file.seek(0)
    return plain_array(np.asarray(npy.read_array(file, allow_pickle=False)))
