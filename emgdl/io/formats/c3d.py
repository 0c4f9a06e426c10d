"""The analog channels and the events of a C3D file."""

from pathlib import Path

import numpy as np

from emgdl.core.errors import require
from emgdl.io.libraries import library
from emgdl.io.limits import check_columns, check_held, check_values, damaged
from emgdl.io.table import Column, Event, Table

_BLOCK, _MOST_IN_HEADER = 512, 65535
_DEC, _MIPS = 85, 86


def read_c3d(path: Path) -> Table:
    file = _File(path)
    count = file.channels
    require(count > 0, f"{path} has no analog channels, so no EMG. Export it with its analog data.")
    check_columns(path, count)
    names, units, kinds = (file.words(f"ANALOG:{key}", count) for key in ("LABELS", "UNITS", "DESCRIPTIONS"))
    columns = [
        # Vicon describes a channel as 'device::output'.
        Column(name, values, unit, kind=kind, group=kind.partition("::")[0] if "::" in kind else "")
        for name, values, unit, kind in zip(names, file.analog(), units, kinds, strict=True)
    ]
    # The list of the plates' channels is often left over from another set-up.
    plates = file.reader.get("FORCE_PLATFORM:CHANNEL")
    each = plates.dimensions[0] if plates is not None and plates.dimensions else 0
    for number in file.numbers("FORCE_PLATFORM:CHANNEL")[: each * int(file.number("FORCE_PLATFORM:USED", count))]:
        if 0 < number <= count:
            columns[int(number) - 1].role = "other sensor"
    return Table("C3D", columns, rate=float(f"{file.rate:.7g}") or None, events=_events(file))


class _File:
    """The library parses the parameters. It takes no list of one value, and no more frames than a header can count."""

    def __init__(self, path: Path) -> None:
        self._path, self._c3d = path, library("c3d.c3d", path)
        with path.open("rb") as file:
            start = file.read(2)
            if start[1:] != b"P" or not start[0]:
                raise damaged(path, "it has no C3D header")
            file.seek(_BLOCK * (start[0] - 1) + 3)
            self._processor = int.from_bytes(file.read(1))
            # Its check demands that rates such as 59.94 Hz divide exactly.
            self.reader = type("Reader", (self._c3d.Reader,), {"_check_metadata": lambda _: None})(file)
        header = self.header = self.reader.header
        self._order = ">" if self._processor == _MIPS else "<"
        self.channels, self.frame_rate = int(self.number("ANALOG:USED", 0)), float(header.frame_rate)
        if self.channels > 0 and (not header.analog_count or header.analog_count % self.channels):
            raise damaged(path, f"its frames have {header.analog_count} values for {self.channels} analog channels")
        self.rate = self.number("ANALOG:RATE", 0) or self.frame_rate * int(header.analog_per_frame)
        self.first_frame = self._long("TRIAL:ACTUAL_START_FIELD") or int(header.first_frame)

    def numbers(self, key: str, unsigned: bool = False) -> np.ndarray:
        parameter = self.reader.get(key)
        if parameter is None or parameter.bytes_per_element not in (1, 2, 4):
            return np.zeros(0)
        return self._decoded(parameter.bytes, parameter.bytes_per_element, unsigned).astype(float)

    def number(self, key: str, default: float) -> float:
        return next(iter(self.numbers(key, unsigned=True).tolist()), default)

    def words(self, key: str, count: int) -> list[str]:
        """A list of over 255 goes on in a second parameter."""
        lists = [p for name in (key, f"{key}2") if (p := self.reader.get(name)) is not None and p.bytes]
        words = [str(word).strip("\0 ") for parameter in lists for word in parameter.string_array.ravel()]
        return [*words, *[""] * count][:count]

    def analog(self) -> np.ndarray:
        """Channels x time, in the channels' units."""
        header, count = self.header, self.channels
        width, points = 4 if header.scale_factor < 0 else 2, 4 * int(header.point_count)
        size, start = width * (points + int(header.analog_count)), _BLOCK * max(0, int(header.data_block) - 1)
        end = _BLOCK * (int(self.number("ROTATION:DATA_START", 0)) - 1) if self.number("ROTATION:USED", 0) else 0
        held = max(0, (end if end > start else self._path.stat().st_size) - start) // size
        check_values(self._path, held * int(header.analog_count))
        content = np.fromfile(self._path, np.uint8, offset=start)
        frames = content[: min(held, len(content) // size) * size].reshape(-1, size)
        frames = frames[: self._frame_count(frames), width * points :]
        unsigned = self.words("ANALOG:FORMAT", 1) == ["UNSIGNED"]
        values = self._decoded(frames.tobytes(), width, unsigned).reshape(-1, count).T.astype(float, order="C")
        offsets, scales = (self._per_channel(key, usual, unsigned) for key, usual in (("OFFSET", 0), ("SCALE", 1)))
        return (values - offsets) * (scales * self.number("ANALOG:GEN_SCALE", 1))

    def _frame_count(self, frames: np.ndarray) -> int:
        first, last = int(self.header.first_frame), int(self.header.last_frame)
        stated = self._long("TRIAL:ACTUAL_END_FIELD") - self.first_frame + 1, int(self.number("POINT:LONG_FRAMES", 0))
        count = max(last - first + 1, *stated)
        if last == _MOST_IN_HEADER and count == last - first + 1:
            # Vicon, for one, stops counting here. The file then ends in less than a block of zeros.
            tail = frames[len(frames) - (_BLOCK - 1) // frames.shape[1] :]
            count = max(count, len(frames) - len(tail) + int(np.flatnonzero(tail.any(1)).max(initial=-1)) + 1)
        else:
            # Others count on from zero.
            count += max(0, len(frames) - count) // (_MOST_IN_HEADER + 1) * (_MOST_IN_HEADER + 1)
        check_held(self._path, max(count, 1), len(frames), "frames")
        return max(count, 0)

    def _long(self, key: str) -> int:
        """A number that is kept as two words."""
        words = self.numbers(key, unsigned=True)
        return int(words[0] + 65536 * words[1]) if len(words) == 2 else 0

    def _per_channel(self, key: str, usual: float, unsigned: bool) -> np.ndarray:
        stated = [self.numbers(f"ANALOG:{key}{part}", unsigned) for part in ("", "2")]
        return np.concatenate([*stated, np.full(self.channels, usual)])[: self.channels, None]

    def _decoded(self, content: bytes, width: int, unsigned: bool) -> np.ndarray:
        content = content[: len(content) // width * width]
        if width == 4 and self._processor == _DEC and content:
            return self._c3d.DEC_to_IEEE_BYTES(content)
        return np.frombuffer(content, f"{self._order}{'f' if width == 4 else 'u' if unsigned else 'i'}{width}")


def _events(file: _File) -> list[Event]:
    times = file.numbers("EVENT:TIMES")
    if len(times) < 2 or not file.frame_rate:
        return []
    # Minutes and seconds from the start of the capture, of which the file may be a part.
    seconds = times[: len(times) // 2 * 2].reshape(-1, 2) @ [60.0, 1.0] - (file.first_frame - 1) / file.frame_rate
    contexts, labels = (file.words(f"EVENT:{key}", len(seconds)) for key in ("CONTEXTS", "LABELS"))
    return [
        Event(float(start), None, label if context in ("", "General") else f"{context} {label}")
        for start, context, label in zip(seconds, contexts, labels, strict=True)
    ]
