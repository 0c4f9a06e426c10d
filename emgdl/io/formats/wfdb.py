"""WFDB records: a header, the signal files that it names, and annotations."""

import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from emgdl.core.errors import EmgdlError, require
from emgdl.io.libraries import header_number, library
from emgdl.io.limits import check_columns, check_held, check_size, check_values
from emgdl.io.table import Column, Event, Table

# The compressed formats are missing here; for them only the limit on values holds.
_BITS = {"8": 8, "80": 8, "310": 10, "311": 10, "212": 12, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32}
_LONGEST_HEADER = 1 << 20


def read_wfdb(path: Path) -> Table:
    """`path` is the header, or a signal file of the same name."""
    lines = _header_lines(path)
    first = next(iter(lines), [])
    check_columns(path, header_number(path, first[1]) if first[1:] else 0)
    if not _has_slips(path, lines):
        return _read(path, path, first)
    # The library reads only what lies on a disk, so the mended header gets a folder with links to the samples.
    with tempfile.TemporaryDirectory() as folder:
        notes = _write_mended(path, lines, mended := Path(folder, "record.hea"))
        table = _read(path, mended, first)
    table.notes += notes
    return table


def _has_slips(path: Path, lines: list[list[str]]) -> bool:
    """A starting time in any form, a length of 0 for 'unknown', a name with odd signs, or files that were renamed."""
    if len(lines) < 2 or "/" in lines[0][0]:
        return False
    first, *signals = lines
    names = [first[0], *(fields[0].replace(".", "", 1) for fields in signals)]
    missing = not all((path.parent / fields[0]).is_file() for fields in signals)
    commas = any("," in field for fields in lines for field in fields[2:3])
    odd_names = not all(re.fullmatch(r"[-\w]+", name, re.ASCII) for name in names)
    return len(first) > 4 or first[3:] == ["0"] or missing or commas or odd_names


def _write_mended(path: Path, lines: list[list[str]], mended: Path) -> list[str]:
    first, *signals = [[field.replace(",", ".") if at == 2 else field for at, field in enumerate(f)] for f in lines]
    names, notes = list(dict.fromkeys(fields[0] for fields in signals)), []
    beside = {file.name.casefold(): file for file in path.parent.iterdir()}
    links = {"record.atr": path.with_suffix(".atr")} if path.with_suffix(".atr").is_file() else {}
    for number, name in enumerate(names):
        file = path.parent / name if (path.parent / Path(name).name).is_file() else beside.get(name.casefold())
        if file is None and len(names) == 1 and (file := beside.get(f"{path.stem}{Path(name).suffix}".casefold())):
            notes.append(f"it names the signal file {name}, which is missing, so {file.name} was read")
        if file is None:
            raise EmgdlError(f"{path} names the signal file {name}, which is missing. Put it beside the header.")
        links[f"signal{number}.dat"] = path.parent / file.name
    for name, file in links.items():
        try:
            mended.with_name(name).symlink_to(file.absolute())
        except OSError:  # Windows allows links only to some users.
            shutil.copy(file, mended.with_name(name))
    rows = [["record", *first[1 : 3 if first[3:4] == ["0"] else 4]]]
    rows += [[f"signal{names.index(fields[0])}.dat", *fields[1:]] for fields in signals]
    mended.write_text("".join(" ".join(fields) + "\n" for fields in rows), encoding="latin-1")
    return notes


def _read(path: Path, header_file: Path, first: list[str]) -> Table:
    wfdb, name = library("wfdb", path), str(header_file.absolute().with_suffix(""))
    # The library opens files through fsspec, to which '::' chains in another file system.
    require("::" not in name, f"{path} has '::' in its path, which the WFDB library cannot open. Rename it.")
    header = wfdb.rdheader(name, rd_segments=True)
    check_values(path, (header.sig_len or 0) * header.n_sig)
    for segment in getattr(header, "segments", None) or [header]:
        if segment is not None and segment.sig_len != 0:
            _check_signal_files(path, header_file.parent, segment)
    record = wfdb.rdrecord(name, smooth_frames=False)
    for values, code, baseline, gain in zip(
        record.e_p_signal, record.fmt, record.baseline, record.adc_gain, strict=True
    ):
        _restore_saturated(values, _BITS.get(code, 0), baseline, gain)
    # Where the header has no rate, the library fills in 250 Hz.
    rate = float(record.fs) if first[2:] else None
    columns = [
        Column(title or "", values, unit or "", rate and rate * per_frame)
        for title, values, unit, per_frame in zip(
            record.sig_name, record.e_p_signal, record.units, record.samps_per_frame, strict=True
        )
    ]
    return Table("WFDB", columns, events=_annotations(wfdb, name, rate) if rate else [])


def record_files(path: Path) -> list[Path]:
    """The header, the annotations, and the files or segments that the header names."""
    if not path.with_suffix(".hea").is_file():
        return []
    named = [path.parent / Path(line[0]).name for line in _header_lines(path)[1:]]
    segments = [file.with_name(f"{file.name}{suffix}") for file in named if file.name for suffix in (".hea", ".dat")]
    files = dict.fromkeys(
        [path.with_suffix(".hea"), path.with_suffix(".atr"), path.with_suffix(".dat"), *named, *segments]
    )
    return [file for file in files if file != path and file.is_file()]


def _header_lines(path: Path) -> list[list[str]]:
    with path.with_suffix(".hea").open(encoding="latin-1") as file:
        lines = file.read(_LONGEST_HEADER).removeprefix("\xef\xbb\xbf").splitlines()
    return [line.split() for line in lines if re.match(r"\s*[^#\s]", line)]


def _check_signal_files(path: Path, folder: Path, header: Any) -> None:
    check_held(path, max(1, header.n_sig), len(header.file_name or ()), "signals")
    for name in dict.fromkeys(header.file_name):
        file = folder / name
        require(file.is_file(), f"{path} names the signal file {name}, which is missing. Put it beside the header.")
        check_size(file)
        signals = [at for at, other in enumerate(header.file_name) if other == name]
        bits = sum(_BITS.get(header.fmt[at], 0) * (header.samps_per_frame[at] or 1) for at in signals)
        if bits:
            held = 8 * (file.stat().st_size - (header.byte_offset[signals[0]] or 0)) // bits
            check_held(path, header.sig_len or 1, held, "samples")
            check_values(path, held * len(signals))


def _restore_saturated(values: np.ndarray, bits: int, baseline: int, gain: float) -> None:
    """The least code marks a missing sample. In a signal that comes right up to that code, it is saturation instead."""
    missing = np.isnan(values)
    if bits and missing.any():
        least = -(2 ** (bits - 1))
        if (values[~missing] * gain + baseline < 0.98 * least).any():
            values[missing] = (least - baseline) / gain


def _annotations(wfdb: Any, name: str, rate: float) -> list[Event]:
    if not Path(f"{name}.atr").is_file():
        return []
    marks = wfdb.rdann(name, "atr")
    # By custom, a note that opens with a bracket holds until the next one.
    notes = [note.strip("(\0 ") for note in marks.aux_note]
    labels = notes if any(notes) else marks.symbol
    return [Event(at / (marks.fs or rate), None, text) for at, text in zip(marks.sample, labels, strict=True) if text]
