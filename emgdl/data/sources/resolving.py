"""From what a user gives as `--data` and its flags to a `DataSpec`: of a name, a folder, tables or a pool."""

import os
import shlex
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from emgdl.core.errors import EmgdlError, require, unknown
from emgdl.core.files import StrPath, find_yaml, read_yaml, shipped
from emgdl.core.names import split_names
from emgdl.core.options import resolve_options
from emgdl.core.recording import Recording
from emgdl.data.sources.download import Download
from emgdl.data.sources.geometry import checked_arrays, checked_grid
from emgdl.data.sources.memory import InMemory
from emgdl.data.sources.proposal import bids_pattern, propose_patterns, suggestion
from emgdl.data.sources.simulator import Cohort
from emgdl.data.sources.spec import DESCRIPTION_FILE, Data, DataOptions, DataSpec, names_in
from emgdl.io.reader import reader_settings

_ABOUT_TABLES = (
    "train_table",
    "test_table",
    "label_column",
    "channels",
    "classes",
    "ignore_labels",
    "subjects",
    "rest",
    "skip_damaged",
)
_ABOUT_FILES = {"root", "pattern", "label_column", "target_column", "channels", "layout", "intervals"}
_ABOUT_FILES |= {"train_table", "test_table", "skip_damaged"}
_ABOUT_POOL = {"classes", "ignore_labels", "subjects", "rest"}
_ABOUT_EACH_SET = {"trim_ms", "offset", "envelope", "skip_damaged", "test_repetitions"}
_KEYS_OF_POOL = {"name", "description", "credit", "notes", "datasets", "window_ms", "step_ms", *_ABOUT_POOL}
_LISTED = str | os.PathLike | dict
_EXAMPLE_PATTERN = "--pattern '{subject}/{session}/R_{repetition}_C_{label}.csv'"


def load_spec(
    data: Data, options: DataOptions, *, doubts: list[str] | None = None, labels_optional: bool = False
) -> DataSpec:
    """A folder without a pattern is refused with a proposal, unless it is BIDS or the caller takes `doubts`.

    Then the proposal is accepted, and a sentence is added to that list if the names fit other patterns too. With
    `labels_optional`, such a folder gives all of its recordings, and no label is read from their paths.
    """
    for key in options:
        if key not in DataOptions.__annotations__:
            raise unknown("argument", key, DataOptions.__annotations__)
    given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
    if "root" in given:
        given["root"] = str(Path(given["root"]).expanduser().absolute())
    if "intervals" in given:
        given["intervals"] = _table_path(given["intervals"], Path())
    memory = None
    if len(names := names_in(data)) == 1:
        data = names[0]
    if len(names) > 1:
        settings = _of_pool({"datasets": names}, given, labels_optional)
    elif not isinstance(data, str | os.PathLike):
        settings = _of_memory(memory := InMemory(_listed(data)), given)
    elif "train_table" in given or "test_table" in given:
        settings = _of_tables(data, given)
    elif "datasets" in (described := _described(data, "pattern" in given)):
        settings = _of_pool(described, given, labels_optional)
    else:
        settings = described | given
    for key in ("subjects", "sessions", "classes", "ignore_labels", "bad_channels", "test_repetitions"):
        if settings.get(key) is not None:
            settings[key] = split_names(str(settings[key]) if isinstance(settings[key], int) else settings[key])
    if given.keys() & {"grid", "ring"}:
        settings.pop("arrays", None)
    for key, check in (("grid", checked_grid), ("arrays", checked_arrays)):
        if settings.get(key) is not None:
            settings[key] = check(settings[key])
    require(
        not (settings.get("arrays") and (settings.get("grid") or settings.get("ring"))),
        "With 'arrays', each has its own 'grid' and 'ring'. Move those two keys there.",
    )
    for key in ("rest", "calibration_session"):
        if settings.get(key) is not None:
            settings[key] = str(settings[key])
    settings["labels"] = _labels(settings.get("labels", {}))
    require(
        isinstance(reader := settings.get("reader", {}), dict),
        "'reader' must be a mapping, such as {name: binary, channels: 8}.",
    )
    # These are checked already. Parsed again as YAML, a column called 9 or 'on' would become a number or a boolean.
    settings.pop("reader", None)
    reader = reader_settings(
        reader,
        *(settings.pop(key, None) for key in ("label_column", "channels", "layout", "target_column", "skip_damaged")),
    )
    for key, described_by in (("download", Download), ("simulate", Cohort)):
        if isinstance(settings.get(key), dict):
            settings[key] = resolve_options(described_by, settings[key], key)
    spec = replace(DataSpec(**resolve_options(DataSpec, settings, "")), reader=reader, memory=memory)
    require(
        spec.intervals is None or spec.label_column is None,
        "Labels come from --label-column or from --intervals, not from both. Leave one out.",
    )
    require(
        spec.samples is None or (len(spec.samples) == 2 and spec.samples[0] < spec.samples[1]),
        f"'samples' cannot be {spec.samples}. Give the first sample to use and the first not to, as in [20, 245000].",
    )
    require(
        spec.simulate is None or not spec.target_columns,
        "The simulator makes gestures, and no signal to predict. Give --target-column with --data and a folder.",
    )
    if spec.pattern is not None or spec.simulate is not None or spec.tables or spec.datasets or memory:
        return spec
    if pattern := bids_pattern(spec.location, spec.labelled_otherwise):
        return replace(spec, pattern=pattern)
    if labels_optional and (patterns := propose_patterns(spec.location, True, spec.intervals)):
        return replace(spec, pattern=patterns[0])
    if patterns := propose_patterns(spec.location, spec.labelled_otherwise, spec.intervals):
        readings = suggestion(patterns, spec.location, spec.intervals)
        if doubts is None:
            raise EmgdlError(
                f"{data} does not say which files to read. Their names suggest {readings}. "
                f"Give the one that is true, or see more with: emgdl inspect --data {shlex.quote(str(data))}"
            )
        doubts += [f"The files' names suggest {readings}. The first was taken; give the one that is true."] * (
            len(patterns) > 1
        )
        return replace(spec, pattern=patterns[0])
    raise EmgdlError(
        f"{data} does not say which files to read, and none looks like a recording. "
        f"Describe their paths, for example {_EXAMPLE_PATTERN}."
    )


