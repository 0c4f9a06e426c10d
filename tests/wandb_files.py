"""Reads what the client of Weights & Biases writes offline."""

import struct

_BLOCK, _HEADER = 32768, 7


def records_in(path):
    """The client's file is a LevelDB log of protocol buffers."""
    from wandb.proto.wandb_internal_pb2 import Record

    content, at, joined = path.read_bytes(), _HEADER, b""
    while at + _HEADER <= len(content):
        if (room := _BLOCK - at % _BLOCK) < _HEADER:
            at += room
            continue
        _, length, kind = struct.unpack_from("<IHB", content, at)
        joined, at = joined + content[at + _HEADER : at + _HEADER + length], at + _HEADER + length
        if kind in (1, 4):
            yield Record.FromString(joined)
            joined = b""
