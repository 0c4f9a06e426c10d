"""Tells a file's format from its first bytes, and finds the other files that belong to it."""

import zipfile
from pathlib import Path

from emgdl.core.errors import EmgdlError
from emgdl.core.registry import Registry
from emgdl.io.formats import bids, wfdb
from emgdl.io.table import Table

READERS = Registry(
    "file format",
    {
        "auto": "emgdl.io.formats.registry:read_any",
        "text": "emgdl.io.text.delimited:read_text",
        "excel": "emgdl.io.text.workbook:read_workbook",
        "matlab": "emgdl.io.formats.matlab:read_matlab",
        "numpy": "emgdl.io.formats.npy:read_numpy",
        "hdf5": "emgdl.io.formats.hdf5:read_hdf5",
        "edf": "emgdl.io.formats.edf:read_edf",
        "wfdb": "emgdl.io.formats.wfdb:read_wfdb",
        "c3d": "emgdl.io.formats.c3d:read_c3d",
        "xdf": "emgdl.io.formats.xdf:read_xdf",
        "flexemg": "emgdl.io.formats.flexemg:read_flexemg",
        "binary": "emgdl.io.formats.binary:read_binary",
    },
)
_SIGNATURES = {
    b"MATLAB 5.0 MAT": "matlab",
    b"MATLAB 7.3 MAT": "matlab",
    b"\x89HDF\r\n\x1a\n": "hdf5",
    b"\x93NUMPY": "numpy",
    b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1": "excel",
    b"\xffBIOSEMI": "edf",
    b"XDF:": "xdf",
}
_SUFFIXES = {
    "text": (".csv", ".tsv", ".txt", ".log", ".lvm", ".asc"),
    "excel": (".xlsx", ".xlsm"),
    "matlab": (".mat",),
    "numpy": (".npy", ".npz"),
    "hdf5": (".h5", ".hdf5", ".hdf"),
    "edf": (".edf", ".bdf"),
    "wfdb": (".hea",),
    "c3d": (".c3d",),
    "xdf": (".xdf",),
}
RECORDING_SUFFIXES = (
    *(suffix for suffixes in _SUFFIXES.values() for suffix in suffixes),
    ".xls",
    ".dat",
    ".bin",
    ".raw",
)


def read_any(path: Path) -> Table:
    return READERS[format_of(path) or "text"](path)


def format_of(path: Path) -> str | None:
    """None where neither the content nor the name says. Many a program's '.xls' is text, so content comes first."""
    with path.open("rb") as file:
        start = file.read(256)
    for signature, name in _SIGNATURES.items():
        if start.startswith(signature):
            return name
    if start.startswith(b"0       ") and b"\n" not in start and start[170:171] == start[173:174] == b".":
        return "edf"
    if start.startswith(b"PK\x03\x04") and zipfile.is_zipfile(path):
        return _zipped_format(path)
    named = next((name for name, suffixes in _SUFFIXES.items() if path.suffix.lower() in suffixes), None)
    return named or ("wfdb" if path.with_suffix(".hea").is_file() else None)


def companions(path: Path) -> list[Path]:
    """The other files whose contents change what is read from this one."""
    return [*bids.sidecars(path), *wfdb.record_files(path)]


def _zipped_format(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if any(name.startswith("xl/") for name in names):
        return "excel"
    if all(name.endswith(".npy") for name in names):
        return "numpy"
    raise EmgdlError(f"{path} is an archive, and no workbook or npz file. Unpack it, or export it as CSV or xlsx.")
