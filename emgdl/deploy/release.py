"""A model as it may leave this computer: with the scores of its runs, and without paths, tokens or recordings."""

import copy
import math
import os
import re
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from emgdl.core.errors import require, some
from emgdl.core.files import write_text
from emgdl.evaluation.folder import identity, read_config, read_part
from emgdl.evaluation.results import task_of_results
from emgdl.evaluation.saved import caveat_of
from emgdl.pipeline.card import model_card
from emgdl.pipeline.model import EMGModel
from emgdl.pipeline.origin import Origin
from emgdl.pipeline.storage import save_model

_KEEPS_EXAMPLES = ("knn", "svm", "rbf", "lvq", "anfis")
_PATH = re.compile(r"""(?<![\w:/.~)%-])(?:file://|~?/(?=[^\s/]+/)|~/|[A-Za-z]:[\\/](?!/)|\\\\)[^\s'"`,;)]+""")
_TOKEN = re.compile(r"\b(?:hf_[A-Za-z0-9]{20,}|wandb_v\d_\w{20,})")
_SECRET_VARIABLES = ("HF_TOKEN", "HUGGING_FACE_HUB_TOKEN", "WANDB_API_KEY")
_NOT_THE_METHOD = ("name", "description", "window_ms", "step_ms", "trainer")


def scores_from(runs: Sequence[Path], model: EMGModel, digest: str) -> list[dict[str, Any]]:
    """A run counts if it scored this very model, or the same recipe on the data that the model was trained on."""
    scores = []
    for run in runs:
        config = read_config(run)
        require((run / "results.json").is_file(), f"{run} has no results yet. See 'emgdl status {run}'.")
        results = read_part(run, "results.json")
        if "from" in config:
            require(config["from"]["digest"] == digest, f"{run} scored another model. Give --run one of this model's.")
        else:
            changes = _differences(config, model)
            require(not changes, f"{run} is not about this model ({some(changes)}). Evaluate its recipe on its data.")
        obvious = caveat_of(config["from"]["name"]) if "from" in config else None
        metric = task_of_results(results).chosen_metric(None)
        for level, summary in results["scores"].items():
            place = {"data": results["data"]["name"], "protocol": results["protocol"], "calibration": level}
            scores.append(
                {
                    "scored": "this model" if "from" in config else "the recipe",
                    **place,
                    "subjects": len(summary["subjects"]),
                    "metric": metric,
                    "value": summary[metric],
                    **({"training_mean": summary["training_mean"][metric]} if "training_mean" in summary else {}),
                    "interval": summary.get(f"{metric}_ci95"),
                    "caveats": [words for words in results["caveats"] if words != obvious],
                }
            )
    return scores


def stage(model: EMGModel, folder: Path, name: str) -> None:
    """Writes what would be sent. `name` is what its card calls the model."""
    window, network = model.window, model.recipe.model["name"]
    require(
        network not in _KEEPS_EXAMPLES or 2 * math.prod(model.inputs.shape) < window.channels * window.length,
        f"'{network}' keeps inputs of its training windows, and these are so detailed that recordings would be "
        "published with it. Train it on fewer features, or choose another network.",
    )
    model = copy.deepcopy(model)
    model.origin = Origin(**_scrubbed(asdict(model.origin)))
    words = {key: _scrubbed(getattr(model.recipe, key)) for key in ("name", "description", "model")}
    model.recipe = replace(model.recipe, **words)
    save_model(model, folder)
    write_text(folder / "README.md", model_card(model, name))


def _differences(config: dict[str, Any], model: EMGModel) -> list[str]:
    if "sweep" in config:
        return ["it is a sweep, whose folds chose their own settings"]
    data = model.origin.data
    ran = identity(config["recipe"] | {"metrics": {}}) | {
        "data": config["data"]["name"],
        "window": config["window_ms"],
        "parent": config.get("parent", {}).get("name"),
    }
    trained = identity(asdict(model.recipe)) | {"data": data.get("name"), "window": model.window.window_ms}
    trained["parent"] = data.get("parent")
    # A threshold that a run leaves open is fitted by each model, and an older run lacks the newer keys.
    return [
        f"{key}: {ran[key]}, not {trained.get(key)}"
        for key in ran
        if key.partition(".")[0] not in _NOT_THE_METHOD
        and ran[key] != trained.get(key)
        and not (ran[key] is None and "threshold" in key)
    ]


def _scrubbed(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _scrubbed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_scrubbed(item) for item in value]
    if not isinstance(value, str):
        return value
    for secret in filter(None, map(os.environ.get, _SECRET_VARIABLES)):
        value = value.replace(secret, "[token]")
    return _PATH.sub("[path]", _TOKEN.sub("[token]", value))