def _of_pool(described: dict[str, Any], given: dict[str, Any], labels_optional: bool) -> dict[str, Any]:
    """Options that describe files go to the plain folders alone: `--rate` must not change a set that states its own."""
    for key in described.keys() - _KEYS_OF_POOL:
        raise EmgdlError(f"'{key}' cannot stand beside 'datasets'. Give it to each, as in {{data: NAME, {key}: ...}}.")
    items = described["datasets"]
    require(
        isinstance(items, list) and len(items) > 1 and all(isinstance(item, _LISTED) for item in items),
        "'datasets' must list two or more, as in [myo, {data: my-folder, pattern: ..., rate: 1000}].",
    )
    for_each = {key: value for key, value in given.items() if key in _ABOUT_EACH_SET}
    for_folders = {key: value for key, value in given.items() if key not in _ABOUT_POOL | _ABOUT_EACH_SET}
    members: dict[str, DataSpec] = {}
    unused = list(for_folders)
    for item in items:
        own = dict(item) if isinstance(item, dict) else {"data": item}
        require("data" in own, "An item of 'datasets' has no 'data'. Give it a name, a folder or a YAML file.")
        data, name = own.pop("data"), own.pop("name", None)
        path = Path(data).expanduser()
        if data not in shipped("datamodules") and path.is_dir() and not (path / DESCRIPTION_FILE).is_file():
            own, unused = for_folders | own, []
        member = load_spec(data, cast(DataOptions, own | for_each), labels_optional=labels_optional)
        member = replace(member, name=str(name or member.name), folder=member.folder or member.name)
        require(not member.datasets and not member.tables, f"{data} is no single set of recordings. List only those.")
        require(
            member.name not in members,
            f"Two of the data sets are called '{member.name}'. Leave one out, or give each a 'name' in a YAML file of "
            "'datasets'.",
        )
        members[member.name] = member
    for key in unused:
        raise EmgdlError(
            f"--{key.replace('_', '-')} is about one data set, and these describe themselves. Leave it out, or give it "
            f"to one in a YAML file, as in 'datasets: [{{data: NAME, {key}: ...}}, ...]'."
        )
    targets = next(iter(members.values())).target_columns
    pooled = {"datasets": {name: member.settings() for name, member in members.items()}}
    chosen = {key: value for key, value in given.items() if key in _ABOUT_POOL}
    return {"name": "+".join(members), "target_column": targets or None} | described | pooled | chosen


