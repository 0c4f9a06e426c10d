"""Calling the formats' libraries, which are optional and have their own ways to fail."""

import importlib
import logging
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from emgdl.core.errors import EmgdlError, cause_of, modules_of
from emgdl.io.limits import damaged

_PARSERS = {"json", "numpy.lib.format", "numpy.lib._format_impl", "scipy.io", "zipfile"}


def library(module: str, path: Path) -> Any:
    _PARSERS.add(module.partition(".")[0])
    try:
        return importlib.import_module(module)
    except ImportError:
        raise EmgdlError(
            f"{path} needs the package '{module}', which is missing. Install it with: pip install 'emgdl[formats]'"
        ) from None


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """A damaged file can make a format's parser raise anything at all; the user gets one message for it.

    What emgdl's own code raises says nothing about the file, and is reported as the fault that it is.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (EmgdlError, PermissionError):
        raise
    except MemoryError:
        raise EmgdlError(f"{path} needs more memory than there is. Split it into shorter files.") from None
    except Exception as error:
        modules = modules_of(error)
        parsed = any(f"{module}.".startswith(f"{parser}.") for module in modules for parser in _PARSERS)
        if parsed or isinstance(error, struct.error | zlib.error | EOFError):
            raise damaged(path, str(error) or type(error).__name__) from error
        if isinstance(error, OSError):
            raise
        where = next(module for module in reversed(modules) if module.startswith("emgdl."))
        raise EmgdlError(
            f"emgdl failed while reading {path} ({cause_of(error)}, in {where}). This is a fault in emgdl, and the "
            "file may well be sound. Please report it, and meanwhile export the recording in another format."
        ) from error


def header_number(path: Path, field: bytes | str) -> int:
    try:
        return int(field)
    except ValueError:
        raise damaged(path, f"its header has {field!r} where a number belongs") from None


@contextmanager
def logged_errors(name: str) -> Iterator[list[str]]:
    """Keeps a library's logger quiet, and collects the errors that it logs in place of raising them."""
    errors: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        errors.extend([record.getMessage()] if record.levelno >= logging.ERROR else [])
        return False

    logger = logging.getLogger(name)
    logger.addFilter(collect)
    try:
        yield errors
    finally:
        logger.removeFilter(collect)
