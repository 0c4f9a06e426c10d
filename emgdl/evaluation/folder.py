"""Which run a folder belongs to."""

import glob
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from emgdl.core.digests import digest_of
from emgdl.core.errors import EmgdlError, require, some
from emgdl.core.files import DAMAGE, locked, read_json, read_yaml, remove, to_yaml, write_json, write_text
from emgdl.core.user_code import short_name
from emgdl.core.version import __version__
from emgdl.data.sources.spec import DataSpec
from emgdl.data.splits.custom import NamedFold
from emgdl.evaluation.plan import FORMAT_VERSION, Plan
from emgdl.evaluation.recipes import changed_recipe
from emgdl.execution.slurm import jobs_of, queue
from emgdl.execution.work import RunLogs
from emgdl.features.representations.covariance import MOST_CHANNELS_AT_ONCE

Splits = dict[str, dict[str, list[str]]]
_INCIDENTAL = re.compile(
    r"emgdl_version|code_digest|(recipe\.|sweep\.overrides\.)?(metrics|trainer\.logger|trainer$)(\..*)?|"
    r"(recipe\.|sweep\.overrides\.)(training|trainer)\.(accelerator|devices|num_nodes|strategy)|"
    r"(recipe\.)?description|(from|parent)\.root|sweep\.overrides|sweep\.recipes\..*\.path"
    r"|data\.(datasets\..*\.)?(root|tables\.(train|test)|description|credit|notes|legacy|download(\..*)?)"
)
_IN_WORDS = {"user_code_digest": "your code has changed", "splits_digest": "your protocol gives other splits"}
_FIRST_VERSIONS = dict.fromkeys(("preprocessing", "features", "splitting", "training"), 1)
_PREPARATIONS = {"config.yaml", "splits.json", "logs", "wandb", "checkpoints", "trials", "lightning", "protocol.json"}


def default_folder(plan: Plan) -> Path:
    """The folder in which this run was begun, by whichever release, or else a new one."""
    settings = plan.settings
    name = f"{settings.data.name}-{settings.title}-{short_name(settings.protocol)}"
    own = Path("runs") / f"{name}-{digest_of(identity(plan.config))[:6]}"
    for folder in [] if own.exists() else sorted(Path("runs").glob(f"{glob.escape(name)}-??????")):
        with suppress(EmgdlError, *DAMAGE):
            if not differences(_brought_up_to_date(read_config(folder), plan), plan.config):
                return folder
    return own


def as_begun(folder: Path, plan: Plan) -> Plan:
    """A run of the first release goes on with that release's covariance, so that all of its folds are alike."""
    electrodes = plan.dataset.window.electrodes
    if electrodes.legacy or (electrodes.is_ring and electrodes.channels <= MOST_CHANNELS_AT_ONCE):
        return plan
    with suppress(EmgdlError, *DAMAGE):
        earlier = read_config(folder)
        is_old = "code_digest" in earlier or earlier["data"].get("legacy")
        if is_old and not differences(_brought_up_to_date(earlier, plan), plan.config):
            return Plan(replace(plan.settings, data=replace(plan.settings.data, legacy=True)))
    return plan


def claim(folder: Path, plan: Plan) -> None:
    """Takes a folder that is new, or that holds this very run, or an attempt that has ended with nothing to keep."""
    require(not folder.is_file(), f"{folder} is a file. Give --out a folder.")
    _earlier(folder)  # Before the lock, so that somebody else's folder is left as it is.
    splits = {str(index): fold.names() for index, fold in plan.folds.items()}
    with locked(folder / ".lock"):
        earlier = _earlier(folder)
        if changes := differences(_brought_up_to_date(earlier, plan), plan.config) if earlier else []:
            if earlier["data_digest"] != plan.config["data_digest"]:
                changes.append(_other_recordings(folder, splits))
            require(
                not holds_work(folder),
                f"{folder} holds a different run ({some(changes, 8)}), and is not overwritten. Choose another --out.",
            )
            for name in _PREPARATIONS - {"config.yaml"}:
                remove(folder / name)
        for scratch in folder.glob(".partial-*.*"):
            remove(scratch)
        write_text(folder / "config.yaml", to_yaml(plan.config))
        write_json(folder / "splits.json", splits)
        if plan.named_folds is not None:
            write_json(folder / "protocol.json", {"folds": plan.named_folds})


