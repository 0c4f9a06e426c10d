"""What a run records about a trained network."""

from typing import Any

from emgdl.pipeline.model import EMGModel


def facts_of(model: EMGModel) -> dict[str, Any]:
    return {"parameters": sum(parameter.numel() for parameter in model.network.parameters())}
