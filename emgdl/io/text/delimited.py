"""Delimited text: one row per sample, one column per channel. It is read block by block, in one pass."""

import csv
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from emgdl.core.errors import EmgdlError
from emgdl.io.limits import MOST_HEADER_LINES
from emgdl.io.table import Column, Table
from emgdl.io.text.decoding import FALLBACK_ENCODING, NOT_UNICODE, count_lines, likely_encoding, text_blocks
from emgdl.io.text.devices import recognise_device
from emgdl.io.text.heading import describe_columns
from emgdl.io.text.layout import find_layout
from emgdl.io.text.rows import Rows
from emgdl.io.text.serial_log import SerialLog

_LONGEST_HEAD = 4 << 20


def read_text(path: Path, *, skip_damaged: bool = False) -> Table:
    """With `skip_damaged`, a garbled line is left out with a warning, as in a serial log."""
    lines = count_lines(path)
    # glibc returns the parser's buffers to the system after each block, unless a larger one has been freed before.
    # Getting them anew takes a quarter of the time; this one is never written, so it costs nothing.
    np.empty(min(8 << 20, path.stat().st_size // 12), np.uint8)
    try:
        return parse_text(path, text_blocks(path, likely_encoding(path)), skip_damaged, lines)
    except UnicodeDecodeError:
        table = parse_text(path, text_blocks(path, FALLBACK_ENCODING), skip_damaged, lines)
    words = (word for c in table.columns for word in (c.name, *(() if c.numeric else pd.unique(c.values))))
    if not all(str(word).isascii() for word in words):
        table.notes.append(f"it {NOT_UNICODE}")
    return table


def parse_text(path: Path, blocks: Iterator[str], skip_damaged: bool = False, lines: int = 0) -> Table:
    """Each block holds whole lines. Knowing the number of `lines` saves memory."""
    start = [next(blocks, "")]
    # The header of a wide file, and the rows that show its layout, can take more than a block.
    while sum(block.count("\n") for block in start) < MOST_HEADER_LINES and sum(map(len, start)) < _LONGEST_HEAD:
        if (block := next(blocks, None)) is None:
            break
        start.append(block)
    first = "".join(start)
    blocks = chain([first], blocks)
    if log := SerialLog.recognise(head := _head(first)):
        blocks, head = map(log.rewrite, blocks), _head(log.rewrite("\n".join(head)))
    try:
        layout = find_layout(path, head)
        describe_columns(layout, [line for line in head[: layout.first_row] if line.strip(' \t,;"')])
        if log or path.suffix.lower() == ".log":
            layout.table.format, layout.strays = "serial log", "noise"
        if log and len(log.header) == layout.width:
            layout.table.columns = [Column(name) for name in log.header]
        recognise_device(layout, head)
        layout.skip_damaged = skip_damaged
        return Rows(path, layout, lines).read(blocks)
    except (csv.Error, pd.errors.ParserError) as error:
        raise EmgdlError(f"{path} is not a table of samples ({str(error).strip()}). Check its quotes.") from None


def _head(block: str) -> list[str]:
    return block.split("\n", MOST_HEADER_LINES)[:MOST_HEADER_LINES]
