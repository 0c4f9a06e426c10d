"""Activations by name, among them wavelets whose translation and dilation are learned."""

from typing import Literal

import torch
from torch import Tensor, nn

from emgdl.core.errors import unknown

Activation = Literal["gelu", "relu", "tanh", "sigmoid", "morlet", "mexican-hat"]
_PLAIN = {"gelu": nn.GELU, "relu": nn.ReLU, "tanh": nn.Tanh, "sigmoid": nn.Sigmoid}


class WaveletActivation(nn.Module):
    """psi((x - translation) / dilation), with one translation and dilation for each of the `units` on axis 1.

    Morlet's psi(t) is cos(1.75 t) exp(-t^2 / 2); the Mexican hat's is (1 - t^2) exp(-t^2 / 2).

    Args:
        units: The size of axis 1.
        wavelet: 'morlet' or 'mexican-hat'.
    """

    def __init__(self, units: int, wavelet: Literal["morlet", "mexican-hat"] = "morlet") -> None:
        super().__init__()
        if wavelet not in ("morlet", "mexican-hat"):
            raise unknown("wavelet", wavelet, ("morlet", "mexican-hat"))
        self.wavelet = wavelet
        # Both wavelets are flat at their centre, so units that all began there would have no gradient to follow.
        self.translation = nn.Parameter(torch.empty(units).uniform_(-1, 1))
        self.log_dilation = nn.Parameter(torch.zeros(units))

    @property
    def dilation(self) -> Tensor:
        return self.log_dilation.exp()

    def forward(self, x: Tensor) -> Tensor:
        shape = (-1, *[1] * (x.ndim - 2))
        t = (x - self.translation.view(shape)) / self.dilation.view(shape)
        wave = torch.cos(1.75 * t) if self.wavelet == "morlet" else 1 - t * t
        return wave * torch.exp(-t * t / 2)


def activation_layer(name: Activation, units: int) -> nn.Module:
    if name == "morlet" or name == "mexican-hat":
        return WaveletActivation(units, name)
    return _PLAIN[name]()
