"""Networks: plain `nn.Module`s, one file each."""

from emgdl.models.deep.activations import WaveletActivation

__all__ = ["WaveletActivation"]
