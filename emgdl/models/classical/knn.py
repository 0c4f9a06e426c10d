"""k nearest neighbours, as scikit-learn's `KNeighborsClassifier` decides. Its fit is the training inputs themselves."""

import math

import torch
from torch import Tensor, nn

from emgdl.core.options import PositiveInt
from emgdl.models.fitted import Batches, SizedByFit, gathered, squared_distances


class KNN(SizedByFit):
    """A class's probability is its share of the nearest `neighbours`.

    After Cover and Hart 1967.

    Args:
        input_shape: The shape of one input, channels first.
        classes: The number of outputs: classes, or targets.
        neighbours: How many neighbours vote.
    """

    inputs: Tensor
    labels: Tensor

    def __init__(self, input_shape: tuple[int, ...], classes: int, *, neighbours: PositiveInt = 5) -> None:
        super().__init__()
        self.classes, self.neighbours = classes, neighbours
        self.register_buffer("inputs", torch.zeros(1, math.prod(input_shape)))
        self.register_buffer("labels", torch.zeros(1, dtype=torch.long))

    def forward(self, x: Tensor) -> Tensor:
        count = min(self.neighbours, len(self.labels))
        nearest = squared_distances(x.flatten(1), self.inputs).topk(count, largest=False).indices
        return (nn.functional.one_hot(self.labels[nearest], self.classes).to(x.dtype).mean(1) + 1e-6).log()

    def fit(self, batches: Batches) -> None:
        inputs, labels = gathered(batches)
        self.replace(inputs=inputs, labels=labels)
