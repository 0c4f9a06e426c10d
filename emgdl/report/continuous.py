"""The plots of a continuous run."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from emgdl.core.names import as_text
from emgdl.evaluation.results import Results
from emgdl.report.figures import caveated_figure
from emgdl.report.plots import COLOURS, literal

_MOST_FILES = 8
_MOST_SECONDS = 120


def timeline(results: Results, predictions: pd.DataFrame) -> Figure:
    """The first files of the best, the median and the worst subject, at the first level."""
    (level, scores), data = next(iter(results["scores"].items())), results["data"]
    ranked = sorted(scores["subjects"], key=lambda row: -(row["steady"] or 0))
    drawn = [ranked[at] for at in sorted({0, len(ranked) // 2, len(ranked) - 1})]
    figure, panels = caveated_figure(results["caveats"], len(drawn), 1, (10, 2.5 + 0.8 / len(drawn)))
    classes, step_s = data["classes"], data["step_ms"] / 1000
    palette = colormaps["tab10" if len(classes) <= 8 else "tab20" if len(classes) <= 20 else "turbo"]
    moving = iter(palette(np.arange(len(classes)) if len(classes) <= 20 else np.linspace(0, 1, len(classes))))
    shades = ListedColormap(["0.9" if name == data["rest"] else next(moving) for name in classes])
    numbers = {as_text(name): at for at, name in enumerate(classes)}
    for row, axes in zip(drawn, panels, strict=True):
        theirs = predictions[
            (predictions["subject"] == as_text(row["subject"])) & (predictions["calibration"] == level)
        ]
        files = list(theirs.drop_duplicates(["recording", "start_s"]).groupby("recording", sort=False))[:_MOST_FILES]
        steps = min(round(_MOST_SECONDS / step_s), max(round(rows["start_s"].max() / step_s) for _, rows in files)) + 1
        # A file has six lines: two of its cues, three of the decisions, and a blank one.
        image = np.full((len(files), 6, steps), np.nan)
        for lines, (_, rows) in zip(image, files, strict=True):
            at = (rows["start_s"].to_numpy() / step_s).round().astype(int)
            for part, column in ((lines[:2], "label"), (lines[2:5], "predicted")):
                part[:, at[at < steps]] = rows[column].map(numbers).to_numpy(float)[at < steps]
        begins = data["window_ms"] / 1000
        extent = begins, begins + steps * step_s, len(files), 0
        limits: dict[str, Any] = {"vmin": -0.5, "vmax": len(classes) - 0.5}
        axes.imshow(image.reshape(-1, steps), shades, aspect="auto", interpolation="nearest", extent=extent, **limits)
        axes.hlines(np.arange(len(files)) + 1 / 3, *extent[:2], color="white", linewidth=0.8)
        axes.set_yticks(np.arange(len(files)) + 0.4, [literal(str(name)[-18:]) for name, _ in files], size=7)
        axes.set_title(
            literal(f"subject {row['subject']}: {100 * (row['steady'] or 0):.1f} % steady"), loc="left", size=10
        )
    panels[-1].set_xlabel("seconds")
    handles = [Patch(facecolor=shades(at), label=literal(name)) for at, name in enumerate(classes)]
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(classes), 5), frameon=False)
    return figure


def errors_against_delay(results: Results, level: str) -> Figure:
    """A line for each threshold of rejection, along which the votes grow."""
    figure, panels = caveated_figure(results["caveats"], 3, 3, (3.4, 3.3))
    table = pd.DataFrame(results["scores"][level]["trade_off"]).astype(float)
    table["wrong"] = 1 - table["steady"]
    titles = {"wrong": "wrong steady decisions, %", "stray": "stray decisions, %", "missed": "missed gestures, %"}
    for axes, (key, title) in zip(panels, titles.items(), strict=True):
        for (reject, rows), colour in zip(table.groupby("reject"), COLOURS, strict=False):
            name = f"reject below {reject}" if reject else "no rejection"
            axes.plot(rows["delay_ms"], 100 * rows[key], "o-", color=colour, markersize=4, label=name)
            for votes, delay, error in [] if reject else rows[["votes", "delay_ms", key]].dropna().to_numpy():
                axes.annotate(f"{votes:g}", (delay, 100 * error), (3, 4), textcoords="offset points", size=8)
        axes.set(xlabel="delay, ms", ylabel=title)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure
