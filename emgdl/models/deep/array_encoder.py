"""An encoder whose weights serve any array: it reads the electrodes by their angles, and not by their numbers."""

import math

import torch
from torch import Tensor, nn

from emgdl.core.electrodes import Electrodes
from emgdl.core.options import NonNegativeInt, PositiveInt, UnitInterval
from emgdl.features.angles import angles_of, interpolation


class ArrayEncoder(nn.Module):
    """From each row of electrodes it looks once around the limb, and it pools what it sees from all rows.

    So a turn by whole rows changes nothing. Nor does a gain, if each channel's first value is its log amplitude, as in
    `ElectrodeSpectra`: those count only against their mean. No weight but a `placed` head's depends on the array.

    Args:
        input_shape: The shape of one input, channels first.
        classes: The number of outputs: classes, or targets.
        electrodes: Where the channels lie.
        width: The number of features of each row.
        depth: The number of residual layers.
        electrode_width: The number of features that an electrode's values are reduced to.
        directions: At how many angles it looks, evenly spaced.
        dropout: The share of the head's inputs that training drops.
        placed: Whether the head also sees each row apart, and each amplitude. That suits a band that is put on alike.
        frozen: Whether the head alone is trained.
    """

    serves_any_array = True
    row_means: Tensor
    views: Tensor

    def __init__(
        self,
        input_shape: tuple[int, ...],
        classes: int,
        electrodes: Electrodes | None = None,
        *,
        width: PositiveInt = 96,
        depth: NonNegativeInt = 1,
        electrode_width: PositiveInt = 32,
        directions: PositiveInt = 8,
        dropout: UnitInterval = 0.0,
        placed: bool = False,
        frozen: bool = False,
    ) -> None:
        super().__init__()
        channels, self.placed, self.shared_features = input_shape[0], placed, 2 * width
        angles = angles_of(electrodes or Electrodes(channels))
        rows = angles.unique()
        around = rows[:, None] + torch.arange(directions) / directions
        self.register_buffer("row_means", interpolation(angles, rows), persistent=False)
        self.register_buffer("views", interpolation(rows, around).flatten(0, 1), persistent=False)
        self.electrode = nn.Linear(math.prod(input_shape[1:]), electrode_width)
        self.around = nn.Linear(directions * electrode_width, width)
        self.layers = nn.ModuleList(
            nn.Sequential(nn.LayerNorm(width), nn.GELU(), nn.Linear(width, width)) for _ in range(depth)
        )
        self.finish = nn.Sequential(nn.LayerNorm(width), nn.GELU())
        self.requires_grad_(not frozen)
        self.dropout = nn.Dropout(dropout)
        self.head = nn.Linear(self.shared_features + placed * (len(rows) * width + channels), classes)
        with torch.no_grad():
            # A value that training never sees, such as a band above its rate, must not act as noise later.
            self.electrode.weight[:, 1:] = 0
            self.electrode.weight[:, 0].uniform_(-1.2, 1.2)
            self.head.weight[:, self.shared_features :] = 0

    def feature_map(self, x: Tensor) -> Tensor:
        """Batch x rows x `width`, before the pooling."""
        x = x.reshape(*x.shape[:2], -1)
        levels = x[..., :1] - x[..., :1].mean(1, keepdim=True)
        rows = self.row_means @ self.electrode(torch.cat([levels, x[..., 1:]], -1))
        hidden = self.around((self.views @ rows).reshape(*rows.shape[:2], -1))
        for layer in self.layers:
            hidden = hidden + layer(hidden)
        return self.finish(hidden)

    def forward(self, x: Tensor) -> Tensor:
        rows = self.feature_map(x)
        features = [rows.mean(1), rows.amax(1)]
        if self.placed:
            features += [rows.flatten(1), x.reshape(*x.shape[:2], -1)[..., 0]]
        return self.head(self.dropout(torch.cat(features, -1)))
