"""The plots of an identification."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emgdl.report.figures import BLUE, ORANGE, caveated_figure
from emgdl.report.plots import fuzzy_sets, literal
from emgdl.sysid.fuzzy import SETS, FuzzyDynamics
from emgdl.sysid.study import IdentificationResults
from emgdl.sysid.system import SystemModel

_POINTS = 80


def free_runs(results: IdentificationResults, traces: pd.DataFrame) -> Figure:
    """The input, then each model's free run over the measured output, the best in validation first."""
    settings, models = results["settings"], results["models"]
    names = sorted(models, key=lambda name: (models[name]["validation_rmse"] is None, models[name]["validation_rmse"]))
    figure, (top, *panels) = caveated_figure([], 1 + len(names), 1, (10, 1.7))
    _draw(top, traces, "input", color=ORANGE)
    top.set_title(literal(settings["input"]), loc="left", size=10)
    for axes, name in zip(panels, names, strict=True):
        axes.sharex(top)
        _draw(axes, traces, "measured", color="black", label="measured")
        _draw(axes, traces, f"{name}_free_run", color=BLUE, label="model")
        axes.set_title(name + " (best)" * (name == results["best"]), loc="left", size=10)
        if (diverged_at := models[name]["diverged_at_s"]) is not None:
            axes.axvline(diverged_at, color="#B3261E", linestyle=":")
            axes.set_title("diverged", loc="right", size=10, color="#B3261E")
    panels[0].legend(loc="lower right", bbox_to_anchor=(0.9, 0.92), ncols=2, frameon=False)
    panels[-1].set_xlabel("time, s")
    figure.supylabel(literal(settings["output"]), size=10)
    return figure


def one_step_errors(results: IdentificationResults, traces: pd.DataFrame, name: str) -> Figure:
    figure, (axes,) = caveated_figure([], 1, 1, (10, 2.4))
    errors = traces.assign(
        last=-traces.groupby("stretch")["measured"].diff(), model=traces[f"{name}_one_step"] - traces["measured"]
    )
    _draw(axes, errors, "last", color="darkgrey", label="repeating the last output")
    _draw(axes, errors, "model", color=BLUE, label=name)
    axes.set(xlabel="time, s", ylabel=f"error of {literal(results['settings']['output'])}")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    return figure


def delay_search(model: SystemModel) -> Figure:
    found = model.parameters
    errors = np.array(found["delay_search"]).T
    figure, (axes,) = caveated_figure([], 1, 1, (4.8, 3.4))
    rows, columns = errors.shape
    image = axes.imshow(
        errors, cmap="Blues", origin="lower", extent=(0.5, columns + 0.5, 0.5, rows + 0.5), aspect="auto"
    )
    for (j, i), error in np.ndenumerate(errors if max(errors.shape) <= 8 else errors[:0]):
        colour = "white" if np.asarray(image.norm(error)) > 0.55 else "black"
        axes.text(i + 1, j + 1, f"{error:.3g}", ha="center", va="center", size=8, color=colour)
    i, j = found["input_delay"], found["output_delay"]
    axes.bar(i, 1, 1, j - 0.5, fill=False, edgecolor=ORANGE, linewidth=2.5, clip_on=False)
    axes.locator_params(integer=True)
    axes.set(xlabel="delay of the input, i", ylabel="delay of the output, j")
    figure.colorbar(image, label="training RMSE, one step")
    return figure


def sets(model: SystemModel) -> Figure:
    values, memberships, _ = _curves(model)
    curves = [
        {"name": name, "values": grid, "memberships": shares}
        for name, grid, shares in zip(_input_names(model), values, memberships, strict=True)
    ]
    return fuzzy_sets(curves, list(SETS), unit="")


def surface(model: SystemModel) -> Figure:
    values, _, heights = _curves(model)
    figure, (axes,) = caveated_figure([], 1, 1, (4.8, 3.4))
    figure.colorbar(axes.contourf(*values, heights, 14), label=f"{literal(model.output)}(k)")
    across, upward = map(literal, _input_names(model))
    axes.set(xlabel=across, ylabel=upward)
    return figure


def recruitment_curve(results: IdentificationResults) -> Figure:
    settings, found = results["settings"], results["models"]["hammerstein"]["parameters"]
    figure, (axes,) = caveated_figure([], 1, 1, (4.8, 3))
    axes.plot(found["knots"], found["levels"], "o-", color=BLUE)
    axes.set(xlabel=literal(settings["input"]), ylabel=f"steady {literal(settings['output'])}")
    return figure


def _curves(model: SystemModel) -> tuple[Any, np.ndarray, np.ndarray]:
    assert isinstance(model.dynamics, FuzzyDynamics)
    return model.dynamics.curves(_POINTS)


def _input_names(model: SystemModel) -> list[str]:
    found = model.parameters
    return [f"{model.input}(k - {found['input_delay']})", f"{model.output}(k - {found['output_delay']})"]


def _draw(axes: Axes, traces: pd.DataFrame, column: str, **style: Any) -> None:
    """No line crosses a gap."""
    breaks = np.flatnonzero(traces["stretch"].diff() > 0)
    axes.plot(
        *(np.insert(traces[name].to_numpy(), breaks, np.nan) for name in ("time_s", column)), linewidth=1, **style
    )
