"""Packages that only an extra installs."""

import importlib
from typing import Any

from emgdl.core.errors import EmgdlError


def import_extra(package: str, extra: str, needed_by: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError:
        raise EmgdlError(f"{needed_by} needs {package}. Install it with: pip install 'emgdl[{extra}]'") from None