def stored_folds(folder: Path, config: dict[str, Any]) -> list[NamedFold] | None:
    """Those of a user's protocol, whose code need not be at hand."""
    return read_part(folder, "protocol.json")["folds"] if "splits_digest" in config else None


def read_config(folder: Path) -> dict[str, Any]:
    config = read_yaml(folder / "config.yaml") if (folder / "config.yaml").is_file() else {}
    problem = "has no config.yaml of a run" if folder.exists() else "does not exist"
    require("data_digest" in config, f"{folder} {problem}. Give the folder that evaluate or sweep wrote.")
    require(
        config.get("format_version", 0) <= FORMAT_VERSION,
        f"{folder} has format_version {config.get('format_version')}, but emgdl {__version__} reads up to "
        f"{FORMAT_VERSION}. Upgrade emgdl.",
    )
    return config


def read_part(folder: Path, name: str) -> Any:
    """One of a run's JSON files."""
    try:
        return read_json(folder / name)
    except DAMAGE:
        raise EmgdlError(f"{folder / name} is missing or damaged. Run the command that made it again.") from None


def identity(config: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """The settings that decide the results, by dotted key. The devices do not, nor where a file lies."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, dict) and value:
            flat |= identity(value, f"{prefix}{key}.")
        elif not _INCIDENTAL.fullmatch(f"{prefix}{key}"):
            flat[f"{prefix}{key}"] = value
    return flat


def differences(earlier: dict[str, Any], later: dict[str, Any]) -> list[str]:
    before, now = identity(earlier), identity(later)
    return [
        _IN_WORDS.get(key) or f"{key}: {_brief(key, before.get(key))} -> {_brief(key, now.get(key))}"
        for key in now | before
        if before.get(key) != now.get(key)
    ]


def _brought_up_to_date(earlier: dict[str, Any], plan: Plan) -> dict[str, Any]:
    """An earlier release's configuration, with the keys that have been added since at their defaults."""
    config = {"step_versions": _FIRST_VERSIONS} | earlier
    with suppress(EmgdlError, *DAMAGE):
        config["recipe"] = asdict(changed_recipe(earlier["recipe"], {}))
        config["data"] = DataSpec(**earlier["data"]).settings()
        for key in {"reader", "simulate"} & plan.config["data"].keys():
            # If a new option of theirs matters, the data's digest shows it.
            config["data"][key] = plan.config["data"][key] | config["data"].get(key, {})
    return config


def _brief(key: str, value: Any) -> Any:
    return value[:12] if key.endswith("digest") and isinstance(value, str) else value


def _earlier(folder: Path) -> dict[str, Any]:
    held = {path.name for path in folder.glob("*") if not path.name.startswith(".")}
    earlier = read_yaml(folder / "config.yaml") if "config.yaml" in held else {}
    require(not held or "data_digest" in earlier, f"{folder} holds other files than a run's. Choose another --out.")
    return earlier


def holds_work(folder: Path, beside: str = "") -> bool:
    """Whether there is something to lose, `beside` a file of that name."""
    logs = RunLogs(folder)
    return (
        any(path.name not in (*_PREPARATIONS, beside) and not path.name.startswith(".") for path in folder.iterdir())
        or any(folder.glob("checkpoints/*/*.ckpt"))
        or any(folder.glob("trials/*/[0-9]*.json"))
        or logs.any_running()
        or queue(list(jobs_of(logs).values())) != {}
    )


def _other_recordings(folder: Path, splits: Splits) -> str:
    with suppress(*DAMAGE):
        before, now = _recordings(read_json(folder / "splits.json").values()), _recordings(splits.values())
        changed = [
            f"{words} {some(sorted(names), 2)}"
            for words, names in (("without", before - now), ("now with", now - before))
            if names
        ]
        return f"recordings: {'; '.join(changed) or 'the same names with other samples or labels'}"
    return "other recordings"


def _recordings(folds: Iterable[dict[str, list[str]]]) -> set[str]:
    return {name for parts in folds for names in parts.values() for name in names}
