"""`emgdl identify`."""

from typing import Any

from emgdl import api
from emgdl.cli.flags import Declare


def declare(command: Declare) -> None:
    identify = command("identify", _identify, "model how one signal drives another, such as a stimulus a joint's angle")
    identify.add_argument("train", metavar="FILE", help="the recording to fit the models to, and to choose one by")
    identify.add_argument("--test", metavar="FILE", help="the recording to score on (default: the last third of FILE)")
    identify.add_argument("--input", required=True, metavar="COLUMN", help="what drives: a name, or a number from 1")
    identify.add_argument("--output", required=True, metavar="COLUMN", help="what follows: a name, or a number from 1")
    identify.add_argument("--models", metavar="A,B", help="only these, such as arx,hammerstein (default: all)")
    identify.add_argument("--input-delays", type=int, metavar="N", help="past inputs that a model may use (default: 6)")
    identify.add_argument("--output-delays", type=int, metavar="N", help="past outputs likewise (default: 4)")
    identify.add_argument("--rate", type=float, metavar="HZ", help="the sampling rate, if the files do not state it")
    identify.add_argument("--resample", type=float, metavar="HZ", help="work at this lower rate")
    identify.add_argument("--seed", type=int, metavar="N", help="default: 0")
    identify.add_argument("--out", metavar="DIR", help="for the results and the models (default: a folder under runs/)")


def _identify(**flags: Any) -> None:
    print(api.identify(**flags))
