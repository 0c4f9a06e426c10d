"""The space in which the atlas works: the descriptor's own, or for many channels a pooling of it."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from emgdl.core.electrodes import Array, Electrodes, Pose
from emgdl.features.representations.covariance import MOST_CHANNELS_AT_ONCE, SpectralCovariance
from emgdl.features.ring import moved

# Every pose is tried for every window, so an array that turns is pooled further.
_MOST_POOLS_THAT_TURN = 16


class Space(nn.Module):
    """Batch x `shape`, on `electrodes`. Poses count in the rows of the model's own array."""

    gain_response: Tensor

    def __init__(self, descriptor: SpectralCovariance) -> None:
        super().__init__()
        self.descriptor, self.shape = descriptor, descriptor.output_shape()
        self.electrodes, self.rows_per_pool = descriptor.window.electrodes, 1.0
        self.register_buffer("gain_response", descriptor.gain_response.clone(), persistent=False)

    def forward(self, described: Tensor) -> Tensor:
        return described

    def mirrored(self, x: Tensor) -> Tensor:
        return self.descriptor.mirrored(x)

    def placed(self, x: Tensor, pose: Pose) -> Tensor:
        x = self.mirrored(x) if pose.mirrored else x
        shift = torch.tensor(pose.shift / self.rows_per_pool, device=x.device)
        return moved(x, self.electrodes, shift) if pose.shift else x

    def after(self, pose: Pose, step: Pose) -> Pose:
        """The pose that does what `pose` and then `step` do."""
        around = self.descriptor.window.electrodes.around
        shift = step.shift + (-pose.shift if step.mirrored else pose.shift)
        return Pose((shift + around / 2) % around - around / 2 if around else shift, pose.mirrored != step.mirrored)

    def of_features(self, values: Tensor) -> Tensor:
        """Of something for each of the descriptor's features, the part that this space has."""
        return values

    def poses(self, step: float) -> list[Pose]:
        return self.descriptor.window.electrodes.poses(step * self.rows_per_pool)

    def turning_matrices(self, shifts: Tensor) -> Tensor:
        identity = torch.eye(self.shape[0]).expand(len(shifts), -1, -1)
        return moved(identity, self.electrodes, shifts / self.rows_per_pool)

    def level(self, x: Tensor) -> Tensor:
        """The log amplitude of each of the model's channels, up to a constant: batch x channels."""
        return x @ self.gain_response.to(x.dtype) / self.gain_response.square().sum()


class PooledSpace(Space):
    """The atlas holds covariances of all features with all, so it sees the means over patches of electrodes.

    It leaves the features of pairs to the network.
    """

    weights: Tensor

    def __init__(self, descriptor: SpectralCovariance) -> None:
        super().__init__(descriptor)
        fine, arrays, rows = self.electrodes, [], list[np.ndarray]()
        most = _MOST_POOLS_THAT_TURN if fine.turns else MOST_CHANNELS_AT_ONCE
        for array in fine.chains:
            shape = _pooled_shape(array, max(1, most * len(array.places) // fine.channels))
            arrays.append(Array.of(len(rows) + np.arange(math.prod(shape)).reshape(shape).astype(object), array.ring))
            across, along = _shares(array.shape[0], shape[0], array.ring), _shares(array.shape[1], shape[1], False)
            rows += list(np.kron(across, along) @ np.eye(fine.channels)[np.ravel(array.filled)])
        self.electrodes = Electrodes(len(rows), tuple(arrays[: len(fine.arrays)]))
        if fine.moves:
            first = next((at for at, array in enumerate(fine.arrays) if array.ring), 0)
            self.rows_per_pool = fine.arrays[first].shape[0] / arrays[first].shape[0]
        self.shape, self.gain_response = (
            (len(rows), len(descriptor.of_one_channel)),
            self.of_features(self.gain_response),
        )
        self.register_buffer("weights", torch.tensor(np.array(rows), dtype=torch.float32), persistent=False)

    def forward(self, described: Tensor) -> Tensor:
        return self.weights.to(described) @ self.of_features(described)

    def mirrored(self, x: Tensor) -> Tensor:
        return x[:, self.electrodes.mirrored()] * self.of_features(self.descriptor.mirror_signs)

    def level(self, x: Tensor) -> Tensor:
        return super().level(x) @ nn.functional.normalize(self.weights, p=1, dim=0).to(x)

    def of_features(self, values: Tensor) -> Tensor:
        return values[..., self.descriptor.of_one_channel.to(values.device)]


def space_of(descriptor: SpectralCovariance) -> Space:
    return PooledSpace(descriptor) if descriptor.pairwise else Space(descriptor)


def _pooled_shape(array: Array, pools: int) -> tuple[int, int]:
    """Muscles run along the limb, so the columns are merged before the rows."""
    rows = min(array.shape[0], max(pools, 3 * array.ring))
    return rows, min(array.shape[1], max(1, pools // rows))


def _shares(size: int, pools: int, closed: bool) -> np.ndarray:
    """Pools x places, each row summing to 1. Around a ring, the first pool is centred on the first place."""
    width = size / pools
    distances = np.arange(size) - (width * np.arange(pools)[:, None] + (0 if closed else (width - 1) / 2))
    distances = (distances + size / 2) % size - size / 2 if closed else distances
    overlaps = ((width + 1) / 2 - np.abs(distances)).clip(0, 1)
    return overlaps / overlaps.sum(1, keepdims=True)
