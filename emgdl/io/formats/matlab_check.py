"""Walks a MATLAB file's elements before it is loaded.

The loaders are compiled code that believes what a header says: a wrong type code or a deep nest can crash them, and a
wrong size makes them claim any amount of memory.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from emgdl.io.limits import Allowance, check_held, damaged

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX = 0x800


def check_version_4(path: Path) -> None:
    size = path.stat().st_size
    with path.open("rb") as file:
        while header := file.read(20):
            order = "<" if 0 <= struct.unpack("<i", header[:4])[0] < 5000 else ">"
            kind, rows, columns, imaginary, name = struct.unpack(f"{order}5I", header)
            length = name + rows * columns * (8, 4, 4, 2, 2, 1)[kind // 10 % 10] * (2 if imaginary else 1)
            check_held(path, length, size - file.tell(), "bytes")
            file.seek(length, 1)


def check_version_5(path: Path) -> bool:
    """Whether the file holds objects, such as tables or time series."""
    size = path.stat().st_size
    with path.open("rb") as file:
        walk = _Walk(path, "<" if file.read(128)[126:] == b"IM" else ">")
        while tag := file.read(8):
            kind, length = struct.unpack(f"{walk.order}II", tag)
            check_held(path, length, size - file.tell(), "bytes in a variable")
            walk.variable(kind, file.read(length))
    return walk.has_objects


class _Walk:
    def __init__(self, path: Path, order: str) -> None:
        self._path, self.order, self._allowance = path, order, Allowance(path)
        self.has_objects = False

    def variable(self, kind: int, content: bytes) -> None:
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            kind, length = struct.unpack(f"{self.order}II", stream.decompress(content, 8))
            self._allowance.unpack(length)
            content = stream.decompress(stream.unconsumed_tail, length + 8)[:length]
            check_held(self._path, length, len(content), "bytes in a variable")
        if kind != _MATRIX:
            raise damaged(self._path, f"an element of type {kind} stands where a variable should")
        self._matrix(memoryview(content), 1)

    def _matrix(self, content: memoryview, depth: int) -> None:
        self._allowance.enter(depth)
        parts = []
        for kind, part in self._elements(content):
            parts.append((kind, part))
            if kind == _MATRIX:
                self._matrix(part, depth + 1)
            elif kind not in _PLAIN_TYPES or (len(parts) > 8 and parts[-2][0] != _MATRIX):
                raise damaged(self._path, f"it has a stray element of type {kind}")
        if not parts:
            return
        flags = struct.unpack_from(f"{self.order}I", parts[0][1])[0]
        array_class = flags & 0xFF
        self.has_objects |= array_class == _OPAQUE
        if array_class in (_FUNCTION, _OPAQUE):
            return
        shape = struct.unpack(f"{self.order}{len(parts[1][1]) // 4}I", parts[1][1])
        if array_class != _SPARSE:
            check_held(self._path, math.prod(shape), len(content), "values in a variable")
        if array_class not in (_CELL, _STRUCT, _OBJECT):
            expected = (6 if array_class == _SPARSE else 4) + bool(flags & _COMPLEX)
            if len(parts) != expected or any(kind == _MATRIX for kind, _ in parts):
                raise damaged(self._path, "a matrix lacks its values")

    def _elements(self, content: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at + 8 <= len(content):
            kind, length = struct.unpack_from(f"{self.order}II", content, at)
            if kind >> 16:
                # Up to four bytes of data share the eight of their tag.
                yield kind & 0xFFFF, content[at + 4 : at + 4 + min(4, kind >> 16)]
                at += 8
                continue
            check_held(self._path, length, len(content) - at - 8, "bytes in a variable")
            yield kind, content[at + 8 : at + 8 + length]
            at += 8 + length + -length % 8
