"""The plot of a diagnosis: its ROC curves."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from emgdl.evaluation.results import Results
from emgdl.report.figures import caveated_figure
from emgdl.report.plots import COLOURS, literal


def roc_curves(results: Results, diagnosis: dict[str, Any]) -> Figure:
    figure, panels = caveated_figure(results["caveats"], 2, 2, (4.8, 4.4))
    for axes, unit in zip(panels, ("patients", "recordings"), strict=True):
        axes.plot([0, 100], [0, 100], color="black", linestyle=":", linewidth=1, label="chance")
        # Curves of few patients often coincide, so each is thinner than the one below it.
        widths = np.linspace(3.5, 1.2, len(diagnosis[unit]["classes"]))
        for (name, scores), colour, width in zip(diagnosis[unit]["classes"].items(), cycle(COLOURS), widths):
            if scores["roc"] is not None:
                rates = (100 * np.array(scores["roc"][f"{kind}_positive_rate"]) for kind in ("false", "true"))
                axes.plot(*rates, color=colour, linewidth=width, label=f"{literal(name)}, area {scores['auc']:.2f}")
        axes.set(title=f"{diagnosis[unit]['count']} {unit}", xlabel="100 - specificity, %", ylabel="sensitivity, %")
        axes.legend(frameon=False, loc="lower right")
    return figure
