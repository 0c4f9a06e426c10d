"""The tabs Look and Predict, each about one file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gradio as gr

from emgdl.api.arguments import command_line
from emgdl.app import views
from emgdl.app.jobs import Command, Jobs

_LAST_TRAINED, _UPLOADED = "the one just trained", "a downloaded one"
_NO_FILE = "Choose a recording first."
Shown = dict[Any, Any]


class _FileFields:
    def __init__(self, label: str) -> None:
        self.uploads = gr.File(label=label, file_count="multiple", height=150)
        self.path = gr.Textbox(label="Or its path on this computer", max_lines=1)
        with gr.Row():
            self.rate = gr.Textbox(label="Rate, Hz", placeholder="the file's own", max_lines=1, min_width=100)
            self.channels = gr.Textbox(label="Channels", placeholder="all EMG", max_lines=1, min_width=100)
        self.all: set[Any] = {self.uploads, self.path, self.rate, self.channels}
        # Only one of the two can count, so the later clears the other.
        self.uploads.upload(lambda: "", None, self.path, show_progress="hidden")
        self.path.input(lambda: None, None, self.uploads, show_progress="hidden")

    def file(self, given: Shown, job: Command) -> Path | None:
        typed = (given[self.path] or "").strip()
        return Path(typed).expanduser().absolute() if typed else job.kept(given[self.uploads], "input")

    def flags(self, given: Shown) -> dict[str, str | None]:
        return {flag: (given[getattr(self, flag)] or "").strip() or None for flag in ("rate", "channels")}


class _Results:
    def __init__(self) -> None:
        self.status, self.text = gr.HTML(), gr.HTML()
        self.plot = gr.Image(show_label=False, interactive=False, visible=False, buttons=["download", "fullscreen"])
        self.table = gr.DownloadButton("Download the decisions", visible=False)
        self.command = gr.HTML()
        self.all = [self.status, self.text, self.plot, self.table, self.command]

    def cleared(self, status: str) -> Shown:
        hidden = {part: gr.update(value=None, visible=False) for part in (self.plot, self.table)}
        return {self.status: status, self.text: "", self.command: "", **hidden}

    def of(self, job: Command, command: str, doing: str) -> Iterator[Shown]:
        yield self.cleared(views.status(job, doing)) | {self.command: views.commands([command])}
        for _ in job.run(command):
            yield {self.status: views.status(job, doing)}
        shown: Shown = {self.status: views.status(job)}
        if job.succeeded:
            shown[self.text] = views.text(job.output.partition("\nPlot: ")[0])
            for part, path in ((self.plot, job.folder / "plot.png"), (self.table, job.folder / "decisions.csv")):
                shown[part] = gr.update(value=str(path), visible=True) if path.exists() else gr.skip()
        yield shown


def look_tab(jobs: Jobs) -> None:
    with gr.Row():
        with gr.Column(scale=1):
            fields = _FileFields("Recording (of WFDB: both files)")
            button = gr.Button("Open", variant="primary")
        with gr.Column(scale=3):
            results = _Results()

    def look(given: Shown, request: gr.Request) -> Iterator[Shown]:
        job = jobs.start(request.session_hash, "look")
        if (file := fields.file(given, job)) is None:
            yield results.cleared(views.refusal(_NO_FILE))
            return
        flags = {**fields.flags(given), "plot": job.folder / "plot.png"}
        yield from results.of(job, command_line("inspect", flags, None, file), "Reading")

    button.click(look, fields.all, results.all, show_progress="hidden")


def predict_tab(jobs: Jobs, built_in: list[str], trained: gr.State) -> None:
    with gr.Row():
        with gr.Column(scale=1):
            model = gr.Dropdown(
                [*built_in, _LAST_TRAINED, _UPLOADED],
                label="Model",
                info="Or type the path of a model's folder.",
                allow_custom_value=True,
            )
            archive = gr.File(label="The model's zip file", height=110, visible=False)
            fields = _FileFields("Recording, or table of features")
            classes = gr.Textbox(label="Choose among these classes", placeholder="all of the model's", max_lines=1)
            button = gr.Button("Run the model", variant="primary")
        with gr.Column(scale=3):
            results = _Results()

    def predict(given: Shown, request: gr.Request) -> Iterator[Shown]:
        job = jobs.start(request.session_hash, "predict")
        source, file = (given[model] or "").strip(), fields.file(given, job)
        if source in (_LAST_TRAINED, _UPLOADED):
            source = given[trained] if source == _LAST_TRAINED else job.kept(given[archive], "model")
        if not source or file is None:
            yield results.cleared(views.refusal(_NO_FILE if source else "Choose a model, or train one under Evaluate."))
            return
        flags = {**fields.flags(given), "classes": (given[classes] or "").strip() or None}
        written = {"out": job.folder / "decisions.csv", "plot": job.folder / "plot.png"}
        yield from results.of(job, command_line("predict", flags | written, None, source, file), "Predicting")

    model.change(lambda name: gr.update(visible=name == _UPLOADED), model, archive, show_progress="hidden")
    trained.change(lambda: _LAST_TRAINED, None, model, show_progress="hidden")
    button.click(predict, {*fields.all, model, archive, classes, trained}, results.all, show_progress="hidden")
