"""Logistic regression: fitted by scikit-learn's `LogisticRegression`, and kept as a linear layer."""

import math

import torch
from torch import Tensor, nn

from emgdl.core.options import PositiveFloat
from emgdl.models.fitted import Batches, gathered

_NEVER = -1e9


class Logistic(nn.Module):
    """Minimises the mean cross-entropy plus `penalty` times half the squared weights.

    Every class weighs the same, because its share of the training data seldom says how common it is.

    Args:
        input_shape: The shape of one input, channels first.
        classes: The number of outputs: classes, or targets.
        penalty: The weight of the squared weights.
    """

    def __init__(self, input_shape: tuple[int, ...], classes: int, *, penalty: PositiveFloat = 0.01) -> None:
        super().__init__()
        self.penalty = penalty
        self.head = nn.Linear(math.prod(input_shape), classes)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(x.flatten(1))

    @torch.no_grad()
    def fit(self, batches: Batches) -> None:
        from sklearn.linear_model import LogisticRegression

        x, labels = gathered(batches)
        present = labels.unique()
        self.head.weight.zero_()
        self.head.bias.fill_(_NEVER)[present] = 0
        if len(present) > 1:
            fitted = LogisticRegression(C=1 / (self.penalty * len(x)), class_weight="balanced", max_iter=1000)
            fitted.fit(x.double().numpy(), labels.numpy())
            # Of two classes, scikit-learn keeps the second's logit alone.
            rows = present[-len(fitted.coef_) :]
            self.head.weight[rows] = self.head.weight.new_tensor(fitted.coef_)
            self.head.bias[rows] = self.head.bias.new_tensor(fitted.intercept_)
