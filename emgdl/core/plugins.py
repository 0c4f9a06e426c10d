"""The parts that users and installed plug-ins have registered by name."""

import functools
from collections import defaultdict
from importlib.metadata import entry_points
from typing import Any

from emgdl.core.errors import warn

REGISTERED: dict[str, dict[str, Any]] = defaultdict(dict)
"""By kind, then by name."""


def registered(kind: str | None) -> dict[str, Any]:
    if kind is None:
        return {}
    _load_plugins()
    return REGISTERED[kind]


@functools.cache
def _installed() -> list[Any]:
    return list(entry_points(group="emgdl.plugins"))


def _load_plugins() -> None:
    """An entry point names a module that registers its parts, or a function that does."""
    # Each is taken off the list first, because registering looks the names up again.
    while waiting := _installed():
        point = waiting.pop(0)
        try:
            if callable(loaded := point.load()) and not any(loaded in parts.values() for parts in REGISTERED.values()):
                loaded()
        except Exception as error:
            warn(f"The plug-in '{point.name}' ({point.value}) was left out: {type(error).__name__}: {error}")
