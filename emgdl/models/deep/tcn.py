"""A temporal convolutional network (Bai et al. 2018): residual blocks of dilated, causal convolutions."""

from torch import Tensor, nn

from emgdl.core.electrodes import Electrodes
from emgdl.core.options import PositiveInt, UnitInterval
from emgdl.models.deep.activations import Activation, activation_layer
from emgdl.models.deep.layers import ElectrodeConvolution, Stem


class TCN(nn.Module):
    """One convolution of `maps` around the electrodes, then as many blocks as the last frame needs to see them all.

    After Bai, Kolter and Koltun 2018, arXiv:1803.01271.

    Args:
        input_shape: The shape of one input, channels first.
        classes: The number of outputs: classes, or targets.
        electrodes: The geometry of the channels; by default they have none.
        maps: The maps of the first convolution.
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
        maps: PositiveInt = 16,
        hidden: PositiveInt = 64,
        dropout: UnitInterval = 0.1,
        activation: Activation = "gelu",
        filters: PositiveInt = 12,
        frames: PositiveInt = 7,
    ) -> None:
        super().__init__()
        electrodes = electrodes or Electrodes(input_shape[0])
        self.front = Stem(input_shape, electrodes, filters, frames)
        features, channels, frames = self.front.shape
        self.across = ElectrodeConvolution(features, maps, electrodes, activation, frames=1)
        self.mix = nn.Conv1d(maps * channels, hidden, 1)
        self.blocks = nn.ModuleList(
            nn.Sequential(
                nn.ConstantPad1d((2 * 2**level, 0), 0.0),
                nn.Conv1d(hidden, hidden, 3, dilation=2**level, bias=False),
                nn.BatchNorm1d(hidden),
                activation_layer(activation, hidden),
                nn.Dropout(dropout),
            )
            for level in range(max(1, frames.bit_length() - 1))
        )
        self.head = nn.Linear(hidden, classes)

    def forward(self, x: Tensor) -> Tensor:
        x = self.mix(self.across(self.front(x)).flatten(1, 2))
        for block in self.blocks:
            x = x + block(x)
        return self.head(x.mean(-1))
