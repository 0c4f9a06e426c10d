"""The fuzzy trimmed-mean classifier: a Takagi-Sugeno system of order zero, with one rule for each class."""

import math

import torch
from torch import Tensor

from emgdl.core.options import NonNegativeInt, PositiveFloat, UnitInterval
from emgdl.models.coding import Coded, Coding, Outputs
from emgdl.models.fitted import Batches, gathered
from emgdl.models.fuzzy.takagi_sugeno import TakagiSugeno


class FTMC(Coded):
    """A class's bell on an input spans the values left when 1 - `beta` of them are dropped from each end.

    `slope` is the bells' b at the start. Training keeps the bells in their order, and the inputs covered.

    After Zeghib 2007.

    Args:
        input_shape: The shape of one input, channels first.
        classes: The number of outputs: classes, or targets.
        beta: The share of values that is kept at each end.
        slope: The bells' first steepness.
        epochs: How many times it goes over the training windows.
        learning_rate: The size of its steps.
        outputs: How the outputs code the classes: 'classes', 'index' or 'sigmoid'.
    """

    only_fits_itself = True

    def __init__(
        self,
        input_shape: tuple[int, ...],
        classes: int,
        *,
        beta: UnitInterval = 0.9,
        slope: PositiveFloat = 2.0,
        epochs: NonNegativeInt = 4,
        learning_rate: PositiveFloat = 0.02,
        outputs: Outputs = "classes",
    ) -> None:
        super().__init__()
        self.beta, self.slope, self.epochs, self.learning_rate = beta, slope, epochs, learning_rate
        self.coding = Coding(classes, outputs)
        self.system = TakagiSugeno(math.prod(input_shape), self.coding.width)

    def regress(self, x: Tensor) -> Tensor:
        return self.system(x.flatten(1))

    @torch.no_grad()
    def fit(self, batches: Batches) -> None:
        x, labels = gathered(batches)
        centres, widths = zip(*(trimmed(x[labels == label], self.beta) for label in labels.unique()), strict=True)
        self.system.place(x, torch.stack(centres), torch.stack(widths), self.slope)
        order = self.system.centres.argsort(dim=0, stable=True)
        self.system.keep_readable(order)
        targets = self.coding.codes[labels]
        self.system.train_hybrid(x, targets, self.epochs, self.learning_rate, lambda: self.system.keep_readable(order))
        self.coding.fit(self.regress(x), labels)


def trimmed(x: Tensor, beta: float) -> tuple[Tensor, Tensor]:
    """Per input, the mean and half the range of what is left; at least the median is."""
    dropped = min(round(len(x) * (1 - beta)), (len(x) - 1) // 2)
    kept = x.sort(0).values[dropped : len(x) - dropped]
    return kept.mean(0), (kept[-1] - kept[0]) / 2
