"""A store of memory-mapped arrays, each built once and found again by the digest of what it was built from.

Whoever has an array mapped holds a shared lock on its file, so that no other job evicts it.
"""

import os
import re
import sys
import time
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from emgdl.core.digests import digest_of
from emgdl.core.errors import EmgdlError, warn
from emgdl.core.files import DAMAGE, atomic, cache_home, locked, read_json, remove, remove_partial, write_json
from emgdl.core.version import STEP_VERSIONS

_STEPS = {"signal": ["reading"], "preprocessed": ["preprocessing"], "features": ["preprocessing", "features"]}
# The folder may hold a user's own files too, which are not ours to count or to remove.
_ENTRY = re.compile(r"(?:\.partial-[0-9a-f]{8}-)?((signal|preprocessed|features|model)-[0-9a-f]{24})")
# A job that waits in a queue holds no lock on the model that it was given.
_SECONDS_TO_KEEP_MODELS = 7 * 24 * 3600

Builder = Callable[[dict[str, Any]], Iterable[np.ndarray]]
"""Yields the array block by block along its first axis, and may put metadata into the mapping that it is given."""


@dataclass(frozen=True)
class CacheEntry:
    """`kind` is signal, preprocessed, features or model. `last_used` is in seconds since the epoch."""

    folder: Path
    kind: str
    bytes: int
    last_used: float


def cached_array(kind: str, key: Any, build: Builder) -> tuple[np.ndarray, dict[str, Any]]:
    """The float32 array for `key` and its metadata, built now if it is missing or damaged."""
    versions, limit = [STEP_VERSIONS[step] for step in _STEPS[kind]], cache_limit()
    folder = cache_home() / f"{kind}-{digest_of([versions, key])[:24]}"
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
        opened = _open(folder)
    evict(limit)
    return opened


def cache_limit() -> float:
    """In bytes."""
    with suppress(ValueError):
        if (gigabytes := float(os.environ.get("EMGDL_CACHE_GB") or 20)) >= 0:
            return 1e9 * gigabytes
    raise EmgdlError("EMGDL_CACHE_GB is not a number from 0 up. Set it to one, such as 20.")


def cache_entries() -> list[CacheEntry]:
    """The least recently used comes first."""
    entries = []
    for folder in cache_home().glob("*"):
        with suppress(OSError):  # Another job may be removing it.
            if match := _ENTRY.fullmatch(folder.name):
                size = sum(file.stat().st_size for file in folder.iterdir())
                entries.append(CacheEntry(folder, match[2], size, folder.stat().st_mtime))
    return sorted(entries, key=lambda entry: entry.last_used)


def evict(limit: float) -> int:
    """Removes entries that no job uses, until the rest fit into `limit` bytes. Returns the bytes that were freed."""
    entries, freed = cache_entries(), 0
    excess = sum(entry.bytes for entry in entries) - limit
    for entry in entries:
        if freed >= excess and limit:
            break
        with suppress(OSError):  # It is in use, or somebody else's.
            _remove_unused(entry)
            freed += entry.bytes * (not entry.folder.exists())
    return freed


def _remove_unused(entry: CacheEntry) -> None:
    if entry.kind == "model" and time.time() - entry.last_used < _SECONDS_TO_KEEP_MODELS:
        return
    name = _ENTRY.sub(r"\1", entry.folder.name)
    with locked(entry.folder.with_name(f"{name}.lock"), wait=False), (entry.folder / "array.f32").open("ab") as file:
        _lock(file, exclusive=True)
        # Without its index the entry is refused by a reader that opened the array just before.
        remove(entry.folder / "index.json")
        file.close()
        remove(entry.folder)


def _lock(file: IO[bytes], exclusive: bool) -> None:
    """The lock lasts as long as the file or any mapping of it. Windows refuses to remove a mapped file by itself."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if exclusive else fcntl.LOCK_SH)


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
    with (folder / "array.f32").open("rb") as file:
        _lock(file, exclusive=False)
        index, checksum = read_json(folder / "index.json"), 0
        while block := file.read(1 << 22):
            checksum = zlib.crc32(block, checksum)
        if index.pop("digest") != digest_of(index) or checksum != index["crc32"]:
            raise ValueError("checksum")
        with suppress(OSError):
            os.utime(folder)
        if index["shape"][0] == 0:
            return np.empty(index["shape"], np.float32), index["facts"]
        # Copy-on-write, because torch warns of read-only arrays; nothing reaches the file.
        return np.asarray(np.memmap(file, "<f4", "c", shape=tuple(index["shape"]))), index["facts"]
