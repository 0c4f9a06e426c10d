"""A user's own classes, functions and objects: how settings name them, and how they reach another process.

Only `imported` imports anything, and only what the user's own arguments and recipe files name. What a saved model
names is looked for among the objects that are `known` already.
"""

import copy
import importlib
import inspect
import io
import json
import marshal
import pickle
import sys
import traceback
import types
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from emgdl.core.digests import digest_of
from emgdl.core.errors import EmgdlError, require
from emgdl.core.fingerprint import fingerprint, is_users_file
from emgdl.core.plugins import REGISTERED

ClassConfig = dict[str, Any]
"""A `class_path` and its `init_args`, as in Lightning's files."""

HANDED_IN: dict[str, Any] = {}
_IMPORTED: dict[str, Any] = {}


def is_class_path(name: object) -> bool:
    return isinstance(name, str) and "." in name.strip(".")


def class_path_of(thing: Any) -> str:
    named = thing if hasattr(thing, "__qualname__") else type(thing)
    return f"{named.__module__}.{named.__qualname__}"


def hand_in(thing: Any) -> str:
    """The name under which settings find `thing`, even if it cannot be imported. An object's tells it from its like."""
    name = class_path_of(thing)
    if not hasattr(thing, "__qualname__") or "<lambda>" in name:
        name += f"#{fingerprint(thing)[:8]}"
    HANDED_IN[name] = thing
    return name


def short_name(class_path: str) -> str:
    return class_path.partition("#")[0].rpartition(".")[2].strip("<>")


def imported(class_path: str, what: str) -> Any:
    if class_path in HANDED_IN:
        return HANDED_IN[class_path]
    module, _, attribute = class_path.replace(":", ".").rpartition(".")
    try:
        with _looking_here():
            _IMPORTED[class_path] = getattr(importlib.import_module(module), attribute)
    except Exception as error:
        raise EmgdlError(
            f"The {what} '{class_path}' cannot be imported ({error}). Give it as module.Class, from a module that is "
            f"installed or in this folder.{users_traceback(error)}"
        ) from None
    return _IMPORTED[class_path]


def known(class_path: str, argument: str) -> Any:
    found = HANDED_IN.get(class_path, _IMPORTED.get(class_path))
    require(
        found is not None,
        f"This model needs '{class_path}', and a saved model holds no code. Hand it in from Python: {argument}=...",
    )
    return found


def is_known(class_path: str) -> bool:
    return class_path in HANDED_IN or class_path in _IMPORTED


def config_of(thing: Any) -> ClassConfig:
    """From an object, a class, a class path, or a mapping that is one already."""
    if isinstance(thing, Mapping):
        return dict(thing)
    return {"class_path": thing if isinstance(thing, str) else hand_in(thing)}


def checked_config(config: Any, where: str) -> ClassConfig:
    config = {"class_path": config} if isinstance(config, str) else config
    require(
        isinstance(config, Mapping)
        and is_class_path(config.get("class_path"))
        and isinstance(config.get("init_args", {}), dict)
        and config.keys() <= {"class_path", "init_args"},
        f"{where}.class_path must be module.Class, with nothing beside it but a mapping of init_args.",
    )
    return {"class_path": config["class_path"], "init_args": dict(config.get("init_args", {}))}


def class_paths_in(settings: Any) -> Iterator[str]:
    if isinstance(settings, Mapping):
        yield from [settings["class_path"]] if isinstance(settings.get("class_path"), str) else []
        settings = list(settings.values())
    for item in settings if isinstance(settings, list | tuple) else ():
        yield from class_paths_in(item)


def made(settings: Any, argument: str) -> Any:
    """`settings` with a new object in the place of each class path. One that was handed in is copied."""
    if isinstance(settings, list | tuple):
        return [made(item, argument) for item in settings]
    if not isinstance(settings, Mapping):
        return settings
    if "class_path" not in settings:
        return {key: made(value, argument) for key, value in settings.items()}
    thing, arguments = known(settings["class_path"], argument), made(settings.get("init_args", {}), argument)
    with blaming(f"'{settings['class_path']}' cannot be made"):
        if inspect.isclass(thing) or (arguments and inspect.isroutine(thing)):
            return thing(**arguments)
        thing = copy.deepcopy(thing)
        return thing.set_params(**arguments) if arguments else thing


