"""Where live samples come from: lines of text on standard input or a serial port, or a recording replayed."""

import math
import re
import sys
import time
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from emgdl.core.errors import EmgdlError, require, warn
from emgdl.core.extras import import_extra

_LONGEST_LINE = 1 << 16
_LINES_TO_JUDGE = 20
_GARBLED_IN_A_ROW = 200
_REPLAY_SECONDS = 0.01
_SEPARATORS = re.compile(rb"\s*[,;]\s*|\s+")


class Lines:
    """Bytes -> chunks of channels x time. A line is one sample: numbers between commas, semicolons or spaces.

    `columns` picks some, counted from 1. A line with a word or another number of values is counted in `garbled` and
    skipped. Without `columns` the right number is `channels`; else it is the most common one among the first lines.
    """

    def __init__(self, blocks: Iterable[bytes], channels: int | None, columns: Sequence[int] | None = None) -> None:
        self._blocks, self._columns = blocks, columns
        self._width = channels if columns is None else None
        self.read = self.garbled = self._in_a_row = 0

    def __iter__(self) -> Iterator[np.ndarray]:
        held: list[list[bytes]] = []
        for lines in self._lines():
            held += [_SEPARATORS.split(line.strip().rstrip(b",;")) for line in lines if line.strip()]
            if self._width is not None or len(held) >= _LINES_TO_JUDGE:
                yield from self._samples(held)
                held = []
        yield from self._samples(held)

    def _lines(self) -> Iterator[list[bytes]]:
        rest = b""
        for block in self._blocks:
            *lines, rest = (rest + block).replace(b"\r", b"\n").split(b"\n")
            # A line without end, as from a wrong baud rate, must not fill the memory. Until a sound line has come,
            # each piece of it counts as a garbled one, so that the user gets told.
            if len(rest) > _LONGEST_LINE:
                lines, rest = lines + [b"?"] * (self.read == self.garbled), b"?"
            yield lines
        yield [rest]

    def _samples(self, rows: list[list[bytes]]) -> Iterator[np.ndarray]:
        if rows and self._width is None:
            self._width = Counter(map(len, rows)).most_common(1)[0][0]
            last = max(self._columns or [0])
            require(
                last <= self._width,
                f"The lines have {self._width} values, so there is no column {last}. Check --channels.",
            )
        samples = [values for row in rows if (values := self._values(row)) is not None]
        if samples:
            yield np.array(samples, np.float32).T

    def _values(self, row: list[bytes]) -> list[float] | None:
        try:
            whole = row if len(row) == self._width else [b"?"]
            values = [
                float(cell) for cell in (whole if self._columns is None else [whole[at - 1] for at in self._columns])
            ]
        except (ValueError, IndexError):
            values = [math.nan]
        self.read += 1
        if all(abs(value) < 1e30 for value in values):
            self._in_a_row = 0
            return values
        self.garbled, self._in_a_row = self.garbled + 1, self._in_a_row + 1
        require(
            self._in_a_row < max(_GARBLED_IN_A_ROW, self.read),
            f"None of the first {self.read} lines is {self._width} numbers; the last has {len(row)} values. Pick the "
            "EMG's columns with --channels, as in 2,3,4, or check --baud.",
        )
        return None

    def finish(self) -> None:
        require(
            self.read > self.garbled or not self.read,
            f"None of the {self.read} lines is {self._width} numbers. Pick the columns with --channels, as in 2-9.",
        )
        self.report()

    def report(self) -> None:
        if self.garbled:
            warn(f"Skipped {self.garbled} garbled line{'s' * (self.garbled > 1)} of {self.read}.")


def is_live(source: str) -> bool:
    """Standard input, a serial port, or a named pipe."""
    path = Path(source)
    return source == "-" or bool(re.fullmatch(r"(?i)COM\d+", source)) or path.is_char_device() or path.is_fifo()


def live_bytes(source: str, baud: int) -> Generator[bytes, None, None]:
    if source != "-" and not Path(source).is_fifo():
        yield from _serial_port(source, baud)
        return
    with nullcontext(sys.stdin.buffer) if source == "-" else Path(source).open("rb") as pipe:
        while block := pipe.read1(_LONGEST_LINE):  # type: ignore[union-attr]
            yield block


def _serial_port(port: str, baud: int) -> Iterator[bytes]:
    """Ends, with a warning, when the device goes away."""
    serial = import_extra("serial", "serial", "A serial port")
    try:
        device = serial.Serial(port, baud)
    except (serial.SerialException, ValueError) as error:
        raise EmgdlError(
            f"The serial port {port} cannot be opened ({error}). Check its name, --baud and your rights."
        ) from None
    with device:
        try:
            while True:
                yield device.read(max(1, device.in_waiting))
        except OSError:
            warn(f"The device on {port} went away.")


def replayed(signal: np.ndarray, rate: float, speed: float) -> Iterator[np.ndarray]:
    """Each chunk comes when its last sample would have. The clock is the start's, so delays do not add up."""
    require(speed > 0, f"--speed must be above 0, not {speed:g}.")
    size = max(1, round(min(_REPLAY_SECONDS * rate * speed, signal.shape[1])))
    started = time.monotonic()
    for at in range(0, signal.shape[1], size):
        chunk = signal[:, at : at + size]
        time.sleep(max(0.0, started + (at + chunk.shape[1]) / rate / speed - time.monotonic()))
        yield chunk
