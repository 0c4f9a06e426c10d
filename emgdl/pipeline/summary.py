"""What a run records about a trained network."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from emgdl.models.fuzzy.rules import set_curves
from emgdl.models.outputs import NetworkOutputs, coding_of
from emgdl.pipeline.model import EMGModel

_PLOTTED_INPUTS = 12


def summary_of(model: EMGModel) -> dict[str, Any]:
    """`parameters` counts every number that the network keeps, such as a forest's nodes."""
    kept = (
        values
        for name, values in model.network.state_dict().items()
        if "running_" not in name and "num_batches" not in name
    )
    summary: dict[str, Any] = {"parameters": sum(values.numel() for values in kept if values.ndim)}
    summary |= {key: model.origin.data.get(key) for key in ("windows", "sampled_windows")}
    if (system := model.fuzzy_system) is not None:
        summary["rules"] = model.rules()
        summary["rule_classes"] = model.rule_classes()
        summary["sets"] = set_curves(system, model.input_names, _PLOTTED_INPUTS)
    return summary


@torch.no_grad()
def index_scores(model: EMGModel, batches: Iterable[Tensor], labels: np.ndarray) -> dict[str, float | None]:
    """For a network with one output, the class's index: the mean squared error, in indices, and Pearson's R."""
    if model.targets or coding_of(model.network, len(model.trained_classes)).outputs != "index":
        return {}
    outputs = torch.cat([NetworkOutputs(model.network)(model.network_input(x)) for x in batches])[:, 0].double().numpy()
    indices = (outputs + 1) * (len(model.trained_classes) - 1) / 2
    varied = np.ptp(indices) > 0 and np.ptp(labels) > 0
    return {
        "index_mse": float(np.mean((indices - labels) ** 2)),
        "index_r": float(np.corrcoef(indices, labels)[0, 1]) if varied else None,
    }