@contextmanager
def blaming(what_failed: str, remedy: str = "") -> Iterator[None]:
    """Turns an error in a user's code into one message, followed by their traceback."""
    try:
        yield
    except EmgdlError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {' '.join(str(error).split())}"
        raise EmgdlError(f"{what_failed} ({cause}). {remedy}".strip() + users_traceback(error)) from error


def users_traceback(error: BaseException) -> str:
    """From where the user's own code was entered, on lines of its own; nothing if it was not."""
    plugins = {getattr(part, "__module__", None) for parts in REGISTERED.values() for part in parts.values()}
    entry = error.__traceback__
    while entry is not None:
        frame = entry.tb_frame
        if is_users_file(frame.f_code.co_filename) or frame.f_globals.get("__name__", "") in plugins:
            return "\n" + "".join(traceback.format_exception(type(error), error, entry, chain=False)).rstrip()
        entry = entry.tb_next
    return ""


class UserCode:
    """Whatever some settings name of the user's code. Pickled, it brings that to another process."""

    def __init__(self, settings: Any) -> None:
        text = json.dumps(settings, default=str)
        self.handed_in = {name: thing for name, thing in HANDED_IN.items() if json.dumps(name) in text}
        self.imported = {n: thing for n, thing in _IMPORTED.items() if json.dumps(n) in text and n not in HANDED_IN}
        self.registered = {
            (kind, name): part
            for kind, parts in REGISTERED.items()
            for name, part in parts.items()
            if kind == "reader" or json.dumps(name) in text
        }

    @property
    def digest(self) -> str | None:
        """A reader is known by what it reads."""
        parts = {name: part for (kind, name), part in self.registered.items() if kind != "reader"}
        digests = {name: fingerprint(thing) for name, thing in (self.handed_in | self.imported).items()}
        digests |= {name: fingerprint(part, plugin=True) for name, part in parts.items()}
        return digest_of(digests) if digests else None

    def __reduce__(self) -> tuple[Any, ...]:
        things = [*self.handed_in.values(), *self.registered.values()]
        digests = {name: fingerprint(thing) for name, thing in self.imported.items()}
        return _Arrived, (pickled((self.handed_in, self.registered), things), digests)

    def install(self) -> list[str]:
        """Makes it known in this process. Returns the class paths whose code has changed since."""
        return []


class _Arrived(UserCode):
    def __init__(self, content: bytes, digests: dict[str, str]) -> None:
        self._content, self._digests = content, digests

    def __reduce__(self) -> tuple[Any, ...]:
        return _Arrived, (self._content, self._digests)

    def install(self) -> list[str]:
        handed_in, parts = unpickled(self._content)
        HANDED_IN.update(handed_in)
        for (kind, name), part in parts.items():
            REGISTERED[kind][name] = part
        return [name for name, digest in self._digests.items() if fingerprint(imported(name, "class")) != digest]


def pickled(content: Any, users_things: list[Any]) -> bytes:
    """A module that another process could not import by its name goes along by value."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, thing: Any) -> Any:
            # Cloudpickle would drop the name of the code's file, which the user's traceback needs.
            if isinstance(thing, types.CodeType):
                return marshal.loads, (marshal.dumps(thing),)
            return super().reducer_override(thing)

    names = {getattr(thing, "__module__", None) or "__main__" for thing in users_things} - {"__main__"}
    with _looking_here():
        lost = [name for name in names if name in sys.modules and not _can_be_imported(name)]
    try:
        for name in lost:
            cloudpickle.register_pickle_by_value(sys.modules[name])
        with blaming("Your code cannot be sent to another process", "Run it in one, or name it by a class path."):
            Pickler(file := io.BytesIO()).dump(content)
            return file.getvalue()
    finally:
        for name in lost:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])


def unpickled(content: bytes) -> Any:
    """Only for what this very run has `pickled`."""
    with _looking_here():
        return pickle.loads(content)


def _can_be_imported(module: str) -> bool:
    file = getattr(sys.modules[module], "__file__", None)
    return file is None or not is_users_file(file) or PathFinder.find_spec(module.partition(".")[0]) is not None


@contextmanager
def _looking_here() -> Iterator[None]:
    """Python looks beside a script, but an installed command does not look in the folder where it is run."""
    sys.path.append(here := str(Path.cwd()))
    try:
        yield
    finally:
        sys.path.remove(here)
