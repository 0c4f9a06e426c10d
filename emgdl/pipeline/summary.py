"""What a run records about a trained network."""

from collections.abc import Iterable
from typing import Any, TypedDict

import numpy as np
import torch
from torch import Tensor

from emgdl.models.fuzzy.rules import set_curves
from emgdl.models.outputs import NetworkOutputs
from emgdl.pipeline.model import EMGModel

_PLOTTED_INPUTS = 12


class NetworkSummary(TypedDict, total=False):
    """`parameters` counts every number that the network keeps, such as a forest's nodes."""

    parameters: int
    windows: int | None
    sampled_windows: int | None
    rules: list[str]
    rule_classes: list[str]
    sets: Any
    index_mse: float
    index_r: float | None


def summary_of(model: EMGModel) -> NetworkSummary:
    kept = (
        values
        for name, values in model.network.state_dict().items()
        if "running_" not in name and "num_batches" not in name
    )
    summary: NetworkSummary = {"parameters": sum(values.numel() for values in kept if getattr(values, "ndim", 0))}
    summary |= {
        "windows": model.origin.data.get("windows"),
        "sampled_windows": model.origin.data.get("sampled_windows"),
    }
    if (system := model.fuzzy_system) is not None:
        summary["rules"] = model.rules()
        summary["rule_classes"] = model.rule_classes()
        summary["sets"] = set_curves(system, model.input_names, _PLOTTED_INPUTS)
    return summary


@torch.no_grad()
def index_scores(model: EMGModel, batches: Iterable[Tensor], labels: np.ndarray) -> NetworkSummary:
    """For a network with one output, the class's index: the mean squared error, in indices, and Pearson's R."""
    if (coding := model.task.coding(model.network)) is None or coding.outputs != "index":
        return {}
    outputs = torch.cat([NetworkOutputs(model.network)(model.network_input(x)) for x in batches])[:, 0].double().numpy()
    indices = (outputs + 1) * (len(model.trained_classes) - 1) / 2
    varied = np.ptp(indices) > 0 and np.ptp(labels) > 0
    return {
        "index_mse": float(np.mean((indices - labels) ** 2)),
        "index_r": float(np.corrcoef(indices, labels)[0, 1]) if varied else None,
    }
