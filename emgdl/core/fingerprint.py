"""A digest of a user's code, by which a resumed run knows that it is the same. Comments and layout do not count."""

import dis
import functools
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from emgdl.core.digests import digest_of, signal_digest

_LIBRARIES = [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")]
_EMGDL = Path(__file__).resolve().parents[1]
_STORES = ("STORE_ATTR", "STORE_GLOBAL", "STORE_DEREF")
_MUTATORS = {"append", "extend", "add", "update", "setdefault", "insert", "pop", "clear"}
_DEEPEST = 40
# A logger, a lock or an open file differs from one process to the next, and decides nothing.
_STATEFUL = sys.stdlib_module_names - {"argparse", "types", "enum"}


@functools.cache
def is_users_file(name: str) -> bool:
    """Whether code lies outside Python, emgdl and the installed libraries."""
    path = Path(name).resolve()
    installed = name.startswith("<frozen") or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return not installed and not any(path.is_relative_to(folder) for folder in (*_LIBRARIES, _EMGDL))


def fingerprint(thing: Any, plugin: bool = False) -> str:
    """Of a class, function or object, with the user's own functions, classes and constants that it refers to.

    Installed code is known by its name alone, unless the thing is a `plugin`'s.
    """
    return digest_of(_Describer().of(thing, plugin=plugin))


class _Describer:
    def __init__(self) -> None:
        self._met: dict[int, Any] = {}

    def of(self, thing: Any, depth: int = 0, plugin: bool = False) -> Any:
        if thing is None or isinstance(thing, bool | int | float | complex | str | bytes | np.generic | Path):
            return repr(thing)
        if hasattr(thing, "__array__") and not isinstance(thing, type):
            with suppress(ValueError, TypeError, RuntimeError, AttributeError):
                return signal_digest(np.asarray(thing.detach().cpu().float() if hasattr(thing, "detach") else thing))
        if isinstance(thing, set | frozenset):
            return sorted(str(self.of(item, depth + 1)) for item in thing)
        if isinstance(thing, list | tuple) and depth < _DEEPEST:
            return [self.of(item, depth + 1) for item in thing]
        if id(thing) in self._met or depth >= _DEEPEST or isinstance(thing, types.ModuleType):
            return getattr(thing, "__name__", type(thing).__name__)
        self._met[id(thing)] = thing
        if isinstance(thing, Mapping):
            return [[str(key), self.of(value, depth + 1)] for key, value in thing.items() if key != "training"]
        if isinstance(thing, functools.partial):
            return [self.of(thing.func, depth + 1, plugin), self.of([thing.args, thing.keywords], depth + 1)]
        if isinstance(thing, types.FunctionType):
            return self._function(thing, depth + 1, plugin, set(), False)
        if isinstance(thing, type):
            return self._class(thing, depth + 1, plugin)
        if hasattr(thing, "__func__"):
            return self.of(thing.__func__, depth + 1, plugin)
        if type(thing).__module__.partition(".")[0] in _STATEFUL:
            return type(thing).__qualname__
        state = thing.get_params(deep=False) if hasattr(thing, "get_params") else getattr(thing, "__dict__", {})
        return [
            self.of(type(thing), depth + 1, plugin),
            getattr(thing, "__name__", None),
            self.of(dict(state), depth + 1),
        ]

    def _class(self, kind: type, depth: int, plugin: bool) -> Any:
        members = {
            name: getattr(member, "fget", getattr(member, "__func__", member)) for name, member in vars(kind).items()
        }
        functions = {name: member for name, member in members.items() if isinstance(member, types.FunctionType)}
        if not plugin and kind.__module__ != "__main__" and not any(map(_is_users, functions.values())):
            return [kind.__qualname__, *(self.of(base, depth) for base in kind.__bases__)]
        changes = [_changes(function.__code__) for function in functions.values()]
        stored, mutates = set[str]().union(*(names for names, _ in changes)), any(found for _, found in changes)
        constants = {name: value for name, value in members.items() if name not in functions and name[0] != "_"}
        return [
            [self.of(base, depth) for base in kind.__bases__],
            [[name, self._function(functions[name], depth, plugin, stored, mutates)] for name in sorted(functions)],
            self._constants(constants, depth, stored, mutates),
        ]

    def _function(self, function: Any, depth: int, plugin: bool, stored: set[str], mutates: bool) -> Any:
        if hasattr(function, "__wrapped__") and not _is_users(function):
            return self.of(function.__wrapped__, depth, plugin)
        if not plugin and not _is_users(function):
            return function.__qualname__
        codes, (names, changes) = list(_codes(function.__code__)), _changes(function.__code__)
        used = {name: function.__globals__[name] for c in codes for name in c.co_names if name in function.__globals__}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # The variable has no value yet.
                used[name] = cell.cell_contents
        steps = [
            [step.opname, self.of(step.argval, depth) if step.opcode in dis.hasconst else step.argrepr]
            for code in codes
            for step in dis.get_instructions(code)
            if not isinstance(step.argval, types.CodeType)
        ]
        defaults = self.of([function.__defaults__, function.__kwdefaults__], depth)
        return [steps, defaults, self._constants(used, depth, stored | names, mutates or changes)]

    def _constants(self, values: dict[str, Any], depth: int, stored: set[str], mutates: bool) -> Any:
        """What the code itself changes, such as a counter or a list of losses, is its state and no part of it."""
        return [
            [name, self.of(values[name], depth)]
            for name in sorted(values.keys() - stored)
            if not (mutates and isinstance(values[name], list | dict | set))
        ]


def _is_users(function: Any) -> bool:
    return is_users_file(function.__code__.co_filename)


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        yield from _codes(constant) if isinstance(constant, types.CodeType) else ()


def _changes(code: types.CodeType) -> tuple[set[str], bool]:
    """The names that some code assigns to, and whether it changes any container."""
    steps = [step for inner in _codes(code) for step in dis.get_instructions(inner)]
    mutates = any(s.opname == "STORE_SUBSCR" or (s.opcode in dis.hasname and s.argval in _MUTATORS) for s in steps)
    return {step.argval for step in steps if step.opname in _STORES}, mutates
