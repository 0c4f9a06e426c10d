"""Where things are kept, and writing them so that an interrupted write leaves nothing half done."""

import glob
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import platformdirs
import yaml

from emgdl.core.errors import EmgdlError, cause_of, modules_of, unknown

StrPath = str | os.PathLike[str]
DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError)
"""What reading a missing, cut or garbled file of ours can raise. Catch it around the reading alone."""


def data_home() -> Path:
    return Path(os.environ.get("EMGDL_DATA") or platformdirs.user_cache_path("emgdl") / "data").expanduser()


def cache_home() -> Path:
    return Path(os.environ.get("EMGDL_CACHE") or platformdirs.user_cache_path("emgdl") / "cache").expanduser()


def shipped(folder: str) -> dict[str, Path]:
    """The YAML files of a folder such as `configs` or `slurm` by name, from the wheel or from a checkout."""
    return {path.stem: path for path in sorted((_shipped_home() / folder).glob("*.yaml"), key=lambda path: path.stem)}


def shipped_models() -> dict[str, Path]:
    return {path.parent.name: path.parent for path in sorted(_shipped_home().glob("pretrained/*/config.json"))}


def _shipped_home() -> Path:
    package = Path(__file__).resolve().parents[1]
    return package / "_shipped" if (package / "_shipped").is_dir() else package.parent


def find_yaml(name_or_path: StrPath, folder: str, kind: str) -> Path:
    """A shipped YAML file by its name, or the user's own by its path."""
    known, path = shipped(folder), Path(name_or_path).expanduser()
    if name_or_path in known:
        return known[str(name_or_path)]
    if path.is_file():
        return path
    if path.suffix or len(path.parts) > 1:
        raise EmgdlError(f"{path} does not exist. Check the path, or name a built-in {kind}: {', '.join(known)}.")
    raise unknown(kind, name_or_path, known)


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = yaml.safe_load(path.read_bytes())
    except yaml.YAMLError as error:
        raise EmgdlError(f"{path} is not valid YAML ({' '.join(str(error).split())}). Correct it.") from None
    if not isinstance(content, dict):
        raise EmgdlError(f"{path} holds no settings. It must be a YAML mapping of keys to values.")
    return content


def to_yaml(content: Any) -> str:
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, width=120)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yields a scratch path beside `path`; the file or folder written there replaces `path` only on success."""
    path = path.absolute()
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        yield scratch
        _flush(scratch)
        scratch.replace(path)
    except OSError as error:
        if error.errno and error.filename is None:
            error.filename = str(path)  # A full disk does not say which disk it is.
        raise
    finally:
        remove(scratch)


def _flush(path: Path) -> None:
    """Without this, a crash can keep the new name and lose the content; and NFS reports a full disk only here."""
    for file in [path] if path.is_file() else filter(Path.is_file, path.rglob("*")):
        with file.open("rb+") as opened:
            os.fsync(opened.fileno())


def remove(path: Path) -> None:
    """Removes a file or a folder, if it is there."""
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def remove_partial(path: Path) -> None:
    """Removes what killed writers of `path` left behind. The caller holds the lock that keeps live ones away."""
    for scratch in path.parent.glob(f".partial-????????-{glob.escape(path.name)}"):
        remove(scratch)


@contextmanager
def locked(lock: Path, wait: bool = True) -> Iterator[None]:
    """Waits for other processes that hold `lock`, or raises TimeoutError. The system frees it when its holder dies."""
    from filelock import FileLock

    lock.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(lock, timeout=-1 if wait else 0):
        yield


def is_locked(lock: Path) -> bool:
    from filelock import FileLock, Timeout

    if not lock.exists():
        return False
    try:
        with FileLock(lock, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:
        return False  # A folder that this user may only read.


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=1, allow_nan=False) + "\n")


def read_json(path: Path) -> Any:
    if not isinstance(content := json.loads(path.read_text(encoding="utf-8")), dict):
        raise ValueError(f"{path.name} holds no JSON object")
    return content


def unloadable(folder: Path, error: Exception, remedy: str) -> EmgdlError:
    """For a caught error of opening a saved model. One from the code that builds the model is no sign of damage."""
    readers = ("emgdl.core.files", "emgdl.core.recording", "emgdl.core.stored_names")
    if any(module.startswith("emgdl.") and module not in readers for module in modules_of(error)[1:]):
        return EmgdlError(
            f"The model in {folder} cannot be built from its settings ({cause_of(error)}). If they were edited, undo "
            "that; if not, this is a fault in emgdl: please report it."
        )
    return EmgdlError(f"The model in {folder} is damaged ({cause_of(error)}). {remedy}")
