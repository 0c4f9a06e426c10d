"""EDF and BDF, with the annotations and the interruptions of their '+' kinds."""

import re
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from emgdl.io.libraries import header_number, library
from emgdl.io.limits import check_columns, check_held, check_values, damaged
from emgdl.io.table import Column, Event, Table

# Of a signal's label, transducer, unit, physical and digital limits, filters, samples in a record, and a spare field.
_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_LABEL, _SAMPLES = 0, 8
_USUAL_LIMITS = {3: -32768, 4: 32767, 5: -32768, 6: 32767}


def read_edf(path: Path) -> Table:
    edfio, header = library("edfio", path), _Header(path)
    file = (edfio.read_bdf if header.width == 3 else edfio.read_edf)(header.mended_file(), header_encoding="latin-1")
    columns = [_column(signal, header.width) for signal in file.signals]
    labels = [column.name for column in columns]
    for column in columns:
        # A label has 16 letters, which often end before they tell a sensor's channels apart.
        if labels.count(column.name) > 1:
            column.name = f"{column.name} {column.kind}".strip()
    table = Table("BDF" if header.width == 3 else "EDF", columns, notes=header.notes)
    if header.interrupted and (starts := header.record_starts()) is not None:
        for count, rate in {(s.samples_per_data_record, s.sampling_frequency) for s in file.signals}:
            times = (starts[:, None] - starts[0] + np.arange(count) / rate).ravel()
            columns.append(Column("time", times, "s", role="time"))
    try:
        marks = [mark for mark in file.annotations if mark.text]
    except (ValueError, IndexError):
        marks = []
        table.notes.append("its annotations are not written as EDF+ demands, and were left out")
    table.events = [Event(a.onset, a.onset + a.duration if a.duration else None, a.text) for a in marks]
    return table


def _column(signal: Any, width: int) -> Column:
    name, rate = signal.label.strip(), signal.sampling_frequency
    if width == 3 and name.casefold() == "status":
        # BioSemi keeps the triggers in the lower 16 bits, and the state of the amplifier above them.
        return Column(name, signal.digital & 0xFFFF, rate=rate, role="trigger")
    return Column(name, signal.data, signal.physical_dimension.strip(), rate, signal.transducer_type.strip())


class _Header:
    """The sizes that a header claims, checked against the file's: edfio would shorten a cut file and go on.

    Slips that leave no doubt about the samples are mended: NUL for a space, a decimal comma, a signal of no samples.
    """

    def __init__(self, path: Path) -> None:
        self._path, size = path, path.stat().st_size
        self.notes: list[str] = []
        with path.open("rb") as file:
            fixed = self._fixed = file.read(256).replace(b"\0", b" ")
            check_held(path, 256, size, "bytes of header")
            count = self._whole(fixed[252:256])
            check_columns(path, count)
            self._length = 256 * (count + 1)
            check_held(path, self._length, size, "bytes of header")
            content = file.read(256 * max(count, 0)).replace(b"\0", b" ")
        self.width, self.interrupted = 3 if fixed[0] == 0xFF else 2, fixed[195:197] == b"+D"
        places = list(zip(accumulate(_WIDTHS, initial=0), _WIDTHS, strict=False))
        signals = [[content[start * count + width * at :][:width] for start, width in places] for at in range(count)]
        self._signals = [fields for fields in signals if self._whole(fields[_SAMPLES])]
        self._sizes = [self.width * self._whole(fields[_SAMPLES]) for fields in self._signals]
        if min(self._sizes, default=0) <= 0:
            raise damaged(path, "no signal has samples")
        self._records, rest = divmod(size - self._length, sum(self._sizes))
        # A recorder that was not stopped properly leaves -1 for the number of records, or the number that it planned.
        claimed = self._whole(fixed[236:244].strip() or b"-1")
        check_held(
            path, max(1, claimed if rest or claimed > 1000 * self._records else 1), self._records, "data records"
        )
        if claimed > self._records:
            self.notes.append(f"it may be cut short: its header counts {claimed} data records, it has {self._records}")
        check_values(path, size // self.width)

    def mended_file(self) -> bytearray:
        fixed, count = self._fixed, len(self._signals)
        sizes = f"{256 * (count + 1):<8}".encode(), fixed[192:236], f"{self._records:<8}".encode()
        content = bytearray(b"".join([fixed[:184], *sizes, fixed[244:252].replace(b",", b"."), b"%-4d" % count]))
        for at in range(len(_WIDTHS)):
            content += b"".join(self._mended(at, fields[at]) for fields in self._signals)
        with self._path.open("rb") as file:
            file.seek(self._length)
            return content + file.read(self._records * sum(self._sizes))

    def record_starts(self) -> np.ndarray | None:
        """Each record's first annotation gives its time, which edfio does not offer."""
        at = next((at for at, fields in enumerate(self._signals) if b"Annotations" in fields[_LABEL]), None)
        if at is None:
            return None
        starts = []
        with self._path.open("rb") as file:
            for record in range(self._records):
                file.seek(self._length + record * sum(self._sizes) + sum(self._sizes[:at]))
                if not (found := re.match(rb"[+-]\d+(\.\d*)?", file.read(min(64, self._sizes[at])))):
                    raise damaged(self._path, f"its data record {record + 1} has no time")
                starts.append(float(found[0]))
        return np.array(starts)

    def _mended(self, at: int, field: bytes) -> bytes:
        if at in _USUAL_LIMITS and not field.strip():
            note = "a signal has no calibration in its header, so its values may be in other units than stated"
            self.notes += [] if note in self.notes else [note]
            return b"%-8d" % _USUAL_LIMITS[at]
        if at in (5, 6, _SAMPLES):
            return b"%-8d" % self._whole(field)
        return field.replace(b",", b".") if at in _USUAL_LIMITS else field

    def _whole(self, field: bytes) -> int:
        return header_number(self._path, re.sub(rb"[.,]0*\s*$", b"", field))
