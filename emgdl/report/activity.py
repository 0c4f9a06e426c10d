"""Each class's activity, drawn on the array."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from emgdl.core.electrodes import Array, Electrodes
from emgdl.data.activity import Activity
from emgdl.report.plots import literal

_PANELS_IN_A_ROW = 9
_MOST_TICKS = 24


def activity_plot(activity: Activity) -> Figure:
    figure = Figure(figsize=(10, activity_height(activity)), layout="constrained")
    draw_activity(figure, activity)
    return figure


def activity_height(activity: Activity) -> float:
    """In inches."""
    count = len(activity["decibels"])
    return 3.6 * math.ceil(count / _PANELS_IN_A_ROW) if _grids(activity) else 1.3 + 0.22 * count


def draw_activity(figure: Figure | SubFigure, activity: Activity) -> None:
    """A panel per class for a grid; for rings and channels with no geometry, a line per class."""
    levels, classes = np.array(list(activity["decibels"].values())), list(map(literal, activity["decibels"]))
    if not (arrays := _grids(activity)):
        image = _show(axes := figure.add_subplot(), levels, levels)
        every = math.ceil(levels.shape[1] / _MOST_TICKS)
        names = list(map(literal, activity["channels"]))[::every]
        axes.set_xticks(range(0, levels.shape[1], every), names, rotation=90 * (sum(map(len, names)) > 90))
        axes.set_yticks(range(len(classes)), classes)
    else:
        columns = min(len(classes), _PANELS_IN_A_ROW)
        for at, (name, row) in enumerate(zip(classes, levels, strict=True)):
            axes = figure.add_subplot(math.ceil(len(classes) / columns), columns, at + 1)
            image = _show(axes, _side_by_side(arrays, row), levels)
            axes.set_title(name, size=9 if columns < 7 else 7)
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(MaxNLocator(4, integer=True))
                axis.set_major_formatter(lambda place, _: f"{place + 1:g}")
        figure.supxlabel("column", size=10)
        figure.supylabel("row" + ", around the limb" * arrays[0].ring, size=10)
    figure.colorbar(image, ax=figure.axes, label="amplitude, dB")


def _grids(activity: Activity) -> list[Array]:
    electrodes = Electrodes.from_stored(len(activity["channels"]), activity["electrodes"])
    return electrodes.chains if any(array.shape[1] > 1 for array in electrodes.arrays) else []


def _side_by_side(arrays: list[Array], values: np.ndarray) -> np.ndarray:
    picture = np.full((max(a.shape[0] for a in arrays), sum(a.shape[1] + 1 for a in arrays) - 1), np.nan)
    left = 0
    for array in arrays:
        for channel, (row, column) in array.places.items():
            picture[row, left + column] = values[channel]
        left += array.shape[1] + 1
    return picture


def _show(axes: Axes, picture: np.ndarray, levels: np.ndarray) -> AxesImage:
    return axes.imshow(picture, "magma", aspect="auto", vmin=min(-3, np.percentile(levels, 2)), vmax=0)
