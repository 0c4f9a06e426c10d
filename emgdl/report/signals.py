"""The plots of a run that predicts signals."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from emgdl.core.names import as_text, target_columns
from emgdl.core.recording import Target
from emgdl.evaluation.results import Results
from emgdl.report.figures import BLUE, ORANGE, caveated_figure, name_ticks
from emgdl.report.plots import literal

_SUBJECTS_DRAWN = 5
_MOST_SECONDS = 120


def error_per_subject(results: Results, target: Target) -> Figure:
    figure, (axes,) = caveated_figure(results["caveats"], 1, 1, (10, 3))
    scores = next(iter(results["scores"].values()))
    rows = [row["targets"][target.name] for row in (*scores["subjects"], scores)]
    at = np.arange(len(rows))
    axes.bar(at - 0.2, [row["rmse"] for row in rows], 0.4, color=BLUE, label=literal(results["recipe"]))
    axes.bar(at + 0.2, [row["training_mean"]["rmse"] for row in rows], 0.4, color="0.75", label="the training mean")
    name_ticks(axes, [*(row["subject"] for row in scores["subjects"]), "mean"])
    axes.set(xlabel="subject", ylabel=literal(f"RMSE of {target}"))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    return figure


def traces(results: Results, predictions: pd.DataFrame, target: Target) -> Figure:
    """`predictions` is the run's table, with its names as text."""
    names, step_s = [stored["name"] for stored in results["data"]["targets"]], results["data"]["step_ms"] / 1000
    true, predicted = (target_columns(prefix, names)[names.index(target.name)] for prefix in ("label", "predicted"))
    errors = {
        row["subject"]: row["targets"][target.name]["rmse"]
        for row in next(iter(results["scores"].values()))["subjects"]
    }
    ranked = sorted(errors, key=errors.__getitem__)
    drawn = [ranked[at] for at in np.unique(np.linspace(0, len(ranked) - 1, _SUBJECTS_DRAWN).round().astype(int))]
    figure, panels = caveated_figure(results["caveats"], len(drawn), 1, (10, 1.7 + 0.8 / len(drawn)))
    for subject, axes in zip(drawn, panels, strict=True):
        windows, begins = predictions[predictions["subject"] == as_text(subject)], 0.0
        # Where several folds score a recording, the first stands for them.
        for _, rows in windows.drop_duplicates(["recording", "start_s"]).groupby("recording", sort=False):
            seconds = begins + rows["start_s"] + results["data"]["window_ms"] / 1000
            axes.plot(seconds, rows[true], color="black", linewidth=1, label=None if begins else "true")
            axes.plot(seconds, rows[predicted], color=ORANGE, linewidth=1.2, label=None if begins else "predicted")
            axes.axvline(begins, color="0.85", linewidth=1, zorder=0)
            if (begins := seconds.max() + step_s) > _MOST_SECONDS:
                break
        axes.set(xlim=(0, min(begins, _MOST_SECONDS)), ylabel=literal(str(target)))
        axes.set_title(literal(f"subject {subject}: RMSE {errors[subject]:.3g}"), loc="left", size=10)
    panels[0].legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, frameon=False)
    panels[-1].set_xlabel("seconds")
    return figure
