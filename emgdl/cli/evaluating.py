"""`emgdl evaluate`."""

import argparse
from typing import Any

from emgdl import api
from emgdl.cli.data_flags import add_data
from emgdl.cli.flags import OVERRIDES, Declare, add_recipe


def declare(command: Declare) -> None:
    evaluate = command("evaluate", _evaluate, "train and score a recipe, fold by fold, and write a report", OVERRIDES)
    add_recipe(evaluate)
    evaluate.add_argument(
        "--protocol", metavar="P", help="how to split the recordings; see 'emgdl list' (default: loso)"
    )
    evaluate.add_argument("--calibration", metavar="C,...", help="none, unlabelled or labelled:N (default: none)")
    evaluate.add_argument("--folds", type=_fold_numbers, metavar="0,1", help="only these folds")
    evaluate.add_argument("--jobs", type=int, metavar="N", help="folds to run at once (default: 1)")
    evaluate.add_argument("--out", metavar="DIR", help="the run folder (default: one under runs/)")
    add_data(evaluate, "(default: simulated)")


def _fold_numbers(text: str) -> list[int]:
    try:
        return [int(number) for number in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a list of numbers such as 0,1") from None


def print_config(out: str | None = None, jobs: int = 1, **flags: Any) -> None:
    from emgdl.api.evaluating import settings_of
    from emgdl.core.files import to_yaml

    print(to_yaml(settings_of(**flags).config()), end="")


def _evaluate(**flags: Any) -> None:
    print(api.evaluate(**flags))
