"""What the STFT and the CWT share: batch x channels x frequencies x frames."""

from typing import Literal

import torch
from torch import Tensor

from emgdl.core.recording import WindowSpec
from emgdl.features.base import Representation

Values = Literal["magnitude", "power", "log"]
# Logarithms end 120 dB below a window's strongest value, which is the same limit in any unit.
_LOG_RANGE = 1e-6


class TimeFrequency(Representation):
    """`frequencies` lists the rows' frequencies in hertz. 'log' is the natural logarithm of the magnitude."""

    axes = ("frequency", "time")
    follows_gain = True
    frequencies: list[float]

    def __init__(self, window: WindowSpec, values: str) -> None:
        super().__init__(window)
        self.values, self.logarithmic = values, values == "log"

    def from_magnitude(self, magnitude: Tensor) -> Tensor:
        if self.values == "log":
            floor = (_LOG_RANGE * magnitude.amax((-2, -1), keepdim=True)).clamp_min(torch.finfo(torch.float32).tiny)
            return magnitude.maximum(floor).log().float()
        return (magnitude.square() if self.values == "power" else magnitude).float()

    def amplified(self, x: Tensor, log_gain: Tensor) -> Tensor:
        if self.logarithmic:
            return x + log_gain[..., None, None]
        return super().amplified(x, 2 * log_gain if self.values == "power" else log_gain)
