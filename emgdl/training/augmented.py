"""From a batch to the network's input, on the training device."""

from collections.abc import Sequence
from contextlib import nullcontext

import torch
from torch import Tensor, nn

from emgdl.pipeline.model import EMGModel


class Augmented(nn.Module):
    """It takes a representation; in `training` it takes the windows, if an augmentation needs those."""

    def __init__(self, augmentations: Sequence[nn.Module]) -> None:
        super().__init__()
        on_signal = [getattr(change, "on_signal", True) for change in augmentations]
        self.on_signal = nn.Sequential(
            *(change for change, early in zip(augmentations, on_signal, strict=True) if early)
        )
        self.on_representation = nn.Sequential(*(change for change in augmentations if change not in self.on_signal))

    @property
    def takes_windows(self) -> bool:
        return len(self.on_signal) > 0

    def forward(self, model: EMGModel, x: Tensor, training: bool) -> Tensor:
        # Mixed precision is for the network: spectra and covariances need all of their digits.
        mixed = torch.amp.is_autocast_available(x.device.type) and torch.is_autocast_enabled(x.device.type)
        with torch.autocast(x.device.type, enabled=False) if mixed else nullcontext():
            if training and self.takes_windows:
                x = model.representation(self.on_signal(x)).to(x.dtype)
            return model.network_input(self.on_representation(x) if training else x)
