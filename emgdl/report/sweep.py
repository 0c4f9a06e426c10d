"""A sweep's result: in words, and as a plot. All of its scores are of validation parts."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from emgdl.report.figures import BLUE, ORANGE, caveated_figure, name_ticks
from emgdl.report.plots import literal
from emgdl.report.text import aligned
from emgdl.sweeps.space import label_of
from emgdl.sweeps.summary import FoldSummary, SweepSummary, TrialSummary
from emgdl.tasks.metrics import metric_named

_MOST_LISTED = 10


def sweep_text(summary: SweepSummary) -> str:
    metric, folds = metric_named(summary["metric"], summary.get("sign", 1)), summary["folds"]
    states = Counter(trial["state"] for fold in folds for trial in fold["trials"])
    counts = ", ".join(f"{count} {state}" for state, count in states.items())
    axes, heading = list(folds[0]["choice"]), f"validation {metric.label}"
    lines = [f"{summary['name']}: {summary['search']['name']} search, {states.total()} trials ({counts})", ""]
    if len(candidates := summary["candidates"]) > 1:
        rows = [
            [*map(label_of, row["candidate"].values()), metric.shown(row["validation"]), str(row["chosen"])]
            for row in candidates[:_MOST_LISTED]
        ]
        lines += aligned([[*axes, f"mean {heading}", "folds that chose it"], *rows], len(axes))
        lines += [f"... and {len(candidates) - len(rows)} more in trials.csv", ""][len(candidates) == len(rows) :]
    rows = [
        [fold["name"], *map(label_of, fold["choice"].values()), metric.shown(fold["trials"][fold["trial"]]["score"])]
        for fold in folds
    ]
    lines += aligned([["fold", *axes, heading], *rows], len(axes) + 1)
    return "\n".join([*lines, "", "The best of many validation scores is too high. On the test part, the choices get:"])


def sweep_plot(summary: SweepSummary) -> Figure:
    axes, search = list(summary["folds"][0]["choice"]), summary["search"]
    panels: list[Callable[[Axes], None]] = [lambda on, axis=axis: _along_axis(on, summary, axis) for axis in axes]  # type: ignore[misc]
    if "over" in search:
        panels = [lambda on: _by_size(on, summary), lambda on: _times_chosen(on, summary)]
    elif search["name"] == "optuna":
        panels.insert(0, lambda on: _history(on, summary))
    elif len(axes) == 2 and summary["candidates"]:
        panels.append(lambda on: _table_of_means(on, summary, axes))
    columns = 2 if len(panels) == 4 else min(3, len(panels))
    figure, cells = caveated_figure(summary["caveats"], len(panels), columns, (6.5 if columns == 1 else 5, 4.2))
    for draw, cell in zip(panels, cells, strict=True):
        draw(cell)
    cells[0].set_title(literal(summary["name"]), loc="left", weight="bold")
    legend = {label: mark for cell in cells for mark, label in zip(*cell.get_legend_handles_labels(), strict=True)}
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=len(legend), frameon=False)
    return figure


def _scored(fold: FoldSummary) -> list[TrialSummary]:
    return [trial for trial in fold["trials"] if trial["state"] == "scored"]


def _best_at(on: Axes, summary: SweepSummary, place: Callable[[TrialSummary], float], joined: bool = True) -> None:
    """Each fold's best score at each place, their mean where all folds have one, and the choices."""
    metric, folds = metric_named(summary["metric"], summary.get("sign", 1)), summary["folds"]
    lines = []
    for fold in folds:
        worst_first = sorted(_scored(fold), key=lambda trial: metric.sign * trial["score"])
        lines.append(dict(sorted({place(trial): metric.scale * trial["score"] for trial in worst_first}.items())))
        style = "-" if joined and len(lines[-1]) > 1 else "."
        on.plot(list(lines[-1]), list(lines[-1].values()), style, color="0.72", linewidth=1, label="a fold's best")
    if joined and (shared := [x for x in lines[0] if all(x in line for line in lines)]):
        on.plot(shared, [np.mean([line[x] for line in lines]) for x in shared], "o-", color=BLUE, label="mean")
    _mark_choices(on, summary, place)


