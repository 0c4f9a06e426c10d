"""What the deep networks share: a front that takes any input, and convolutions over each electrode's neighbours."""

import math

import torch
from einops import rearrange
from torch import Tensor, nn

from emgdl.core.devices import constant
from emgdl.core.electrodes import Electrodes
from emgdl.models.deep.activations import Activation, activation_layer

_MOST_FRAMES = 16
# Inputs are scaled to a spread of 1, so this is 60 dB below the training data's power.
_POWER_FLOOR = 1e-6


class Stem(nn.Module):
    """Any input -> batch x features x channels x frames; `shape` is that without the batch.

    Channels x time goes through a learned filter bank. Channels x frequencies x frames is only thinned to at most 16
    frames, and a flat input is one frame of one channel.
    """

    def __init__(self, input_shape: tuple[int, ...], electrodes: Electrodes, filters: int, frames: int) -> None:
        super().__init__()
        self.bank = FilterBank(input_shape[1], electrodes, filters, frames) if len(input_shape) == 2 else None
        self.shape = tuple(self._planes(torch.zeros(1, *input_shape)).shape[1:])
        self.norm = nn.BatchNorm2d(self.shape[0])

    def forward(self, x: Tensor) -> Tensor:
        return self.norm(self._planes(x))

    def _planes(self, x: Tensor) -> Tensor:
        if self.bank is not None:
            return self.bank(x)
        if x.ndim == 2:
            return x[..., None, None]
        return _mean_frames(x, _MOST_FRAMES).transpose(1, 2)


class FilterBank(nn.Module):
    """Batch x channels x time -> the log power of learned filters, batch x filters x channels x frames.

    A filter is a pair of kernels, an eighth of the window long, over a channel and its neighbours. The pairs begin
    as cosines and sines: from noise, a few hundred steps would not find the bands.
    """

    def __init__(self, length: int, electrodes: Electrodes, filters: int, frames: int) -> None:
        super().__init__()
        self.near, self.frames = Neighbourhoods(electrodes), frames
        self.taps = min(length, max(8, length // 8))
        self.stride = max(1, self.taps // 4)
        time = torch.arange(self.taps) - (self.taps - 1) / 2
        # EMG has little above 128 cycles in a window of the usual quarter second, whatever the rate.
        top = min(0.5, 128 / length)
        cycles = top * ((torch.arange(filters) + 0.5) / filters) ** 1.5
        phases, taper = 2 * math.pi * cycles[:, None] * time, torch.cos(math.pi * time / (self.taps + 1))
        kernels = 0.05 * torch.randn(2 * filters, self.near.size, self.taps)
        kernels[:, 1] += taper * torch.cat([phases.cos(), phases.sin()])
        self.kernels = nn.Parameter(kernels)

    def forward(self, x: Tensor) -> Tensor:
        x = self.near((x - x.mean(-1, keepdim=True))[:, None])
        kernels = self.kernels[:, None] / math.sqrt(self.taps)
        real, imaginary = nn.functional.conv2d(x, kernels, stride=(self.near.stride, self.stride)).square().chunk(2, 1)
        return (_mean_frames(real + imaginary, self.frames) + _POWER_FLOOR).log()


class ElectrodeConvolution(nn.Sequential):
    """A convolution over a channel, its neighbours and `frames` frames, batch norm and an activation."""

    def __init__(
        self, inputs: int, outputs: int, electrodes: Electrodes, activation: Activation, frames: int = 3
    ) -> None:
        near = Neighbourhoods(electrodes)
        super().__init__(
            nn.Conv2d(inputs, outputs, (near.size, frames), (near.stride, 1), (0, frames // 2), bias=False),
            nn.BatchNorm2d(outputs),
            activation_layer(activation, outputs),
        )
        self.near = near

    def forward(self, x: Tensor) -> Tensor:
        return super().forward(self.near(x))


class Neighbourhoods:
    """Lays out axis 2 so that a kernel of `size`, moved by `stride`, meets each electrode with its neighbours.

    The electrode itself is the kernel's second row. Beyond an edge there are zeros.
    """

    def __init__(self, electrodes: Electrodes) -> None:
        self._ring, self._order = electrodes.is_ring, list[int]()
        self.size, self.stride = 3, 1
        if not electrodes.is_chain:
            sideways = [(0, -1), (0, 1)] if any(array.shape[1] > 1 for array in electrodes.arrays) else []
            near = electrodes.neighbours([(-1, 0), (0, 0), (1, 0), *sideways])
            self._order = [0 if at is None else at + 1 for row in near for at in row]
            self.size = self.stride = len(near[0])

    def __call__(self, x: Tensor) -> Tensor:
        if self._ring:
            return torch.cat([x[:, :, -1:], x, x[:, :, :1]], 2)
        padded = nn.functional.pad(x, (0, 0, 1, 1))
        return padded.index_select(2, constant(self._order, x.device)) if self._order else padded


def as_sequence(x: Tensor) -> Tensor:
    return rearrange(x, "batch features channels frames -> batch frames (features channels)")


def _mean_frames(x: Tensor, most: int) -> Tensor:
    """The last axis averaged into at most so many bins."""
    size = x.shape[-1]
    if size <= most:
        return x
    bins = torch.arange(size, device=x.device) * most // size
    members = (bins[:, None] == torch.arange(most, device=x.device)).to(x.dtype)
    return x @ (members / members.sum(0))
