"""Networks whose outputs stand for classes by a code, and are fitted to it by squared error."""

from typing import Literal

import torch
from torch import Tensor, nn

Outputs = Literal["classes", "index", "sigmoid"]
_SMOOTHING = 0.02


class Coding(nn.Module):
    """Outputs -> logits: the nearer they lie to a class's code, the likelier it is.

    'classes' has an output per class, 1 for the right one and -1 for the others; 'sigmoid' has 0.9 and 0.1 instead;
    'index' has one output, the class's index scaled to [-1, 1].
    """

    codes: Tensor
    sharpness: Tensor

    def __init__(self, classes: int, outputs: Outputs = "classes") -> None:
        super().__init__()
        self.outputs = outputs
        right = torch.eye(classes)
        codes = {
            "classes": 2 * right - 1,
            "sigmoid": 0.8 * right + 0.1,
            "index": torch.linspace(-1, 1, classes)[:, None],
        }
        self.register_buffer("codes", codes[outputs], persistent=False)
        self.register_buffer("sharpness", torch.ones(()))

    @property
    def width(self) -> int:
        return self.codes.shape[1]

    def forward(self, outputs: Tensor) -> Tensor:
        return self.sharpness * self.closeness(outputs)

    def closeness(self, outputs: Tensor) -> Tensor:
        """Minus half the squared distance to each code, but for a term that all classes share."""
        codes = self.codes.to(outputs.dtype)
        return outputs @ codes.T - codes.square().sum(1) / 2

    def fit(self, outputs: Tensor, labels: Tensor) -> None:
        self.sharpness.fill_(best_sharpness(self.closeness(outputs), labels))


class Coded(nn.Module):
    """`regress` gives the outputs that squared error is measured on; calling the network gives logits."""

    coding: Coding

    def regress(self, x: Tensor) -> Tensor:
        raise NotImplementedError

    def forward(self, x: Tensor) -> Tensor:
        return self.coding(self.regress(x))


def best_sharpness(scores: Tensor, labels: Tensor) -> float:
    """The factor that makes the best logits of some scores. It changes no decision, only the confidence."""
    spread = float((scores - scores.mean(1, keepdim=True)).abs().median().clamp_min(1e-9))
    factors = [2 ** (step / 3) / spread for step in range(-15, 24)]
    # Smoothed, or windows that are all right would ask for an infinite one.
    return min(
        factors, key=lambda f: float(nn.functional.cross_entropy(f * scores, labels, label_smoothing=_SMOOTHING))
    )
