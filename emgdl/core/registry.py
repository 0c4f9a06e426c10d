"""Names for the parts that a recipe can choose."""

import importlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from emgdl.core.errors import EmgdlError, require, unknown
from emgdl.core.options import resolve_options

ComponentConfig = dict[str, Any]
"""One part of a recipe: its `name` in a registry, and its options."""


class Registry:
    """Maps names to 'module:attribute', imported on first use.

    What is registered takes its context as positional arguments and its options as keyword-only ones.
    """

    def __init__(self, kind: str, entries: Mapping[str, str]) -> None:
        self.kind = kind
        self._entries: dict[str, str | Callable[..., Any]] = dict(entries)

    def add(self, name: str, target: Callable[..., Any]) -> None:
        self._entries[name] = target

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __getitem__(self, name: str) -> Callable[..., Any]:
        if not isinstance(name, str) or name not in self._entries:
            raise unknown(self.kind, name, self)
        if not isinstance(entry := self._entries[name], str):
            return entry
        module, attribute = entry.split(":")
        return getattr(importlib.import_module(module), attribute)

    def resolve(self, part: Mapping[str, Any], where: str) -> ComponentConfig:
        """`part` with its options checked and every default written out."""
        if "name" not in part:
            raise EmgdlError(f"'{where}' has no name. Set {where}.name to one of: {', '.join(self)}.")
        return {"name": part["name"], **resolve_options(self[part["name"]], _options(part), where)}

    def resolve_all(self, parts: Mapping[str, Mapping[str, Any] | None], where: str) -> dict[str, Any]:
        """The same for a mapping from names to options, in which `null` switches a part off."""
        targets = {name: self[name] for name in parts}
        for name, options in parts.items():
            require(
                options is None or isinstance(options, Mapping),
                f"'{where}.{name}' cannot be {options!r}. Give its options, {{}} for the defaults, or null for none.",
            )
        return {
            name: resolve_options(targets[name], options, f"{where}.{name}")
            for name, options in parts.items()
            if options is not None
        }

    def build(self, part: Mapping[str, Any], *context: Any) -> Any:
        return self[part["name"]](*context, **_options(part))

    def build_all(self, parts: Mapping[str, Mapping[str, Any]], *context: Any) -> list[Any]:
        return [self[name](*context, **options) for name, options in parts.items()]


def _options(part: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in part.items() if key != "name"}
