"""Discrete wavelet transforms and wavelet packets, for any wavelet of PyWavelets."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
import pywt
import torch
from torch import Tensor, nn

from emgdl.core.devices import constant
from emgdl.core.errors import require, unknown
from emgdl.core.options import PositiveInt
from emgdl.core.recording import WindowSpec
from emgdl.features.base import DoubleTables, Representation
from emgdl.features.representations.operator import Operator

_LONGEST_MATRIX = 1024


class DWT(Representation):
    """Batch x channels x coefficients, in the order of `pywt.wavedec`: the approximation, then coarse to fine.

    Args:
        window: The windows that it takes: their rate, length and electrodes.
        wavelet: A wavelet's name in PyWavelets.
        levels: The depth of the decomposition.
        edges: How the window is extended at its ends, as PyWavelets names that.
    """

    follows_gain = True

    def __init__(
        self, window: WindowSpec, *, wavelet: str = "sym4", levels: PositiveInt = 3, edges: str = "symmetric"
    ) -> None:
        super().__init__(window)
        self.transform = Cascade(window.length, wavelet, levels, edges)
        self.needs_double = window.length > _LONGEST_MATRIX

    def forward(self, windows: Tensor) -> Tensor:
        return self.transform(windows)


class WaveletPackets(Representation):
    """Batch x channels x bands x coefficients: the 2**`levels` packets, from low to high frequency.

    Args:
        window: The windows that it takes: their rate, length and electrodes.
        wavelet: A wavelet's name in PyWavelets.
        levels: The depth of the decomposition.
        edges: How the window is extended at its ends, as PyWavelets names that.
    """

    axes = ("frequency", "time")
    follows_gain = needs_double = True

    def __init__(
        self, window: WindowSpec, *, wavelet: str = "sym4", levels: PositiveInt = 3, edges: str = "symmetric"
    ) -> None:
        super().__init__(window)
        _check(wavelet, edges)
        require(
            2**levels <= window.length, f"{levels} levels of packets need windows of {2**levels} samples. Lower levels."
        )
        self.splits, length = nn.ModuleList(), window.length
        for _ in range(levels):
            self.splits.append(Cascade(length, wavelet, 1, edges, torch.float64))
            length = pywt.dwt_coeff_len(length, pywt.Wavelet(wavelet), edges)
        # Every high-pass branch mirrors its spectrum, which puts the packets into the order of the Gray code.
        self._order = [band ^ (band >> 1) for band in range(2**levels)]

    def forward(self, windows: Tensor) -> Tensor:
        packets = windows[..., None, :]
        for split in self.splits:
            packets = split(packets).unflatten(-1, (2, -1)).flatten(-3, -2)
        return packets[..., constant(self._order, packets.device), :].float()


class Cascade(nn.Module):
    """`pywt.wavedec` on tensors, its bands joined; `sizes` are their lengths.

    The transform is linear, so its matrix is what PyWavelets makes of the identity. Long windows go level by level.
    """

    def __init__(self, length: int, wavelet: str, levels: int, edges: str, dtype: torch.dtype = torch.float32) -> None:
        super().__init__()
        _check(wavelet, edges)
        self.first: nn.Module
        self.deeper: Cascade | None = None
        if length <= _LONGEST_MATRIX:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Level value")
                bands = pywt.wavedec(np.eye(length), wavelet, edges, levels)
            self.first, self.sizes = Operator(np.hstack(bands), dtype), [band.shape[1] for band in bands]
            return
        self.first = _LongSplit(length, lambda x: pywt.dwt(x, wavelet, edges), pywt.Wavelet(wavelet).dec_len)
        self.sizes = [self.first.size] * 2
        if levels > 1:
            self.deeper = Cascade(self.first.size, wavelet, levels - 1, edges, torch.float64)
            self.sizes = [*self.deeper.sizes, self.first.size]
        self._dtype = dtype

    def forward(self, x: Tensor) -> Tensor:
        both = self.first(x)
        if self.deeper is not None:
            approximation, detail = both.chunk(2, -1)
            both = torch.cat([self.deeper(approximation), detail], -1)
        return both if isinstance(self.first, Operator) else both.to(self._dtype)


class _LongSplit(DoubleTables):
    """One level of a long window: a strided filter inside, and at the two ends what PyWavelets does there."""

    filters: Tensor
    ends: Tensor

    def __init__(self, length: int, split: Callable[[np.ndarray], Sequence[np.ndarray]], taps: int) -> None:
        super().__init__()
        # A short stand-in of the same parity has the same ends, and shows the filters in between.
        self._edge = 2 * taps
        short = 3 * self._edge + length % 2
        matrix = np.stack(split(np.eye(short)))
        self.size = matrix.shape[2] + (length - short) // 2
        self._kept = taps // 2
        inner = matrix[:, :, self._kept]
        self._start = int(np.flatnonzero(inner.any(0))[0])
        self.register_buffer("filters", torch.tensor(inner[:, self._start : self._start + taps].T), persistent=False)
        samples = np.r_[: self._edge, short - self._edge : short]
        ends = matrix[:, samples][:, :, np.r_[: self._kept, -self._kept : 0]]
        self.register_buffer("ends", torch.tensor(ends), persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        x, filters, ends = x.double(), self.filters.to(x.device), self.ends.to(x.device)
        frames = x[..., self._start :].unfold(-1, len(filters), 2)[..., : self.size - 2 * self._kept, :]
        outer = torch.einsum("...s,bsc->...bc", torch.cat([x[..., : self._edge], x[..., -self._edge :]], -1), ends)
        return torch.cat([outer[..., : self._kept], (frames @ filters).mT, outer[..., self._kept :]], -1).flatten(-2)


def _check(wavelet: str, edges: str) -> None:
    if wavelet not in pywt.wavelist(kind="discrete"):
        raise unknown("discrete wavelet", wavelet, pywt.wavelist(kind="discrete"))
    if edges not in pywt.Modes.modes:
        raise unknown("kind of edges", edges, pywt.Modes.modes)
