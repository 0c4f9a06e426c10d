"""An encoder for any array, put onto other electrodes without any training. `model` is an `EMGModel`."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import torch

from emgdl.core.electrodes import Electrodes
from emgdl.core.errors import require
from emgdl.core.recording import WindowSpec
from emgdl.dsp.preprocessing import Preprocessing
from emgdl.models.head import head_of
from emgdl.tasks.choice import task_of


def takes_any_array(model: Any) -> bool:
    """Whether its head, too, is free of the array."""
    if not model.serves_any_array or model.memory is not None:
        return False
    return head_of(model.network, model.inputs.shape).in_features == model.network.shared_features


def on_array(model: Any, electrodes: Electrodes, rate: float, further: Sequence[str] = ()) -> Any:
    """The network alone, since the atlas and any calibration belong to the device. `further` classes are untrained."""
    require(
        takes_any_array(model),
        f"This model is bound to its {model.window.electrodes}. Train on the other array, or start from 'armband'.",
    )
    # The scaling knows no band that the model's own rate lacks.
    top = min(model.recipe.representation["high_hz"], model.window.rate / 2)
    recipe = replace(model.recipe, representation=model.recipe.representation | {"high_hz": top}, atlas=None)
    recipe = replace(recipe, unlabelled={}, labelled={}, online={})
    data = {key: value for key, value in model.origin.data.items() if key != "amplitudes"}
    origin = replace(copy.deepcopy(model.origin), data=data, channel_names=[], unit=None, calibration=None)
    origin = replace(origin, reader={"name": "auto"}, scores=[], watches_offset=False)
    chain = Preprocessing(origin.conditioning | recipe.preprocessing, rate, recipe.offline)
    window = WindowSpec.from_ms(chain.rate, electrodes, model.window.window_ms, model.window.step_ms)
    task = task_of([*model.trained_classes, *further], model.targets) if further else copy.deepcopy(model.task)
    with torch.random.fork_rng(devices=[]):
        other = type(model)(recipe, rate, window.after(chain.context), task, origin)
    weights, scaling = other.network.state_dict(), other.inputs.state_dict()
    for name, values in model.network.state_dict().items():
        weights[name][: len(values)] = values
    for name, values in model.inputs.state_dict().items():
        scaling[name].copy_(values.mean(0, keepdim=True))
    return other.to(model.device)
