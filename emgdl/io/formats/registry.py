"""The readers by name; how a file's format is told; and the other files that belong to it.

A reader of your own is a function from a path to a `Recording`. Registered under a suffix, it gets every such file::

    @emgdl.register("reader", "hpf")
    def read_hpf(path: Path) -> emgdl.Recording:
        return emgdl.Recording(signal, rate=2000, channel_names=("biceps", "triceps"))  # signal: channels x time

Under any other name it is chosen by `reader: {name: ...}` in a data set's YAML file, whose further keys are its
keyword-only arguments. The built-in readers give a `Table`, of which the EMG has yet to be chosen.
"""

import inspect
import re
import zipfile
from pathlib import Path

from emgdl.core.errors import EmgdlError
from emgdl.core.recording import Recording
from emgdl.core.registry import Registry
from emgdl.io.formats import bids, brainvision, wfdb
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
        "json": "emgdl.io.formats.json:read_json",
        "acqknowledge": "emgdl.io.formats.acqknowledge:read_acqknowledge",
        "spike2": "emgdl.io.formats.spike2:read_spike2",
        "brainvision": "emgdl.io.formats.brainvision:read_brainvision",
        "binary": "emgdl.io.formats.binary:read_binary",
    },
    "reader",
)
BUILT_IN = frozenset(READERS.built_in)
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
    "json": (".json", ".jsonl", ".ndjson"),
    "acqknowledge": (".acq",),
    "spike2": (".smr",),
    "brainvision": (".vhdr",),
}
_HEADERS = {"wfdb": ".hea", "brainvision": ".vhdr"}
_EXPORTS = {
    ".hpf": ("Delsys EMGworks", "Convert it to CSV with the Delsys File Utility"),
    ".shpf": ("Delsys Trigno Discover", "Open it there and export it as CSV"),
    ".delsys": ("Delsys Trigno Discover", "Open it there and export it as CSV"),
    ".adicht": ("LabChart", "Open it there or in LabChart Reader, and export it as LabChart text with its header"),
    ".smrx": ("Spike2, in its 64-bit format", "Open it there and export it as a 32-bit .smr file"),
    ".cfs": ("CED Signal", "Open it there and export it as text or for MATLAB"),
    ".otb": ("OT BioLab", "Open it there and export it as CSV or for MATLAB"),
    ".otb+": ("OT BioLab+", "Open it there and export it as CSV or for MATLAB"),
    ".otb4": ("OT BioLab", "Open it there and export it as CSV or for MATLAB"),
    ".tdms": ("LabVIEW", "Save it as .lvm or CSV; the package npTDMS gives a pandas frame, which emgdl.read takes"),
    ".x1d": ("Vicon Nexus", "Open the trial there and export it as C3D or CSV"),
    ".qtm": ("Qualisys Track Manager", "Open it there and export it as C3D"),
    ".poly5": ("a TMSi amplifier", "Convert it to EDF with TMSi's tools"),
}


def recording_suffixes() -> set[str]:
    """Of the files that may be recordings, whether or not they can be read."""
    built_in = (suffix for suffixes in _SUFFIXES.values() for suffix in suffixes)
    return {*built_in, *_EXPORTS, *_added(), ".xls", ".dat", ".bin", ".raw"}


def read_any(path: Path, *, skip_damaged: bool = False) -> Table | Recording:
    name = format_of(path) or "text"
    if name == "text" and path.suffix.lower() in _EXPORTS:
        program, remedy = _EXPORTS[path.suffix.lower()]
        raise EmgdlError(f"{path} is a file of {program}, which emgdl does not read. {remedy}.")
    return READERS[name](path, skip_damaged=True) if skip_damaged and name in ("text", "excel") else READERS[name](path)


def format_of(path: Path) -> str | None:
    """None where neither the content nor the name says. Many a program's '.xls' is text, so content comes first."""
    if added := _added().get(path.suffix.lower()):
        return added
    with path.open("rb") as file:
        start = file.read(256)
    for signature, name in _SIGNATURES.items():
        if start.startswith(signature):
            return name
    if start.startswith(b"0       ") and b"\n" not in start and start[170:171] == start[173:174] == b".":
        return "edf"
    if start[2:12] == b"(C) CED 87":
        return "spike2"
    if re.match(rb"(\xef\xbb\xbf)?Brain ?Vision.{0,30}Header File", start):
        return "brainvision"
    if re.match(rb'(\xef\xbb\xbf)?[\s\[]*{\s*"', start) and path.suffix.lower() != ".log":
        return "json"
    if path.suffix.lower() in _EXPORTS:
        return None
    if start.startswith(b"PK\x03\x04") and zipfile.is_zipfile(path):
        return _zipped_format(path)
    named = next((name for name, suffixes in _SUFFIXES.items() if path.suffix.lower() in suffixes), None)
    headed = (name for name, suffix in _HEADERS.items() if path.with_suffix(suffix).is_file())
    return named or next(headed, None)


def companions(path: Path, reader: str = "auto") -> list[Path]:
    """The other files whose contents change what is read from this one: a user's reader is among them."""
    name = _added().get(path.suffix.lower(), reader) if reader == "auto" else reader
    source = None if name in BUILT_IN else getattr(inspect.getmodule(READERS[name]), "__file__", None)
    files = [*bids.sidecars(path), *wfdb.record_files(path), *brainvision.record_files(path)]
    return [*files, *([Path(source)] if source and Path(source).is_file() else [])]


def _added() -> dict[str, str]:
    """The names of the users' readers, by the suffix that each would stand for."""
    return {f".{name.lstrip('.').lower()}": name for name in READERS if name not in BUILT_IN}


def _zipped_format(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if any(name.startswith("xl/") for name in names):
        return "excel"
    if all(name.endswith(".npy") for name in names):
        return "numpy"
    raise EmgdlError(f"{path} is an archive, and no workbook or npz file. Unpack it, or export it as CSV or xlsx.")
