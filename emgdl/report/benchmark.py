"""A ranking as a table, for the terminal, Markdown and LaTeX, and as a page with a plot."""

from matplotlib.figure import Figure

from emgdl.evaluation.ranking import Contest, Ranking, Standing
from emgdl.report.figures import BLUE, ORANGE, caveated_figure
from emgdl.report.page import templates
from emgdl.report.plots import literal
from emgdl.report.tables import latex_table, markdown_table
from emgdl.report.text import aligned
from emgdl.tasks.metrics import Metric, metric_named

_WORD_COLUMNS = 3
_METHOD = (
    "Scores are means over subjects, with Student's 95 % intervals. A difference is the ranked method's score minus "
    "the row's. Its p is from Wilcoxon's signed-rank test, corrected by Holm's method for all tests of the table. "
    "Training is a fold's median, on the machine that made the row."
)


def ranking_text(ranking: Ranking) -> str:
    effects = [*aligned(_effect_rows(ranking)), ""] if ranking["effects"] else []
    return "\n".join([_heading(ranking), "", *aligned(_rows(ranking), _WORD_COLUMNS), "", *effects, *_notes(ranking)])


def ranking_markdown(ranking: Ranking) -> str:
    return markdown_table(_rows(ranking), _WORD_COLUMNS) + "\n"


def ranking_latex(ranking: Ranking) -> str:
    return latex_table(_rows(ranking), _WORD_COLUMNS, " ".join([f"{_heading(ranking)}.", _METHOD, *_notes(ranking)]))


def ranking_page(ranking: Ranking) -> str:
    return (
        templates()
        .get_template("benchmark.html.jinja")
        .render(
            ranking=ranking,
            heading=_heading(ranking),
            rows=_rows(ranking),
            effects=_effect_rows(ranking),
            method=_METHOD,
            notes=_notes(ranking),
            plot=ranking_plot(ranking),
        )
    )


def ranking_plot(ranking: Ranking) -> Figure:
    """A panel for each task, at its first level."""
    contests = list({contest["task"]: contest for contest in reversed(ranking["contests"])}.values())[::-1]
    height = 1.1 + 0.3 * max(len(contest["standings"]) for contest in contests)
    figure, panels = caveated_figure(
        ["only some folds"] * ranking["quick"], len(contests), min(2, len(contests)), (5, height)
    )
    for axes, contest in zip(panels, contests, strict=True):
        metric = metric_named(contest["metric"])
        for at, one in enumerate(contest["standings"]):
            colour = BLUE if at else ORANGE
            axes.plot(metric.scale * one["mean"], at, "o", color=colour)
            if one["ci95"]:
                low, high = _interval(one, metric)
                axes.hlines(at, metric.scale * low, metric.scale * high, color=colour, linewidth=2)
        axes.set_yticks(range(len(contest["standings"])), [literal(one["method"]) for one in contest["standings"]])
        axes.set(xlabel=metric.label, ylim=(len(contest["standings"]) - 0.5, -0.5))
        axes.set_title(literal(f"{_title(contest)}, calibration: {contest['level']}"), loc="left", size=10)
    return figure


def _heading(ranking: Ranking) -> str:
    quick = ", only some folds" * ranking["quick"]
    return f"{ranking['method']} on the suite {ranking['suite']}, version {ranking['suite_version']}{quick}"


def _title(contest: Contest) -> str:
    return contest["task"] + f" ({contest['question']})" * bool(contest["question"])


def _interval(standing: Standing, metric: Metric) -> list[float]:
    """A share cannot leave 0 to 1."""
    return [end if metric.of_signals else min(1.0, max(0.0, end)) for end in standing["ci95"] or []]


def _rows(ranking: Ranking) -> list[list[str]]:
    rows = [["task", "calibration", "method", "score", "95 % interval", "difference", "Holm's p", "training, s"]]
    rows[0].append(f"{ranking['method']} is")
    for contest in ranking["contests"]:
        metric = metric_named(contest["metric"])
        named = f", {contest['metric']}" * (contest["metric"] != "accuracy")
        for one in contest["standings"]:
            test = one["test"]
            tested = test is not None and test["verdict"] in ("better", "worse", "no difference shown")
            rows.append(
                [
                    "" if test else f"{contest['task']}{named}, n = {contest['subjects']}",
                    "" if test else contest["level"],
                    one["method"],
                    metric.shown(one["mean"]),
                    " to ".join(map(metric.shown, _interval(one, metric))),
                    metric.shown(test["difference"], signed=True) if test else "",
                    _p(test["p_holm"]) if test and tested else "",
                    f"{one['seconds']:.1f}",
                    test["verdict"] if test else "",
                ]
            )
    return rows


def _effect_rows(ranking: Ranking) -> list[list[str]]:
    rows = [["without calibration, against", "ahead on", "mean effect size, dz", "Holm's p, combined"]]
    for effect in ranking["effects"]:
        size = "-" if effect["mean_dz"] is None else f"{effect['mean_dz']:+.2f}"
        rows.append([effect["against"], f"{effect['ahead']} of {effect['tasks']} tasks", size, _p(effect["p_holm"])])
    return rows


def _notes(ranking: Ranking) -> list[str]:
    """Where another method has the higher mean, that is said, whether or not the test shows it."""
    notes = []
    for contest in ranking["contests"]:
        ours, *others = contest["standings"]
        if ahead := [one["method"] for one in others if contest["sign"] * (one["mean"] - ours["mean"]) > 0]:
            notes.append(f"Ahead of {ours['method']} on {contest['task']} at '{contest['level']}': {', '.join(ahead)}.")
        notes += [f"On {contest['task']}: {words}." for words in contest["caveats"]]
    return [*dict.fromkeys(notes), *ranking["notes"]]


def _p(value: float | None) -> str:
    return "-" if value is None else "<0.001" if value < 0.001 else f"{value:.3f}"
