"""The report's plots. They are built without pyplot, so they need no display and leave no state behind."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emgdl.evaluation.results import Results
from emgdl.report.text import caveats

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")


def accuracy_per_subject(results: Results) -> Figure:
    figure, (axes,) = _figure(results, (10, 3.4))
    names = [row["subject"] for row in next(iter(results["scores"].values()))["subjects"]]
    width, mean_at = 0.8 / len(results["scores"]), len(names) + 0.5
    for at, (level, scores, colour) in enumerate(_levels(results)):
        shift, mean = (at + 0.5) * width - 0.4, 100 * scores["accuracy"]
        heights = [100 * row["accuracy"] for row in scores["subjects"]]
        axes.bar(np.append(np.arange(len(names)), mean_at) + shift, [*heights, mean], width, color=colour, label=level)
        if scores["accuracy_ci95"] is not None:
            axes.vlines(mean_at + shift, *(100 * np.array(scores["accuracy_ci95"])), color="black", linewidth=1.2)
    axes.axhline(100 / len(results["data"]["classes"]), color="black", linestyle=":", linewidth=1, label="chance")
    slanted: dict[str, Any] = (
        {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if sum(map(len, names)) > 60 else {}
    )
    axes.set_xticks([*range(len(names)), mean_at], [*map(literal, names), "mean"], **slanted)
    axes.set(ylabel="accuracy, %", ylim=(0, 101))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=7, frameon=False)
    return figure


def accuracy_over_sessions(results: Results) -> Figure:
    figure, (axes,) = _figure(results, (10, 3.2))
    for level, scores, colour in _levels(results):
        names, accuracies = zip(*((row["session"], 100 * row["accuracy"]) for row in scores["sessions"]), strict=True)
        axes.plot(accuracies, "o-", color=colour, markersize=4, label=level)
    shown = range(0, len(names), len(names) // 30 + 1)
    axes.set_xticks(shown, [literal(names[at]) for at in shown])
    axes.set(xlabel="session", ylabel="accuracy, %")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=7, frameon=False)
    return figure


def confusion_matrix(results: Results, level: str) -> Figure:
    names = [literal(name) for name in results["data"]["classes"]]
    side = min(10.0, max(4.8, 1.6 + 0.33 * len(names)))
    figure, (axes,) = _figure(results, (side, side))
    counts = np.array(results["scores"][level]["confusion"])
    shares = 100 * counts / counts.sum(1, keepdims=True).clip(1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=100)
    for (row, column), share in np.ndenumerate(shares):
        if share >= 0.5 and len(names) <= 25:
            axes.text(
                column, row, f"{share:.0f}", ha="center", va="center", size=8, color="white" if share > 55 else "black"
            )
    axes.set_xticks(range(len(names)), names, rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="predicted", ylabel="true", title=level)
    return figure


def training_curves(results: Results) -> Figure:
    figure, panels = _figure(results, (10, 3), 1 if results["data"].get("targets") else 2)
    for axes, measure, factor in zip(panels, ("loss", "accuracy"), (1, 100), strict=False):
        for key, label, colour in (
            (measure, "training", COLOURS[0]),
            (f"validation_{measure}", "validation", COLOURS[1]),
        ):
            curves = [fold["curves"] for fold in results["folds"] if fold["curves"] and key in fold["curves"][0]]
            for at, rows in enumerate(curves):
                values = [factor * row[key] for row in rows]
                axes.plot([row["step"] for row in rows], values, color=colour, alpha=0.5, label=None if at else label)
        axes.set(xlabel="step", ylabel="loss" if factor == 1 else "accuracy, %")
    panels[0].legend(frameon=False)
    return figure


def effective_parameters(results: Results) -> Figure:
    figure, (axes,) = _figure(results, (4.8, 3))
    for fold in results["folds"]:
        axes.plot(
            *zip(*((row["step"], row["gamma"]) for row in fold["curves"]), strict=True), color=COLOURS[0], alpha=0.5
        )
    axes.set(xlabel="epoch", ylabel="effective parameters, gamma", ylim=(0, None))
    return figure


def fuzzy_sets(sets: list[dict[str, Any]], names: list[str], unit: str = "scaled") -> Figure:
    """One panel for each input. `names` has a name for each set; those of one name share a colour."""
    columns = min(4, len(sets))
    rows = -(-len(sets) // columns)
    figure = Figure(figsize=(max(6, 2.5 * columns), 1.7 * rows + 0.8), layout="constrained")
    palette = colormaps["tab10" if len(set(names)) <= 10 else "tab20"]
    colours, lines = {name: palette(at % palette.N) for at, name in enumerate(dict.fromkeys(names))}, {}
    for at, variable in enumerate(sets):
        axes = figure.add_subplot(rows, columns, at + 1)
        for name, memberships in zip(names, variable["memberships"], strict=True):
            (lines[literal(name)],) = axes.plot(variable["values"], memberships, color=colours[name], linewidth=1.2)
        axes.set(
            xlabel=literal(variable["name"]) + (unit and f", {unit}"),
            ylabel=None if at % columns else "membership",
            ylim=(0, 1.05),
        )
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=min(len(lines), 6), frameon=False)
    return figure


def accuracy_over_calibration(results: Results) -> Figure:
    figure, (axes,) = _figure(results, (4.8, 3.4))
    path = sorted(
        (s["calibration_seconds"], 100 * s["accuracy"])
        for name, s in results["scores"].items()
        if name not in ("unlabelled", "online")
    )
    if path:
        axes.plot(*zip(*path, strict=True), color="lightgrey", zorder=0)
    for level, scores, colour in _levels(results):
        seconds = scores["calibration_seconds"]
        # An open marker, because 'unlabelled' often takes the very seconds of the last labelled level.
        face, size = ("none", 11) if level == "unlabelled" else (colour, 6)
        axes.plot(seconds, 100 * scores["accuracy"], "o", color=colour, mfc=face, mew=2, markersize=size, label=level)
        if scores["accuracy_ci95"] is not None:
            axes.vlines(seconds, *(100 * np.array(scores["accuracy_ci95"])), color=colour, linewidth=1)
    axes.set(xlabel="seconds of calibration", ylabel="accuracy, %")
    axes.legend(frameon=False, loc="lower right")
    return figure


def accuracy_over_noise(results: Results) -> Figure:
    figure, (axes,) = _figure(results, (4.8, 3.4))
    for level, scores, colour in _levels(results):
        ticks = ["no noise", *(str(row["snr_db"]) for row in scores["noise"])]
        axes.plot(ticks, [100 * row["accuracy"] for row in (scores, *scores["noise"])], "o-", color=colour, label=level)
    axes.set(xlabel="signal-to-noise ratio, dB", ylabel="accuracy, %", ylim=(0, 102))
    axes.legend(frameon=False, loc="lower left")
    return figure


def _figure(results: Results, size: tuple[float, float], panels: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=size, layout="constrained")
    all_axes = list(figure.subplots(1, panels, squeeze=False)[0])
    for axes in all_axes:
        axes.spines[["top", "right"]].set_visible(False)
    if results["caveats"]:
        # On the plot itself, because plots get copied into slides without their page.
        figure.suptitle(caveats(results), x=0.99, ha="right", size=9, color="#B3261E")
    return figure, all_axes


def _levels(results: Results) -> list[tuple[str, dict[str, Any], str]]:
    return [(level, results["scores"][level], colour) for level, colour in zip(results["scores"], cycle(COLOURS))]


def literal(name: str) -> str:
    """Matplotlib reads text between dollar signs as mathematics."""
    return name.replace("$", r"\$")
