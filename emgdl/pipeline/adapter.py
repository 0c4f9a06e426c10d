"""The seam for fitting a trained model to a person or a day, once or during use."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from torch import Tensor, nn

from emgdl.core.errors import require
from emgdl.core.registry import ComponentConfig, Registry
from emgdl.core.user_code import blaming, is_class_path, known
from emgdl.data.feature_cache import FeatureCaches
from emgdl.data.windowset import WindowSet

POPULATION_ADAPTERS = Registry("adapter", {"atlas": "emgdl.adaptation.atlas.adapter:AtlasAdapter"})
"""Those that a recipe has a key for. They learn from the training part, and are in the model from the start."""
ADAPTERS = Registry(
    "calibration method",
    {
        "align_ring": "emgdl.adaptation.methods:AlignRing",
        "centre": "emgdl.adaptation.methods:Centre",
        "self_train": "emgdl.adaptation.methods:SelfTrain",
        "adaptive_batch_norm": "emgdl.adaptation.methods:AdaptiveBatchNorm",
        "fine_tune": "emgdl.adaptation.methods:FineTune",
        "refit_head": "emgdl.adaptation.methods:RefitHead",
        "refit": "emgdl.adaptation.methods:Refit",
        "track": "emgdl.adaptation.atlas.tracker:Tracker",
    },
    "adapter",
)
"""In the order in which they run, whatever their order in a recipe: each relies on what those before it have done."""
_HOOKS = ("update", "on_windows", "on_inputs", "on_outputs")


@dataclass(frozen=True)
class Calibration:
    """What an adapter may know of a new person.

    `windows` is windows x channels x time, preprocessed, in an order that says nothing of their files. `labels` has
    each one's class, as an index into `model.trained_classes`, or is windows x targets; it is None at the level
    'unlabelled'. `seconds` is the length of signal that the windows stand for.
    """

    windows: Tensor
    labels: np.ndarray | None
    seconds: float
    seed: int


class Adapter(nn.Module):
    """Fits a model to a new person. Override the methods that you need; each is given the person's own copy of it.

    `fit` may change the model itself. An adapter that overrides `update` or one of the `on_` methods also stays in the
    model, and its attributes are saved with it: tensors, arrays, numbers and words.
    """

    def __setattr__(self, name: str, value: Any) -> None:
        # A tensor that `fit` keeps as a plain attribute is to be saved, and to follow the model to its device.
        if type(value) is Tensor and "_buffers" in vars(self) and name not in self._buffers:
            vars(self).pop(name, None)
            self.register_buffer(name, value)
        else:
            super().__setattr__(name, value)

    def check(self, model: Any) -> None:
        """Raises an `EmgdlError` if this adapter cannot serve the model. It is called before any training."""

    def fit(self, model: Any, calibration: Calibration) -> str | None:
        """Learns from the calibration part. If it has to leave the model as it was, it returns the reason."""
        return None

    def update(self, model: Any, windows: Tensor) -> None:
        """Learns during use, from a second's successive `windows` (windows x channels x time), decided already."""

    def on_windows(self, windows: Tensor) -> Tensor:
        """Changes the preprocessed windows (batch x channels x time) before they are represented."""
        return windows

    def on_inputs(self, x: Tensor) -> Tensor:
        """Changes the network's input, which is scaled already."""
        return x

    def on_outputs(self, model: Any, outputs: Tensor, features: Tensor) -> Tensor:
        """Changes the network's log-probabilities, or its standardised targets. `features` is the representation."""
        return outputs

    def overrides(self, hook: str) -> bool:
        return getattr(type(self), hook) is not getattr(Adapter, hook)

    @property
    def stays_in_model(self) -> bool:
        return any(map(self.overrides, _HOOKS))


class PopulationAdapter(Adapter):
    """One that learns in training how people differ. It is built from the recipe, the window and the class count.

    `on_outputs` gets the values of its `descriptor`, which `descriptor_config` names, if it `describes_apart`.
    """

    descriptor: Any
    descriptor_config: ComponentConfig
    describes_apart: bool

    def fit_population(self, caches: FeatureCaches, train: WindowSet, parent: Any) -> None:
        """`parent` is its like in the model that training started from, or None."""
        raise NotImplementedError


def make_adapter(name: str, options: Mapping[str, Any], handed_in: Any = None) -> Adapter:
    """From a built-in or registered name, or a class path that is known already. An object is copied."""
    source = handed_in or (known(name, "adapter") if is_class_path(name) else ADAPTERS[name])
    with blaming(f"The adapter '{name}' cannot be made"):
        adapter: Any = copy.deepcopy(source) if isinstance(source, nn.Module) else source(**options)
    require(isinstance(adapter, Adapter), f"'{name}' is no adapter. Derive its class from emgdl.Adapter.")
    vars(adapter)["_made_from"] = {"name": name, "options": dict(options)}
    return adapter
