"""Turning a ring of channels by any fraction of an electrode."""

import functools

import numpy as np
import torch
from torch import Tensor

_STEPS_PER_ELECTRODE = 16


def turn(x: Tensor, shift: Tensor) -> Tensor:
    """Rolls axis 1 of `x` by `shift` (one value, or one per row), interpolating between the channels."""
    return (turning_matrices(x.shape[1], shift).to(x.dtype) @ x.flatten(2)).reshape(x.shape)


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
        # The alternating pattern has no values between the electrodes; it follows the nearest whole turn.
        phases[:, -1] = 1 - 2 * (np.floor(shifts + 0.5) % 2)
    positions = np.arange(channels)
    matrices = np.fft.irfft(phases, n=channels)[:, (positions[:, None] - positions) % channels]
    return torch.tensor(matrices, dtype=torch.float32, device=device)
