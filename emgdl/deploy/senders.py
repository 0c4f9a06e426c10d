"""Where live decisions go beside standard output: a Lab Streaming Layer stream, or UDP datagrams."""

import json
import socket
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from urllib.parse import urlsplit

from emgdl.core.errors import EmgdlError, require, warn
from emgdl.deploy.amplifiers import import_pylsl
from emgdl.pipeline.model import EMGModel
from emgdl.tasks.decisions import Decision, Estimate

Sender = Callable[[Decision | Estimate], None]


def open_sender(address: str | None, model: EMGModel) -> AbstractContextManager[Sender]:
    """From 'lsl://NAME' or 'udp://HOST:PORT'. With None, nothing is sent."""
    if address is None:
        return nullcontext(lambda _: None)
    kind, _, rest = address.partition(":")
    require(
        kind in ("lsl", "udp") and bool(rest := rest.removeprefix("//")),
        f"--send cannot be '{address}'. Give lsl://NAME or udp://HOST:PORT.",
    )
    return _lsl(rest, model) if kind == "lsl" else _udp(rest)


@contextmanager
def _lsl(name: str, model: EMGModel) -> Iterator[Sender]:
    pylsl, signals = import_pylsl(), [target.name for target in model.targets]
    labels = signals or list(Decision._fields)
    # An irregular rate, since a lost sample or a pause between bursts leaves steps out.
    kind, form = ("Control", "float32") if signals else ("Markers", "string")
    info = pylsl.StreamInfo(name, kind, len(labels), pylsl.IRREGULAR_RATE, form, f"emgdl-{name}")
    info.set_channel_labels(labels)
    outlet = pylsl.StreamOutlet(info)

    def send(one: Decision | Estimate) -> None:
        words = [] if isinstance(one, Estimate) else ["" if value is None else str(value) for value in one]
        outlet.push_sample(list(one.values.values()) if isinstance(one, Estimate) else words)

    yield send


@contextmanager
def _udp(place: str) -> Iterator[Sender]:
    try:
        parts = urlsplit(f"//{place}")
        if not (parts.hostname and parts.port):
            raise ValueError("it needs a host and a port")
        # A listener on 'localhost' is far more often one of IPv4.
        family, kind, _, _, target = min(socket.getaddrinfo(parts.hostname, parts.port, type=socket.SOCK_DGRAM))
    except (ValueError, OSError) as error:
        raise EmgdlError(f"--send cannot be 'udp://{place}' ({error}). Write it as udp://127.0.0.1:9000.") from None
    failures: list[OSError] = []

    def send(one: Decision | Estimate) -> None:
        try:
            sender.sendto(json.dumps(one._asdict()).encode() + b"\n", target)
        except OSError as error:
            if not failures:
                failures.append(error)
                warn(f"A decision could not be sent to {place} ({error}). The stream goes on.")

    with socket.socket(family, kind) as sender:
        yield send
