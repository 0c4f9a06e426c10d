"""The settings that a sweep may try."""

from dataclasses import dataclass
from typing import Any

from emgdl.core.errors import EmgdlError, require
from emgdl.core.options import resolve_options

Candidate = dict[str, Any]
"""A value for each axis; for an axis of named alternatives, the name."""


@dataclass(frozen=True, kw_only=True)
class Range:
    """Of whole numbers, if both ends are."""

    low: int | float
    high: int | float
    log: bool = False


@dataclass(frozen=True)
class Axis:
    """It has `values`, or a `range`. With `alternatives`, each value is a name for several recipe keys at once."""

    name: str
    values: list[Any]
    alternatives: dict[str, dict[str, Any]] | None = None
    range: Range | None = None

    @property
    def examples(self) -> list[Any]:
        return self.values if self.range is None else [self.range.low, self.range.high]


def read_axis(name: str, given: Any) -> Axis:
    if isinstance(given, dict) and given and all(isinstance(value, dict) for value in given.values()):
        return Axis(name, list(given), alternatives=given)
    if isinstance(given, dict) and given.keys() & {"low", "high"}:
        span = Range(**resolve_options(Range, given, f"space.{name}"))
        require(
            span.low < span.high and (span.low > 0 or not span.log),
            f"'space.{name}' must have low below high, and with log, above 0.",
        )
        return Axis(name, [], range=span)
    if isinstance(given, dict) or given == []:
        raise EmgdlError(
            f"'space.{name}' cannot be {given!r}. Give a list of values, a range with low and high, or names that "
            "each map recipe keys to values."
        )
    values = given if isinstance(given, list) else [given]
    return Axis(name, [value for at, value in enumerate(values) if value not in values[:at]])


def keys_of(candidate: Candidate, axes: list[Axis]) -> dict[str, Any]:
    """What a candidate sets: recipe keys, and perhaps `recipe` and `channels`."""
    alternatives, keys = {axis.name: axis.alternatives for axis in axes if axis.alternatives}, dict[str, Any]()
    for name, value in candidate.items():
        keys |= alternatives[name][value] if name in alternatives else {name: value}
    return keys


def label_of(value: Any) -> str:
    if isinstance(value, list):
        return "+".join(map(label_of, value))
    if isinstance(value, dict):
        return " ".join(f"{key}={label_of(item)}" for key, item in value.items())
    return "null" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)
