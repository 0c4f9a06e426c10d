"""Names for the parts that a recipe can choose."""

import importlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from emgdl.core.errors import EmgdlError, require, unknown
from emgdl.core.options import plain_options, resolve_options
from emgdl.core.plugins import registered

ComponentConfig = dict[str, Any]
"""One part of a recipe: its `name` in a registry, and its options."""


class Registry:
    """Maps names to 'module:attribute', imported on first use.

    What is registered takes its context as positional arguments and its options as keyword-only ones.
    With a `plugin_kind`, it also has what `emgdl.register` was given under that kind.
    """

    def __init__(self, kind: str, entries: Mapping[str, str], plugin_kind: str | None = None) -> None:
        self.kind, self.built_in, self._plugin_kind = kind, dict(entries), plugin_kind

    def __iter__(self) -> Iterator[str]:
        return iter([*self.built_in, *registered(self._plugin_kind)])

    def __getitem__(self, name: str) -> Callable[..., Any]:
        if isinstance(name, str) and name in self.built_in:
            module, attribute = self.built_in[name].split(":")
            return getattr(importlib.import_module(module), attribute)
        if name not in list(self):
            raise unknown(self.kind, name, self)
        return registered(self._plugin_kind)[name]

    def resolve(self, part: Mapping[str, Any], where: str) -> ComponentConfig:
        """`part` with its options checked and every default written out."""
        if "name" not in part:
            raise EmgdlError(f"'{where}' has no name. Set {where}.name to one of: {', '.join(self)}.")
        return {"name": part["name"], **self._resolved(part["name"], _options(part), where)}

    def _resolved(self, name: str, options: Mapping[str, Any], where: str) -> dict[str, Any]:
        return (resolve_options if name in self.built_in else plain_options)(self[name], options, where)

    def resolve_all(self, parts: Mapping[str, Mapping[str, Any] | None], where: str) -> dict[str, Any]:
        """The same for a mapping from names to options, in which `null` switches a part off."""
        for name, options in parts.items():
            self[name]
            require(
                options is None or isinstance(options, Mapping),
                f"'{where}.{name}' cannot be {options!r}. Give its options, {{}} for the defaults, or null for none.",
            )
        return {
            name: self._resolved(name, options, f"{where}.{name}")
            for name, options in parts.items()
            if options is not None
        }

    def build(self, part: Mapping[str, Any], *context: Any) -> Any:
        return self[part["name"]](*context, **_options(part))

    def build_all(self, parts: Mapping[str, Mapping[str, Any]], *context: Any) -> list[Any]:
        return [self[name](*context, **options) for name, options in parts.items()]


def _options(part: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in part.items() if key != "name"}
