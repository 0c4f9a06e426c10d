"""The description of a data set: a YAML file of `datamodules/`, or a folder with a pattern."""

import os
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, TypedDict, cast

from emgdl.core.electrodes import Electrodes
from emgdl.core.errors import EmgdlError, require, unknown
from emgdl.core.files import StrPath, data_home, find_yaml, read_yaml, shipped, to_yaml, write_text
from emgdl.core.names import Names, split_names
from emgdl.core.options import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, resolve_options
from emgdl.core.recording import Recording
from emgdl.data.sources.download import Download
from emgdl.data.sources.geometry import Grid, checked_arrays, checked_grid, electrodes_of
from emgdl.data.sources.memory import InMemory
from emgdl.data.sources.proposal import bids_pattern, propose_patterns, suggestion
from emgdl.data.sources.simulator import Cohort
from emgdl.io.reader import reader_settings

DESCRIPTION_FILE = "dataset.yaml"
"""A folder that holds this file needs no pattern."""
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
Data = StrPath | Sequence[StrPath] | Sequence[Recording]
"""A built-in data set's name, a folder, a YAML file, several of those, or recordings in memory."""
_LISTED = str | os.PathLike | dict
_EXAMPLE_PATTERN = "--pattern '{subject}/{session}/R_{repetition}_C_{label}.csv'"


class DataOptionsWithoutScale(TypedDict, total=False):
    """For `EMGDataModule`, which has an argument `scale` already; `LightningCLI` refuses a name that stands twice."""

    root: StrPath | None
    pattern: str | None
    rate: float | None
    ring: bool | None
    grid: Grid | None
    bad_channels: Names | None
    offset: bool | None
    envelope: bool | None
    test_repetitions: Names | None
    subjects: Names | None
    sessions: Names | None
    calibration_session: str | None
    classes: Names | None
    label_column: str | None
    target_column: Names | None
    ignore_labels: Names | None
    rest: str | None
    channels: Names | None
    layout: str | None
    skip_damaged: bool | None
    intervals: StrPath | None
    trim_ms: float | None
    train_table: StrPath | None
    test_table: StrPath | None


class DataOptions(DataOptionsWithoutScale, total=False):
    """What can be said about a data set beside its name, as on the command line."""

    scale: float | None


