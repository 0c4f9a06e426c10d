"""Deep learning on EMG that is scored on, and works for, the next person and the next day."""

# ruff: noqa: F405
from typing import TYPE_CHECKING

from emgdl.core.errors import EmgdlError, EmgdlWarning
from emgdl.core.lazy import lazy_names
from emgdl.core.version import __version__

if TYPE_CHECKING:
    from emgdl.api import *  # noqa: F403

__all__ = [
    "Adapter",
    "Benchmark",
    "CacheUsage",
    "Calibration",
    "Checkup",
    "Comparison",
    "Decision",
    "EMGModel",
    "Electrodes",
    "EmgdlError",
    "EmgdlWarning",
    "Estimate",
    "Identification",
    "Publication",
    "Recording",
    "Run",
    "Status",
    "Stream",
    "SystemModel",
    "Target",
    "Verdict",
    "WindowSpec",
    "__version__",
    "benchmark",
    "cache",
    "calibrate",
    "catalogue",
    "compare",
    "doctor",
    "evaluate",
    "export",
    "feature_table",
    "identify",
    "inspect",
    "load",
    "load_system",
    "predict",
    "pretrain",
    "publish",
    "read",
    "record",
    "recordings",
    "register",
    "status",
    "stream",
    "sweep",
    "train",
    "verdict",
]


__getattr__ = lazy_names(__name__, {"emgdl.api": __all__}, subpackages=("data", "dsp", "features", "models"))
