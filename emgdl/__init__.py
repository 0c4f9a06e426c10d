"""Deep learning on EMG that is scored on, and works for, the next person and the next day."""

from typing import TYPE_CHECKING

from emgdl.core.errors import EmgdlError, EmgdlWarning
from emgdl.core.lazy import lazy_names
from emgdl.core.version import __version__

if TYPE_CHECKING:
    from emgdl.api import (
        Comparison,
        EMGModel,
        Recording,
        Run,
        Status,
        calibrate,
        catalogue,
        compare,
        evaluate,
        feature_table,
        inspect,
        load,
        predict,
        read,
        recordings,
        status,
        sweep,
        train,
    )

__all__ = [
    "Comparison",
    "EMGModel",
    "EmgdlError",
    "EmgdlWarning",
    "Recording",
    "Run",
    "Status",
    "__version__",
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


__getattr__ = lazy_names(__name__, {"emgdl.api": __all__}, subpackages=("data", "dsp", "features"))
