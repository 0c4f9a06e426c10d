"""The arguments by which a user hands in their own method. Each becomes an override of the recipe."""

from collections.abc import Mapping
from typing import Any

from emgdl.core.errors import require
from emgdl.core.files import StrPath
from emgdl.core.user_code import config_of
from emgdl.evaluation.user_methods import LEVELS
from emgdl.models.custom import register_network
from emgdl.training.options import as_settings


def method_overrides(given: Mapping[str, Any]) -> dict[str, Any]:
    """From the arguments of `evaluate`, `sweep`, `train` or `calibrate`; its own `overrides` come last."""
    named = [key for key in ("network", "module", "estimator") if given.get(key) is not None]
    require(len(named) < 2, f"{' and '.join(f'{key}=' for key in named)} each take the network's place. Give one.")
    overrides: dict[str, Any] = {}
    if (module := given.get("module")) is not None:
        overrides["module"] = config_of(
            module if isinstance(module, str | Mapping) else register_network(module, "module")
        )
    if (estimator := given.get("estimator")) is not None:
        overrides["estimator"] = config_of(estimator)
    if (adapter := given.get("adapter")) is not None:
        configs = [config_of(one) for one in (adapter if isinstance(adapter, list | tuple) else [adapter])]
        overrides |= {level: {one["class_path"]: one.get("init_args", {}) for one in configs} for level in LEVELS}
    if given.get("batch") is not None:
        overrides["batch"] = given["batch"]
    trainer = as_settings(given.get("trainer"), given.get("callbacks"), given.get("logger"))
    overrides |= {f"trainer.{key}": value for key, value in trainer.items()}
    metrics = given.get("metrics") or {}
    require(isinstance(metrics, Mapping) or hasattr(metrics, "items"), "metrics is a mapping from names to metrics.")
    for name, metric in metrics.items():
        require(isinstance(name, str) and "." not in name, f"A metric cannot be called {name!r}. Leave out the dots.")
        overrides[f"metrics.{name}"] = config_of(metric)
    return overrides | dict(given.get("overrides") or {})


def usual_recipe(overrides: Mapping[str, Any]) -> StrPath:
    """Where none is named: raw windows for a network of the user's, and Hudgins' features for an estimator."""
    keys = {key.partition(".")[0] for key in overrides}
    return "lda" if "estimator" in keys else "cnn-raw" if "module" in keys else "default"
