"""What the deep networks share: a front that takes any input, and convolutions that close around a ring."""

import math

import torch
from einops import rearrange
from torch import Tensor, nn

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

    A filter is a pair of kernels, an eighth of the window long, over a channel and its two neighbours. The pairs begin
    as cosines and sines: from noise, a few hundred steps would not find the bands.
    """

    def __init__(self, length: int, electrodes: Electrodes, filters: int, frames: int) -> None:
        super().__init__()
        self.electrodes, self.frames = electrodes, frames
        self.taps = min(length, max(8, length // 8))
        self.stride = max(1, self.taps // 4)
        time = torch.arange(self.taps) - (self.taps - 1) / 2
        # EMG has little above 128 cycles in a window of the usual quarter second, whatever the rate.
        top = min(0.5, 128 / length)
        cycles = top * ((torch.arange(filters) + 0.5) / filters) ** 1.5
        phases, taper = 2 * math.pi * cycles[:, None] * time, torch.cos(math.pi * time / (self.taps + 1))
        kernels = 0.05 * torch.randn(2 * filters, 3, self.taps)
        kernels[:, 1] += taper * torch.cat([phases.cos(), phases.sin()])
        self.kernels = nn.Parameter(kernels)

    def forward(self, x: Tensor) -> Tensor:
        x = pad_channels((x - x.mean(-1, keepdim=True))[:, None], self.electrodes)
        kernels = self.kernels[:, None] / math.sqrt(self.taps)
        real, imaginary = nn.functional.conv2d(x, kernels, stride=(1, self.stride)).square().chunk(2, 1)
        return (_mean_frames(real + imaginary, self.frames) + _POWER_FLOOR).log()


class ElectrodeConvolution(nn.Sequential):
    """A convolution over three channels and `frames` frames, batch norm and an activation. Sizes are kept."""

    def __init__(
        self, inputs: int, outputs: int, electrodes: Electrodes, activation: Activation, frames: int = 3
    ) -> None:
        super().__init__(
            nn.Conv2d(inputs, outputs, (3, frames), padding=(0, frames // 2), bias=False),
            nn.BatchNorm2d(outputs),
            activation_layer(activation, outputs),
        )
        self.electrodes = electrodes

    def forward(self, x: Tensor) -> Tensor:
        return super().forward(pad_channels(x, self.electrodes))


def pad_channels(x: Tensor, electrodes: Electrodes) -> Tensor:
    """One more electrode at each end of axis 2: the neighbour around a ring, else zeros."""
    return torch.cat([x[:, :, -1:], x, x[:, :, :1]], 2) if electrodes.turns else nn.functional.pad(x, (0, 0, 1, 1))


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
