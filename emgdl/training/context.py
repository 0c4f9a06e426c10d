"""What the caller of a fit wants of it beside the model: a checkpoint, and a look at its curves as they grow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Watcher = Callable[[dict[str, float]], None]
"""Gets each new row of the curves. It may raise, to end the fit."""


@dataclass(frozen=True)
class FitContext:
    """A user's loggers and callbacks write below `folder`, each fit under its `name`. `logger` is one more."""

    checkpoint: Path | None = None
    watcher: Watcher | None = None
    folder: Path | None = None
    name: str = ""
    logger: Any = None


# A context, so that every trainer gets them without having to hand these on.
_current: ContextVar[FitContext | None] = ContextVar("fit_context", default=None)


def current_fit_context() -> FitContext:
    return _current.get() or FitContext()


@contextmanager
def fit_context(context: FitContext) -> Iterator[None]:
    token = _current.set(context)
    try:
        yield
    finally:
        _current.reset(token)
