"""What `evaluate`, `sweep` and `status` share: a run, finished or not."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from emgdl.core.errors import require
from emgdl.core.files import DAMAGE, StrPath, locked, read_json
from emgdl.evaluation.fold_run import fold_folder, is_whole
from emgdl.evaluation.folder import as_begun, default_folder, read_config, read_part, stored_folds
from emgdl.evaluation.plan import Plan, Settings
from emgdl.evaluation.pretraining_run import CONFIG_FILE, LAST_FILE
from emgdl.evaluation.results import Results
from emgdl.evaluation.runner import Request, fold_items, merge, run_plan
from emgdl.evaluation.tracking import check_project
from emgdl.execution.launching import Launch
from emgdl.execution.states import State, states_of, with_needs
from emgdl.execution.work import RunLogs
from emgdl.report.figures import save_figure
from emgdl.report.page import write_report
from emgdl.report.sweep import sweep_plot, sweep_text
from emgdl.report.text import aligned, summary_text
from emgdl.sweeps.summary import SweepSummary, write_summary
from emgdl.sweeps.trials import check_sweep, sign_of_sweep, sweep_items, sweep_of


@dataclass(frozen=True)
class Run:
    """A finished evaluation: its `folder`, and the `results` that `results.json` holds. Printed, it is a table.

    After a sweep these are the scores of each fold's choice, and `sweep` is what `sweep.json` holds.
    """

    folder: Path
    results: Results = field(repr=False)
    sweep: SweepSummary | None = field(default=None, repr=False)

    @property
    def scores(self) -> dict[str, dict[str, Any]]:
        """By calibration level; `scores["none"]["accuracy"]` is the mean over subjects, from 0 to 1."""
        return self.results["scores"]

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    def __str__(self) -> str:
        scores = f"{summary_text(self.results)}\nReport: {self.report}"
        if self.sweep is None:
            return scores
        return f"{sweep_text(self.sweep)}\n\n{scores}\nPlot: {self.folder / 'sweep.png'}"


@dataclass(frozen=True)
class Status:
    """How far a run is. `run` is None until every fold is done. Printed, it is a table.

    Each of `folds` has its number `fold`, its `state` (waiting, running, done or failed), a `note` and its `log`.
    """

    folder: Path
    folds: list[dict[str, Any]]
    run: Run | None

    def __str__(self) -> str:
        rows = [[str(fold["fold"]), fold["state"], str(fold["log"] or "-"), fold["note"]] for fold in self.folds]
        table = "\n".join(aligned([["fold", "state", "log", ""], *rows], left=4))
        if self.run is not None:
            return f"{table}\n\n{self.run}"
        counts = ", ".join(f"{n} {state}" for state, n in Counter(fold["state"] for fold in self.folds).items())
        return (
            f"{table}\n\n{counts}; there is no score until every fold is finished.\n"
            f"Look again with 'emgdl status {self.folder}'. The run's own command goes on with whatever has stopped."
        )


class _PretrainingStatus(Status):
    """It has one of `folds`, and never a `run`."""

    def __str__(self) -> str:
        job = self.folds[0]
        last = f"Model: {self.folder}" if job["state"] == "done" else "The same command goes on, if it has stopped."
        return f"Pretraining: {job['state']}. {job['note']}".strip() + f"\nLog: {job['log'] or '-'}\n{last}"


def status(run: StrPath) -> Status:
    """The state of each fold in the folder `run`. When all are done, it writes the report if that is still missing.

    Args:
        run: The folder of a run, or of a pretraining.
    """
    folder = Path(run).expanduser()
    if (folder / CONFIG_FILE).is_file():
        state = states_of(RunLogs(folder), [LAST_FILE])[LAST_FILE]
        return _PretrainingStatus(
            folder, [{"fold": 0, "state": state.word, "note": state.note, "log": state.log}], None
        )
    config, folds = read_config(folder), _folds(folder)
    if any(fold["state"] != "done" for fold in folds):
        return Status(folder, folds, None)
    try:
        # The report is the last file to be written.
        if (folder / "report.html").is_file() and (folder / "predictions.csv").is_file():
            sweep = read_json(folder / "sweep.json") if "sweep" in config else None
            return Status(folder, folds, Run(folder, read_json(folder / "results.json"), sweep))
    except DAMAGE:
        pass  # It is made again from the folds.
    plan = Plan(Settings.from_config(config), check_model=False, named_folds=stored_folds(folder, config))
    require(
        plan.dataset.digest == config["data_digest"],
        f"The recordings in {plan.settings.data.location} are not those of {folder}, so its report cannot be "
        "finished. Put them back, or check $EMGDL_DATA.",
    )
    return Status(folder, folds, _finish(plan, folder, Request.read(folder), config))


def carry_out(settings: Settings, out: StrPath | None, launch: Launch, request: Request) -> Run | Status:
    plan = Plan(settings)
    if request.wandb is not None:
        check_project(request.wandb)
    folder = default_folder(plan) if out is None else Path(out).expanduser()
    plan = as_begun(folder, plan)
    if settings.sweep is not None:
        check_sweep(plan)
    run_plan(plan, folder, launch, request, fold_items if settings.sweep is None else sweep_items)
    return status(folder) if launch.detach else _finish(plan, folder, request, plan.config)


def _finish(plan: Plan, folder: Path, request: Request, config: dict[str, Any]) -> Run:
    with locked(folder / ".lock"):
        (results, outputs), sweep = merge(plan, folder, request.command), None
        if plan.settings.sweep is not None:
            sweep = write_summary(folder, sweep_of(plan), outputs, results["caveats"], sign_of_sweep(plan))
            save_figure(sweep_plot(sweep), folder / "sweep.png")
        run = Run(folder, results, sweep)
        write_report(results, run.report)
        if tracking := request.tracking(folder, config):
            tracking.finish(results, outputs)
    return run


def _folds(folder: Path) -> list[dict[str, Any]]:
    needs = Request.read(folder).needs
    outputs = {int(index): fold_folder(folder, int(index)).name for index in read_part(folder, "splits.json")}
    states = states_of(
        RunLogs(folder), [*outputs.values(), *(need for outputs_needed in needs.values() for need in outputs_needed)]
    )
    folds = []
    for index, output in outputs.items():
        state = with_needs(states[output], [states[need] for need in needs.get(output, [])])
        if state.word == "done" and not is_whole(folder / output):
            state = State("failed", "Its files are damaged.", state.log)
        folds.append({"fold": index, "state": state.word, "note": state.note, "log": state.log})
    return folds
