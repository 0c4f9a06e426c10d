"""What the commands' modules share: the way to declare a command, and the flags of a recipe."""

from argparse import ArgumentParser, _ActionsContainer
from collections.abc import Callable
from typing import Protocol

MODEL = "a saved model's folder, a name from 'emgdl list', or hf://owner/name"
OVERRIDES = "Any recipe value can be overridden, as in --model.hidden=40; --print-config shows them all."


class Declare(Protocol):
    """Adds a command, which calls `run` with the flags that were given. With `overrides`, it takes recipe keys too."""

    def __call__(
        self, name: str, run: Callable[..., None], words: str, overrides: str | None = None
    ) -> ArgumentParser: ...


def add_recipe(parser: ArgumentParser, default: str = "default") -> None:
    parser.add_argument("--recipe", metavar="R", help=f"a name from 'emgdl list' or a YAML file (default: {default})")
    parser.add_argument("--window-ms", type=float, metavar="MS", help="default: the recipe's, the data set's, or 250")
    parser.add_argument("--step-ms", type=float, metavar="MS", help="default: the recipe's, the data set's, or 50")
    parser.add_argument("--seed", type=int, metavar="N", help="default: 0")
    parser.add_argument("--print-config", action="store_true", help="show the resolved configuration, and stop")


def add_device(parser: _ActionsContainer, default: str = "a GPU if one works") -> None:
    parser.add_argument("--device", metavar="D", help=f"cpu, gpu, cuda, cuda:N or mps (default: {default})")
