"""MATLAB files of any version: matrices, structs, cells, tables, and Simulink's time series."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from emgdl.io.formats.hdf5 import load_tree
from emgdl.io.formats.matlab_check import check_version_4, check_version_5
from emgdl.io.formats.tree import plain_array, table_of
from emgdl.io.libraries import library
from emgdl.io.limits import Allowance, damaged
from emgdl.io.table import Table

_HDF5_AFTER_HEADER = 512


def read_matlab(path: Path) -> Table:
    return table_of(path, matlab_tree(path), "MATLAB", trials_last=True)


def matlab_tree(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        header = file.read(_HDF5_AFTER_HEADER + 4)
    if b"\x89HDF" in (header[:4], header[_HDF5_AFTER_HEADER:]):
        tree = load_tree(path)
        with library("h5py", path).File(path, "r", locking=False) as file:
            has_objects = "#subsystem#" in file
        tree = _load(path, with_objects=True) if has_objects else tree
    elif 0 in header[:4]:
        check_version_4(path)
        tree = _load(path, with_objects=False)
    elif header[126:128] in (b"IM", b"MI"):
        tree = _load(path, with_objects=check_version_5(path))
    else:
        raise damaged(path, "it has no MATLAB header")
    return tree


def _load(path: Path, with_objects: bool) -> dict[str, Any]:
    from scipy.io import loadmat

    # SciPy cannot decode objects. mat-io gives their properties as data, and runs nothing.
    variables = library("matio", path).load_from_mat(path) if with_objects else loadmat(str(path), appendmat=False)
    allowance = Allowance(path)
    return {name: _plain(value, allowance, 1) for name, value in variables.items() if not name.startswith("__")}


def _plain(value: Any, allowance: Allowance, depth: int) -> Any:
    allowance.enter(depth)

    def inner(child: Any) -> Any:
        return _plain(child, allowance, depth + 1)

    if isinstance(value, pd.DataFrame):
        table = value if isinstance(value.index, pd.RangeIndex) else value.reset_index(names="time")
        return {str(name): plain_array(np.asarray(column)) for name, column in table.items()}
    if isinstance(properties := getattr(value, "properties", None), dict):
        fields = {name.rstrip("_"): inner(child) for name, child in properties.items()}
        return _time_series(fields) if "TimeInfo" in fields and "Data" in fields else fields
    if not isinstance(value, np.ndarray) or not value.size:
        return value if isinstance(value, str) else None
    if value.dtype.names:
        structs = [{name: inner(item[name]) for name in value.dtype.names} for item in value.ravel("F")]
        return structs[0] if len(structs) == 1 else structs
    if value.dtype.kind == "O":
        cells = [inner(cell) for cell in value.ravel("F")]
        return cells[0] if len(cells) == 1 else cells
    return plain_array(value.astype(object) if value.dtype.kind == "T" else value)


def _time_series(fields: dict[str, Any]) -> dict[str, Any]:
    """A `timeseries` keeps its times, or only their increment if they are even."""
    clock = fields["TimeInfo"] or {}
    unit = clock.get("Units") or "seconds"
    series = {"data": fields["Data"], "name": None if fields.get("Name") == "unnamed" else fields.get("Name")}
    times = next((times for times in (fields.get("Time"), clock.get("Time")) if times is not None), None)
    if times is None and clock.get("Increment") is not None and fields["Data"] is not None:
        times = clock["Increment"].item() * np.arange(max(fields["Data"].shape))
    return series | {f"time ({unit})": times}
