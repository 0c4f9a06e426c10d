"""The tab Live: a model's decisions on a device or a replayed file, as they come."""

import csv
from collections.abc import Iterator
from html import escape
from itertools import groupby, pairwise
from typing import Any

import gradio as gr

from emgdl.api.arguments import command_line
from emgdl.app import views
from emgdl.app.jobs import Command, Jobs

_LAST_TRAINED = "the one just trained"
_SHOWN_S = 10.0
_TAIL_BYTES = 1 << 16
_FLAGS = {
    "channels": ("Channels", "all"),
    "rate": ("Rate, Hz", "its own"),
    "votes": ("Votes", "1"),
    "reject": ("Least confidence", "0"),
}


def live_tab(jobs: Jobs, built_in: list[str], trained: gr.State) -> None:
    with gr.Row():
        with gr.Column(scale=1):
            info = "Or type the path of a model's folder."
            model = gr.Dropdown([*built_in, _LAST_TRAINED], label="Live model", info=info, allow_custom_value=True)
            info = "lsl://NAME, brainflow://BOARD, a serial port, or a file to replay."
            source = gr.Textbox(label="Source", info=info, max_lines=1)
            with gr.Row():
                fields = {
                    flag: gr.Textbox(label=label, placeholder=usual, max_lines=1, min_width=100)
                    for flag, (label, usual) in _FLAGS.items()
                }
            with gr.Row():
                start, stop = gr.Button("Connect", variant="primary", min_width=100), gr.Button("Stop", min_width=100)
        with gr.Column(scale=3):
            status, view, command = gr.HTML(), gr.HTML(), gr.HTML()

    def connect(given: dict[Any, Any], request: gr.Request) -> Iterator[dict[Any, Any]]:
        name, address = (given[model] or "").strip(), (given[source] or "").strip()
        name = given[trained] if name == _LAST_TRAINED else name
        if not name or not address:
            words = "Give a source first." if name else "Choose a model, or train one under Evaluate."
            yield {status: views.refusal(words), view: "", command: ""}
            return
        job = jobs.start(request.session_hash, "live")
        flags = {flag: (given[field] or "").strip() or None for flag, field in fields.items()}
        line = command_line("stream", flags, None, name, address)
        yield {status: views.status(job, "Connecting"), view: "", command: views.commands([line])}
        for _ in job.run(line):
            shown = latest_decisions(job)
            yield {status: views.status(job, "Live" if shown else "Connecting"), view: shown}
        ended = '<p role="status">Stopped.</p>' if job.cancelled else views.status(job)
        yield {
            status: ended + '<p role="status">The signal has ended.</p>' * job.succeeded,
            view: latest_decisions(job),
        }

    def disconnect(request: gr.Request) -> None:
        jobs.cancel(request.session_hash, "live")

    start.click(connect, {model, source, trained, *fields.values()}, [status, view, command], show_progress="hidden")
    stop.click(disconnect, show_progress="hidden")


def latest_decisions(job: Command) -> str:
    """The present decision, over the last seconds' as a lane for each class or target. Empty before the first."""
    with (job.folder / "output.txt").open("rb") as file:
        header = file.readline()
        file.seek(begins := max(len(header), file.seek(0, 2) - _TAIL_BYTES))
        # The first and the last line may be cut.
        lines = file.read().split(b"\n")[begins > len(header) : -1]
    rows = list(csv.DictReader(line.decode("utf-8", "replace") for line in (header, *lines)))
    if not rows:
        return ""
    now = float(rows[-1]["start_s"])
    rows = [row for row in rows if float(row["start_s"]) > now - _SHOWN_S]
    places = [100 * (1 + (float(row["start_s"]) - now) / _SHOWN_S) for row in rows]
    words, lanes = (_classes if "confidence" in rows[0] else _signals)(rows, places)
    drawn = "".join(
        f'<div class="lane"><span>{escape(name)}</span>'
        f'<svg viewBox="0 0 100 10" preserveAspectRatio="none">{shapes}</svg></div>'
        for name, shapes in lanes.items()
    )
    return f'<p class="decision">{escape(words)}</p>{drawn}<p>The last {_SHOWN_S:g} s, up to {now:.1f} s.</p>'


def _classes(rows: list[dict[str, str]], places: list[float]) -> tuple[str, dict[str, str]]:
    lanes = dict.fromkeys(sorted({row["predicted"] for row in rows} - {""}), "")
    step = min((later - earlier for earlier, later in pairwise(places)), default=0.5)
    for name, run in groupby(zip(rows, places, strict=True), lambda pair: pair[0]["predicted"]):
        if name:
            first, *_, last = [place for _, place in run] * 2
            lanes[name] += f'<rect x="{first - step:.2f}" width="{last - first + step:.2f}" height="10"/>'
    return f"{rows[-1]['predicted'] or 'rejected'} ({100 * float(rows[-1]['confidence']):.0f} %)", lanes


def _signals(rows: list[dict[str, str]], places: list[float]) -> tuple[str, dict[str, str]]:
    traces, lanes = {name: [float(row[name]) for row in rows] for name in rows[0] if name != "start_s"}, {}
    for name, values in traces.items():
        high, span = max(values), max(values) - min(values) or 1.0
        points = " ".join(f"{x:.2f},{10 * (high - y) / span:.2f}" for x, y in zip(places, values, strict=True))
        lanes[name] = f'<polyline points="{points}"/>'
    return ", ".join(f"{name} {values[-1]:.3g}" for name, values in traces.items()), lanes
