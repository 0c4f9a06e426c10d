"""A piece of work that any process can take up, and what it leaves in a run's `logs` folder."""

import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from emgdl.core.errors import EmgdlError, EmgdlWarning
from emgdl.core.files import DAMAGE, is_locked, locked, read_json, remove, remove_partial, write_json
from emgdl.core.user_code import users_traceback
from emgdl.core.wording import keeping_flags

_TRACEBACK = "\nTraceback"


@dataclass(frozen=True)
class WorkItem:
    """It is done when `output`, a path below the run folder, exists. It can start when those in `needs` do."""

    output: str
    run: Callable[[], None]
    needs: tuple[str, ...] = ()


@dataclass(frozen=True)
class Record:
    """The last word of an attempt. `state` is running, done or failed; `note` is the cause of a failure.

    `traceback` has the lines of the user's own code, if that is what failed.
    """

    state: str
    note: str = ""
    warnings: list[str] = field(default_factory=list)
    traceback: str = ""


def name_of(output: str) -> str:
    return "-".join(Path(output).with_suffix("").parts)


@dataclass(frozen=True)
class RunLogs:
    """The logs, records and locks of a run's items, each found by its item's output."""

    run: Path

    @property
    def folder(self) -> Path:
        return self.run / "logs"

    def log(self, output: str) -> Path:
        return self.folder / f"{name_of(output)}.log"

    def scratch(self, output: str) -> Path:
        """A folder for the item's checkpoint, which goes when the item is done."""
        return self.run / "checkpoints" / name_of(output)

    def is_done(self, output: str) -> bool:
        return (self.run / output).exists()

    def is_ready(self, item: WorkItem) -> bool:
        return all(map(self.is_done, item.needs))

    def is_running(self, output: str) -> bool:
        return is_locked(self._state(output, ".lock"))

    def any_running(self) -> bool:
        return any(map(is_locked, (self.folder / ".state").glob("*.lock")))

    def record(self, output: str) -> Record | None:
        try:
            return Record(**read_json(self._state(output, ".json")))
        except DAMAGE:
            return None

    def keep(self, output: str, record: Record) -> Record:
        with suppress(OSError):  # On a full disk, the caller still gets the record.
            write_json(self._state(output, ".json"), asdict(record))
        return record

    def forget(self, output: str) -> None:
        """Makes an item that failed or was stopped a waiting one again."""
        if not self.is_running(output):
            remove(self._state(output, ".json"))

    def write(self, output: str, text: str) -> None:
        with suppress(OSError), self.log(output).open("a", encoding="utf-8") as log:
            log.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {text.rstrip()}\n")

    def attempt(self, item: WorkItem) -> Record:
        """Runs an item unless it is done, waiting for any other process that has taken it. A failure is returned."""
        try:
            with locked(self._state(item.output, ".lock")):
                return Record("done") if self.is_done(item.output) else self.keep(item.output, self._run(item))
        except OSError as error:
            return Record("failed", _cause(error))

    @keeping_flags()
    def _run(self, item: WorkItem) -> Record:
        output = item.output
        self.keep(output, Record("running"))
        self.write(output, "started")
        try:
            with self._warnings_of(output) as heard:
                remove_partial(self.run / output)
                item.run()
        except KeyboardInterrupt:
            self.write(output, "interrupted")
            remove(self._state(output, ".json"))
            raise
        except Exception as error:
            self.write(output, f"failed: {_cause(error)}\n{traceback.format_exc()}")
            return Record("failed", _cause(error), heard, _users_lines(error))
        remove(self.scratch(output))
        self.write(output, "done")
        return Record("done", "", heard)

    @contextmanager
    def _warnings_of(self, output: str) -> Iterator[list[str]]:
        """Logs every warning, and collects those that are meant for the user."""
        heard: list[str] = []

        def hear(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
            if str(message) not in heard:
                self.write(output, f"warning: {message}")
                heard.extend([str(message)] if issubclass(category, EmgdlWarning) else [])

        with warnings.catch_warnings():
            warnings.simplefilter("always", EmgdlWarning)
            warnings.showwarning = hear
            yield heard

    def _state(self, output: str, suffix: str) -> Path:
        return self.folder / ".state" / f"{name_of(output)}{suffix}"


def _users_lines(error: Exception) -> str:
    return "".join(str(error).partition(_TRACEBACK)[1:]) if isinstance(error, EmgdlError) else users_traceback(error)


def _cause(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{error}. Check the path, its permissions and the free space."
    words = " ".join(str(error).partition(_TRACEBACK)[0].split())
    return words if isinstance(error, EmgdlError) else f"{type(error).__name__}: {words[:300]}"
