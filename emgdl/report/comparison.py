"""A comparison as a table, for the terminal, Markdown and LaTeX, and as a plot."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emgdl.evaluation.comparison import ComparisonResults
from emgdl.evaluation.paired import ALPHA
from emgdl.report.figures import BLUE, ORANGE, caveated_figure, name_ticks
from emgdl.report.plots import literal
from emgdl.report.tables import as_markdown, latex_table, markdown_table
from emgdl.report.text import aligned
from emgdl.tasks.metrics import metric_named

_WORD_COLUMNS = 3


def comparison_text(results: ComparisonResults) -> str:
    return "\n".join([_heading(results), "", *aligned(_rows(results), _WORD_COLUMNS), "", *_notes(results)])


def comparison_markdown(results: ComparisonResults) -> str:
    table = markdown_table(_rows(results), _WORD_COLUMNS)
    return "\n".join([as_markdown(_heading(results)), "", table, "", *map(as_markdown, _notes(results)), ""])


def comparison_latex(results: ComparisonResults) -> str:
    return latex_table(_rows(results), _WORD_COLUMNS, " ".join([f"{_heading(results)}.", *_notes(results)]))


def comparison_plot(results: ComparisonResults) -> Figure:
    """A row for each level: the subjects' scores, joined; and each pair's differences with their interval."""
    levels = list(results["scores"])
    height = max(3.8, 1.2 + 0.35 * len(results["pairs"]) / len(levels))
    caveats = results["caveats"] + ["too few subjects to tell"] * _too_few(results)
    figure, cells = caveated_figure(caveats, 2 * len(levels), 2, (max(5, 0.4 * len(results["runs"])), height))
    for level, left, right in zip(levels, cells[::2], cells[1::2], strict=True):
        _draw_scores(left, results, level)
        _draw_differences(right, results, level)
    return figure


def _draw_scores(on: Axes, results: ComparisonResults, level: str) -> None:
    metric, scores = metric_named(results["metric"]), results["scores"][level]
    values = metric.scale * np.array([[run[subject] for subject in results["subjects"]] for run in scores.values()])
    on.plot(values, "o-", color="0.7", linewidth=0.9, markersize=3)[0].set_label("a subject")
    on.plot(values.mean(1), "o-", color=BLUE, linewidth=2.2, label="mean")
    name_ticks(on, list(scores))
    on.set(ylabel=metric.label, xlim=(-0.3, len(scores) - 0.7))
    on.set_title(f"calibration: {level}", loc="left", size=10)
    on.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, fontsize=9)


def _draw_differences(on: Axes, results: ComparisonResults, level: str) -> None:
    metric, scores = metric_named(results["metric"]), results["scores"][level]
    pairs = [pair for pair in results["pairs"] if pair["calibration"] == level]
    on.axvline(0, color="black", linestyle=":", linewidth=1)
    for at, pair in enumerate(pairs):
        gains = [scores[pair["run"]][subject] - scores[pair["against"]][subject] for subject in results["subjects"]]
        on.plot(metric.scale * np.array(gains), at + np.linspace(0.1, 0.25, len(gains)), ".", color="0.6")
        colour = ORANGE if pair["p_holm"] <= ALPHA else BLUE
        if pair["ci95"] is not None:
            on.hlines(at, *metric.scale * np.array(pair["ci95"]), color=colour, linewidth=2.2)
        on.plot(metric.scale * pair["difference"], at, "o", color=colour)
    labels = [literal(f"{pair['run']} - {pair['against']}\n{pair['verdict']}") for pair in pairs]
    on.set_yticks(range(len(pairs)), labels, size=9)
    on.set(xlabel=f"difference in {metric.label}", ylim=(len(pairs) - 0.4, -0.6))
    on.set_title("mean and 95 % interval", loc="left", size=10)


def _heading(results: ComparisonResults) -> str:
    label, count = metric_named(results["metric"]).label, len(results["subjects"])
    caveats = f" ({'; '.join(results['caveats'])})" if results["caveats"] else ""
    data = f"{results['data']}, {results['protocol']}, {count} subject{'s' * (count > 1)}"
    return f"{label[0].upper()}{label[1:]}: {data}{caveats}"


def _rows(results: ComparisonResults) -> list[list[str]]:
    metric = metric_named(results["metric"])
    rows = [["run", "against", "calibration", "means", "difference", "95 % interval", "higher/lower"]]
    rows[0] += ["p", "Holm's p", "dz", "r", "verdict"]
    for pair in results["pairs"]:
        scores = results["scores"][pair["calibration"]]
        means = [float(np.mean(list(scores[pair[side]].values()))) for side in ("run", "against")]
        rows.append(
            [
                *(pair[key] for key in ("run", "against", "calibration")),
                " vs ".join(map(metric.shown, means)),
                metric.shown(pair["difference"], signed=True),
                " to ".join(metric.shown(end, signed=True) for end in pair["ci95"] or ()) or metric.shown(None),
                f"{pair['higher']}/{pair['lower']}",
                *("<0.001" if pair[key] < 0.001 else f"{pair[key]:.3f}" for key in ("p", "p_holm")),
                *("-" if pair[key] is None else f"{pair[key]:+.2f}" for key in ("cohens_dz", "rank_biserial")),
                pair["verdict"],
            ]
        )
    return rows


def _too_few(results: ComparisonResults) -> bool:
    return len(results["subjects"]) < results["subjects_needed"]


def _notes(results: ComparisonResults) -> list[str]:
    count = len(results["pairs"])
    comparisons = f"{count} comparison{'s' * (count > 1)}"
    notes = [
        f"p is from Wilcoxon's signed-rank test, and Holm's p corrects it for {comparisons}; Student's intervals are "
        "not corrected.",
        "dz is Cohen's d of the differences, and r the rank-biserial correlation.",
    ]
    if _too_few(results):
        notes.append(
            f"There are too few subjects to tell: with {len(results['subjects'])}, no difference can reach "
            f"p = {ALPHA}. For {comparisons} that takes {results['subjects_needed']}."
        )
    return notes
