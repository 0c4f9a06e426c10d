"""The errors and warnings that users see."""

import difflib
import traceback
import warnings
from collections.abc import Iterable

from emgdl.core.wording import for_caller


class EmgdlError(Exception):
    """Bad input. The message names the thing, the cause and the remedy; the command line exits with status 2."""

    def __str__(self) -> str:
        return for_caller(super().__str__())


class MachineError(EmgdlError):
    """The machine is at fault and not the settings, so the same work may succeed elsewhere."""


class ChannelCountError(EmgdlError):
    """A signal has another number of `channels` than its model; 0 if its shape is not that of a signal."""

    def __init__(self, message: str, channels: int = 0) -> None:
        super().__init__(message)
        self.channels = channels


class EmgdlWarning(UserWarning):
    """Something was skipped, dropped or assumed, and the work went on."""

    def __str__(self) -> str:
        return for_caller(super().__str__())


def warn(message: str) -> None:
    warnings.warn(message, EmgdlWarning, stacklevel=3)


def unknown(kind: str, name: object, known: Iterable[str]) -> EmgdlError:
    """The error for a name that is not among `known`, with the nearest match."""
    choices = list(known)
    # Two swapped letters are the likeliest slip, and difflib counts them as far off.
    swapped = [choice for choice in choices if sorted(choice) == sorted(str(name))]
    nearest = difflib.get_close_matches(str(name), swapped or choices, n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    listing = f"Choose from: {', '.join(choices)}." if choices else "There are none to choose from."
    return EmgdlError(f"Unknown {kind} '{name}'.{hint} {listing}")


def some(names: Iterable[object], limit: int = 3) -> str:
    """A list short enough for a message: 'a, b, c and 9 more'."""
    listed = [str(name) for name in names]
    more = f" and {len(listed) - limit} more" if len(listed) > limit else ""
    return ", ".join(listed[:limit]) + more


def require(condition: bool, message: str) -> None:
    if not condition:
        raise EmgdlError(message)


def cause_of(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())[:200]


def modules_of(error: BaseException) -> list[str]:
    """The modules that a caught error passed through, from the one that caught it to the one that raised it."""
    return [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)]
