"""One function per command."""

from typing import TYPE_CHECKING

from emgdl.core.lazy import lazy_names

if TYPE_CHECKING:
    from emgdl.api.comparing import Comparison, compare
    from emgdl.api.evaluating import evaluate
    from emgdl.api.inspecting import feature_table, inspect, recordings
    from emgdl.api.listing import catalogue
    from emgdl.api.modelling import calibrate, load, predict, train
    from emgdl.api.running import Run, Status, status
    from emgdl.api.sweeping import sweep
    from emgdl.core.recording import Recording
    from emgdl.io.reader import read
    from emgdl.pipeline.model import EMGModel

__all__ = [
    "Comparison",
    "EMGModel",
    "Recording",
    "Run",
    "Status",
    "calibrate",
    "catalogue",
    "compare",
    "evaluate",
    "feature_table",
    "inspect",
    "load",
    "predict",
    "read",
    "recordings",
    "status",
    "sweep",
    "train",
]

__getattr__ = lazy_names(
    __name__,
    {
        "emgdl.api.evaluating": ["evaluate"],
        "emgdl.api.running": ["Run", "Status", "status"],
        "emgdl.api.inspecting": ["feature_table", "inspect", "recordings"],
        "emgdl.api.listing": ["catalogue"],
        "emgdl.api.modelling": ["calibrate", "load", "predict", "train"],
        "emgdl.api.comparing": ["Comparison", "compare"],
        "emgdl.api.sweeping": ["sweep"],
        "emgdl.core.recording": ["Recording"],
        "emgdl.io.reader": ["read"],
        "emgdl.pipeline.model": ["EMGModel"],
    },
)
