"""Electrodes by their angle around the limb, which is what arrays of any size have in common.

An angle is a share of the way round, from 0 to 1. The rows of a patch, and channels with no geometry, are taken to go
round the limb as a ring's do.
"""

import torch
from torch import Tensor

from emgdl.core.electrodes import Electrodes


def angles_of(electrodes: Electrodes) -> Tensor:
    """Each channel's."""
    found = {at: row / array.shape[0] for array in electrodes.chains for at, (row, _) in array.places.items()}
    return torch.tensor([found[channel] for channel in range(electrodes.channels)], dtype=torch.float64)


def interpolation(known: Tensor, wanted: Tensor) -> Tensor:
    """`wanted` x `known` angles: weights that blend the nearest on either side. Those at one angle share theirs."""
    # Rounded, so that an electrode at the wanted angle is never taken for one a whole turn away.
    ahead = (known - wanted[..., None]).round(decimals=9) % 1
    behind = -ahead % 1
    to_next, to_last = ahead.amin(-1, keepdim=True), behind.amin(-1, keepdim=True)
    after, before = (
        (nearest := (distances == least).double()) / nearest.sum(-1, keepdim=True)
        for distances, least in ((ahead, to_next), (behind, to_last))
    )
    return torch.lerp(before, after, to_last / (to_last + to_next).clamp_min(1e-12)).float()


def partners_at(electrodes: Electrodes, angle: float) -> list[int]:
    """Per channel, the electrode of its column that lies about `angle` further round; a negative one goes back."""
    found: dict[int, int] = {}
    for array in electrodes.chains:
        rows = array.shape[0]
        steps = max(1, round(abs(angle) * rows)) * (1 if angle > 0 else -1)
        found |= {at: array.filled[(row + steps) % rows][column] for at, (row, column) in array.places.items()}
    return [found[channel] for channel in range(electrodes.channels)]
