"""Arrays that lie in the cache go to another process by their file's name, and not by their values."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emgdl.core.errors import MachineError


class _Place(NamedTuple):
    path: str
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    dtype: str


class SharesMappedArrays:
    """Pickles those of its attributes that way. Whoever sends one keeps it mapped, so the cache keeps the file."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: _place_of(value) or value for name, value in vars(self).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: _at(value) if isinstance(value, _Place) else value for name, value in state.items()})


def _place_of(value: Any) -> _Place | None:
    whole = value
    while isinstance(whole, np.ndarray) and isinstance(whole.base, np.ndarray):
        whole = whole.base
    if not isinstance(whole, np.memmap) or whole.filename is None or not Path(whole.filename).is_file():
        return None
    offset = whole.offset + value.ctypes.data - whole.ctypes.data
    return _Place(str(whole.filename), offset, value.shape, value.strides, value.dtype.str)


def _at(place: _Place) -> np.ndarray:
    try:
        return np.ndarray(place.shape, place.dtype, np.memmap(place.path, mode="c"), place.offset, place.strides)
    except OSError as error:
        raise MachineError(
            f"{place.path} cannot be opened ({error.strerror}). Open the data again; on a cluster, set $EMGDL_CACHE to "
            "a disk that the nodes share."
        ) from None