def _listed(data: Any) -> list[Any]:
    require(
        isinstance(data, Recording | Iterable) and not hasattr(data, "shape"),
        f"The data cannot be a {type(data).__name__}. Give a name, a folder, or a list of emgdl.Recording.",
    )
    return [data] if isinstance(data, Recording) else list(data)


def _of_memory(memory: InMemory, given: dict[str, Any]) -> dict[str, Any]:
    for key in given.keys() & _ABOUT_FILES:
        raise EmgdlError(f"--{key.replace('_', '-')} is about files, and these recordings are read. Leave it out.")
    targets = [target.name for target in next(iter(memory.recordings.values())).targets]
    return {"name": "recordings", "memory_digest": memory.digest, "target_column": targets or None, **given}


def _of_tables(data: StrPath, given: dict[str, Any]) -> dict[str, Any]:
    for key in [*([] if data == "simulated" else ["data"]), *given]:
        require(key in _ABOUT_TABLES, f"--{key.replace('_', '-')} is not about tables of features. Leave it out.")
    parts = [part for part in ("train", "test") if f"{part}_table" in given]
    paths = {part: Path(given.pop(f"{part}_table")).expanduser().absolute() for part in parts}
    return {"name": paths[parts[0]].stem, "tables": {part: str(path) for part, path in paths.items()}, **given}


def _table_path(intervals: StrPath, home: Path) -> str:
    """A table that is not found from `home` is looked for among the recordings later."""
    path = home / Path(intervals).expanduser()
    return str(path.absolute() if path.is_file() else intervals)


def _described(data: StrPath, has_pattern: bool) -> dict[str, Any]:
    """The settings that `data` itself stands for. A built-in name wins over a folder, unless a pattern is given."""
    path = Path(data).expanduser()
    built_in = data in shipped("datamodules")
    if path.is_dir() and (has_pattern or not built_in):
        described = (
            read_yaml(path / DESCRIPTION_FILE) if not has_pattern and (path / DESCRIPTION_FILE).is_file() else {}
        )
        return {"name": path.resolve().name, **described, "root": str(path.absolute())}
    if has_pattern and not built_in and not path.exists():
        raise EmgdlError(f"The folder {path} does not exist. Give --data the folder that holds the recordings.")
    file = find_yaml(data, "datamodules", "data set")
    require(
        file.suffix.lower() in (".yaml", ".yml"),
        f"{file} is a single file. Give --data a folder with {_EXAMPLE_PATTERN}, or a data set's YAML file. "
        "A table of ready features goes to --train-table.",
    )
    settings = {"name": file.stem, **read_yaml(file)}
    if settings.get("root") is not None:
        settings["root"] = str((file.parent / Path(str(settings["root"])).expanduser()).resolve())
    if settings.get("intervals") is not None:
        settings["intervals"] = _table_path(str(settings["intervals"]), file.parent)
    if isinstance(settings.get("datasets"), list):
        settings["datasets"] = [_found_from(file.parent, item) for item in settings["datasets"]]
    return settings


def _found_from(home: Path, item: Any) -> Any:
    """An item of 'datasets', whose path counts from the YAML file's folder."""
    if isinstance(item, dict):
        return item | {key: _found_from(home, str(item[key])) for key in item.keys() & {"data", "root"}}
    is_path = isinstance(item, str) and item not in shipped("datamodules") and (home / item).exists()
    return str(home / item) if is_path else item


def _labels(labels: Any) -> Any:
    if isinstance(labels, list):
        labels = dict(enumerate(labels))
    return {str(label): str(name) for label, name in labels.items()} if isinstance(labels, dict) else labels
