"""What the plots that are files of their own share."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emgdl.core.errors import require
from emgdl.core.files import atomic
from emgdl.report.plots import literal

BLUE, ORANGE = "#0072B2", "#E69F00"


def caveated_figure(
    caveats: Sequence[str], panels: int, columns: int, size: tuple[float, float]
) -> tuple[Figure, list[Axes]]:
    """`size` is that of one panel. The caveats stand on the plot itself, because plots get copied into slides."""
    rows = math.ceil(panels / columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    cells = [figure.add_subplot(rows, columns, at + 1) for at in range(panels)]
    for cell in cells:
        cell.spines[["top", "right"]].set_visible(False)
    if caveats:
        figure.suptitle(literal("; ".join(caveats)), x=0.99, ha="right", size=9, color="#B3261E", wrap=True)
    return figure, cells


def name_ticks(on: Axes, names: Sequence[str]) -> None:
    crowded = len(names) * max(map(len, names)) > 44
    slanted: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    shortened = [name if len(name) <= 30 else f"{name[:14]}…{name[-15:]}" for name in names]
    on.set_xticks(range(len(names)), list(map(literal, shortened)), **slanted)


def save_figure(figure: Figure, path: Path) -> None:
    kind = path.suffix.lower().removeprefix(".")
    require(kind in ("png", "pdf", "svg"), f"{path} is no picture's name. End it in .png, .pdf or .svg.")
    with atomic(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(scratch, format=kind, dpi=130, metadata={"Software": None} if kind == "png" else None)