@dataclass(frozen=True, kw_only=True)
class DataSpec:
    """The keys of a data set's YAML file, which `docs/data.md` describes."""

    name: str
    description: str = ""
    credit: str = ""
    notes: list[str] = field(default_factory=list)
    root: str | None = None
    folder: str | None = None
    pattern: str | None = None
    training_only_pattern: str | None = None
    subject_name: str | None = None
    sessions_per_subject: PositiveInt | None = None
    exclude: list[str] = field(default_factory=list)
    samples: list[NonNegativeInt] | None = None
    drop_flaws: list[Literal["flat", "clipped", "mains"]] = field(default_factory=list)
    reader: dict[str, Any] = field(default_factory=dict)
    rate: PositiveFloat | None = None
    ring: bool = False
    grid: list[Any] | None = None
    arrays: list[dict[str, Any]] = field(default_factory=list)
    bad_channels: list[str] = field(default_factory=list)
    scale: PositiveFloat | None = None
    offset: bool | None = None
    envelope: bool | None = None
    labels: dict[str, str] = field(default_factory=dict)
    positive_targets: bool = False
    first_labels: dict[str, int] = field(default_factory=dict)
    label_codes: dict[str, list[int]] = field(default_factory=dict)
    spare_label_column: str | None = None
    intervals: str | None = None
    trim_ms: NonNegativeFloat | None = None
    ignore_labels: list[str] = field(default_factory=list)
    classes: list[str] | None = None
    rest: str | None = None
    subjects: list[str] = field(default_factory=list)
    sessions: list[str] = field(default_factory=list)
    calibration_session: str | None = None
    test_repetitions: list[str] = field(default_factory=list)
    window_ms: PositiveFloat | None = None
    step_ms: PositiveFloat | None = None
    download: dict[str, Any] | None = None
    simulate: dict[str, Any] | None = None
    tables: dict[str, str] = field(default_factory=dict)
    memory_digest: str | None = None
    memory: Any = None
    legacy: bool | None = None
    datasets: dict[str, Any] = field(default_factory=dict)

    @property
    def members(self) -> dict[str, "DataSpec"]:
        """The data sets that this one pools, if any."""
        return {name: DataSpec(**settings) for name, settings in self.datasets.items()}

    @property
    def location(self) -> Path:
        return Path(self.root) if self.root else data_home() / (self.folder or self.name)

    @property
    def label_column(self) -> str | None:
        return self.reader.get("label_column")

    @property
    def labelled_otherwise(self) -> bool:
        """Whether the paths need not give the classes."""
        inside = self.label_column is not None or self.reader.get("layout") == "classes-in-variables"
        return inside or self.intervals is not None or bool(self.target_columns)

    @property
    def target_columns(self) -> list[str]:
        return self.reader.get("target_columns", [])

    def electrodes(self, channel_names: list[str]) -> Electrodes:
        whole = [{"grid": self.grid, "ring": self.ring}] if self.grid or self.ring else []
        electrodes = electrodes_of(channel_names, self.arrays or whole, self.bad_channels, self.name)
        return replace(electrodes, legacy=bool(self.legacy))

    def settings(self) -> dict[str, Any]:
        settings = asdict(self) | {"positive_targets": self.positive_targets or None, "memory": None}
        return {key: value for key, value in settings.items() if value not in (None, "", [], {})}


def load_spec(data: Data, options: DataOptions, *, doubts: list[str] | None = None) -> DataSpec:
    """A folder without a pattern is refused with a proposal, unless it is BIDS or the caller takes `doubts`.

    Then the proposal is accepted, and a sentence is added to that list if the names fit other patterns too.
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
        settings = _of_pool({"datasets": names}, given)
    elif not isinstance(data, str | os.PathLike):
        settings = _of_memory(memory := InMemory(_listed(data)), given)
    elif "train_table" in given or "test_table" in given:
        settings = _of_tables(data, given)
    elif "datasets" in (described := _described(data, "pattern" in given)):
        settings = _of_pool(described, given)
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


def names_in(data: Data) -> list[StrPath]:
    """The data sets that are named, by a list or with commas; none for recordings in memory."""
    if isinstance(data, str) and "," in data and not Path(data).expanduser().exists():
        return [*split_names(data)] or [data]
    items: Sequence[Any] = data if isinstance(data, list | tuple) else [data]
    return list(items) if all(isinstance(item, str | os.PathLike) for item in items) else []


def write_spec(spec: DataSpec, target: Path) -> None:
    """Saves the YAML file that `--data` takes in place of the folder and its flags."""
    settings = {key: value for key, value in spec.settings().items() if key != "ring" or value}
    reader = settings.pop("reader")
    flags = {
        "label_column": "label_column",
        "channels": "columns",
        "target_column": "target_columns",
        "layout": "layout",
    }
    settings |= {key: reader.pop(reader_key) for key, reader_key in flags.items() if reader_key in reader}
    if reader == {"name": "auto", "skip_damaged": True}:
        settings["skip_damaged"] = reader.pop("skip_damaged")
    settings |= {} if reader == {"name": "auto"} else {"reader": reader}
    for key in ("root", "intervals"):
        # A path below the file's folder is kept relative, so that the two can move together.
        if key in settings and Path(settings[key]).is_relative_to(home := target.absolute().parent):
            settings[key] = Path(settings[key]).relative_to(home).as_posix()
    write_text(target, to_yaml(settings))


def _of_pool(described: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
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
        member = load_spec(data, cast(DataOptions, own | for_each))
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
