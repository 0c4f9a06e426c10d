"""A store of memory-mapped arrays, each built once and found again by the digest of what it was built from."""

import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from emgdl.core.digests import digest_of
from emgdl.core.errors import warn
from emgdl.core.files import DAMAGE, atomic, cache_home, locked, read_json, remove, remove_partial, write_json
from emgdl.core.version import code_digest

Builder = Callable[[dict[str, Any]], Iterable[np.ndarray]]
"""Yields the array block by block along its first axis, and may put metadata into the mapping that it is given."""


def cached_array(kind: str, key: Any, build: Builder) -> tuple[np.ndarray, dict[str, Any]]:
    """The float32 array for `key` and its metadata, built now if it is missing or damaged."""
    folder = cache_home() / f"{kind}-{digest_of([code_digest(), key])[:24]}"
    # Readers take no lock, or the jobs of an array would check a large file one after the other.
    with suppress(*DAMAGE):
        return _open(folder)
    with locked(folder.with_suffix(".lock")):
        if folder.exists():
            with suppress(*DAMAGE):
                return _open(folder)
            warn(f"The cache {folder} was damaged, and is built again.")
            remove(folder)
        remove_partial(folder)
        with atomic(folder) as scratch:
            _write(scratch, build)
        return _open(folder)


def _write(folder: Path, build: Builder) -> None:
    folder.mkdir()
    metadata: dict[str, Any] = {}
    shape, checksum = [0], 0
    with (folder / "array.f32").open("wb") as file:
        for block in build(metadata):
            values = np.ascontiguousarray(block, dtype="<f4")
            file.write(values.data)
            checksum = zlib.crc32(values.data, checksum)
            shape = [shape[0] + len(values), *values.shape[1:]]
    index = {"shape": shape, "crc32": checksum, "facts": metadata}
    write_json(folder / "index.json", {**index, "digest": digest_of(index)})


def _open(folder: Path) -> tuple[np.ndarray, dict[str, Any]]:
    index, checksum = read_json(folder / "index.json"), 0
    with (folder / "array.f32").open("rb") as file:
        while block := file.read(1 << 22):
            checksum = zlib.crc32(block, checksum)
    if index.pop("digest") != digest_of(index) or checksum != index["crc32"]:
        raise ValueError("checksum")
    if index["shape"][0] == 0:
        return np.empty(index["shape"], np.float32), index["facts"]
    # Copy-on-write, because torch warns of read-only arrays; nothing reaches the file.
    return np.asarray(np.memmap(folder / "array.f32", "<f4", "c", shape=tuple(index["shape"]))), index["facts"]
