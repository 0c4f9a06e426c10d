"""Messages are written with the command line's flags. A Python caller reads the arguments in their place."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_KEEP_FLAGS = ContextVar("keep_flags", default=False)
_ARGUMENTS = {"from": "from_model", "note": "notes"}
_COMMAND = r"""(['`])emgdl .*?\1|: emgdl .*|pip install .*"""
# A value is quoted, a placeholder in capitals, a number, a list, or the name of a protocol or a level.
_VALUE = (
    r"""'[^']*'|[A-Z]+\b(?!=)|[^\s,]+(?:,[^\s,]*[^\s,.;])+(?:,\.\.\.)?|\d+(?:\.\d+)?\b|(?:loso|random-windows|none)\b"""
)
_FLAG = re.compile(
    rf"{_COMMAND}|(?<![^\s(])--(?P<flag>[a-z][\w-]*(?:\.[\w-]+)*)(?:=(?P<setting>\S*[^\s.,;])| (?P<value>{_VALUE}))?"
)


@contextmanager
def keeping_flags() -> Iterator[None]:
    """For the command line, and for messages that are stored or handed to another process."""
    token = _KEEP_FLAGS.set(True)
    try:
        yield
    finally:
        _KEEP_FLAGS.reset(token)


def for_caller(message: str) -> str:
    """'Give --label-column NAME' -> 'Give label_column=NAME'. A whole command that a message quotes stays one."""
    words, *traceback = message.partition("\nTraceback")
    return message if _KEEP_FLAGS.get() else "".join([_FLAG.sub(_as_argument, words), *traceback])


def _as_argument(found: re.Match[str]) -> str:
    flag = found["flag"]
    if flag is None:
        return found[0]
    if found["setting"] or "." in flag:
        return f"overrides={{'{flag}': {_literal(found['setting'] or '...')}}}"
    if flag.startswith("no-"):
        return f"{flag.removeprefix('no-').replace('-', '_')}=False"
    return f"{_ARGUMENTS.get(flag, flag.replace('-', '_'))}={_literal(found['value'] or '')}"


def _literal(value: str) -> str:
    words = {"null": "None", "true": "True", "false": "False"}
    return words.get(value) or (value if re.fullmatch(r"'.*'|[A-Z]*|[\d.]+", value) else repr(value))
