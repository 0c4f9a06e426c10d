"""`emgdl compare`."""

from dataclasses import dataclass, field
from pathlib import Path

from emgdl.api.running import Run
from emgdl.core.digests import digest_of
from emgdl.core.errors import require
from emgdl.core.files import StrPath, write_json, write_text
from emgdl.core.names import Names
from emgdl.evaluation.comparison import ComparisonResults, compare_runs
from emgdl.report.comparison import comparison_latex, comparison_markdown, comparison_plot, comparison_text
from emgdl.report.figures import save_figure


@dataclass(frozen=True)
class Comparison:
    """Its `folder`, and the `results` that `comparison.json` holds. Printed, it is a table."""

    folder: Path
    results: ComparisonResults = field(repr=False)

    def __str__(self) -> str:
        stem = self.folder / "comparison"
        return f"{comparison_text(self.results)}\n\nTables: {stem}.md, {stem}.tex\nPlot: {stem}.png"


def compare(
    *runs: StrPath | Run,
    baseline: StrPath | Run | None = None,
    calibration: Names | None = None,
    metric: str | None = None,
    out: StrPath | None = None,
) -> Comparison:
    """Tests the differences between finished runs, subject by subject: of every pair, or of each and a `baseline`.

    `calibration` narrows the levels, which are otherwise those that every run has. The `metric` is by default
    accuracy, for continuous runs steady, and for a signal rmse.

    Args:
        runs: Finished runs, or their folders.
        baseline: The run that each other is compared with; by default every pair is.
        calibration: Levels of calibration, as in 'none,unlabelled'.
        metric: The score to compare.
        out: The folder to write.
    """
    folders = [_folder_of(run) for run in runs]
    if baseline is not None:
        first = _folder_of(baseline)
        folders = [first, *(folder for folder in folders if folder.resolve() != first.resolve())]
    results = compare_runs(folders, baseline is not None, calibration, metric)
    folder = Path("runs") / f"comparison-{digest_of(results)[:6]}" if out is None else Path(out).expanduser()
    require(not folder.is_file(), f"{folder} is a file. Give --out a folder.")
    write_json(folder / "comparison.json", results)
    write_text(folder / "comparison.md", comparison_markdown(results))
    write_text(folder / "comparison.tex", comparison_latex(results))
    save_figure(comparison_plot(results), folder / "comparison.png")
    return Comparison(folder, results)


def _folder_of(run: StrPath | Run) -> Path:
    return run.folder if isinstance(run, Run) else Path(run).expanduser()
