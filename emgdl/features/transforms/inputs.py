"""What is fitted between a representation and a network: its scaling, and a reduction if there is one."""

import math
from collections.abc import Callable, Iterable

import torch
from torch import Tensor, nn

from emgdl.core.electrodes import Electrodes
from emgdl.core.registry import ComponentConfig
from emgdl.features.base import Representation
from emgdl.features.transforms.reduction import REDUCTIONS, Reduction
from emgdl.features.transforms.scaling import SCALINGS

_MOST_WINDOWS = 20_000
_MOST_VALUES_TO_REDUCE = 1 << 24


class Inputs(nn.Module):
    """A representation -> batch x `shape`, whose first axis has the geometry of `electrodes`."""

    def __init__(
        self,
        representation: Representation,
        classes: int,
        reduction: ComponentConfig | None,
        scaling: ComponentConfig | None = None,
    ) -> None:
        super().__init__()
        self.shape, self.electrodes = representation.output_shape(), representation.window.electrodes
        self.scaler = SCALINGS.build(scaling or {"name": "standard"}, representation)
        self.reduction: Reduction | None = None
        self._most_windows = _MOST_WINDOWS
        if reduction is not None:
            self._most_windows = min(_MOST_WINDOWS, _MOST_VALUES_TO_REDUCE // math.prod(self.shape))
            self.reduction = REDUCTIONS.build(reduction, self.shape, classes)
            self.shape, self.electrodes = (self.reduction.components,), Electrodes(self.reduction.components)

    def fit(self, sample: Callable[[int], tuple[Iterable[Tensor], Tensor]]) -> None:
        """`sample(n)` gives batches of at most n training windows in all, and their labels."""
        self.scaler.fit(lambda: sample(self._most_windows)[0])
        if self.reduction is not None:
            batches, labels = sample(self._most_windows)
            self.reduction.fit(torch.cat([self.scaler(batch) for batch in batches]), labels)

    def forward(self, x: Tensor) -> Tensor:
        x = self.scaler(x)
        return x if self.reduction is None else self.reduction(x)
