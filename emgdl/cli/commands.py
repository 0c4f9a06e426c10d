"""Runs a command. Results go to stdout; warnings and errors to stderr, as one line each."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from emgdl.cli.evaluating import print_config
from emgdl.cli.parser import parse
from emgdl.core.errors import EmgdlError, EmgdlWarning
from emgdl.core.wording import keeping_flags


@keeping_flags()
def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        _collect_seldom()
    try:
        with _plain_warnings():
            run, flags = parse(sys.argv[1:] if arguments is None else arguments)
            show_config = flags.pop("show_config", print_config)
            (show_config if flags.pop("print_config", False) else run)(**flags)
            sys.stdout.flush()
    except EmgdlError as error:
        return _fail(str(error), 2)
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        return _fail(f"{error}. Check the path, its permissions and the free space.", 2)
    except KeyboardInterrupt:
        return _fail("Interrupted. A run keeps its finished work; the same command goes on from there.", 130)
    return 0


def _collect_seldom() -> None:
    """The libraries make a million objects that last, and Python would search them for garbage again and again."""
    gc.set_threshold(100_000, 10, 10)
    atexit.register(gc.freeze)


def _fail(message: str, status: int) -> int:
    print(f"emgdl: error: {message}", file=sys.stderr)
    return status


@contextmanager
def _plain_warnings() -> Iterator[None]:
    shown: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"emgdl: warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", EmgdlWarning)
        warnings.showwarning = show
        yield
