"""Turning a ring, or slipping a grid, by any fraction of an electrode."""

import functools

import numpy as np
import torch
from torch import Tensor

from emgdl.core.devices import constant
from emgdl.core.electrodes import Electrodes

_STEPS_PER_ELECTRODE = 16
# The table of matrices grows with the cube of a ring's size.
_MOST_FOR_MATRICES = 64


def moved(x: Tensor, electrodes: Electrodes, shift: Tensor, along: Tensor | None = None) -> Tensor:
    """Batch x channels x ..., as if every array lay `shift` rows further on, and `along` columns.

    Each is one value, or one per window. What slips in over an edge is like the edge.
    """
    if electrodes.is_ring:
        return turn(x, shift)
    values = x.flatten(2)
    parts, sources, taken = [values], list(range(electrodes.channels)), electrodes.channels
    for array in electrodes.arrays:
        rows, columns = array.shape
        cells = values[:, constant([channel for row in array.filled for channel in row], x.device)]
        cells = cells.unflatten(1, array.shape)
        cells = turn(cells, shift * rows / electrodes.around) if array.ring else _slip(cells, shift)
        if along is not None and columns > 1:
            cells = _slip(cells.transpose(1, 2), along).transpose(1, 2)
        parts.append(cells.flatten(1, 2))
        for channel, (row, column) in array.places.items():
            sources[channel] = taken + row * columns + column
        taken += rows * columns
    return torch.cat(parts, 1)[:, constant(sources, x.device)].reshape(x.shape)


def _slip(x: Tensor, shift: Tensor) -> Tensor:
    places = torch.arange(x.shape[1], device=x.device)
    sources = (places - shift.reshape(-1, 1)).clamp(0, x.shape[1] - 1)
    return ((1 - (sources[..., None] - places).abs()).clamp_min(0).to(x.dtype) @ x.flatten(2)).reshape(x.shape)


def turn(x: Tensor, shift: Tensor) -> Tensor:
    """Rolls axis 1 of `x` by `shift` (one value, or one per row), interpolating between the channels."""
    if x.shape[1] <= _MOST_FOR_MATRICES or torch.compiler.is_exporting():
        return (turning_matrices(x.shape[1], shift).to(x.dtype) @ x.flatten(2)).reshape(x.shape)
    steps = (shift.reshape(-1) * _STEPS_PER_ELECTRODE).round() / _STEPS_PER_ELECTRODE
    spectrum = torch.fft.rfft(x.flatten(2), dim=1) * _phases(x.shape[1], steps)[..., None]
    return torch.fft.irfft(spectrum, x.shape[1], 1).to(x.dtype).reshape(x.shape)


def _phases(channels: int, shifts: Tensor) -> Tensor:
    angles = -2 * torch.pi * shifts[:, None] * torch.arange(channels // 2 + 1, device=shifts.device) / channels
    if channels % 2 == 0:
        # The alternating pattern has no values between the electrodes; it follows the nearest whole turn.
        angles[:, -1] = torch.pi * (shifts + 0.5).floor()
    return torch.polar(torch.ones_like(angles), angles)


def turning_matrices(channels: int, shift: Tensor) -> Tensor:
    """Shifts x channels x channels."""
    # While a model is traced its tensors are stand-ins, which must not stay in the cache.
    make = _turning_matrices.__wrapped__ if torch.compiler.is_exporting() else _turning_matrices
    matrices = make(channels, shift.device)
    return matrices[(shift.reshape(-1) * _STEPS_PER_ELECTRODE).round().long() % len(matrices)]


@functools.cache
def _turning_matrices(channels: int, device: torch.device) -> Tensor:
    """Fourier shifts. They are orthogonal, so a turn loses no variance and likelihoods stay comparable across turns."""
    shifts = np.arange(channels * _STEPS_PER_ELECTRODE) / _STEPS_PER_ELECTRODE
    phases = np.exp(-2j * np.pi * shifts[:, None] * np.arange(channels // 2 + 1) / channels)
    if channels % 2 == 0:
        phases[:, -1] = 1 - 2 * (np.floor(shifts + 0.5) % 2)
    positions = np.arange(channels)
    matrices = np.fft.irfft(phases, n=channels)[:, (positions[:, None] - positions) % channels]
    return torch.tensor(matrices, dtype=torch.float32, device=device)
