"""Cuts a running signal into *holds*: a third of a second in which the amplitudes stay level."""

from typing import NamedTuple

import torch
from torch import Tensor

from emgdl.adaptation.atlas.space import Space

_HOLDS_PER_UPDATE = 3
# The RMS over the channels of a change in log amplitude: from a hold's first window to its last, and between holds.
_STEADY, _SAME_CONTRACTION = 0.55, 0.3
_HOLDS_PER_CONTRACTION, _LATER_HOLDS_APART = 4, 8


class Hold(NamedTuple):
    """Successive `points`, which come after a `run` of so many holds of the same contraction."""

    points: Tensor
    run: int

    @property
    def counts(self) -> bool:
        """A contraction that is held for long would crowd out all other gestures, so most later holds do not count."""
        return self.run < _HOLDS_PER_CONTRACTION or self.run % _LATER_HOLDS_APART == 0


def holds_in(space: Space, points: Tensor, level: Tensor, run: int) -> tuple[list[Hold], Tensor, int]:
    """The holds; and for the next call, the present contraction's `level` and its `run`."""
    holds = []
    for piece in (piece for piece in points.tensor_split(_HOLDS_PER_UPDATE) if len(piece)):
        levels = space.level(piece)
        if _rms(levels[-1] - levels[0]) < _STEADY:
            goes_on = _rms(levels.mean(0) - level) < _SAME_CONTRACTION
            level, run = ((level + levels.mean(0)) / 2, run + 1) if goes_on else (levels.mean(0), 0)
            holds.append(Hold(piece, run))
    return holds, level, run


def _rms(change: Tensor) -> float:
    return float(torch.sqrt(change.square().mean()))
