"""One function per command."""

from typing import TYPE_CHECKING

from emgdl.core.lazy import lazy_names

if TYPE_CHECKING:
    from emgdl.api.benchmarking import Benchmark, benchmark
    from emgdl.api.caching import CacheUsage, cache
    from emgdl.api.checking import Checkup, doctor
    from emgdl.api.comparing import Comparison, compare
    from emgdl.api.evaluating import evaluate
    from emgdl.api.identifying import Identification, identify
    from emgdl.api.inspecting import feature_table, inspect, recordings
    from emgdl.api.listing import catalogue
    from emgdl.api.live import record, stream
    from emgdl.api.modelling import calibrate, predict, train, verdict
    from emgdl.api.opening import load
    from emgdl.api.pretraining import pretrain
    from emgdl.api.publishing import Publication, export, publish
    from emgdl.api.registering import register
    from emgdl.api.running import Run, Status, status
    from emgdl.api.sweeping import sweep
    from emgdl.core.electrodes import Electrodes
    from emgdl.core.recording import Recording, Target, WindowSpec
    from emgdl.deploy.stream import Stream
    from emgdl.io.reader import read
    from emgdl.pipeline.adapter import Adapter, Calibration
    from emgdl.pipeline.model import EMGModel
    from emgdl.sysid.system import SystemModel, load_system
    from emgdl.tasks.decisions import Decision, Estimate, Verdict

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

__getattr__ = lazy_names(
    __name__,
    {
        "emgdl.api.evaluating": ["evaluate"],
        "emgdl.api.running": ["Run", "Status", "status"],
        "emgdl.api.inspecting": ["feature_table", "inspect", "recordings"],
        "emgdl.api.benchmarking": ["Benchmark", "benchmark"],
        "emgdl.api.caching": ["CacheUsage", "cache"],
        "emgdl.api.checking": ["Checkup", "doctor"],
        "emgdl.api.listing": ["catalogue"],
        "emgdl.api.modelling": ["calibrate", "predict", "train", "verdict"],
        "emgdl.api.pretraining": ["pretrain"],
        "emgdl.api.live": ["record", "stream"],
        "emgdl.api.publishing": ["Publication", "export", "publish"],
        "emgdl.deploy.stream": ["Stream"],
        "emgdl.api.opening": ["load"],
        "emgdl.api.comparing": ["Comparison", "compare"],
        "emgdl.api.identifying": ["Identification", "identify"],
        "emgdl.sysid.system": ["SystemModel", "load_system"],
        "emgdl.api.sweeping": ["sweep"],
        "emgdl.core.recording": ["Recording", "Target", "WindowSpec"],
        "emgdl.core.electrodes": ["Electrodes"],
        "emgdl.api.registering": ["register"],
        "emgdl.pipeline.adapter": ["Adapter", "Calibration"],
        "emgdl.io.reader": ["read"],
        "emgdl.pipeline.model": ["EMGModel"],
        "emgdl.tasks.decisions": ["Decision", "Estimate", "Verdict"],
    },
)
