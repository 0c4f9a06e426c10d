"""What the caller of a fit wants of it beside the model: a checkpoint, and a look at its curves as they grow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from emgdl.core.errors import EmgdlError

Watcher = Callable[[dict[str, float]], None]
"""Gets each new row of the curves. It may raise, to end the fit."""


class MachineError(EmgdlError):
    """The machine is at fault and not the settings, so the same work may succeed elsewhere."""


@dataclass(frozen=True)
class Oversight:
    checkpoint: Path | None = None
    watcher: Watcher | None = None


# A context, so that every trainer is overseen without having to hand these on.
_current: ContextVar[Oversight | None] = ContextVar("oversight", default=None)


def current_oversight() -> Oversight:
    return _current.get() or Oversight()


@contextmanager
def overseen(oversight: Oversight) -> Iterator[None]:
    token = _current.set(oversight)
    try:
        yield
    finally:
        _current.reset(token)
