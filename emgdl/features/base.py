"""What every representation offers."""

import copy
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from emgdl.core.devices import CPU, constant, has_double
from emgdl.core.electrodes import Pose
from emgdl.core.errors import require
from emgdl.core.recording import WindowSpec
from emgdl.core.registry import Registry
from emgdl.features.repair import ChannelRepair
from emgdl.features.ring import moved

REPRESENTATIONS = Registry(
    "representation",
    {
        "raw": "emgdl.features.base:Raw",
        "features": "emgdl.features.representations.joined:Features",
        "stft": "emgdl.features.representations.stft:STFT",
        "cwt": "emgdl.features.representations.cwt:CWT",
        "dwt": "emgdl.features.representations.dwt:DWT",
        "wavelet-packets": "emgdl.features.representations.dwt:WaveletPackets",
        "spectral-covariance": "emgdl.features.representations.covariance:SpectralCovariance",
        "electrode-spectra": "emgdl.features.representations.electrode_spectra:ElectrodeSpectra",
        "needle": "emgdl.features.representations.needle:Needle",
        "history": "emgdl.features.representations.history:History",
    },
    "representation",
)

# Small enough for the processor's cache, and large enough that each call does some work.
_SAMPLES_PER_CHUNK = 1 << 17
_WINDOW_SAMPLES_PER_CHUNK = 1 << 21


class Representation(nn.Module):
    """Windows (batch x channels x time) -> batch x channels x whatever describes a channel.

    A representation holds no fitted state, so its values can be computed once for all folds. Since the channels keep
    an axis of their own, the electrodes can be moved after the fact.

    Args:
        window: The windows that it takes: their rate, length and electrodes.
    """

    axes: tuple[str, ...] = ("feature",)
    """The names of the axes after the channels."""

    logarithmic = False
    """Whether values are logarithms, whose differences mean the same everywhere and need no scaling of their own."""

    follows_gain = False
    """Whether `amplified` is possible: whether a louder signal's representation follows from this one's alone."""

    ignores_offset = False
    """Whether a constant that is added to a channel changes nothing."""

    movable = True
    """Whether `turned` and `mirrored` are right: whether each value belongs to one channel, or is laid out to move."""

    serves_any_array = False
    """Whether a channel's values have the same number and meaning on every array, and at every rate."""

    needs_double = False
    """Whether it computes in double precision. On a device that has none, it then goes by way of the CPU."""

    def __init__(self, window: WindowSpec) -> None:
        super().__init__()
        self.window = window
        self.repair = ChannelRepair(window) if ChannelRepair.applies(window.electrodes) else None

    def __call__(self, windows: Tensor) -> Tensor:
        if self.needs_double and not has_double(windows.device):
            return self._on_cpu(windows.cpu()).to(windows.device)
        return super().__call__(windows if self.repair is None else self.repair(windows))

    @cached_property
    def _on_cpu(self) -> "Representation":
        return copy.deepcopy(self).cpu()

    def along(self, signal: Tensor) -> Tensor:
        """Every window of a signal (channels x time) that ends with one. Overlapping windows may share their work."""
        return self(signal.unfold(1, self.window.length, self.window.step).transpose(0, 1))

    @torch.no_grad()
    def over(self, signal: np.ndarray, device: torch.device = CPU) -> Iterator[Tensor]:
        """Every window of a signal of any length, some at a time."""
        window = self.window
        size = max(
            1, min(_SAMPLES_PER_CHUNK // window.step, _WINDOW_SAMPLES_PER_CHUNK // window.length) // window.channels
        )
        count = window.count(signal.shape[1])
        for first in range(0, count, size):
            end = (min(first + size, count) - 1) * window.step + window.length
            piece = torch.from_numpy(np.array(signal[:, first * window.step : end], np.float64, order="C")).to(device)
            # Each window is repaired on its own, so they cannot share their work.
            yield self.along(piece) if self.repair is None else Representation.along(self, piece)

    def output_shape(self) -> tuple[int, ...]:
        device = next(self.buffers(), torch.empty(0)).device
        return tuple(self(torch.zeros(1, self.window.channels, self.window.length, device=device)).shape[1:])

    def value_names(self) -> list[str]:
        """The names of one channel's values, flattened."""
        return [f"value {at + 1}" for at in range(math.prod(self.output_shape()[1:]))]

    def amplified(self, x: Tensor, log_gain: Tensor) -> Tensor:
        """The representation of the windows times exp(`log_gain`), which is batch x channels."""
        return x * log_gain.exp().reshape(*log_gain.shape, *[1] * len(self.axes))

    def check_movable(self, by: str) -> None:
        require(
            self.movable or not self.window.electrodes.moves,
            f"'{by}' turns the ring, which these features of channel pairs cannot follow. Leave out one of the two.",
        )

    def mirrored(self, x: Tensor) -> Tensor:
        """As if the ring were worn the other way round, with channel 0 in its place."""
        return x[:, constant(self.window.electrodes.mirrored(), x.device)]

    def turned(self, x: Tensor, shift: Tensor, along: Tensor | None = None) -> Tensor:
        """As if the array lay `shift` rows further on, and `along` columns (one value, or one per window)."""
        return moved(x, self.window.electrodes, shift, along)

    def placed(self, x: Tensor, pose: Pose) -> Tensor:
        x = self.mirrored(x) if pose.mirrored else x
        return self.turned(x, constant(pose.shift, x.device)) if pose.shift else x

    def flattened(self, x: Tensor) -> Tensor:
        """Batch x features, in the order of a table: the first feature of every channel, then the second."""
        return x.flatten(2).transpose(1, 2).flatten(1)


def precise(x: Tensor) -> Tensor:
    """Double precision, on every device that has it."""
    return x.double() if has_double(x.device) else x.float()


class DoubleTables(nn.Module):
    """Its buffers stay on the CPU, if they are in double precision and the device that it is moved to has none."""

    def _apply(self, change: Callable[[Tensor], Tensor], recurse: bool = True) -> Any:
        doubles = any(table.dtype == torch.float64 for table in self.buffers())
        return self if doubles and not has_double(change(torch.empty(0)).device) else super()._apply(change, recurse)


class Raw(Representation):
    """The samples themselves."""

    axes = ("time",)
    follows_gain = True

    def forward(self, windows: Tensor) -> Tensor:
        return windows
