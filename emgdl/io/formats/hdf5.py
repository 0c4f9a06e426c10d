"""HDF5 files, MATLAB's version 7.3 among them."""

from pathlib import Path
from typing import Any

import numpy as np

from emgdl.core.errors import require
from emgdl.core.names import natural_order
from emgdl.io.formats.tree import plain_array, table_of
from emgdl.io.libraries import library
from emgdl.io.limits import Allowance, check_values, damaged
from emgdl.io.table import Table


def read_hdf5(path: Path) -> Table:
    return table_of(path, load_tree(path), "HDF5")


def load_tree(path: Path) -> dict[str, Any]:
    h5py = library("h5py", path)
    with h5py.File(path, "r", locking=False) as file:
        return _Loader(path, file, h5py).node(file, 0)


class _Loader:
    def __init__(self, path: Path, file: Any, h5py: Any) -> None:
        self._path, self._file, self._h5py, self._allowance = path, file, h5py, Allowance(path)
        self._seen: set[Any] = set()

    def node(self, item: Any, depth: int) -> Any:
        self._allowance.enter(depth)
        attributes = self._attributes(item)
        if isinstance(item, self._h5py.Dataset):
            values = self._values(item, depth)
            return {**attributes, "data": values} if attributes else values
        if not isinstance(item, self._h5py.Group) or item.id in self._seen:
            return None
        self._seen.add(item.id)
        # Only hard links are followed: the others can lead in circles, or into other files.
        names = [name for name in item if isinstance(item.get(name, getlink=True), self._h5py.HardLink)]
        children = {name: self.node(item[name], depth + 1) for name in natural_order(names) if name != "#refs#"}
        children.pop("#subsystem#", None)
        # MATLAB stores an array of structs as one array of references for each field.
        if _matlab_class(item) == "struct" and children and all(self._is_field_array(item[name]) for name in names):
            return [dict(zip(children, fields, strict=True)) for fields in zip(*children.values(), strict=True)]
        return attributes | children

    def _is_field_array(self, item: Any) -> bool:
        is_dataset = isinstance(item, self._h5py.Dataset)
        return is_dataset and not _matlab_class(item) and self._h5py.check_ref_dtype(item.dtype) is not None

    def _values(self, dataset: Any, depth: int) -> Any:
        require(
            not dataset.external and not dataset.is_virtual,
            f"{self._path} keeps '{dataset.name}' in other files, which are not opened. Save it as one file.",
        )
        if not dataset.size or "MATLAB_empty" in dataset.attrs:
            return None
        if not dataset.compression and dataset.id.get_storage_size() < dataset.nbytes > self._path.stat().st_size:
            raise damaged(self._path, f"'{dataset.name}' claims {dataset.nbytes:,} bytes, more than the file holds")
        check_values(self._path, dataset.size)
        self._allowance.unpack(dataset.nbytes)
        values, matlab = np.asarray(dataset[()]), _matlab_class(dataset)
        if self._h5py.check_ref_dtype(dataset.dtype):
            return [self.node(self._file[reference], depth + 1) for reference in values.ravel() if reference]
        if matlab == "char":
            rows = np.atleast_2d(values.T).astype("<u2")
            return plain_array(np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows]))
        if values.dtype.kind == "O" and isinstance(values.flat[0], np.ndarray):
            return list(values.ravel())
        return plain_array(values.T if matlab else values)

    def _attributes(self, item: Any) -> dict[str, Any]:
        names = [name for name in item.attrs if not str(name).startswith(("MATLAB_", "H5PATH", "Python."))]
        found = {str(name): plain_array(np.asarray(item.attrs[name])) for name in names}
        # Attributes describe; a vector of gains among them is no signal.
        return {name: value for name, value in found.items() if not isinstance(value, np.ndarray) or value.size == 1}


def _matlab_class(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)
