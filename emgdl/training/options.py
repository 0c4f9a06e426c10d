"""A recipe's `trainer`: the arguments, callbacks and loggers that a user hands to Lightning."""

import copy
import functools
import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from emgdl.core.errors import require, unknown
from emgdl.core.user_code import HANDED_IN, checked_config, class_path_of, config_of, known, made
from emgdl.training.context import FitContext

_LOGGERS = {"csv": "CSVLogger", "tensorboard": "TensorBoardLogger"}
_NOT_THE_USERS = ("use_distributed_sampler", "barebones")
_VALIDATION_HOOKS = ("on_validation_end", "on_validation_epoch_end", "on_validation_batch_end")
_VALIDATION_KEYS = {"val_check_interval", "check_val_every_n_epoch", "limit_val_batches"}


def as_settings(trainer: Mapping[str, Any] | None, callbacks: Any, logger: Any) -> dict[str, Any]:
    """The arguments of `evaluate` as a recipe holds them, with class paths in the place of objects."""
    options = dict(trainer or {})
    given = {"callbacks": _listed(callbacks), "logger": _listed(logger)}
    for key, name_of in (("callbacks", config_of), ("logger", _logger_config)):
        if things := [*_listed(options.pop(key, None)), *given[key]]:
            options[key] = [name_of(thing) for thing in things]
    return {key: _plain(value) for key, value in options.items()}


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    if not options:
        return {}
    import lightning

    allowed = [name for name in inspect.signature(lightning.Trainer).parameters if name not in _NOT_THE_USERS]
    for key in options:
        if key not in allowed:
            raise unknown("key", f"trainer.{key}", [f"trainer.{name}" for name in allowed])
    checked = {key: value for key, value in options.items() if key not in ("callbacks", "logger")}
    for key in ("callbacks", "logger"):
        if things := _listed(options.get(key)):
            checked[key] = [checked_config(_by_name(thing), f"trainer.{key}") for thing in things]
    return checked


def watches_validation(options: Mapping[str, Any]) -> bool:
    """Whether a callback or an argument needs a validation part. A logger never changes what is trained on."""
    if not options:
        return False
    from lightning.pytorch.callbacks import Callback, ModelCheckpoint, ProgressBar, Timer

    def watches(callback: Any) -> bool:
        hooks = (getattr(type(callback), hook, None) is not getattr(Callback, hook) for hook in _VALIDATION_HOOKS)
        reads = isinstance(callback, ModelCheckpoint) or getattr(callback, "monitor", None) is not None or any(hooks)
        return reads and not isinstance(callback, ProgressBar | Timer)

    asked = any(options.get(key) for key in _VALIDATION_KEYS)
    return asked or any(map(watches, _callbacks(options)))


def trainer_arguments(options: Mapping[str, Any], context: FitContext) -> dict[str, Any]:
    """With new callbacks and loggers for this one fit, so that none carries anything over from another fold."""
    arguments = made({key: value for key, value in options.items() if key not in ("callbacks", "logger")}, "trainer")
    if context.folder is not None:
        arguments.setdefault("default_root_dir", context.folder / context.name)
    arguments["callbacks"] = _callbacks(options)
    for callback in arguments["callbacks"]:
        if getattr(callback, "dirpath", None) and context.name:
            callback.dirpath = str(Path(callback.dirpath) / context.name)
    arguments["logger"] = [_logger(config, context) for config in options.get("logger", [])]
    return arguments


def _callbacks(options: Mapping[str, Any]) -> list[Any]:
    from lightning.pytorch.callbacks import Callback

    callbacks = made(options.get("callbacks", []), "callbacks")
    for callback in callbacks:
        require(isinstance(callback, Callback), f"{callback!r} is no Callback of lightning.pytorch. Leave it out.")
    return callbacks


def _logger(config: dict[str, Any], context: FitContext) -> Any:
    from lightning.pytorch.loggers import CSVLogger, Logger, TensorBoardLogger

    kind, arguments = known(config["class_path"], "logger"), dict(config["init_args"])
    if kind in (CSVLogger, TensorBoardLogger) and "save_dir" not in arguments:
        arguments = {"save_dir": str(context.folder or "lightning_logs"), "name": ""} | arguments
    logger = kind() if isinstance(kind, functools.partial) else made(config | {"init_args": arguments}, "logger")
    require(isinstance(logger, Logger), f"{logger!r} is no Logger of lightning.pytorch. Give one, or 'csv'.")
    if isinstance(logger, CSVLogger | TensorBoardLogger) and context.name:
        # Left to itself each would take the next free number, and folds that run at once would take the same.
        logger._version = context.name if logger._version is None else f"{logger._version}/{context.name}"
    return logger


def _logger_config(logger: Any) -> Any:
    """A logger is kept as its class and attributes: copying one itself may open its connection."""
    if isinstance(logger, str | Mapping | type | bool):
        return logger if isinstance(logger, str | bool) else config_of(logger)
    state = vars(logger) | ({"_experiment": None} if "_experiment" in vars(logger) else {})
    HANDED_IN[name := f"{class_path_of(logger)}#{id(logger):x}"] = functools.partial(_like, type(logger), state)
    return {"class_path": name}


def _like(kind: type, state: dict[str, Any]) -> Any:
    logger: Any = object.__new__(kind)
    vars(logger).update({key: copy.copy(value) if key == "_wandb_init" else value for key, value in state.items()})
    return logger


def _by_name(thing: Any) -> Any:
    thing = "csv" if thing is True else thing
    return f"lightning.pytorch.loggers.{_LOGGERS[thing]}" if isinstance(thing, str) and thing in _LOGGERS else thing


def _listed(things: Any) -> list[Any]:
    return [] if things is None or things is False else list(things) if isinstance(things, list | tuple) else [things]


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_plain(item) for item in value]
    if isinstance(value, Path):
        return str(value.absolute())
    return value if isinstance(value, str | int | float | None) else config_of(value)
