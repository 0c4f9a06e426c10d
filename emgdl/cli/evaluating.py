"""`emgdl evaluate`, `sweep`, `status` and `compare`."""

import argparse
from typing import Any

from emgdl import api
from emgdl.cli.data_flags import add_data, add_tables
from emgdl.cli.flags import MODEL, OVERRIDES, Declare, add_device, add_recipe

_SWEEP_OVERRIDES = f"{OVERRIDES} So can the sweep, as in --search.trials=10 or --space.window_ms=100,200."


def declare(command: Declare) -> None:
    evaluate = command("evaluate", _evaluate, "train and score a recipe, fold by fold, and write a report", OVERRIDES)
    add_recipe(evaluate)
    evaluate.add_argument("--from", dest="from_model", metavar="MODEL", help=f"score this, and train none: {MODEL}")
    evaluate.add_argument("--fine-tune", action="store_true", help="with --from: train each fold, from that model on")
    evaluate.add_argument("--continuous", action="store_true", help="decide at every step of each uncut scored file")
    _add_run(evaluate, "loso", "folds")
    add_data(evaluate, "(default: simulated)")
    add_tables(evaluate, scores=True)

    sweep = command("sweep", _sweep, "search for settings inside each fold, and score the choice", _SWEEP_OVERRIDES)
    sweep.add_argument("sweep", metavar="SWEEP", help="a name from 'emgdl list' or a YAML file")
    add_recipe(sweep, "the sweep's")
    sweep.add_argument("--metric", metavar="M", help="the validation score to choose by (default: the sweep's)")
    _add_run(sweep, "the sweep's", "trials")
    add_data(sweep, "(default: the sweep's)")

    status = command("status", _status, "show each fold of a run, and finish its report when all are done")
    status.add_argument("run_folder", metavar="RUN", help="the folder of an evaluation, a sweep or a pretraining")

    compare = command("compare", _compare, "test whether runs on the same splits differ, subject by subject")
    compare.add_argument("runs", nargs="+", metavar="RUN", help="the folders of two or more finished runs")
    compare.add_argument("--baseline", metavar="RUN", help="compare each with this one only (default: every pair)")
    compare.add_argument("--calibration", metavar="C,...", help="only these levels (default: those that all have)")
    compare.add_argument("--metric", metavar="M", help="the score to compare (default: accuracy, steady or rmse)")
    compare.add_argument("--out", metavar="DIR", help="for the tables and the plot (default: a folder under runs/)")


def _add_run(parser: argparse.ArgumentParser, protocol: str, pieces: str) -> None:
    parser.add_argument(
        "--protocol", metavar="P", help=f"a name from 'emgdl list', or your own as file.function (default: {protocol})"
    )
    parser.add_argument("--calibration", metavar="C,...", help="none, unlabelled, labelled:N or online (default: none)")
    parser.add_argument("--adapter", metavar="A", help="calibrate with this: a registered name, or file.Class")
    parser.add_argument("--folds", type=numbers, metavar="0,1", help="only these folds")
    parser.add_argument("--out", metavar="DIR", help="the run folder (default: one under runs/)")
    add_running(parser, pieces)


def add_running(parser: argparse.ArgumentParser, pieces: str) -> None:
    group = parser.add_argument_group("running")
    add_device(group)
    group.add_argument("--jobs", type=int, metavar="N", help=f"{pieces} to run at once on this machine (default: 1)")
    group.add_argument("--slurm", metavar="PROFILE", help=f"send the {pieces} to Slurm: cpu, gpu or a YAML file")
    group.add_argument("--detach", action="store_true", help="with --slurm: do not wait; see 'emgdl status'")
    group.add_argument("--wandb", metavar="PROJECT", help="log to this project of Weights & Biases")


def numbers(text: str) -> list[int]:
    try:
        return [int(number) for number in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a list of numbers such as 0,1") from None


def print_config(**flags: Any) -> None:
    from emgdl.api.evaluating import settings_of
    from emgdl.api.sweeping import sweep_settings_of
    from emgdl.core.files import to_yaml

    print(to_yaml((sweep_settings_of if "sweep" in flags else settings_of)(**flags).config()), end="")


def _evaluate(**flags: Any) -> None:
    print(api.evaluate(**flags))


def _status(run_folder: str) -> None:
    print(api.status(run_folder))


def _sweep(**flags: Any) -> None:
    print(api.sweep(**flags))


def _compare(runs: list[str], **flags: Any) -> None:
    print(api.compare(*runs, **flags))
