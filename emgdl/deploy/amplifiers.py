"""Live sources that state their own rate: a Lab Streaming Layer stream, or a board through BrainFlow."""

import sys
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qsl

import numpy as np

from emgdl.core.errors import EmgdlError, require, some, unknown, warn
from emgdl.core.extras import import_extra
from emgdl.deploy.losses import Losses, PacketCounter, with_holes

_SEARCH_S = 5.0
_SILENCE_S = 5.0
_POLL_S = 0.002


@dataclass(frozen=True)
class Amplifier:
    """`pull` gives the samples that have come (channels x time), and how many were lost before each."""

    name: str
    rate: float
    channels: int
    unit: str | None
    pull: Callable[[], tuple[np.ndarray, np.ndarray]]

    def chunks(self, columns: list[int] | None = None) -> Generator[np.ndarray, None, None]:
        """Channels x time, with NaN for lost samples, until the source goes away. `columns` are counted from 1."""
        last = max(columns or [0])
        require(last <= self.channels, f"{self.name} has {self.channels} channels, and no {last}. Check --channels.")
        heard, taken, missing = time.monotonic(), 0, 0
        try:
            while True:
                samples, lost = self.pull()
                if not len(lost):
                    if time.monotonic() - heard > _SILENCE_S:
                        break
                    time.sleep(_POLL_S)
                    continue
                taken, missing, heard = taken + len(lost), missing + int(lost.sum()), time.monotonic()
                yield with_holes(samples if columns is None else samples[np.array(columns) - 1], lost)
        except ConnectionError:
            pass
        finally:
            if missing:
                warn(f"{self.name} lost {missing} of {taken + missing} samples. No window that lacks one was used.")
        require(taken > 0, f"{self.name} sent no sample in {_SILENCE_S:g} s. Start its acquisition, and try again.")
        warn(f"{self.name} went away.")


def is_amplifier(source: str) -> bool:
    return source.startswith(("lsl:", "brainflow:"))


def open_amplifier(address: str) -> AbstractContextManager[Amplifier]:
    """From 'lsl://NAME', or 'brainflow://BOARD?serial_port=...'."""
    kind, _, rest = address.partition(":")
    return (_lsl if kind == "lsl" else _brainflow)(address, rest.removeprefix("//"))


def import_pylsl() -> Any:
    try:
        return import_extra("pylsl", "lsl", "Lab Streaming Layer")
    except RuntimeError:
        raise EmgdlError("pylsl does not find the library liblsl. Install that, or set $PYLSL_LIB to it.") from None


@contextmanager
def _lsl(address: str, name: str) -> Iterator[Amplifier]:
    pylsl = import_pylsl()
    # Not by a query, in which a name with a quote would be a syntax error.
    deadline, found, seen = time.monotonic() + _SEARCH_S, list[Any](), list[Any]()
    while not found and time.monotonic() < deadline:
        seen = pylsl.resolve_streams(0.5)
        found = [one for one in seen if (one.name() == name if name else one.type().upper() == "EMG")]
    others = (
        f"There are: {some(sorted(one.name() for one in seen), 8)}." if seen else "Start the program that sends it."
    )
    require(bool(found), f"No LSL stream {f'is called {name!r}' if name else 'has the type EMG'}. {others}")
    require(
        len(found) == 1, f"{address} fits {len(found)} LSL streams. Give each its own name, as in lsl://NAME. {others}"
    )
    require(
        found[0].nominal_srate() > 0 and found[0].channel_format() != pylsl.cf_string,
        f"{address} is a stream of events, not of samples at a regular rate. Name the EMG's stream. {others}",
    )
    inlet, losses, channels = pylsl.StreamInlet(found[0]), Losses(found[0].nominal_srate()), found[0].channel_count()
    gone = pylsl.util.LostError, pylsl.util.TimeoutError

    def pull() -> tuple[np.ndarray, np.ndarray]:
        try:
            samples, stamps = inlet.pull_chunk()
        except gone as error:
            raise ConnectionError from error
        return np.array(samples, np.float32).reshape(-1, channels).T, losses.before(np.array(stamps))

    try:
        try:
            unit = inlet.info(_SEARCH_S).desc().child("channels").child("channel").child_value("unit")
            inlet.open_stream(_SEARCH_S)
        except gone:
            raise EmgdlError(f"{address} is listed, but does not answer. Check its program and the firewall.") from None
        yield Amplifier(address, found[0].nominal_srate(), channels, unit or None, pull)
    finally:
        inlet.close_stream()


@contextmanager
def _brainflow(address: str, rest: str) -> Iterator[Amplifier]:
    shim = import_extra("brainflow.board_shim", "brainflow", "A BrainFlow board")
    if sys.version_info < (3, 12):
        # BrainFlow finds its library in a way that needs Python 3.12, or else pkg_resources, which setuptools dropped.
        shim.files = lambda _: files("brainflow")
    name, _, query = rest.partition("?")
    boards = {one.name.lower().removesuffix("_board"): one.value for one in shim.BoardIds if one.name != "NO_BOARD"}
    known = boards | {str(number): number for number in boards.values()}

    def number_of(board: str) -> int:
        if (key := board.lower().replace("-", "_").removesuffix("_board") if board[:1] != "-" else board) not in known:
            raise unknown("BrainFlow board", board, boards)
        return known[key]

    number, parameters = number_of(name), shim.BrainFlowInputParams()
    for key, value in parse_qsl(query, keep_blank_values=True):
        if key not in vars(parameters):
            raise unknown("BrainFlow parameter", key, vars(parameters))
        if key != "master_board" and isinstance(getattr(parameters, key), int):
            require(value.isdecimal(), f"'{key}' of {address} must be a whole number, not '{value}'.")
        kind = number_of if key == "master_board" else type(getattr(parameters, key))
        setattr(parameters, key, kind(value))
    shim.BoardShim.disable_board_logger()
    board = None
    try:
        try:
            board = shim.BoardShim(number, parameters)
            about = shim.BoardShim.get_board_descr(board.get_board_id())
            rows = about.get("emg_channels") or about.get("exg_channels") or about.get("eeg_channels")
            require(bool(rows), f"{address} has no channels for EMG. Choose another board.")
            board.prepare_session()
            board.start_stream()
        except shim.BrainFlowError as error:
            raise EmgdlError(
                f"{address} cannot be opened ({error}). Check that it is on, and its parameters, as in "
                "brainflow://cyton?serial_port=/dev/ttyUSB0."
            ) from None
        losses, counter = Losses(about["sampling_rate"]), PacketCounter()

        def pull() -> tuple[np.ndarray, np.ndarray]:
            try:
                data = board.get_board_data()
            except shim.BrainFlowError as error:
                raise ConnectionError from error
            counted = counter.before(data[about["package_num_channel"]]) if "package_num_channel" in about else None
            timed = losses.before(data[about["timestamp_channel"]])
            return data[rows].astype(np.float32), timed if counted is None else counted

        yield Amplifier(address, float(about["sampling_rate"]), len(rows), "uV", pull)
    finally:
        with suppress(shim.BrainFlowError):
            if board is not None and board.is_prepared():
                board.release_session()
