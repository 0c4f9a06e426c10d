"""Checks settings from YAML or the command line against the signature of what takes them."""

import functools
import inspect
import json
import math
import re
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from emgdl.core.errors import EmgdlError, unknown


@dataclass(frozen=True)
class Bound:
    """A limit on a number, or on each number of a list, for use in `Annotated`."""

    words: str
    holds: Callable[[float], bool]


_POSITIVE = Bound("above 0", lambda value: 0 < value < math.inf)
_NOT_NEGATIVE = Bound("0 or more", lambda value: 0 <= value < math.inf)
PositiveInt = Annotated[int, _POSITIVE]
NonNegativeInt = Annotated[int, _NOT_NEGATIVE]
PositiveFloat = Annotated[float, _POSITIVE]
NonNegativeFloat = Annotated[float, _NOT_NEGATIVE]
UnitInterval = Annotated[float, Bound("between 0 and 1", lambda value: 0 <= value <= 1)]


def resolve_options(target: Callable[..., Any], given: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The keyword-only arguments of `target`: its defaults, replaced by the `given` values once those are checked."""
    parameters = {
        name: parameter
        for name, parameter in inspect.signature(target).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }
    prefix = f"{where}." if where else ""
    for name in given:
        if name not in parameters:
            raise unknown("key", f"{prefix}{name}", [prefix + known for known in parameters])
    resolved = {}
    for name, parameter in parameters.items():
        if name in given:
            resolved[name] = _checked(given[name], parameter.annotation, prefix + name)
        elif parameter.default is parameter.empty:
            raise EmgdlError(f"The key '{prefix}{name}' is missing. Give it a value.")
        elif repr(parameter.default) != "<factory>":
            resolved[name] = parameter.default
    # Through JSON, so that tuples are lists, as they are when the settings are read back from a file.
    return json.loads(json.dumps(resolved))


def plain_options(target: Callable[..., Any], given: Mapping[str, Any], where: str) -> dict[str, Any]:
    """For a user's class, whose arguments need be neither annotated nor keyword-only: only their names are checked."""
    parameters = inspect.signature(target).parameters if inspect.isclass(target) or inspect.isroutine(target) else {}
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        for name in given.keys() - parameters.keys():
            raise unknown("key", f"{where}.{name}", [f"{where}.{known}" for known in parameters])
    return json.loads(json.dumps(dict(given)))


def _checked(value: Any, hint: Any, key: str) -> Any:
    from jsonargparse import ArgumentError

    plain, bounds = _without_bounds(hint)
    try:
        if value is None and type(None) not in typing.get_args(plain):
            raise TypeError
        value = _parser_for(plain).parse_object({"value": value}).value
    except (ArgumentError, TypeError):
        expected = re.sub(r"<class '|'>|typing\.|collections\.abc\.", "", str(plain))
        raise EmgdlError(f"'{key}' cannot be {value!r}. Give a value of the type {expected}.") from None
    for number in value if isinstance(value, list | tuple) else [value]:
        for bound in bounds:
            if isinstance(number, int | float) and not bound.holds(number):
                raise EmgdlError(f"'{key}' cannot be {number!r}. It must be {bound.words}.")
    return value


def _without_bounds(hint: Any) -> tuple[Any, list[Bound]]:
    def probe() -> None: ...

    probe.__annotations__ = {"value": hint}
    return typing.get_type_hints(probe)["value"], _bounds_in(hint)


def _bounds_in(hint: Any) -> list[Bound]:
    if isinstance(hint, Bound):
        return [hint]
    return [bound for argument in typing.get_args(hint) for bound in _bounds_in(argument)]


@functools.cache
def _parser_for(hint: Any) -> Any:
    from jsonargparse import ArgumentParser

    parser = ArgumentParser(exit_on_error=False)
    parser.add_argument("--value", type=hint)
    return parser
