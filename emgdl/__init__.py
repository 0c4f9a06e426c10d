"""Deep learning on EMG that is scored on, and works for, the next person and the next day."""

from typing import TYPE_CHECKING

from emgdl.core.errors import EmgdlError, EmgdlWarning
from emgdl.core.lazy import lazy_names
from emgdl.core.version import __version__

if TYPE_CHECKING:
    from emgdl.api import (
        Comparison,
        Decision,
        EMGModel,
        Estimate,
        Publication,
        Recording,
        Run,
        Status,
        Stream,
        Verdict,
        calibrate,
        catalogue,
        compare,
        evaluate,
        export,
        feature_table,
        inspect,
        load,
        predict,
        publish,
        read,
        record,
        recordings,
        status,
        stream,
        sweep,
        train,
        verdict,
    )

__all__ = [
    "Comparison",
    "Decision",
    "EMGModel",
    "EmgdlError",
    "EmgdlWarning",
    "Estimate",
    "Publication",
    "Recording",
    "Run",
    "Status",
    "Stream",
    "Verdict",
    "__version__",
    "calibrate",
    "catalogue",
    "compare",
    "evaluate",
    "export",
    "feature_table",
    "inspect",
    "load",
    "predict",
    "publish",
    "read",
    "record",
    "recordings",
    "status",
    "stream",
    "sweep",
    "train",
    "verdict",
]


__getattr__ = lazy_names(__name__, {"emgdl.api": __all__}, subpackages=("data", "dsp", "features", "models"))
