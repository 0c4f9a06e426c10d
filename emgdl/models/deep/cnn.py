"""A convolutional network over electrodes and time."""

from itertools import pairwise

from torch import Tensor, nn

from emgdl.core.electrodes import Electrodes
from emgdl.core.options import PositiveInt, UnitInterval
from emgdl.models.deep.activations import Activation, activation_layer
from emgdl.models.deep.layers import ElectrodeConvolution, Stem


class CNN(nn.Module):
    """Convolutions with `widths` maps, the mean over time, and a dense layer of `hidden` units.

    `filters` and `frames` size the filter bank, which only a raw input has.

    The kind is that of Côté-Allard et al. 2019, arXiv:1801.07756.

    Args:
        input_shape: The shape of one input, channels first.
        classes: The number of outputs: classes, or targets.
        electrodes: The geometry of the channels; by default they have none.
        widths: The maps of one convolution, or of each.
        hidden: The number of hidden units.
        dropout: The share of values that training drops.
        activation: A name such as 'relu', 'gelu', 'tanh' or 'morlet'.
        filters: The number of learned filters for a raw input.
        frames: The number of frames into which a raw input is pooled.
    """

    def __init__(
        self,
        input_shape: tuple[int, ...],
        classes: int,
        electrodes: Electrodes | None = None,
        *,
        widths: PositiveInt | list[PositiveInt] = 32,
        hidden: PositiveInt = 128,
        dropout: UnitInterval = 0.1,
        activation: Activation = "gelu",
        filters: PositiveInt = 12,
        frames: PositiveInt = 4,
    ) -> None:
        super().__init__()
        electrodes = electrodes or Electrodes(input_shape[0])
        self.front = Stem(input_shape, electrodes, filters, frames)
        features, channels, _ = self.front.shape
        maps = [features, *([widths] if isinstance(widths, int) else widths)]
        self.convolutions = nn.Sequential(
            *(ElectrodeConvolution(*sizes, electrodes, activation) for sizes in pairwise(maps))
        )
        self.dense = nn.Sequential(
            nn.Flatten(),
            nn.Dropout(dropout),
            nn.Linear(maps[-1] * channels, hidden),
            activation_layer(activation, hidden),
        )
        self.head = nn.Linear(hidden, classes)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.dense(self.convolutions(self.front(x)).mean(-1)))
