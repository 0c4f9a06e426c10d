"""The flags that describe a file or a data set."""

import argparse
from typing import Any


def add_reading_flags(group: Any) -> None:
    group.add_argument("--rate", type=float, metavar="HZ", help="the sampling rate, if the files do not state it")
    group.add_argument("--channels", metavar="A,B", help="the EMG columns: names, globs, numbers from 1 or ranges")
    layouts = "channels-in-rows, trials-in-rows or classes-in-variables; for raw binary, channels and type, as 8,int16"
    group.add_argument("--layout", metavar="L", help=layouts)
    group.add_argument("--skip-damaged", action="store_true", help="leave out garbled lines of text, with a warning")


def add_file_flags(group: Any) -> None:
    add_reading_flags(group)
    group.add_argument("--scale", type=float, metavar="X", help="multiply the samples by this, to convert their unit")
    group.add_argument("--classes", metavar="A,B", help="keep or merge classes: rest,grip=hand_close+pinch")


def add_tables(parser: argparse.ArgumentParser, scores: bool) -> None:
    group = parser.add_argument_group("tables of ready features, in place of --data: xls, xlsx, mat or csv")
    group.add_argument("--train-table", metavar="FILE", help="a row for each example: its features and its class")
    if scores:
        group.add_argument("--test-table", metavar="FILE", help="the same, to score on")


def add_data(parser: argparse.ArgumentParser, note: str) -> None:
    group = parser.add_argument_group("data")
    group.add_argument(
        "--data", metavar="D", help=f"a name from 'emgdl list', a YAML file, a folder, or A,B for several {note}"
    )
    group.add_argument("--pattern", help="a folder's paths, such as '{subject}/{session}/R_{repetition}_C_{label}.csv'")
    add_file_flags(group)
    group.add_argument("--ring", action=argparse.BooleanOptionalAction, help="the channels circle the limb, in order")
    group.add_argument(
        "--grid", metavar="RxC", help="the channels are a grid, row by row; with --ring, around the limb"
    )
    group.add_argument("--bad-channels", metavar="A,B", help="interpolate these from their neighbours, or mask them")
    group.add_argument("--offset", action=argparse.BooleanOptionalAction, help="remove an offset (default: if found)")
    group.add_argument(
        "--envelope", action=argparse.BooleanOptionalAction, help="it is an envelope (default: if found)"
    )
    group.add_argument("--root", metavar="DIR", help="where a named data set lies (default: $EMGDL_DATA/<name>)")
    group.add_argument("--subjects", metavar="A,B", help="only these subjects")
    group.add_argument("--sessions", metavar="A,B", help="only these sessions, in this order")
    group.add_argument("--calibration-session", metavar="S", help="under cross-session: its name, or 'second'")
    group.add_argument("--test-repetitions", metavar="A,B", help="those that fixed-repetitions scores (default: 2,5)")
    group.add_argument("--label-column", metavar="NAME", help="the column of labels in continuous files")
    group.add_argument("--target-column", metavar="A,B", help="columns with signals to predict, in place of classes")
    group.add_argument("--intervals", metavar="TABLE", help="labels as start, end, label; such as '{stem}_labels.csv'")
    group.add_argument("--trim-ms", type=float, metavar="MS", help="drop this much at each end of each labelled run")
    group.add_argument("--ignore-labels", metavar="A,B", help="leave out recordings with these labels")
    group.add_argument("--rest", metavar="CLASS", help="the class of no movement, for false activations")
