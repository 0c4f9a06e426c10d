"""Runs commands in processes of their own, so that one can be cancelled and none can take the app down."""

import itertools
import re
import shlex
import shutil
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

_PATIENCE_S = 0.4


class Command:
    """What one press of a button does. Its `folder` keeps its uploads and whatever its commands write."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        self.folder, self.cancelled = folder, False
        self._process: subprocess.Popen[bytes] | None = None

    def kept(self, uploads: Sequence[str] | str | None, place: str) -> Path | None:
        """Copies uploaded files side by side, and gives the one to open: of a WFDB record's, its header."""
        paths = [Path(upload) for upload in ([uploads] if isinstance(uploads, str) else uploads or [])]
        if not paths:
            return None
        (home := self.folder / place).mkdir()
        copies = [Path(shutil.copy(path, home)) for path in paths]
        return next((path for path in copies if path.suffix.lower() == ".hea"), copies[0])

    def run(self, command: str) -> Iterator[None]:
        """Yields now and then while the command runs."""
        with (self.folder / "output.txt").open("wb") as out, (self.folder / "messages.txt").open("ab") as messages:
            # -P, so that no file in the working directory can stand in for a module.
            words = [sys.executable, "-P", "-X", "utf8", "-m", *shlex.split(command)]
            self._process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=out, stderr=messages)
        while self._process.poll() is None:
            if self.cancelled:
                self.cancel()
            yield
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_PATIENCE_S)

    def cancel(self) -> None:
        """A run loses no finished fold by this."""
        self.cancelled = True
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    @property
    def succeeded(self) -> bool:
        return self._process is not None and self._process.returncode == 0

    @property
    def output(self) -> str:
        return self._text("output.txt")

    @property
    def progress(self) -> tuple[int, int] | None:
        """How many folds are done, and of how many."""
        counts = re.findall(r"(?m)^Folds (\d+)/(\d+)$", self._text("messages.txt"))
        return (int(counts[-1][0]), int(counts[-1][1])) if counts else None

    def messages(self, kind: str) -> list[str]:
        """The command line's lines of 'data', 'warning' or 'error', each once."""
        return list(dict.fromkeys(re.findall(rf"(?m)^emgdl: {kind}: (.*)$", self._text("messages.txt"))))

    @property
    def error(self) -> str | None:
        if self.cancelled or self._process is None or not self._process.returncode:
            return None
        unexplained = f"It stopped with status {self._process.returncode}. See {self.folder / 'messages.txt'}."
        return next(reversed(self.messages("error")), unexplained)

    def _text(self, name: str) -> str:
        path = self.folder / name
        return path.read_text("utf-8", "replace") if path.exists() else ""


class Jobs:
    """The latest job of each kind in each open page. The `folder` is new, so it holds nothing but their results."""

    def __init__(self, home: Path) -> None:
        self.folder = home / f"{time.strftime('%Y-%m-%d-%H%M')}-{uuid.uuid4().hex[:4]}"
        self._latest: dict[tuple[str | None, str], Command] = {}
        self._numbers = itertools.count(1)

    def __enter__(self) -> Self:
        self.folder.mkdir(parents=True)
        return self

    def __exit__(self, *_: object) -> None:
        self.stop_all()
        if self.folder.is_dir() and not any(self.folder.iterdir()):
            self.folder.rmdir()

    def start(self, page: str | None, kind: str) -> Command:
        self.cancel(page, kind)
        job = self._latest[page, kind] = Command(self.folder / f"{next(self._numbers)}-{kind}")
        return job

    def cancel(self, page: str | None, kind: str | None = None) -> None:
        for (job_page, job_kind), job in list(self._latest.items()):
            if job_page == page and kind in (None, job_kind):
                job.cancel()

    def stop_all(self) -> None:
        for job in list(self._latest.values()):
            job.cancel()
