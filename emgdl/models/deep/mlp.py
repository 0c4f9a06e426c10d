"""A multilayer perceptron; with a wavelet as its activation, a wavelet network."""

import math
from typing import Literal

from torch import Tensor, nn

from emgdl.core.options import PositiveInt, UnitInterval
from emgdl.models.coding import Coded, Coding, Outputs
from emgdl.models.deep.activations import Activation, activation_layer


class MLP(Coded):
    """`hidden` gives the units of one layer, or of each. Any `outputs` but 'logits' suit training by squared error.

    Args:
        input_shape: The shape of one input, channels first.
        classes: The number of outputs: classes, or targets.
        hidden: The units of one layer, or of each.
        dropout: The share of values that training drops.
        input_dropout: The share of inputs that training drops.
        batch_norm: Whether each layer is normalised.
        activation: A name such as 'relu', 'gelu', 'tanh' or 'morlet'.
        outputs: 'logits', 'classes', 'index' or 'sigmoid'.
    """

    def __init__(
        self,
        input_shape: tuple[int, ...],
        classes: int,
        *,
        hidden: PositiveInt | list[PositiveInt] = 128,
        dropout: UnitInterval = 0.0,
        input_dropout: UnitInterval = 0.0,
        batch_norm: bool = False,
        activation: Activation = "gelu",
        outputs: Literal["logits", Outputs] = "logits",
    ) -> None:
        super().__init__()
        self.outputs, self.body = outputs, nn.Sequential(nn.Flatten())
        self.input_dropout, width = nn.Dropout(input_dropout), math.prod(input_shape)
        for units in [hidden] if isinstance(hidden, int) else hidden:
            linear, norm = nn.Linear(width, units), nn.BatchNorm1d(units) if batch_norm else nn.Identity()
            if activation == "tanh" and len(self.body) > 1:
                # Under the usual start, a signal fades on its way through many narrow layers.
                nn.init.orthogonal_(linear.weight, 1.1)
                nn.init.zeros_(linear.bias)
            self.body.extend([linear, norm, activation_layer(activation, units), nn.Dropout(dropout)])
            width = units
        if outputs != "logits":
            self.coding = Coding(classes, outputs)
        self.head = nn.Linear(width, classes if outputs == "logits" else self.coding.width)

    def regress(self, x: Tensor) -> Tensor:
        values = self.head(self.body(self.input_dropout(x)))
        return values.sigmoid() if self.outputs == "sigmoid" else values

    def forward(self, x: Tensor) -> Tensor:
        return self.regress(x) if self.outputs == "logits" else super().forward(x)
