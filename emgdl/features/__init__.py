"""Windows -> tensors, as `nn.Module`s."""

from emgdl.features.extraction import FeatureStream, columns, extract, representation
from emgdl.features.handcrafted.catalogue import register

__all__ = ["FeatureStream", "columns", "extract", "register", "representation"]
