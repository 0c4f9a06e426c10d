"""Sample and fuzzy entropy: how often bins that look alike still do one sample later."""

from collections.abc import Callable

import torch
from torch import Tensor

from emgdl.core.errors import require
from emgdl.core.options import PositiveFloat, PositiveInt
from emgdl.features.handcrafted.frames import Frames, log, ratio

_PAIRS_AT_ONCE = 1 << 18


def sampen(frames: Frames, *, dimension: PositiveInt = 2, tolerance: PositiveFloat = 0.2) -> Tensor:
    """Richman and Moorman 2000. With no match at all it is the most that one match could give."""

    def matches(first: Tensor, second: Tensor) -> Tensor:
        return _distances(first, second).le_(tolerance)

    shorter, longer = _alike(frames, dimension, matches, lambda templates: templates)
    templates = frames.length - dimension
    return torch.where(longer == 0, log(longer.new_tensor(templates * (templates - 1) / 2)), log(shorter) - log(longer))


def fuzzyen(
    frames: Frames, *, dimension: PositiveInt = 2, tolerance: PositiveFloat = 0.2, power: PositiveFloat = 2.0
) -> Tensor:
    """Chen et al. 2007."""

    def similarity(first: Tensor, second: Tensor) -> Tensor:
        return _distances(first, second).pow_(power).div_(-tolerance).clamp_min_(-700).exp_()

    shorter, longer = _alike(
        frames, dimension, similarity, lambda templates: templates - templates.mean(1, keepdim=True)
    )
    return log(shorter) - log(longer)


def _distances(first: Tensor, second: Tensor) -> Tensor:
    """Chebyshev's, for templates given as windows x samples x count."""
    distances = (first[:, 0, :, None] - second[:, 0, None]).abs_()
    for at in range(1, first.shape[1]):
        distances = distances.maximum((first[:, at, :, None] - second[:, at, None]).abs_())
    return distances


def _alike(
    frames: Frames, dimension: int, compare: Callable[[Tensor, Tensor], Tensor], prepare: Callable[[Tensor], Tensor]
) -> list[Tensor]:
    """For templates of `dimension` samples and of one more, the sum of `compare` over all pairs of different ones."""
    count = frames.length - dimension
    require(count > 1, f"A dimension of {dimension} needs windows of more than {dimension + 1} samples. Lower it.")
    standard = ratio(frames.centred, frames.variance.sqrt()[..., None]).flatten(0, -2)
    sums = []
    for size in (dimension, dimension + 1):
        totals = []
        for part in standard.split(max(1, _PAIRS_AT_ONCE // count**2)):
            templates = prepare(part.unfold(-1, count, 1)[:, :size])
            totals.append(
                sum(
                    compare(rows, templates).sum((1, 2))
                    for rows in templates.split(max(1, _PAIRS_AT_ONCE // count), -1)
                )
            )
        sums.append((torch.cat(totals) - count).reshape(frames.variance.shape) + 0 * frames.variance)  # type: ignore[arg-type]
    return sums
