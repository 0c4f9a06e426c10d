"""The atlas as a part of a model: fitted in training, and voting beside the network."""

from typing import Any

from torch import Tensor

from emgdl.adaptation.atlas.atlas import Atlas
from emgdl.adaptation.atlas.estimation import fit_atlas
from emgdl.core.recipe import Recipe
from emgdl.core.recording import WindowSpec
from emgdl.data.feature_cache import FeatureCaches
from emgdl.data.windowset import WindowSet
from emgdl.features.base import REPRESENTATIONS
from emgdl.pipeline.adapter import PopulationAdapter

_DESCRIPTOR = "spectral-covariance"


class AtlasAdapter(Atlas, PopulationAdapter):
    """It works on the recipe's own representation, if that is a spectral covariance."""

    def __init__(self, recipe: Recipe, window: WindowSpec, classes: int) -> None:
        shared = recipe.representation["name"] == _DESCRIPTOR
        config = recipe.representation if shared else REPRESENTATIONS.resolve({"name": _DESCRIPTOR}, "representation")
        super().__init__(REPRESENTATIONS.build(config, window), classes, **recipe.atlas or {})
        self.descriptor_config, self.describes_apart = config, self.vote > 0 and not shared

    def fit_population(self, caches: FeatureCaches, train: WindowSet, parent: Atlas | None) -> None:
        fit_atlas(self, caches[self.descriptor_config], train, parent)

    def on_outputs(self, model: Any, outputs: Tensor, features: Tensor) -> Tensor:
        if not self.vote:
            return outputs
        return self.joined_with(outputs, self.space.placed(self.bounded(features), model.pose))
