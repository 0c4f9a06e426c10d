"""Reads the command line. Nothing heavy is imported here, so that `--help` is quick."""

import argparse
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import yaml

from emgdl.cli import (
    benchmarking,
    browsing,
    caching,
    checking,
    deploying,
    evaluating,
    identifying,
    inspecting,
    modelling,
    pretraining,
)
from emgdl.cli.flags import OVERRIDES
from emgdl.core.errors import EmgdlError, unknown
from emgdl.core.version import __version__

_MODULES = (
    evaluating,
    benchmarking,
    modelling,
    pretraining,
    deploying,
    identifying,
    inspecting,
    caching,
    checking,
    browsing,
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **settings)

    def error(self, message: str) -> NoReturn:
        raise EmgdlError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


def parse(arguments: Sequence[str]) -> tuple[Callable[..., None], dict[str, Any]]:
    """The command's function, and the flags that were given, under the names that it takes."""
    parser, commands = _build()
    if not arguments:
        parser.print_help()
        raise SystemExit(0)
    namespace, extra = parser.parse_known_args(arguments)
    flags = vars(namespace)
    command, run = commands[flags.pop("command")], flags.pop("run")
    overrides, words = {}, iter(extra)
    for word in words:
        key, has_value, text = word.removeprefix("--").partition("=")
        if not word.startswith("--"):
            command.error(f"unexpected argument '{word}'")
        if not _takes_override(command, key):
            raise unknown("option", f"--{key}", re.findall(r"--[\w-]+", command.format_usage()))
        overrides[key] = _value(key, text if has_value else next(words, ""))
    return run, flags | ({"overrides": overrides} if overrides else {})


def _takes_override(command: _Parser, key: str) -> bool:
    from emgdl.core.recipe import Recipe

    return command.epilog is not None and (
        "." in key or (command.epilog.startswith(OVERRIDES) and key in Recipe.__annotations__)
    )


def _value(key: str, text: str) -> Any:
    if not text:
        raise EmgdlError(f"--{key} has no value. Write --{key}=VALUE.")
    try:
        return yaml.safe_load(f"[{text}]" if "," in text and text[0] not in "[{\"'" else text)
    except yaml.YAMLError:
        raise EmgdlError(f"--{key} cannot be '{text}'. Give a number, a word, a list or a YAML mapping.") from None


def _build() -> tuple[_Parser, dict[str, _Parser]]:
    parser = _Parser(
        prog="emgdl", description="How well will an EMG model work on a person, or a day, it has never seen?"
    )
    parser.add_argument("--version", action="version", version=f"emgdl {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, run: Callable[..., None], words: str, overrides: str | None = None) -> _Parser:
        subparser = commands.add_parser(
            name, help=words, description=f"{words[0].upper()}{words[1:]}.", epilog=overrides
        )
        subparser.set_defaults(run=run)
        return subparser

    for module in _MODULES:
        module.declare(command)
    return parser, commands.choices
