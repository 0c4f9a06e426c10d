"""The tab Evaluate: `emgdl evaluate`, and then `emgdl train` for the model to download."""

from collections.abc import Iterator
from typing import Any

import gradio as gr

from emgdl.api.arguments import command_line
from emgdl.app import views
from emgdl.app.jobs import Command, Jobs
from emgdl.core.files import read_json
from emgdl.deploy.archive import packed
from emgdl.report.text import caveats, class_errors

_BUILT_IN, _FOLDER, _TABLES = "built-in data set", "folder", "feature tables"
_ALL_CLASSES = "all classes"
_GROUPINGS = ["healthy,abnormal=myopathy+neuropathy", "healthy,myopathy", "healthy,neuropathy", "myopathy,neuropathy"]
_SCALINGS = {
    "as in the recipe": None,
    "to mean 0 and spread 1": {"name": "standard"},
    "to the range 0 to 1": {"name": "range", "low": 0, "high": 1},
    "to the range -1 to 1": {"name": "range", "low": -1, "high": 1},
    "none": {"name": "none"},
}
_RECIPE_WORDS = {"ar-mlp": "MLP", "psd-wnn": "wavelet network"}
Shown = dict[Any, Any]


class _Form:
    def __init__(self, offered: dict[str, dict[str, str]]) -> None:
        self.source = gr.Radio([_BUILT_IN, _FOLDER, _TABLES], value=_BUILT_IN, label="Data")
        with gr.Group() as built_in:
            named = {"data": _described("Data set", offered["data sets"], "simulated")}
            named["root"] = _line("Where it lies", "its usual place")
        with gr.Group(visible=False) as folder:
            files = {"data": _line("Folder", "its path on this computer")}
            files["pattern"] = _line("Pattern of its files", "{subject}/{session}/R_{repetition}_C_{label}.csv")
            with gr.Row():
                files |= {"rate": _line("Rate, Hz", "the files' own"), "label_column": _line("Label column", "none")}
            files["ring"] = gr.Checkbox(label="The channels lie around the limb, in order")
        with gr.Group(visible=False) as tables:
            rows = {"train_table": gr.File(label="Training table", height=110)}
            rows["test_table"] = gr.File(label="Test table", height=110)
            rows["label_column"] = _line("Column of the class", "found by itself")
        self.fields: dict[str, dict[str, Any]] = {_BUILT_IN: named, _FOLDER: files, _TABLES: rows}
        self.grouping = gr.Dropdown(
            [_ALL_CLASSES, *((item.partition("=")[0].replace(",", " or "), item) for item in _GROUPINGS)],
            label="Grouping",
            info="Or type your own: a,b=c+d",
            allow_custom_value=True,
        )
        self.scaling = gr.Dropdown(list(_SCALINGS), label="Normalisation")
        self.recipe = _described("Recipe", offered["recipes"], "default")
        self.protocol = _described("Protocol", offered["protocols"], "loso")

        def show(source: str) -> list[Any]:
            shown = [gr.update(visible=source == name) for name in self.fields]
            return [*shown, "train-test" if source == _TABLES else "loso"]

        self.source.change(show, self.source, [built_in, folder, tables, self.protocol], show_progress="hidden")
        choices = {self.source, self.grouping, self.scaling, self.recipe, self.protocol}
        self.all = choices.union(*(group.values() for group in self.fields.values()))

    def commands(self, given: Shown, job: Command) -> list[str] | None:
        """To evaluate, and to train on everything but a test table. None if no data is named."""
        flags = {
            flag: job.kept(value, flag) if isinstance(field, gr.File) else _stripped(value)
            for flag, field in self.fields[given[self.source]].items()
            for value in [given[field]]
        }
        if flags.get("data") is None and flags.get("train_table") is None:
            return None
        grouping, scaling = _stripped(given[self.grouping]), _SCALINGS[given[self.scaling]] or {}
        flags |= {"classes": None if grouping == _ALL_CLASSES else grouping, "recipe": given[self.recipe]}
        overrides = {f"scaling.{key}": value for key, value in scaling.items()}
        return [
            command_line("evaluate", flags | {"protocol": given[self.protocol], "out": job.folder / "run"}, overrides),
            command_line("train", flags | {"test_table": None, "out": job.folder / "model"}, overrides),
        ]


def evaluate_tab(jobs: Jobs, offered: dict[str, dict[str, str]], trained: gr.State) -> None:
    with gr.Row():
        with gr.Column(scale=1):
            form = _Form(offered)
            with gr.Row():
                start, cancel = gr.Button("Start", variant="primary", min_width=90), gr.Button("Cancel", min_width=90)
        with gr.Column(scale=3):
            status, errors = gr.HTML(), gr.HTML()
            with gr.Row():
                model, page = (gr.DownloadButton(f"Download the {what}", visible=False) for what in ("model", "report"))
            command, report = gr.HTML(), gr.HTML()

    def evaluate(given: Shown, request: gr.Request) -> Iterator[Shown]:
        job = jobs.start(request.session_hash, "evaluate")
        cleared: Shown = {errors: "", report: "", **{part: gr.update(visible=False) for part in (model, page)}}
        if (lines := form.commands(given, job)) is None:
            yield cleared | {status: views.refusal("Choose the data first."), command: ""}
            return
        yield cleared | {command: views.commands(lines)}
        for _ in job.run(lines[0]):
            yield {status: views.status(job, "Evaluating", by_folds=True)}
        if job.succeeded:
            results, written = read_json(job.folder / "run" / "results.json"), job.folder / "run" / "report.html"
            if results["data"]["classes"]:
                yield {errors: views.table("Errors per class", class_errors(results), caveats(results))}
            yield {report: views.framed(written), page: gr.update(value=str(written), visible=True)}
            for _ in job.run(lines[1]):
                yield {status: views.status(job, "Training the model to download")}
        if job.succeeded:
            archive = str(packed(job.folder / "model"))
            yield {model: gr.update(value=archive, visible=True), trained: str(job.folder / "model")}
        yield {status: views.status(job)}

    def stop(request: gr.Request) -> None:
        jobs.cancel(request.session_hash, "evaluate")

    start.click(evaluate, form.all, [status, errors, model, page, command, report, trained], show_progress="hidden")
    cancel.click(stop)


def _line(label: str, placeholder: str) -> Any:
    return gr.Textbox(label=label, placeholder=placeholder, max_lines=1, min_width=100)


def _described(label: str, entries: dict[str, str], first: str) -> Any:
    """A list of names, with the words on the chosen one above it."""
    titles = [(f"{name} ({_RECIPE_WORDS[name]})" if name in _RECIPE_WORDS else name, name) for name in entries]
    field = gr.Dropdown(titles, value=first, label=label, info=entries[first])
    field.change(lambda name: gr.update(info=entries[name]), field, field, show_progress="hidden")
    return field


def _stripped(value: Any) -> Any:
    """An empty field and an unticked box give no flag."""
    return (value.strip() if isinstance(value, str) else value) or None
