"""Calling the formats' libraries, which are optional and have their own ways to fail."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from emgdl.core.errors import EmgdlError
from emgdl.io.limits import damaged


def library(module: str, path: Path) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise EmgdlError(
            f"{path} needs the package '{module}', which is missing. Install it with: pip install 'emgdl[formats]'"
        ) from None


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """A damaged file can make a parser raise anything at all; the user gets one message for it."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (EmgdlError, PermissionError):
        raise
    except Exception as error:
        if isinstance(error, MemoryError):
            raise EmgdlError(f"{path} needs more memory than there is. If it is not damaged, split it.") from None
        raise damaged(path, str(error) or type(error).__name__) from error
