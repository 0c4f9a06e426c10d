"""`emgdl inspect`, `features` and `list`."""

import json
import sys
import textwrap
from typing import Any

from emgdl import api
from emgdl.cli.data_flags import add_data, add_reading_flags
from emgdl.cli.flags import Declare, add_device

_FEATURE_OPTIONS = "Options are set as in --wamp.threshold=5, and filters as in --preprocessing.filter.low_hz=20."


def declare(command: Declare) -> None:
    inspect = command("inspect", _inspect, "describe and draw a recording, or audit a data set")
    inspect.add_argument("path", nargs="?", metavar="FILE", help="the recording")
    inspect.add_argument("--json", action="store_true", help="answer in JSON")
    inspect.add_argument(
        "--plot", metavar="PNG", help="draw the signal and its spectra; of --data, each class on the array"
    )
    inspect.add_argument("--write-yaml", metavar="YAML", help="save the description of --data, to use in its place")
    add_data(inspect, "to audit, in place of FILE")

    features = command("features", _features, "write a recording's features, one row per window", _FEATURE_OPTIONS)
    features.add_argument("path", metavar="FILE", help="the recording")
    features.add_argument("--names", required=True, metavar="A,B", help="features, groups or transforms: htd,ar:6,stft")
    features.add_argument("--window-ms", type=float, metavar="MS", help="default: 250")
    features.add_argument("--step-ms", type=float, metavar="MS", help="default: 50")
    features.add_argument("--demean", action="store_true", help="remove each window's mean first")
    features.add_argument("--offline", action="store_true", help="filter with zero phase")
    features.add_argument("--out", metavar="CSV", help="where to write the table (default: standard output)")
    add_device(features, "cpu")
    add_reading_flags(features)

    command("list", _list, "name the built-in data sets, recipes, protocols and features")


def _features(overrides: dict[str, Any] | None = None, **flags: Any) -> None:
    from emgdl.core.recipe import override

    options: dict[str, Any] = {}
    for key, value in (overrides or {}).items():
        override(options, key, value)
    preprocessing = options.pop("preprocessing", None)
    show_table(api.feature_table(preprocessing=preprocessing, options=options, **flags), flags.get("out"))


def show_table(table: Any, out: str | None) -> None:
    from emgdl.core.tables import for_spreadsheets

    if out is None:
        for_spreadsheets(table).to_csv(sys.stdout, index=False, lineterminator="\n")
    else:
        print(f"{len(table)} {'rows' if 'row' in table else 'windows'}, {len(table.columns)} columns: {out}")


def _inspect(**flags: Any) -> None:
    from emgdl.report.inspection import data_text, file_text

    as_json = flags.pop("json", False)
    summary: Any = api.inspect(**flags)
    if as_json:
        print(json.dumps(summary, indent=1))
        return
    print(data_text(summary) if "data" in flags else file_text(summary))
    for flag, what in (("plot", "Plot"), ("write_yaml", "YAML")):
        if flag in flags:
            print(f"{what}: {flags[flag]}")


def _list() -> None:
    for kind, entries in api.catalogue().items():
        print(kind.capitalize())
        for name, words in entries.items():
            print(textwrap.fill(words, 120, initial_indent=f"  {name:<23}", subsequent_indent=" " * 25))