def _mark_choices(on: Axes, summary: SweepSummary, place: Callable[[TrialSummary], float]) -> None:
    metric, chosen = (
        metric_named(summary["metric"], summary.get("sign", 1)),
        [fold["trials"][fold["trial"]] for fold in summary["folds"]],
    )
    scores = [metric.scale * trial["score"] for trial in chosen]
    on.plot(list(map(place, chosen)), scores, "*", color=ORANGE, markersize=10, label="a fold's choice")
    on.set_ylabel(f"validation {metric.label}")


def _values(summary: SweepSummary, axis: str) -> list[Any]:
    return [trial["candidate"][axis] for fold in summary["folds"] for trial in fold["trials"]]


def _along_axis(on: Axes, summary: SweepSummary, axis: str) -> None:
    values, sampled = _values(summary, axis), summary["search"]["name"] == "optuna"
    if sampled and all(type(value) in (int, float) for value in values):
        _best_at(on, summary, lambda trial: trial["candidate"][axis], joined=False)
        on.set_xscale("log" if min(values) > 0 and max(values) > 20 * min(values) else "linear")
    else:
        labels = list(dict.fromkeys(map(label_of, values)))
        _best_at(on, summary, lambda trial: labels.index(label_of(trial["candidate"][axis])), joined=not sampled)
        name_ticks(on, labels)
    on.set_xlabel(literal(axis))


def _table_of_means(on: Axes, summary: SweepSummary, axes: list[str]) -> None:
    metric = metric_named(summary["metric"], summary.get("sign", 1))
    rows, columns = (list(dict.fromkeys(map(label_of, _values(summary, axis)))) for axis in axes)
    means = np.full((len(rows), len(columns)), np.nan)
    for row in summary["candidates"]:
        down, across = (label_of(row["candidate"][axis]) for axis in axes)
        means[rows.index(down), columns.index(across)] = metric.scale * row["validation"]
    on.figure.colorbar(on.imshow(means, cmap="viridis", aspect="auto"), label=f"mean validation {metric.label}")
    name_ticks(on, columns)
    on.set_yticks(range(len(rows)), list(map(literal, rows)))
    on.set(xlabel=literal(axes[1]), ylabel=literal(axes[0]))


def _history(on: Axes, summary: SweepSummary) -> None:
    metric = metric_named(summary["metric"], summary.get("sign", 1))
    for fold in summary["folds"]:
        numbers, scores = zip(*((trial["number"], trial["score"]) for trial in _scored(fold)), strict=True)
        best = metric.sign * np.maximum.accumulate(metric.sign * metric.scale * np.array(scores))
        on.step([*numbers, len(fold["trials"]) - 1], [*best, best[-1]], where="post", color=BLUE, label="best so far")
    _mark_choices(on, summary, lambda trial: trial["number"])
    on.xaxis.set_major_locator(MaxNLocator(integer=True))
    on.set_xlabel("trial")


def _items(trial: TrialSummary) -> list[str]:
    return next(iter(trial["candidate"].values()))


def _by_size(on: Axes, summary: SweepSummary) -> None:
    _best_at(on, summary, lambda trial: len(_items(trial)))
    on.xaxis.set_major_locator(MaxNLocator(integer=True))
    on.set_xlabel(f"number of {summary['search']['over']}")


def _times_chosen(on: Axes, summary: SweepSummary) -> None:
    folds = summary["folds"]
    items = list(dict.fromkeys(item for trial in folds[0]["trials"] for item in _items(trial)))
    counts = Counter(item for fold in folds for item in _items(fold["trials"][fold["trial"]]))
    on.bar(range(len(items)), [counts[item] for item in items], color=BLUE)
    name_ticks(on, items)
    on.yaxis.set_major_locator(MaxNLocator(integer=True))
    on.set(ylabel=f"folds that chose it, of {len(folds)}", ylim=(0, len(folds)))
