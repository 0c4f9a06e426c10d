"""The description of a data set: a YAML file of `datamodules/`, or a folder with a pattern."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, TypedDict

from emgdl.core.electrodes import Electrodes
from emgdl.core.files import StrPath, data_home, to_yaml, write_text
from emgdl.core.names import Names, split_names
from emgdl.core.options import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt
from emgdl.core.recording import Recording
from emgdl.data.sources.geometry import Grid, electrodes_of

DESCRIPTION_FILE = "dataset.yaml"
"""A folder that holds this file needs no pattern."""
Data = StrPath | Sequence[StrPath] | Sequence[Recording]
"""A built-in data set's name, a folder, a YAML file, several of those, or recordings in memory."""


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
    labels_optional: bool | None = None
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
