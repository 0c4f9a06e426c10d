"""`report.html`: one file that needs nothing else."""

import base64
import functools
import io
import warnings
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from emgdl.core.files import write_text
from emgdl.core.recording import Target
from emgdl.data.splits.protocols import find_protocol
from emgdl.evaluation.results import Results
from emgdl.report import continuous, plots, signals, text
from emgdl.report.activity import activity_plot
from emgdl.report.diagnosis import roc_curves


@functools.cache
def templates() -> jinja2.Environment:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("emgdl.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    pages.filters.update(percent=text.percent, interval=text.interval, figure=text.figure, embedded=_embedded)
    return pages


def write_report(results: Results, path: Path) -> None:
    """A signal's traces and the timeline of a continuous run come from the `predictions.csv` beside `path`."""
    targets = [Target(**target) for target in results["data"].get("targets", [])]
    protocol, by_patient = find_protocol(results["protocol"]), results["data"].get("label_per_subject")
    page = (
        templates()
        .get_template("report.html.jinja")
        .render(
            results=results,
            headline=text.headline(results),
            caveats=text.caveats(results),
            split_words=(by_patient and protocol.words_for_patients) or protocol.words,
            class_errors=text.class_errors,
            plots=plots,
            roc_curves=roc_curves,
            activity_plot=activity_plot,
            signals=signals,
            continuous=continuous,
            continuous_headings=text.CONTINUOUS_HEADINGS,
            continuous_cells=text.continuous_cells,
            targets=targets,
            predictions=_predictions(path.with_name("predictions.csv"), bool(targets))
            if targets or results.get("continuous")
            else None,
        )
    )
    write_text(path, page)


def _predictions(path: Path, of_signals: bool) -> pd.DataFrame:
    words = ["subject", "recording", *([] if of_signals else ["label", "predicted"])]
    return pd.read_csv(path, dtype=dict.fromkeys(words, str), keep_default_na=False)


def _embedded(figure: Figure) -> str:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes in a plot; the tables have it right.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format="png", dpi=130, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
