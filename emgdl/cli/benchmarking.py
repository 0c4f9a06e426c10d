"""`emgdl benchmark`."""

from typing import Any

from emgdl import api
from emgdl.cli.evaluating import add_running, numbers
from emgdl.cli.flags import MODEL, OVERRIDES, Declare


def declare(command: Declare) -> None:
    parser = command("benchmark", _benchmark, "rank a method against stored results on a suite of tasks", OVERRIDES)
    parser.add_argument("--recipe", metavar="R", help="a name from 'emgdl list' or a YAML file (default: default)")
    parser.add_argument("--from", dest="from_model", metavar="MODEL", help=f"score this, and train none: {MODEL}")
    parser.add_argument("--adapter", metavar="A", help="calibrate with this: a registered name, or file.Class")
    parser.add_argument("--suite", metavar="S", help="a name from 'emgdl list' or a YAML file (default: standard)")
    parser.add_argument("--tasks", metavar="A,B", help="only these of the suite's tasks")
    parser.add_argument("--quick", action="store_true", help="only a few folds of each task")
    parser.add_argument("--seeds", type=numbers, metavar="0,1,2", help="average over these (default: 0)")
    parser.add_argument("--against", nargs="+", metavar="DIR", help="rank against these earlier benchmarks too")
    parser.add_argument("--name", metavar="NAME", help="what the table calls the method")
    parser.add_argument("--download", action="store_true", help="fetch missing data sets, and do not skip them")
    parser.add_argument("--out", metavar="DIR", help="the benchmark's folder (default: one under runs/)")
    add_running(parser, "folds")


def _benchmark(**flags: Any) -> None:
    print(api.benchmark(**flags))
