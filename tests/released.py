"""Lists what emgdl offers, one item a line. `python released.py` at a release writes `fixtures/released.txt`."""

import dataclasses
import importlib
import inspect
import pkgutil
import tempfile
from pathlib import Path

import emgdl
from emgdl.cli.parser import _build
from emgdl.core.files import shipped
from emgdl.core.recipe import Recipe
from emgdl.core.registry import Registry
from emgdl.data.sources.spec import DataOptions, DataSpec

PACKAGES = ("emgdl", "emgdl.api", "emgdl.cli", "emgdl.data", "emgdl.dsp", "emgdl.features", "emgdl.models")


def arguments(title, function):
    """An argument that can be given by position is listed with it, so that a new one cannot take its place."""
    for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind is parameter.VAR_KEYWORD:
            names = DataOptions.__annotations__ if "DataOptions" in str(parameter.annotation) else ()
            yield from (f"argument {title}({option}=)" for option in names)
        elif name != "self":
            yield f"argument {title}({name}=)"
            if parameter.kind is not parameter.KEYWORD_ONLY:
                yield f"argument {title}({name} at {position})"
            if parameter.default is not parameter.empty:
                yield f"optional {title}({name}=)"


def members(title, kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    written = {name for base in kind.__mro__ if base.__module__.startswith("emgdl") for name in vars(base)}
    for name in sorted({*fields, *written}):
        if not name.startswith("_"):
            yield f"name {title}.{name}"
            if inspect.isroutine(member := getattr(kind, name, None)) and callable(member):
                yield from arguments(f"{title}.{name}", member)


def python_names():
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            title, value = f"{package}.{name}", getattr(module, name)
            yield f"name {title}"
            if package != "emgdl.api" and callable(value) and name not in ("EmgdlError", "EmgdlWarning"):
                yield from arguments(title, value)
                yield from members(title, value) if isinstance(value, type) else ()


def flags():
    for command, parser in _build()[1].items():
        yield f"command {command}"
        yield from (f"flag {command} {flag}" for action in parser._actions for flag in action.option_strings)


def keys():
    yield from (f"recipe-key {field.name}" for field in dataclasses.fields(Recipe))
    yield from (f"data-key {field.name}" for field in dataclasses.fields(DataSpec))
    modules = [
        importlib.import_module(module.name)
        for module in pkgutil.walk_packages(emgdl.__path__, "emgdl.")
        if not module.name.startswith(("emgdl.app", "emgdl.__main__"))
    ]
    for registry in {item for module in modules for item in vars(module).values() if type(item) is Registry}:
        for name in registry:
            yield f"part {name}"
            parameters = inspect.signature(registry[name]).parameters.values()
            yield from (f"part {name}.{option.name}" for option in parameters if option.kind is option.KEYWORD_ONLY)


def built_in():
    for kind, entries in emgdl.catalogue().items():
        yield from (f"built-in {kind}: {name}" for name in entries)
    for group in ("single", "transforms"):
        yield from (f"built-in feature: {name}" for name in emgdl.catalogue()["features"][group].split(", "))
    yield from (f"built-in profile: {name}" for name in shipped("slurm"))


def routes():
    from emgdl.app.jobs import Jobs
    from emgdl.app.page import build_page

    with tempfile.TemporaryDirectory() as folder, Jobs(Path(folder)) as jobs:
        page = build_page(jobs)
    # Gradio numbers the handlers that have no name.
    yield from (f"route {route}" for route in page.get_api_info()["named_endpoints"] if "lambda" not in route)
    yield from (f"tab {block.label}" for block in page.blocks.values() if type(block).__name__ == "Tab")


if __name__ == "__main__":
    print("\n".join(sorted({*python_names(), *flags(), *keys(), *built_in(), *routes()})))
