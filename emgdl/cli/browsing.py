"""`emgdl app`."""

from typing import Any

from emgdl.cli.flags import Declare


def declare(command: Declare) -> None:
    app = command("app", _app, "look at recordings, evaluate and predict in the browser")
    app.add_argument("--port", type=int, metavar="N", help="on 127.0.0.1 (default: the first free one from 7860)")
    app.add_argument("--out", metavar="DIR", help="where to keep the results (default: runs/app)")
    app.add_argument("--no-browser", dest="browser", action="store_false", help="only print the address")


def _app(**flags: Any) -> None:
    from emgdl.app.server import serve

    serve(**flags)
