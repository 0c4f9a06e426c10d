"""Recurrent networks over the frames of a window."""

from itertools import pairwise

from torch import Tensor, nn

from emgdl.core.electrodes import Electrodes
from emgdl.core.options import PositiveInt, UnitInterval
from emgdl.models.deep.layers import ElectrodeConvolution, Stem, as_sequence


class LSTM(nn.Module):
    """`widths` gives the maps of any convolutions around the electrodes that come first. States are averaged.

    `filters` and `frames` size the filter bank, which only a raw input has.

    After Hochreiter and Schmidhuber 1997.

    Args:
        input_shape: The shape of one input, channels first.
        classes: The number of outputs: classes, or targets.
        electrodes: The geometry of the channels; by default they have none.
        hidden: The number of hidden units.
        layers: The number of layers.
        widths: The maps of any convolutions that come first.
        dropout: The share of values that training drops.
        filters: The number of learned filters for a raw input.
        frames: The number of frames into which a raw input is pooled.
    """

    cell: type[nn.LSTM | nn.GRU] = nn.LSTM

    def __init__(
        self,
        input_shape: tuple[int, ...],
        classes: int,
        electrodes: Electrodes | None = None,
        *,
        hidden: PositiveInt = 96,
        layers: PositiveInt = 1,
        widths: PositiveInt | list[PositiveInt] | None = None,
        dropout: UnitInterval = 0.1,
        filters: PositiveInt = 12,
        frames: PositiveInt = 4,
    ) -> None:
        super().__init__()
        electrodes = electrodes or Electrodes(input_shape[0])
        self.front = Stem(input_shape, electrodes, filters, frames)
        features, channels, _ = self.front.shape
        maps = [features, *([widths] if isinstance(widths, int) else widths or [])]
        self.convolutions = nn.Sequential(
            *(ElectrodeConvolution(*sizes, electrodes, "gelu", 1) for sizes in pairwise(maps))
        )
        self.recurrent = self.cell(maps[-1] * channels, hidden, layers, batch_first=True)
        self.dropout = nn.Dropout(dropout)
        self.head = nn.Linear(hidden, classes)

    def forward(self, x: Tensor) -> Tensor:
        states, _ = self.recurrent(as_sequence(self.convolutions(self.front(x))))
        return self.head(self.dropout(states.mean(1)))


class GRU(LSTM):
    """The same as `LSTM`, and with its arguments, but of gated recurrent units (Cho et al. 2014)."""

    cell = nn.GRU
