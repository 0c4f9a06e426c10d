"""`emgdl train`, `calibrate` and `predict`."""

import sys
from typing import Any

from emgdl import api
from emgdl.cli.data_flags import add_data, add_file_flags, add_tables
from emgdl.cli.flags import MODEL, OVERRIDES, Declare, add_device, add_recipe
from emgdl.cli.inspecting import show_table
from emgdl.core.errors import require

_HARDWARE = "Fine-tuning takes a precision, as in --training.precision=bf16-mixed."


def declare(command: Declare) -> None:
    train = command("train", _train, "train a recipe on all of the data, and save the model", OVERRIDES)
    add_recipe(train)
    train.add_argument("--from", dest="from_model", metavar="MODEL", help=f"start from its weights: {MODEL}")
    train.add_argument("--out", metavar="MODEL", help="the new model's folder (required)")
    add_device(train)
    add_data(train, "(default: simulated)")
    add_tables(train, scores=False)

    calibrate = command("calibrate", _calibrate, "fit a saved model to a new person or day", _HARDWARE)
    calibrate.add_argument("model", metavar="MODEL", help=MODEL)
    calibrate.add_argument("signals", nargs="*", metavar="FILE", help="unlabelled recordings, uncut")
    calibrate.add_argument("--out", required=True, metavar="MODEL", help="the new model's folder")
    add_device(calibrate)
    add_data(calibrate, "with one person's labelled recordings, in place of FILE")

    predict = command("predict", _predict, "give the class, or the target's value, of each window of a recording")
    predict.add_argument("model", metavar="MODEL", help=MODEL)
    predict.add_argument("signal", metavar="FILE", help="the recording")
    predict.add_argument("--out", metavar="CSV", help="where to write the table (default: standard output)")
    predict.add_argument("--uncertainty", action="store_true", help="add a Bayesian network's error bar")
    predict.add_argument("--verdict", action="store_true", help="print one class for the whole recording instead")
    predict.add_argument("--plot", metavar="PNG", help="draw the decisions over the signal")
    add_device(predict, "cpu")
    add_file_flags(predict)


def _train(**flags: Any) -> None:
    require("out" in flags, "Name the new model's folder with --out MODEL.")
    model = api.train(**flags)
    answers = [target.name for target in model.targets] or model.classes
    simulated = " (simulated data)" if model.origin.data["simulated"] else ""
    print(f"Trained '{model.recipe.name}' on '{model.origin.data['name']}'{simulated}: {', '.join(answers)}")
    for at, rule in enumerate(model.rules(), 1):
        print(f"Rule {at}: {rule}")
    print(f"Model: {flags['out']}")


def _calibrate(**flags: Any) -> None:
    print(f"Calibration: {api.calibrate(**flags).origin.calibration or 'none'}")
    print(f"Model: {flags['out']}")


def _predict(model: str, verdict: bool = False, **flags: Any) -> None:
    loaded = api.load(model)
    if verdict:
        print(api.verdict(loaded, **flags))
        return
    show_table(table := api.predict(loaded, **flags), flags.get("out"))
    if loaded.origin.data.get("label_per_subject") and not loaded.window.is_row and "verdict" in table.attrs:
        # Where the table goes to standard output, nothing else may.
        print(table.attrs["verdict"], file=sys.stdout if "out" in flags else sys.stderr)
