"""A saved model as one zip file, which is how a browser takes it."""

import os
import shutil
import zipfile
from pathlib import Path, PurePosixPath

from emgdl.core.digests import file_digest
from emgdl.core.errors import require
from emgdl.core.files import atomic, cache_home, locked
from emgdl.io.libraries import parsing
from emgdl.io.limits import Allowance

_NEEDED = ("config.json", "model.safetensors")
_FILES = (*_NEEDED, "README.md")


def packed(folder: Path) -> Path:
    """Writes the zip file beside the folder."""
    with atomic(path := folder.with_name(f"{folder.name}.zip")) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name in _FILES:
            archive.write(folder / name, f"{folder.name}/{name}")
    return path


def unpacked(path: Path) -> Path:
    """A folder in the cache. Only a model's own files are taken out, under names that the archive has no say in."""
    folder = cache_home() / f"model-{file_digest(path)[:24]}"
    with locked(folder.with_suffix(".lock")), parsing(path), zipfile.ZipFile(path) as archive:
        members = [(PurePosixPath(member.filename).name, member) for member in archive.infolist()]
        require(
            all([name for name, _ in members].count(needed) == 1 for needed in _NEEDED),
            f"{path} is not a saved model: it must hold one {' and one '.join(_NEEDED)}. Zip one model's folder.",
        )
        if not folder.exists():
            members = [(name, member) for name, member in members if name in _FILES]
            Allowance(path).unpack(sum(member.file_size for _, member in members))
            with atomic(folder) as scratch:
                scratch.mkdir()
                for name, member in members:
                    with archive.open(member) as source, (scratch / name).open("wb") as target:
                        shutil.copyfileobj(source, target)
        os.utime(folder)
    return folder
