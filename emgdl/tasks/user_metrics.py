"""A user's own metrics: torchmetrics objects or functions, computed for each subject."""

import copy
import inspect
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch

from emgdl.core.errors import require, warn
from emgdl.core.user_code import ClassConfig, blaming, is_known, known, made
from emgdl.tasks.base import Predictions, Task
from emgdl.tasks.metrics import Scores, mean_over_subjects

_TAKES_OUTPUTS = re.compile(r"preds?|input|outputs?|logits|.*prob.*|.*scores?")
_TAKES_DECISIONS = re.compile(r".*pred.*|y_?hat|decisions?")


def sign_of(name: str, config: ClassConfig) -> int:
    """-1 where less is better: as a torchmetrics object says, or by a name that ends in error, loss or the like."""
    metric = known(config["class_path"], "metrics") if is_known(config["class_path"]) else None
    if isinstance(higher := getattr(metric, "higher_is_better", None), bool):
        return 1 if higher else -1
    words = (name, config["class_path"].partition("#")[0])
    return -1 if any(re.search(r"(?i)(error|loss|mse|mae|distance)$", word) for word in words) else 1


def with_user_metrics(
    scores: Scores, metrics: Mapping[str, ClassConfig], task: Task, folds: Sequence[Predictions]
) -> Scores:
    """`scores` with each metric in every subject's row, and its mean over the subjects."""
    pooled = defaultdict(list)
    for fold in map(Predictions.answered, folds) if metrics else ():
        subjects, truth = fold.windows.field("subject"), fold.windows.truth
        for subject in set(subjects):
            pooled[subject].append((fold.outputs[subjects == subject], truth[subjects == subject]))
    for name, config in metrics.items():
        require(name not in scores, f"A built-in score is called '{name}'. Give your metric another name.")
        if not is_known(config["class_path"]):
            warn(f"The metric '{name}' is left out, because its code is not at hand. The run's own call adds it.")
            continue
        for row in scores["subjects"]:
            outputs, truth = map(np.concatenate, zip(*pooled[row["subject"]], strict=True))
            row[name] = _value(name, config, task, outputs, truth)
        scores[name] = mean_over_subjects([row[name] for row in scores["subjects"]])
    return scores


def _value(name: str, config: ClassConfig, task: Task, outputs: np.ndarray, truth: np.ndarray) -> float | None:
    metric = known(config["class_path"], "metrics")
    tensors = torch.from_numpy(outputs), torch.from_numpy(truth)
    with blaming(f"The metric '{name}' failed"):
        if inspect.isclass(metric) or hasattr(metric, "compute"):
            metric = made(config, "metrics")
            metric.reset()
            metric.update(*_for_torchmetrics(metric, *tensors))
            value = metric.compute()
        else:
            value = _called(metric, copy.deepcopy(config["init_args"]), task, outputs, truth)
        values = np.asarray(value, dtype=float)
    require(values.size == 1, f"The metric '{name}' gives {values.size} numbers for a subject. Make it give one.")
    return values.item() if math.isfinite(values.item()) else None


def _for_torchmetrics(metric: Any, outputs: torch.Tensor, truth: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    if type(metric).__name__.startswith("Binary"):
        return outputs[:, -1], truth
    return (outputs[:, 0], truth[:, 0]) if outputs.shape[1] == 1 else (outputs, truth)


def _called(function: Any, options: dict[str, Any], task: Task, outputs: np.ndarray, truth: np.ndarray) -> Any:
    """The names of its arguments tell torchmetrics' order, (preds, target), from scikit-learn's, (y_true, y_pred)."""
    first, second, *_ = [*inspect.signature(function).parameters, "", ""]
    if _TAKES_OUTPUTS.fullmatch(first):
        return function(*_for_torchmetrics(function, torch.from_numpy(outputs), torch.from_numpy(truth)), **options)
    truth = truth[:, 0] if truth.shape[1:] == (1,) else truth
    if second != "pred" and _TAKES_OUTPUTS.fullmatch(second):
        return function(truth, outputs[:, -1] if outputs.shape[1] <= 2 else outputs, **options)
    decided = task.for_functions(outputs).reshape(truth.shape)
    return function(*((decided, truth) if _TAKES_DECISIONS.fullmatch(first) else (truth, decided)), **options)
