"""Fetches a public data set, so that it is either whole and checked or not there at all."""

import hashlib
import sys
import tempfile
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import numpy as np

from emgdl.core.digests import signal_digest
from emgdl.core.errors import EmgdlError
from emgdl.core.files import atomic
from emgdl.core.progress import track
from emgdl.data.sources.pattern import list_files, matches_any

SignalReader = Callable[[Path], np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Download:
    """A zip archive with one top folder. `keep` lists what to unpack from it; `digest` covers the `checked` files."""

    url: str
    digest: str
    keep: list[str] = field(default_factory=list)
    checked: list[str] = field(default_factory=list)


def content_digest(root: Path, checked: list[str], read_signal: SignalReader) -> str:
    """A digest of names and sample values. Hosts rebuild their archives, so an archive's own bytes cannot be pinned."""
    digest = hashlib.sha256()
    for name in track([name for name in list_files(root) if matches_any(name, checked or ["*"])], "Checking"):
        digest.update(f"{name} {signal_digest(read_signal(root / name))}\n".encode())
    return digest.hexdigest()


def fetch(download: Download, target: Path, read_signal: SignalReader) -> None:
    from filelock import FileLock

    target.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(target.with_name(f".{target.name}.lock")):
        if target.is_dir() and any(target.iterdir()):
            return  # Another process fetched it while this one waited.
        print(f"Downloading {download.url} to {target}", file=sys.stderr)
        with atomic(target) as scratch, tempfile.TemporaryDirectory(dir=target.parent, prefix=".download-") as folder:
            try:
                _unpack(_retrieve(download.url, Path(folder)), scratch, download.keep or ["*"])
                found = content_digest(scratch, download.checked, read_signal)
                if found != download.digest:
                    raise EmgdlError(f"its contents have the digest {found}, not {download.digest}")
            except (OSError, zipfile.BadZipFile, EmgdlError) as error:
                raise EmgdlError(
                    f"Could not download {download.url}: {error}. Nothing was kept. "
                    f"Try again, or put the data set into {target} yourself, or give its folder with --root."
                ) from None


def _retrieve(url: str, folder: Path) -> Path:
    import pooch

    # pooch.retrieve would ask for the archive's hash, which is not stable.
    archive = folder / "archive.zip"
    pooch.HTTPDownloader(progressbar=sys.stderr.isatty(), timeout=60)(url, archive, None)
    return archive


def _unpack(archive: Path, target: Path, keep: list[str]) -> None:
    target.mkdir()
    with zipfile.ZipFile(archive) as opened:
        for member in opened.infolist():
            name = "/".join(PurePosixPath(member.filename).parts[1:])
            if name and not member.is_dir() and matches_any(name, keep):
                # extract() drops '..' and drive letters from the name, so nothing lands outside the target.
                member.filename = name
                opened.extract(member, target)
