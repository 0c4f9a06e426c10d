"""Ordering, grouping and writing of names."""

import re
from collections.abc import Iterable, Sequence

from emgdl.core.errors import EmgdlError, unknown

_REST_NAMES = ("rest", "neutral", "relax", "relaxed", "idle", "no_motion", "nomotion", "no_movement")
Names = str | Sequence[str]
"""Several names, as a sequence or separated by commas."""

# A spreadsheet that splits at semicolons or tabs starts a cell after those, too.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?= *[=+\-@])")
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")


def as_text(name: str) -> str:
    """A name for a CSV file. One that a spreadsheet would run as a formula gets an apostrophe; -1 stays a number."""
    return name if _NUMBER.fullmatch(name) else _FORMULA.sub(r"\1'", name)


def natural_key(name: str) -> tuple[list[tuple[str, int]], str]:
    """Sorts '2' before '10'."""
    return [(text.casefold(), int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", name)], name


def natural_order(names: Iterable[str]) -> list[str]:
    return sorted(set(names), key=natural_key)


def split_names(names: Names | None) -> list[str]:
    parts = names.split(",") if isinstance(names, str) else [str(name) for name in names or ()]
    return [part.strip() for part in parts if part.strip()]


def group_classes(selection: Names | None, available: Sequence[str]) -> dict[str, list[str]]:
    """Reads 'healthy,abnormal=myopathy+neuropathy' as new class -> the classes that it stands for."""
    if selection is None:
        return {name: [name] for name in available}
    groups: dict[str, list[str]] = {}
    taken: set[str] = set()
    for item in split_names(selection):
        name, _, merged = (part.strip() for part in item.partition("="))
        members = [member.strip() for member in (merged or name).split("+")]
        if item in available:
            name, members = item, [item]
        for member in members:
            if member not in available:
                raise unknown("class", member, available)
        if name in groups or taken.intersection(members):
            raise EmgdlError(f"--classes names '{item}' twice. Each class can stand in one group only.")
        groups[name] = members
        taken.update(members)
    if len(groups) < 2:
        raise EmgdlError(f"--classes must leave at least two classes. Choose from: {', '.join(available)}.")
    return groups


def target_columns(prefix: str, names: Sequence[str]) -> list[str]:
    """A table's columns for some targets: 'predicted' for one, and 'predicted_hip', 'predicted_knee' for several."""
    return [prefix] if len(names) == 1 else [f"{prefix}_{name}" for name in names]


def usual_rest(classes: Sequence[str]) -> str | None:
    """The class whose name says that it is no movement, if there is one."""
    return next((name for name in classes if re.sub("[ -]", "_", name.casefold()) in _REST_NAMES), None)
