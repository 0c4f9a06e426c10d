"""A text file as blocks of whole lines, whatever its encoding."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from emgdl.core.errors import require
from emgdl.io.limits import IN_ROWS, LONGEST_LINE

# Digits are the same in every Western code page; only a name could come out wrong.
FALLBACK_ENCODING = "cp1252"
NOT_UNICODE = "is not UTF-8, so its names are read as Windows-1252; if they look wrong, save it as UTF-8"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SMALLEST_BLOCK, _BLOCK = 320 << 10, 4 << 20


def likely_encoding(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(200)
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if start.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and start.count(0) > len(start) / 3:
        return "utf-16-le" if start[0] else "utf-16-be"
    return encoding


def text_blocks(path: Path, encoding: str, longest_line: int | None = LONGEST_LINE) -> Iterator[str]:
    """With plain newlines, spaces and minus signs. Raises `UnicodeDecodeError` if the file is not UTF-8 after all."""
    for block, rest in _raw_blocks(path, encoding, longest_line or -1):
        block = block.rstrip("\0\x1a")
        if "\0" in block:
            # Fixed-width exports pad a text with these.
            block = re.sub(r"(?<=[^\0-\x1f])\0{1,32}(?=[\s,;\"])", "", block)
        require(
            not re.search(r"[\0-\x08]", block[:4096]) and "\0" not in block,
            f"{path} is not text, nor in a format that is known. If it holds raw samples, state their layout, as "
            "in --layout 8,int16; else export it again, as CSV.",
        )
        require(
            longest_line is None or rest < longest_line,
            f"{path} has a line of over {LONGEST_LINE:,} characters, which is the limit. "
            f"Save it with one row per sample. {IN_ROWS}",
        )
        yield plain(block)


def _raw_blocks(path: Path, encoding: str, longest_line: int) -> Iterator[tuple[str, int]]:
    """Each block, and how much had to be read to finish its last line."""
    with path.open("rb") as raw:
        # Parsing takes several times a block's size of memory, and is quickest where that fits the processor's cache.
        # But each column of a block has a cost of its own, so long lines need larger blocks.
        line = len(start := raw.peek(1)) // (start.count(b"\n") + 1)
        size = min(_BLOCK, max(_SMALLEST_BLOCK * (2 if path.stat().st_size > 64 * _SMALLEST_BLOCK else 1), 2000 * line))
        if encoding == "utf-8-sig" and b"\n" in start:
            # Python's own reading of text would take a fifth as long as all the parsing.
            decoder = codecs.getincrementaldecoder(encoding)()
            while content := raw.read(size):
                content += (end := raw.readline(longest_line))
                text = decoder.decode(content, final=not raw.peek(1))
                yield text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text, len(end)
            return
    with path.open(encoding=encoding, errors="strict" if encoding == "utf-8-sig" else "replace") as file:
        while block := file.read(size):
            yield block + (rest := file.readline(longest_line)), len(rest)


def plain(text: str) -> str:
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text.replace("\u2212", "-").replace("\ufeff", ""))


def is_unicode(path: Path) -> bool:
    try:
        path.read_text(likely_encoding(path))
    except UnicodeDecodeError:
        return False
    return True


def whole_text(path: Path, longest_line: int | None = LONGEST_LINE) -> str:
    """For small tables and sidecars, and for what cannot be read in blocks."""
    return "".join(text_blocks(path, likely_encoding(path) if is_unicode(path) else FALLBACK_ENCODING, longest_line))


def count_lines(path: Path) -> int:
    """At least as many as there are, unless they end in a bare carriage return."""
    buffer, count = np.empty(1 << 18, np.uint8), 1
    with path.open("rb") as file:
        while size := file.readinto(buffer.data):
            count += int(np.count_nonzero(buffer[:size] == ord("\n")))
    return count
