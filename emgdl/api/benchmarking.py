"""`emgdl benchmark`."""

import inspect
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from emgdl.adaptation.calibration import methods_of
from emgdl.adaptation.online import online_adapters
from emgdl.api.evaluating import evaluate, settings_of
from emgdl.api.running import Run
from emgdl.core.digests import digest_of
from emgdl.core.errors import EmgdlError, EmgdlWarning, require, unknown, warn
from emgdl.core.files import StrPath, write_json, write_text
from emgdl.core.names import Names
from emgdl.core.user_code import UserCode
from emgdl.core.version import __version__
from emgdl.evaluation.continuous import why_unscorable
from emgdl.evaluation.folder import identity
from emgdl.evaluation.levels import parse_levels
from emgdl.evaluation.method_results import FORMAT_VERSION, MethodResults, read_method, task_results
from emgdl.evaluation.plan import Plan, Settings
from emgdl.evaluation.ranking import Ranking, rank
from emgdl.evaluation.suite import SuiteTask, read_suite
from emgdl.report.benchmark import ranking_latex, ranking_markdown, ranking_page, ranking_text
from emgdl.training.fit import new_model

_OF_THE_SUITE = ("data", "protocol", "calibration", "continuous", "folds", "seed", "out", "options")


@dataclass(frozen=True)
class Benchmark:
    """Its `folder`, and the `results` that `benchmark.json` holds; None while detached jobs are still running."""

    folder: Path
    results: Ranking | None = field(repr=False)

    @property
    def report(self) -> Path:
        return self.folder / "benchmark.html"

    def __str__(self) -> str:
        if self.results is None:
            return f"The runs in {self.folder} are not finished. The same command ranks the method once they are."
        return f"{ranking_text(self.results)}\n\nReport: {self.report}\nTable: {self.folder / 'benchmark.tex'}"


def benchmark(
    recipe: StrPath | None = None,
    suite: StrPath = "standard",
    *,
    quick: bool = False,
    tasks: Names | None = None,
    seeds: Sequence[int] = (0,),
    against: Sequence[StrPath | Benchmark] = (),
    name: str | None = None,
    download: bool = False,
    out: StrPath | None = None,
    **method: Any,
) -> Benchmark:
    """Runs one method on a suite of tasks, and ranks it against the stored results of others.

    Args:
        recipe: A recipe's name or YAML file, as for `evaluate`.
        suite: A built-in suite's name, or a YAML file.
        quick: Only the suite's few folds of each task.
        tasks: Only these of the suite's tasks.
        seeds: Each subject's score is the mean over a run with each.
        against: Earlier benchmarks or their folders, to rank against beside the stored results.
        name: What the table calls the method.
        download: Whether a missing built-in data set is downloaded. Otherwise its task is skipped, with a note.
        out: The folder; by default one under `runs/`. The same call goes on with an unfinished benchmark.
        method: Arguments of `evaluate`, such as `module`, `estimator`, `adapter`, `from_model`, `jobs` or `slurm`.

    Returns:
        The `Benchmark`. Printed, it is a table.
    """
    allowed = [key for key in inspect.signature(evaluate).parameters if key not in _OF_THE_SUITE]
    for key in method.keys() - allowed:
        raise unknown("argument", key, allowed)
    require(len(seeds) == len(set(seeds)) > 0, "--seeds needs one or more different numbers, such as 0,1,2.")
    chosen, method = read_suite(suite, tasks), method | {"recipe": recipe}
    others = [read_method(one.folder if isinstance(one, Benchmark) else Path(one).expanduser()) for one in against]
    others += map(read_method, chosen.stored_results)
    settings = settings_of(**method)
    folder = _default_folder(settings, chosen.name, quick) if out is None else Path(out).expanduser()
    results: MethodResults = {
        "format_version": FORMAT_VERSION,
        "method": name or settings.title,
        "version": f"emgdl {__version__}",
        "cite": [],
        "tasks": {},
    }
    notes: list[str] = []
    finished = True
    for title, task in chosen.tasks.items():
        arguments = {"data": task.data, "protocol": task.protocol, **task.options, **method}
        arguments["folds"], levels = _possible(title, task, arguments, quick, download, notes)
        runs = [
            evaluate(calibration=levels, seed=seed, out=folder / f"{title}-seed{seed}", **arguments)
            for seed in (seeds if levels else ())
        ]
        done = [(run.folder, run.results) for run in (getattr(run, "run", run) for run in runs) if isinstance(run, Run)]
        finished &= len(done) == len(runs)
        if runs and len(done) == len(runs):
            results["tasks"][title] = task_results(done, task.metric)
    if not finished:
        return Benchmark(folder, None)
    require(bool(results["tasks"]), f"No task of '{chosen.name}' could be run. {' '.join(notes)}")
    ranking = rank(chosen, results, _named_apart(results["method"], others), quick, notes)
    write_json(folder / "method.json", results)
    write_json(folder / "benchmark.json", ranking)
    for suffix, write in ((".md", ranking_markdown), (".tex", ranking_latex), (".html", ranking_page)):
        write_text(folder / f"benchmark{suffix}", write(ranking))
    return Benchmark(folder, ranking)


def _possible(
    title: str, task: SuiteTask, arguments: dict[str, Any], quick: bool, download: bool, notes: list[str]
) -> tuple[list[int] | None, list[str]]:
    """The task's folds, and those of its levels that the method has. What is left out is noted."""

    def skip(reason: str) -> tuple[None, list[str]]:
        notes.append(f"{title} was skipped: {reason}")
        warn(notes[-1])
        return None, []

    if Path(task.data).is_absolute() and not Path(task.data).exists():
        return skip(f"{Path(task.data).name} does not exist.")
    settings = settings_of(**arguments)
    spec = settings.data
    for one in spec.members.values() or [spec]:
        if one.simulate is None and not any(one.location.glob("*")) and not (download and one.download):
            return skip(f"'{one.name}' is not in $EMGDL_DATA.{' Add --download to fetch it.' * bool(one.download)}")
    try:
        with warnings.catch_warnings(action="ignore", category=EmgdlWarning):  # The run itself gives them.
            plan = Plan(settings, check_model=False)
    except EmgdlError as error:
        if settings.saved is None:
            raise
        return skip(str(error))
    if reason := why_unscorable(settings.recipe, plan.dataset, settings.continuous):
        return skip(reason)
    with warnings.catch_warnings(action="ignore", category=EmgdlWarning):
        model = plan.saved_model or new_model(settings.recipe, plan.dataset, 0)
    levels = []
    for level in parse_levels(task.calibration):
        try:
            if level.name != "none":
                online_adapters(model) if level.online else methods_of(model, level.labelled)
            levels.append(level.name)
        except EmgdlError:
            if (note := f"The method has no calibration at '{level.name.partition(':')[0]}'.") not in notes:
                notes.append(note)
    folds = [index for index in task.quick_folds or [] if index < plan.fold_count]
    return (folds if quick and folds else None), levels


def _default_folder(settings: Settings, suite: str, quick: bool) -> Path:
    method = identity({key: value for key, value in settings.config().items() if key in ("recipe", "from", "parent")})
    digest = digest_of([method, UserCode(method).digest])[:6]
    return Path("runs") / re.sub(r"[^\w.-]", "-", f"benchmark-{settings.title}-{suite}{'-quick' * quick}-{digest}")


def _named_apart(name: str, others: list[MethodResults]) -> list[MethodResults]:
    taken = {name}
    for other in others:
        while other["method"] in taken:
            other["method"] += " (stored)"
        taken.add(other["method"])
    return others
