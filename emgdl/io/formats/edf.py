"""EDF and BDF, with the annotations and the interruptions of their '+' kinds."""

import re
from pathlib import Path

import numpy as np

from emgdl.io.libraries import header_number, library
from emgdl.io.limits import check_columns, check_held, check_values, damaged
from emgdl.io.table import Column, Event, Table


def read_edf(path: Path) -> Table:
    edfio, header = library("edfio", path), _Header(path)
    file = (edfio.read_bdf if header.width == 3 else edfio.read_edf)(path, header_encoding="latin-1")
    columns = [
        Column(s.label.strip(), s.data, s.physical_dimension.strip(), s.sampling_frequency, s.transducer_type.strip())
        for s in file.signals
    ]
    labels = [column.name for column in columns]
    for column in columns:
        # A label has 16 letters, which often end before they tell a sensor's channels apart.
        if labels.count(column.name) > 1:
            column.name = f"{column.name} {column.kind}".strip()
    if header.interrupted:
        starts = header.record_starts()
        for count, rate in {(s.samples_per_data_record, s.sampling_frequency) for s in file.signals}:
            times = (starts[:, None] - starts[0] + np.arange(count) / rate).ravel()
            columns.append(Column("time", times, "s", role="time"))
    events = [Event(a.onset, a.onset + a.duration if a.duration else None, a.text) for a in file.annotations if a.text]
    return Table("BDF" if header.width == 3 else "EDF", columns, events=events)


class _Header:
    """The sizes that a header claims, checked against the file's: edfio would shorten a cut file and go on."""

    def __init__(self, path: Path) -> None:
        self._path, size = path, path.stat().st_size
        with path.open("rb") as file:
            fixed = file.read(256)
            check_held(path, 256, size, "bytes of header")
            count = header_number(path, fixed[252:256])
            check_columns(path, count)
            self._length = 256 * (count + 1)
            check_held(path, self._length, size, "bytes of header")
            fields = file.read(256 * max(count, 0))
        self.width, self.interrupted = 3 if fixed[0] == 0xFF else 2, fixed[195:197] == b"+D"
        self._labels = [fields[16 * at : 16 * at + 16] for at in range(count)]
        self._sizes = [self.width * header_number(path, fields[216 * count + 8 * at :][:8]) for at in range(count)]
        if min(self._sizes, default=0) <= 0:
            raise damaged(path, "a signal has no samples")
        self._records = (size - self._length) // sum(self._sizes)
        # A recorder that was not stopped properly leaves -1 for the number of records.
        check_held(path, max(1, header_number(path, fixed[236:244])), self._records, "data records")
        check_values(path, size // self.width)

    def record_starts(self) -> np.ndarray:
        """Each record's first annotation gives its time, which edfio does not offer."""
        at = next(at for at, label in enumerate(self._labels) if b"Annotations" in label)
        starts = []
        with self._path.open("rb") as file:
            for record in range(self._records):
                file.seek(self._length + record * sum(self._sizes) + sum(self._sizes[:at]))
                starts.append(float(re.split(b"[\x14\x15]", file.read(min(64, self._sizes[at])))[0]))
        return np.array(starts)
