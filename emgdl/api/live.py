"""`emgdl stream` and `record`."""

import os
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from emgdl.api.opening import Model, private_copy
from emgdl.api.signals import recording_for
from emgdl.core.devices import Device, find_device
from emgdl.core.errors import EmgdlError, require
from emgdl.core.files import StrPath
from emgdl.core.names import Names, split_names
from emgdl.core.options import resolve_options
from emgdl.core.recording import check_rate
from emgdl.core.units import conversion
from emgdl.deploy.amplifiers import Amplifier, is_amplifier, open_amplifier
from emgdl.deploy.recorder import Routine, Session, check_name, record_session
from emgdl.deploy.senders import open_sender
from emgdl.deploy.sources import Lines, is_live, live_bytes, replayed
from emgdl.deploy.stream import Stream
from emgdl.io.reader import read
from emgdl.pipeline.model import EMGModel
from emgdl.pipeline.storage import check_vacant, holds_online_state
from emgdl.tasks.decisions import Decision, Estimate
from emgdl.training.hardware import moved


def stream(
    model: Model,
    source: StrPath = "-",
    *,
    rate: float | None = None,
    classes: Names | None = None,
    channels: Names | None = None,
    layout: str | None = None,
    skip_damaged: bool = False,
    scale: float | None = None,
    votes: int = 1,
    reject: float = 0.0,
    onset: bool | Mapping[str, Any] = False,
    baud: int = 115200,
    speed: float = 1.0,
    device: Device | None = None,
    adapt: bool = False,
    out: StrPath | None = None,
    send: str | None = None,
) -> Generator[Decision | Estimate, None, None]:
    """Yields decisions as they come, until the source ends or goes away.

    A file is replayed at `speed` times real time. `votes`, `reject`, `onset` and `adapt` are those of `Stream`, and
    `device` is that of `predict`. What it has learnt is saved in the folder `out` when the signal ends.

    Args:
        model: A model, its folder, a built-in name or a hub's address.
        source: '-' for standard input, a serial port, a file, 'lsl://NAME' or 'brainflow://BOARD'.
        rate: The sampling rate, in hertz.
        classes: Chooses among these classes alone, or merges some: 'rest,grip=fist+pinch'.
        channels: The EMG columns by name or number, where the automatic choice is wrong.
        layout: How the samples are laid out, as for `read`.
        skip_damaged: Whether garbled lines of text are left out, with a warning.
        scale: A factor on every sample, to convert its unit.
        votes: How many windows vote on a decision.
        reject: The least confidence, from 0 to 1, at which a class is named.
        onset: True or the options of `detect_bursts`, to decide during bursts only.
        baud: A serial port's speed, in bits a second.
        speed: How many times faster than real time a file is replayed.
        device: Where to compute, such as 'cpu', 'gpu' or 'cuda:1'.
        adapt: Whether the model keeps itself calibrated, with no labels.
        out: With `adapt`, the folder for what it has learnt.
        send: Where each decision is sent as well: 'lsl://NAME' or 'udp://HOST:PORT'.
    """
    model = private_copy(model)
    if device is not None:
        moved(model, find_device(device))
    options: dict[str, Any] = {"votes": votes, "reject": reject, "onset": onset, "adapt": adapt}
    require(adapt or out is None, "--out keeps what --adapt has learnt. Add that, or leave it out.")
    if out is not None and not holds_online_state(folder := Path(out).expanduser()):
        check_vacant(folder)
    if classes is not None:
        model.keep_classes(classes)
    name, factor = os.fspath(source), 1.0 if scale is None else scale

    def of_amplifier() -> Generator[Decision | Estimate, None, None]:
        with _amplifier(name, rate, layout) as amplifier:
            columns = _columns_for(model, channels)
            require(
                columns is not None or amplifier.channels == model.window.channels,
                f"{name} has {amplifier.channels} channels, but the model takes {model.window.channels}. Pick them "
                f"with --channels, as in 1-{model.window.channels}.",
            )
            in_unit = conversion(amplifier.unit, model.origin.unit) if scale is None else scale
            live = Stream(model, rate=amplifier.rate, scale=in_unit, **options)
            with closing(amplifier.chunks(columns)) as chunks, _saving(live, out):
                for chunk in chunks:
                    yield from live.push(chunk)

    def of_lines() -> Generator[Decision | Estimate, None, None]:
        require(layout is None, "--layout describes a file. A live source must send lines of text.")
        live, columns = Stream(model, rate=rate, scale=factor, **options), _columns_for(model, channels)
        with _lines(name, baud, model.window.channels, columns) as lines, _saving(live, out):
            for chunk in lines:
                yield from live.push(chunk)

    def of_file() -> Generator[Decision | Estimate, None, None]:
        _, recording = recording_for(model, source, rate, channels, layout, skip_damaged, scale)
        learnt = model
        for start, stop in recording.segments():
            live = Stream(learnt, rate=recording.rate, start_s=recording.seconds_at(start), **options)
            with _saving(live, out):
                for chunk in replayed(recording.signal[:, start:stop], recording.rate, speed):
                    yield from live.push(chunk)
            learnt = live.model

    decisions = of_amplifier() if is_amplifier(name) else of_lines() if is_live(name) else of_file()
    with open_sender(send, model) as sender, closing(decisions):
        for decision in decisions:
            sender(decision)
            yield decision


