"""Raw samples, with a stated layout."""

from pathlib import Path

import numpy as np

from emgdl.core.errors import EmgdlError
from emgdl.core.options import NonNegativeInt, PositiveInt
from emgdl.io.limits import check_columns, check_values
from emgdl.io.table import Column, Table


def read_binary(
    path: Path, *, channels: PositiveInt, dtype: str = "<i2", offset: NonNegativeInt = 0, interleaved: bool = True
) -> Table:
    """`dtype` is a NumPy type code; the default is little-endian int16. `offset` is the header's length in bytes."""
    try:
        sample = np.dtype(dtype)
    except TypeError:
        sample = np.dtype(object)
    if sample.kind not in "iuf":
        raise EmgdlError(f"'{dtype}' is no type of number. Give a NumPy code such as '<i2', 'int16' or '<f4'.")
    check_columns(path, channels)
    size = path.stat().st_size - offset
    if size < 0 or size % (channels * sample.itemsize):
        raise EmgdlError(
            f"{path} has {max(size, 0)} bytes{' after its header' if offset else ''}, which is no whole number of "
            f"samples of {channels} {sample.name} channels. Check the layout, and whether the file was cut short."
        )
    check_values(path, size // sample.itemsize)
    values = np.fromfile(path, sample, offset=offset)
    rows = values.reshape(-1, channels).T if interleaved else values.reshape(channels, -1)
    return Table("raw binary", [Column(values=row, role="emg") for row in rows])
