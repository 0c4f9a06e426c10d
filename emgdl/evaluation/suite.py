"""A suite: the tasks on which methods are ranked. `docs/benchmark.md` describes its file."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from emgdl.core.errors import EmgdlError, require, unknown
from emgdl.core.files import StrPath, find_yaml, read_yaml, shipped
from emgdl.core.names import Names, split_names
from emgdl.core.options import NonNegativeInt, PositiveInt, resolve_options
from emgdl.evaluation.levels import parse_levels

SUITES = "configs/suites"


@dataclass(frozen=True, kw_only=True)
class SuiteTask:
    """`options` are further arguments of `evaluate`. Without a `metric`, the kind of target decides."""

    data: str
    question: str = ""
    protocol: str = "loso"
    calibration: list[str] = field(default_factory=lambda: ["none"])
    metric: str | None = None
    quick_folds: list[NonNegativeInt] | None = None
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class _SuiteFile:
    description: str = ""
    version: PositiveInt = 1
    tasks: dict[str, Any]


@dataclass(frozen=True)
class Suite:
    name: str
    version: int
    tasks: dict[str, SuiteTask]
    path: Path

    @property
    def stored_results(self) -> list[Path]:
        """They lie beside its file, in a folder of its name."""
        return sorted(self.path.with_suffix("").glob("*.json"))


def read_suite(name_or_path: StrPath, tasks: Names | None = None) -> Suite:
    """With `tasks`, only those."""
    path = find_yaml(name_or_path, SUITES, "suite")
    try:
        content = read_yaml(path)
        given = content.pop("tasks", None)
        require(isinstance(given, dict) and bool(given), "It has no tasks. Give a mapping from names to tasks.")
        file = _SuiteFile(**resolve_options(_SuiteFile, content | {"tasks": {}}, ""))
        read = {str(name): _task(str(name), task, path.parent) for name, task in given.items()}
    except EmgdlError as error:
        raise EmgdlError(f"Suite '{name_or_path}': {error}") from None
    for name in (chosen := list(read) if tasks is None else split_names(tasks)):
        if name not in read:
            raise unknown("task", name, read)
    return Suite(path.stem, file.version, {name: read[name] for name in chosen}, path)


def _task(name: str, given: Any, home: Path) -> SuiteTask:
    require(bool(re.fullmatch(r"\w[\w-]*", name)), f"A task cannot be called '{name}'. Use letters, digits and '-'.")
    require(isinstance(given, dict), f"The task '{name}' must be a mapping, with at least its data.")
    levels = [level.name for level in parse_levels(given.get("calibration", "none"))]
    task = SuiteTask(**resolve_options(SuiteTask, given | {"calibration": levels, "options": {}}, f"tasks.{name}"))
    near = home / Path(task.data).expanduser()
    data = task.data if task.data in shipped("datamodules") else str(near.absolute())
    return replace(task, data=data, options=dict(given.get("options") or {}))