@contextmanager
def _amplifier(address: str, rate: float | None, layout: str | None) -> Iterator[Amplifier]:
    require(layout is None, f"--layout describes a file, and {address} is none. Leave it out.")
    with open_amplifier(address) as amplifier:
        require(
            rate is None or abs(rate / amplifier.rate - 1) < 0.02,
            f"{address} states its own rate, {amplifier.rate:g} Hz. Leave out --rate.",
        )
        yield amplifier


def _columns_for(model: EMGModel, channels: Names | None) -> list[int] | None:
    columns = _columns(channels)
    require(
        columns is None or len(columns) == model.window.channels,
        f"--channels names {len(columns or [])} columns, but the model takes {model.window.channels} channels.",
    )
    return columns


@contextmanager
def _saving(live: Stream, out: StrPath | None) -> Iterator[None]:
    """However the signal ends: Ctrl-C is the usual way."""
    try:
        yield
    finally:
        if out is not None:
            live.save(out)


def record(
    source: StrPath = "-",
    *,
    classes: Names,
    out: StrPath,
    rate: float | None = None,
    channels: Names | None = None,
    layout: str | None = None,
    skip_damaged: bool = False,
    ring: bool = False,
    subject: str = "me",
    session: str | None = None,
    baud: int = 115200,
    speed: float = 1.0,
    **routine: Any,
) -> list[Path]:
    """Cues each of the `classes` on standard error, and returns the recordings that it wrote below the folder `out`.

    The `routine` has `repetitions`, `countdown_s`, `hold_s`, `rest_s` and `seed`. The sources are those of `stream`.

    Args:
        source: '-' for standard input, a serial port, a file, 'lsl://NAME' or 'brainflow://BOARD'.
        classes: The gestures to cue.
        out: The folder to write.
        rate: The sampling rate, in hertz.
        channels: The EMG columns by name or number, where the automatic choice is wrong.
        layout: How the samples are laid out, as for `read`.
        skip_damaged: Whether garbled lines of text are left out, with a warning.
        ring: Whether the channels circle the limb, in order.
        subject: The person's name.
        session: The session's name.
        baud: A serial port's speed, in bits a second.
        speed: How many times faster than real time a file is replayed.
        routine: The timing, in seconds, and the number of repetitions.
    """
    names, plan = split_names(classes), Routine(**resolve_options(Routine, routine, ""))
    require(0 < len(names) == len({name.casefold() for name in names}), "--classes must name each gesture once.")
    for name in names:
        check_name(name, "--classes")
    place = Path(out).expanduser(), str(subject), None if session is None else str(session)
    if is_amplifier(name := os.fspath(source)):
        with _amplifier(name, rate, layout) as amplifier, closing(amplifier.chunks(_columns(channels))) as chunks:
            record_session(chunks, names, plan, kept := Session(*place, amplifier.rate, ring))
    elif is_live(name):
        if rate is None:
            raise EmgdlError("Lines of samples do not state their rate. Give it with --rate HZ.")
        check_rate(rate)
        kept = Session(*place, rate, ring)
        with _lines(name, baud, None, _columns(channels)) as lines:
            record_session(lines, names, plan, kept)
    else:
        recording = read(source, rate=rate, channels=channels, layout=layout, skip_damaged=skip_damaged)
        kept = Session(*place, recording.rate, ring)
        record_session(replayed(recording.signal, recording.rate, speed), names, plan, kept)
    return kept.files


@contextmanager
def _lines(source: str, baud: int, channels: int | None, columns: list[int] | None) -> Iterator[Lines]:
    """However it ends, the port is closed, and the skipped lines are reported."""
    with closing(live_bytes(source, baud)) as blocks:
        lines = Lines(blocks, channels, columns)
        try:
            yield lines
        except (KeyboardInterrupt, GeneratorExit):
            lines.report()
            raise
        lines.finish()


def _columns(channels: Names | None) -> list[int] | None:
    columns: list[int] = []
    for item in split_names(channels):
        first, _, last = item.partition("-")
        require(
            first.isdecimal() and (last or first).isdecimal() and 0 < int(first) <= int(last or first) < 1 << 16,
            f"--channels cannot have '{item}' for a live source. Give columns by their numbers from 1, as in 2-9.",
        )
        columns += range(int(first), int(last or first) + 1)
    return columns or None
