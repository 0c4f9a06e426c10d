"""A support vector machine with a Gaussian kernel: fitted by scikit-learn's `SVC`, and kept as tensors."""

import math
from itertools import combinations

import numpy as np
import torch
from torch import Tensor

from emgdl.core.options import PositiveFloat
from emgdl.models.coding import best_sharpness
from emgdl.models.fitted import Batches, SizedByFit, gathered, squared_distances


class SVM(SizedByFit):
    """One machine for each pair of classes. They vote, and their margins break ties.

    `penalty` is C. The kernel is exp(-gamma d^2), by default with gamma = 1 / (inputs x their variance).

    After Cortes and Vapnik 1995.

    Args:
        input_shape: The shape of one input, channels first.
        classes: The number of outputs: classes, or targets.
        penalty: C.
        gamma: The kernel's coefficient.
    """

    vectors: Tensor
    weights: Tensor
    intercepts: Tensor
    sides: Tensor
    kernel_gamma: Tensor
    sharpness: Tensor

    def __init__(
        self,
        input_shape: tuple[int, ...],
        classes: int,
        *,
        penalty: PositiveFloat = 1.0,
        gamma: PositiveFloat | None = None,
    ) -> None:
        super().__init__()
        self.penalty, self.gamma = penalty, gamma
        shapes = {"vectors": (1, math.prod(input_shape)), "weights": (1, 1), "intercepts": (1,), "sides": (1, classes)}
        for name, shape in (shapes | {"kernel_gamma": (), "sharpness": ()}).items():
            self.register_buffer(name, torch.zeros(shape))

    def forward(self, x: Tensor) -> Tensor:
        kernel = torch.exp(-self.kernel_gamma * squared_distances(x.flatten(1), self.vectors))
        margins = kernel @ self.weights + self.intercepts
        won = (margins > 0).to(x.dtype)
        votes, total = won @ self.sides.clamp_min(0) - (1 - won) @ self.sides.clamp_max(0), margins @ self.sides
        return self.sharpness * (votes + total / (3 * (total.abs() + 1)))

    def fit(self, batches: Batches) -> None:
        from sklearn.svm import SVC

        x, labels = gathered(batches)
        gamma = self.gamma or 1 / (x.shape[1] * float(x.double().var(correction=0)) or 1.0)
        machine = SVC(C=self.penalty, gamma=gamma).fit(x.double().numpy(), labels.numpy())
        pairs = list(combinations(range(len(machine.classes_)), 2))
        owners = np.repeat(np.arange(len(machine.classes_)), machine.n_support_)
        weights, sides = np.zeros((len(owners), len(pairs))), np.zeros((len(pairs), self.sides.shape[1]))
        for at, (first, second) in enumerate(pairs):
            weights[owners == first, at] = machine.dual_coef_[second - 1, owners == first]
            weights[owners == second, at] = machine.dual_coef_[first, owners == second]
            sides[at, machine.classes_[[first, second]]] = 1, -1
        # With two classes alone, scikit-learn turns its signs round, so that a positive margin is the second's.
        sign = -1 if len(pairs) == 1 else 1
        self.replace(vectors=machine.support_vectors_, weights=sign * weights, intercepts=sign * machine.intercept_)
        self.replace(sides=sides, kernel_gamma=gamma, sharpness=1)
        some = slice(None, None, len(x) // 2000 + 1)
        self.replace(sharpness=best_sharpness(self(x[some].to(self.vectors.device)).cpu(), labels[some]))
