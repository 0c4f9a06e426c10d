"""`emgdl publish`, `export`, `stream` and `record`."""

import argparse
import csv
import sys
from contextlib import closing, suppress
from typing import Any

from emgdl import api
from emgdl.cli.data_flags import add_file_flags, add_reading_flags
from emgdl.cli.flags import MODEL, Declare, add_device
from emgdl.core.errors import require
from emgdl.core.names import as_text, target_columns

_ONSET_OVERRIDES = "The detector's options are set as in --onset.k=2."


def declare(command: Declare) -> None:
    publish = command("publish", _publish, "upload a model and its card to the Hugging Face Hub or to W&B")
    publish.add_argument("model", metavar="MODEL", help=MODEL)
    publish.add_argument(
        "--to",
        metavar="ADDRESS",
        help="hf://owner/name or wandb://project/name (default: your Hub account, under the folder's name)",
    )
    publish.add_argument(
        "--run",
        action="append",
        dest="runs",
        metavar="RUN",
        help="an evaluation for the card's scores; can be repeated",
    )
    publish.add_argument("--license", metavar="ID", help="such as cc-by-4.0")
    publish.add_argument(
        "--note", action="append", dest="notes", metavar="TEXT", help="a sentence for the card; can be repeated"
    )
    publish.add_argument("--private", action="store_true", help="make the Hub's repository a private one")
    publish.add_argument("--dry-run", action="store_true", help="show what would go, and send nothing")

    export = command("export", _export, "write a model as ONNX, from windows to probabilities")
    export.add_argument("model", metavar="MODEL", help=MODEL)
    export.add_argument("--out", metavar="ONNX", help="the file (default: the model's name, with .onnx)")

    stream = command("stream", _stream, "classify samples as they come", _ONSET_OVERRIDES)
    stream.add_argument("model", metavar="MODEL", help=MODEL)
    _add_source(stream)
    add_device(stream, "cpu")
    add_file_flags(stream)
    stream.add_argument("--votes", type=int, metavar="N", help="decide by the majority of N windows (default: 1)")
    stream.add_argument("--reject", type=float, metavar="P", help="name no class below this confidence, from 0 to 1")
    stream.add_argument(
        "--onset", action="store_true", help="decide during bursts only; the signal must begin with rest"
    )
    stream.add_argument("--send", metavar="ADDRESS", help="send each decision to lsl://NAME or udp://HOST:PORT too")
    stream.add_argument("--adapt", action="store_true", help="keep the model calibrated during use, with no labels")
    stream.add_argument("--out", metavar="MODEL", help="with --adapt: save what it has learnt here, at the end")

    record = command("record", _record, "cue gestures in the terminal, and keep them as a data set")
    _add_source(record)
    record.add_argument("--classes", required=True, metavar="A,B", help="the gestures")
    record.add_argument(
        "--out", required=True, metavar="DIR", help="the data set's folder, new or from earlier sessions"
    )
    add_reading_flags(record)
    record.add_argument("--ring", action="store_true", help="the channels circle the limb, in order")
    record.add_argument("--subject", metavar="NAME", help="default: me")
    record.add_argument("--session", metavar="NAME", help="default: the next free number")
    record.add_argument("--repetitions", type=int, metavar="N", help="default: 3")
    record.add_argument("--countdown-s", type=int, metavar="S", help="default: 2")
    record.add_argument("--hold-s", type=float, metavar="S", help="the seconds to keep of each gesture (default: 3)")
    record.add_argument("--rest-s", type=float, metavar="S", help="default: 2")
    record.add_argument("--seed", type=int, metavar="N", help="fixes the order (default: a new one each time)")


def _add_source(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        nargs="?",
        metavar="SOURCE",
        help="a serial port, a file, lsl://NAME or brainflow://BOARD (default: standard input)",
    )
    parser.add_argument("--baud", type=int, metavar="N", help="of a serial port (default: 115200)")
    parser.add_argument("--speed", type=float, metavar="X", help="replay a file so much faster, or with inf at once")


def _publish(runs: tuple[str, ...] = (), **flags: Any) -> None:
    print(api.publish(run=runs, **flags))


def _export(**flags: Any) -> None:
    path = api.export(**flags)
    print(f"Graph: {path}\nClasses, windows and filters: {path.with_suffix('.json')}")


def _stream(overrides: dict[str, Any] | None = None, **flags: Any) -> None:
    for key in overrides or {}:
        require(key.startswith("onset."), f"--{key} is no option of stream. {_ONSET_OVERRIDES}")
    if overrides:
        flags["onset"] = {key.removeprefix("onset."): value for key, value in overrides.items()}
    table = csv.writer(sys.stdout, lineterminator="\n")
    # Ctrl-C is the usual way for a live signal to end.
    with suppress(KeyboardInterrupt), closing(api.stream(**flags)) as decisions:
        for count, decision in enumerate(decisions):
            row = decision._asdict()
            if values := row.pop("values", None):
                row.update(
                    zip(target_columns("predicted", list(values)), (f"{v:.7g}" for v in values.values()), strict=True)
                )
            else:
                row["predicted"] = row["predicted"] and as_text(row["predicted"])
            if not count:
                table.writerow(row)
            table.writerow(row.values())
            sys.stdout.flush()


def _record(**flags: Any) -> None:
    print(f"Recordings: {len(api.record(**flags))}, in {flags['out']}")
