"""Cues gestures in the terminal, and keeps what the person does as a data set."""

import math
import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np

from emgdl.core.errors import require, warn
from emgdl.core.files import atomic, read_yaml, to_yaml, write_text
from emgdl.core.options import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt
from emgdl.core.recording import numbered_channels
from emgdl.data.sources.spec import DESCRIPTION_FILE

_PATTERN = "{subject}/{session}/R_{repetition}_C_{label}.csv"
# Between the cue and the gesture lie a reaction and a movement, which are not the gesture.
_REACTION_S = 0.5
_SHORTEST_S = 0.5


@dataclass(frozen=True, kw_only=True)
class Routine:
    """Each of the `repetitions` has every gesture once, in an order of its own. `hold_s` seconds of each are kept."""

    repetitions: PositiveInt = 3
    countdown_s: NonNegativeInt = 2
    hold_s: PositiveFloat = 3.0
    rest_s: NonNegativeFloat = 2.0
    seed: NonNegativeInt | None = None

    def order(self, classes: list[str]) -> list[tuple[int, str]]:
        rng = np.random.default_rng(self.seed)
        return [
            (repetition + 1, str(name)) for repetition in range(self.repetitions) for name in rng.permutation(classes)
        ]


class Session:
    """A new session's place in a folder that may hold earlier ones. Nothing is written before the first recording."""

    def __init__(self, root: Path, subject: str, session: str | None, rate: float, ring: bool) -> None:
        self.root, self.rate, self.files = root, rate, list[Path]()
        self._description = {
            "description": "Recorded with emgdl record",
            "pattern": _PATTERN,
            "rate": rate,
            "ring": ring,
        }
        require(not root.is_file(), f"{root} is a file. Give --out a folder.")
        if (root / DESCRIPTION_FILE).is_file():
            earlier = read_yaml(root / DESCRIPTION_FILE)
            require(
                (earlier.get("pattern"), earlier.get("rate")) == (_PATTERN, rate),
                f"{root} holds recordings of another rate or layout. Choose another --out.",
            )
        else:
            require(not any(root.glob("[!.]*")), f"{root} holds other files than recordings. Choose another --out.")
        session = session or next(str(at) for at in count(1) if not (root / subject / str(at)).exists())
        self.folder = root / check_name(subject, "--subject") / check_name(session, "--session")
        require(not any(self.folder.glob("*")), f"{self.folder} is recorded already. Choose another --session.")

    def keep(self, signal: np.ndarray, repetition: int, label: str) -> None:
        if not (self.root / DESCRIPTION_FILE).exists():
            write_text(self.root / DESCRIPTION_FILE, to_yaml(self._description))
        path, times = self.folder / f"R_{repetition}_C_{label}.csv", np.arange(signal.shape[1]) / self.rate
        with atomic(path) as scratch:
            header = ",".join(["time_s", *numbered_channels(len(signal))])
            np.savetxt(scratch, np.vstack([times, signal]).T, "%.9g", ",", header=header, comments="")
        self.files.append(path)


def check_name(name: str, flag: str) -> str:
    require(
        re.fullmatch(r"\w[\w-]*", name) is not None,
        f"{flag} cannot have '{name}', as it names a file. Use letters, digits, _ and -.",
    )
    return name


def record_session(chunks: Iterable[np.ndarray], classes: list[str], routine: Routine, session: Session) -> None:
    """Time is counted in samples, so a cue and its recording cannot drift apart. Each hold is written at once."""
    tape, order = _Tape(iter(chunks), session.rate), routine.order(classes)
    try:
        for at, (repetition, label) in enumerate(order, 1):
            for left in range(routine.countdown_s, 0, -1):
                _cue(f"[{at}/{len(order)}] {label} in {left}")
                tape.take(1.0, [])
            _cue(f"[{at}/{len(order)}] HOLD {label}")
            tape.take(_REACTION_S, [])
            held: list[np.ndarray] = []
            try:
                tape.take(routine.hold_s, held)
            finally:
                signal = _longest_unbroken(held)
                if signal.shape[1] >= round(min(_SHORTEST_S, routine.hold_s) * session.rate):
                    session.keep(signal, repetition, label)
                elif any(np.isnan(part).any() for part in held):
                    warn(f"Repetition {repetition} of {label} lost too many samples, and is not kept.")
            _cue("rest" if at < len(order) else "done")
            tape.take(routine.rest_s * (at < len(order)), [])
    except (KeyboardInterrupt, StopIteration) as stop:
        cause = "Interrupted" if isinstance(stop, KeyboardInterrupt) else "The signal ended"
        warn(f"{cause} after {len(session.files)} of {len(order)} recordings; those are kept.")


def _longest_unbroken(parts: list[np.ndarray]) -> np.ndarray:
    """A recording with a lost sample in it could not be trained on."""
    signal = np.hstack(parts) if parts else np.empty((0, 0))
    holes = np.concatenate([[-1], np.flatnonzero(np.isnan(signal).any(0)), [signal.shape[1]]])
    widest = np.diff(holes).argmax()
    return signal[:, holes[widest] + 1 : holes[widest + 1]]


def _cue(words: str) -> None:
    print(words, file=sys.stderr, flush=True)


class _Tape:
    def __init__(self, chunks: Iterator[np.ndarray], rate: float) -> None:
        self._chunks, self._rate, self._left = chunks, rate, np.empty((0, 0))

    def take(self, seconds: float, into: list[np.ndarray]) -> None:
        """Adds the next samples to a list as they come, so that an interruption loses none."""
        wanted = math.ceil(seconds * self._rate - 1e-6)
        while wanted:
            if not self._left.size:
                self._left = next(self._chunks)
            into.append(part := self._left[:, :wanted])
            self._left, wanted = self._left[:, wanted:], wanted - part.shape[1]
