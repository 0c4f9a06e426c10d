"""One picture of what a model made of a recording."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from emgdl.core.recording import numbered_channels
from emgdl.pipeline.model import EMGModel
from emgdl.report.figures import save_figure
from emgdl.report.plots import COLOURS, literal
from emgdl.report.recording import MOST_CHANNELS, draw_channels

_TINT = 0.45
Segments = list[tuple[float, np.ndarray]]


def save_decisions(model: EMGModel, segments: Segments, starts: np.ndarray, outputs: np.ndarray, path: Path) -> None:
    """`outputs` is windows x classes, or x targets. A decision is drawn over the last step of its window."""
    window, figure = model.window, Figure(figsize=(12, 6), layout="constrained")
    top, below = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    ends = starts + (0.5 if window.is_row else window.window_ms / 1000)
    if window.is_row:
        top.set(yticks=[], ylim=(0, 1))
    else:
        _signal(top, model, segments)
    below.set_xlabel("row" if window.is_row else "time, s")
    if model.targets:
        for target, values in zip(model.targets, outputs.T, strict=True):
            below.plot(ends, values, linewidth=1, label=literal(str(target)))
        below.legend(loc="upper right")
        below.set_ylabel("predicted")
    else:
        _classes(top, below, model, ends, outputs)
    save_figure(figure, path)


def _signal(axes: Axes, model: EMGModel, segments: Segments) -> None:
    shown = [np.ma.masked_invalid(x[:MOST_CHANNELS]) for _, x in segments]
    shown = [(x - x.mean(1, keepdims=True)).filled(0) for x in shown]
    peaks = np.max([np.abs(x).max(1) for x in shown], 0)
    for (start_s, _), x in zip(segments, shown, strict=True):
        draw_channels(axes, x, peaks, model.rate, start_s)
    names = model.origin.channel_names or numbered_channels(model.window.channels)
    axes.set_yticks(-np.arange(len(peaks)), list(map(literal, names[: len(peaks)])))
    axes.set(ylim=(0.4 - len(peaks), 0.6), xlim=(segments[0][0], segments[-1][0] + shown[-1].shape[1] / model.rate))


def _classes(top: Axes, below: Axes, model: EMGModel, ends: np.ndarray, probabilities: np.ndarray) -> None:
    count, predicted = len(model.classes), probabilities.argmax(1)
    palette = colormaps["tab10" if count <= 10 else "tab20" if count <= 20 else "turbo"]
    # Among more than four of the usual colours are two blues, which are alike as tints.
    colours = COLOURS if count <= 4 else palette(np.arange(count) if count <= 20 else np.linspace(0, 1, count))
    shades = ListedColormap(colours[:count])
    # Every other cell is the room between two decisions, which stays blank.
    edges = np.maximum.accumulate(np.stack([ends - model.window.step_ms / 1000, ends], 1).ravel())
    cells = np.ma.masked_invalid(np.stack([predicted, np.full(len(ends), np.nan)], 1).ravel()[None, :-1])
    top.pcolormesh(edges, top.get_ylim(), cells, cmap=shades, vmin=-0.5, vmax=count - 0.5, alpha=_TINT, zorder=0)
    handles = [Patch(facecolor=shades(at), alpha=_TINT, label=literal(name)) for at, name in enumerate(model.classes)]
    top.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=7, frameon=False)
    below.scatter(ends - model.window.step_ms / 2000, 100 * probabilities.max(1), 9, shades(predicted))
    below.set(ylabel="confidence, %", ylim=(0, 103))
