"""Finds a data set's files, and reads subject, session, repetition and label from their paths."""

import os
import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from glob import escape
from pathlib import Path

from emgdl.core.errors import EmgdlError, unknown
from emgdl.core.names import natural_order

_FIELDS = ("subject", "session", "repetition", "label", "cycle")


class Pattern:
    """A path with fields in braces, where `*` matches anything.

    `{cycle}` is a number that runs through the `labels` again and again, so it gives both label and repetition.
    """

    def __init__(self, text: str, labels: Sequence[str] = ()) -> None:
        self.text = text.replace("\\", "/").removeprefix("./")
        self.fields = set(re.findall(r"{([^{}]*)}", self.text))
        self._labels = list(labels)
        for name in self.fields.difference(_FIELDS):
            raise unknown("field in --pattern", f"{{{name}}}", [f"{{{known}}}" for known in _FIELDS])
        if "cycle" in self.fields and not labels:
            raise EmgdlError("The pattern's {cycle} needs the classes in order. List them as 'labels' in a YAML file.")
        # Digits are tried first for the repetition, so that 'hand_open_2' splits before the 2.
        # Whole numbers are tried first too, so that '{subject}{label}' splits '10walk' after the 10.
        self._expressions = [
            self._compile(repetition, edge) for repetition in (r"\d+", "[^/]+?") for edge in (r"(?!(?<=\d)\d)", "")
        ]

    def match(self, name: str) -> dict[str, str] | None:
        found = next(filter(None, (expression.fullmatch(name) for expression in self._expressions)), None)
        if found is None:
            return None
        fields = found.groupdict()
        if "cycle" in fields:
            repetition, position = divmod(int(fields.pop("cycle")), len(self._labels))
            fields.update(repetition=str(repetition), label=self._labels[position])
        return fields

    def _compile(self, repetition: str, edge: str) -> re.Pattern[str]:
        choices = {"repetition": repetition, "cycle": r"\d+"}
        if self._labels:
            choices["label"] = f"(?-i:{'|'.join(map(re.escape, self._labels))})"
        parts, seen = [], set()
        for token in re.split(r"({[^{}]*}|\*+)", self.text):
            name = token[1:-1]
            if token.startswith("*"):
                parts.append(f".*{edge}")
            elif token != f"{{{name}}}":
                parts.append(re.escape(token))
            elif name in seen:
                parts.append(f"(?P={name})")
            else:
                seen.add(name)
                listed = name == "label" and self._labels
                parts.append(f"(?P<{name}>{choices.get(name, '[^/]+?')}){'' if listed else edge}")
        return re.compile("".join(parts), re.IGNORECASE)


def list_files(root: Path) -> list[str]:
    """Every path below `root`, in natural order, but for hidden files and what archivers leave behind."""
    names, visited = [], set()
    for folder, subfolders, files in os.walk(root, followlinks=True):
        here = Path(folder)
        # Links are followed, so one that points upward must not be followed for ever.
        if here.resolve() in visited:
            subfolders.clear()
            continue
        visited.add(here.resolve())
        subfolders[:] = natural_order(name for name in subfolders if not name.startswith((".", "__MACOSX")))
        below = here.relative_to(root)
        names += [(below / name).as_posix() for name in files if not name.startswith((".", "~$"))]
    return natural_order(names)


def matches_any(name: str, globs: Iterable[str]) -> bool:
    return any(fnmatchcase(name, glob) for glob in globs)


def is_table_of_intervals(name: str, intervals: str | None) -> bool:
    """Such tables lie among the recordings, and a pattern may well match them."""
    if intervals is None:
        return False
    glob = re.sub(r"{\w+}", "*", escape(Path(intervals).name))
    # '{stem}.csv' beside recordings of another suffix fits every table; in a folder of its own, only those there.
    folder = "" if Path(intervals).is_absolute() else re.sub(r"{\w+}|^\.$", "*", Path(intervals).parent.name)
    return fnmatchcase(Path(name).name, glob) and fnmatchcase(Path(name).parent.name, folder or "*")
