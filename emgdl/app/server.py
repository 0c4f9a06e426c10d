"""Serves the page to this machine alone."""

import os
import signal
import tempfile
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from emgdl.app.jobs import Jobs
from emgdl.core.errors import EmgdlError, require
from emgdl.core.extras import import_extra
from emgdl.core.files import StrPath
from emgdl.io.limits import MOST_BYTES

_HOST = "127.0.0.1"
# The browser then refuses whatever the page's libraries might ask of another host, such as a font.
_ONLY_THIS_HOST = b"default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'self'"


def serve(port: int | None = None, out: StrPath = "runs/app", browser: bool = True) -> None:
    """Runs until Ctrl-C."""
    require(port is None or 0 < port < 65536, f"--port cannot be {port}. Give a number from 1 to 65535.")
    require(not Path(out).expanduser().is_file(), f"{out} is a file. Give --out a folder.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="emgdl-app-") as uploads, Jobs(Path(out).expanduser()) as jobs:
        # Gradio's own variables can open a share link, other folders or a code editor.
        for name in [name for name in os.environ if name.startswith("GRADIO_")]:
            del os.environ[name]
        os.environ.update(GRADIO_ANALYTICS_ENABLED="False", GRADIO_TEMP_DIR=uploads)
        import_extra("gradio", "app", "The app")
        page = _launched(jobs, port, browser)
        with suppress(KeyboardInterrupt):
            print(f"emgdl is at {page.local_url}\nResults go to {jobs.folder}\nCtrl-C stops it.", flush=True)
            while True:
                time.sleep(1)
        jobs.stop_all()
        page.close(verbose=False)


def _launched(jobs: Jobs, port: int | None, browser: bool) -> Any:
    import gradio
    from starlette.middleware import Middleware
    from starlette.middleware.trustedhost import TrustedHostMiddleware

    from emgdl.app.page import STYLE, build_page

    page = build_page(jobs)
    # A web site can point a name of its own at 127.0.0.1; the browser then sends that name as the host.
    guards = [Middleware(TrustedHostMiddleware, allowed_hosts=[_HOST, "localhost"]), Middleware(_with_policy)]
    try:
        page.launch(
            server_name=_HOST,
            server_port=port,
            share=False,
            inbrowser=browser,
            quiet=True,
            prevent_thread_lock=True,
            allowed_paths=[str(jobs.folder.absolute())],
            max_file_size=MOST_BYTES,
            app_kwargs={"middleware": guards},
            enable_monitoring=False,
            run_history=False,
            ssr_mode=False,
            footer_links=[],
            theme=gradio.themes.Default(primary_hue="blue", font=["system-ui", "sans-serif"], font_mono=["monospace"]),
            css=STYLE,
        )
    except OSError:
        raise EmgdlError(f"The port {port or '7860 and those after it'} cannot be used. Give another --port.") from None
    return page


def _with_policy(app: Callable[..., Awaitable[None]]) -> Callable[..., Awaitable[None]]:
    async def answer(scope: Any, receive: Any, send: Callable[[Any], Awaitable[None]]) -> None:
        async def send_with_policy(message: Any) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", []), (b"content-security-policy", _ONLY_THIS_HOST)]
            await send(message)

        await app(scope, receive, send_with_policy)

    return answer
