"""A transformer encoder over the frames of a window."""

import torch
from torch import Tensor, nn

from emgdl.core.electrodes import Electrodes
from emgdl.core.errors import require
from emgdl.core.options import PositiveInt, UnitInterval
from emgdl.models.deep.layers import Stem, as_sequence


class Transformer(nn.Module):
    """Each frame is a token of `hidden` values, with a learned position. The tokens' mean is classified.

    After Vaswani et al. 2017, arXiv:1706.03762.

    Args:
        input_shape: The shape of one input, channels first.
        classes: The number of outputs: classes, or targets.
        electrodes: The geometry of the channels; by default they have none.
        hidden: The number of hidden units.
        layers: The number of layers.
        heads: The number of attention heads.
        dropout: The share of values that training drops.
        filters: The number of learned filters for a raw input.
        frames: The number of frames into which a raw input is pooled.
    """

    def __init__(
        self,
        input_shape: tuple[int, ...],
        classes: int,
        electrodes: Electrodes | None = None,
        *,
        hidden: PositiveInt = 64,
        layers: PositiveInt = 2,
        heads: PositiveInt = 4,
        dropout: UnitInterval = 0.0,
        filters: PositiveInt = 12,
        frames: PositiveInt = 4,
    ) -> None:
        super().__init__()
        electrodes = electrodes or Electrodes(input_shape[0])
        require(hidden % heads == 0, f"model.hidden ({hidden}) must be a multiple of model.heads ({heads}).")
        self.front = Stem(input_shape, electrodes, filters, frames)
        features, channels, frames = self.front.shape
        self.embedding = nn.Linear(features * channels, hidden)
        self.positions = nn.Parameter(0.02 * torch.randn(frames, hidden))
        self.encoder = nn.Sequential(
            *(
                nn.TransformerEncoderLayer(
                    hidden, heads, 2 * hidden, dropout, "gelu", batch_first=True, norm_first=True
                )
                for _ in range(layers)
            ),
            nn.LayerNorm(hidden),
        )
        self.head = nn.Linear(hidden, classes)

    def forward(self, x: Tensor) -> Tensor:
        tokens = self.embedding(as_sequence(self.front(x))) + self.positions
        return self.head(self.encoder(tokens).mean(1))
