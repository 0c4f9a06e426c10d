"""Random changes to a training batch, made on its device."""

import torch
from torch import Tensor, nn

from emgdl.core.errors import EmgdlError
from emgdl.core.options import NonNegativeFloat, UnitInterval
from emgdl.core.registry import Registry
from emgdl.features.base import Representation
from emgdl.features.representations.history import History

AUGMENTATIONS = Registry(
    "augmentation",
    {
        "rotation": "emgdl.features.transforms.augmentations:Rotation",
        "mirror": "emgdl.features.transforms.augmentations:Mirror",
        "jitter": "emgdl.features.transforms.augmentations:Jitter",
        "gain": "emgdl.features.transforms.augmentations:Gain",
        "swing": "emgdl.features.transforms.augmentations:Swing",
        "channel_dropout": "emgdl.features.transforms.augmentations:ChannelDropout",
        "noise": "emgdl.features.transforms.augmentations:Noise",
        "time_warp": "emgdl.features.transforms.augmentations:TimeWarp",
        "time_mask": "emgdl.features.transforms.augmentations:TimeMask",
        "frequency_mask": "emgdl.features.transforms.augmentations:FrequencyMask",
    },
    "augmentation",
)


class Augmentation(nn.Module):
    """Built from the representation and the number of donnings that the training part has seen.

    One that is `on_signal` changes the windows, so the representation is computed for every batch. The others change
    the representation, which can then be computed once.

    Args:
        representation: The representation that it changes, or whose windows it changes.
        donnings: How many placements of the array the training data has.
    """

    on_signal = True

    def __init__(self, representation: Representation | None = None, donnings: float = 1.0) -> None:
        super().__init__()


class Rotation(Augmentation):
    """Turns a ring, or slips a grid, by a normal number of rows. With no `sigma`, the more donnings, the less.

    A grid slips along the limb as well, by half a column or less.

    Args:
        representation: The representation that it changes, or whose windows it changes.
        donnings: How many placements of the array the training data has.
        sigma: The spread of the turn, in rows of electrodes.
    """

    on_signal = False

    def __init__(
        self, representation: Representation, donnings: float = 1.0, *, sigma: NonNegativeFloat | None = None
    ) -> None:
        super().__init__()
        representation.check_movable("augmentation.rotation")
        self.representation = representation
        self.sigma = representation.window.electrodes.placement_spread(donnings) * 2 / 3 if sigma is None else sigma

    def forward(self, x: Tensor) -> Tensor:
        if not (electrodes := self.representation.window.electrodes).moves:
            return x
        shift = self.sigma * torch.randn(len(x), device=x.device)
        along = None if electrodes.is_ring else min(0.5, self.sigma) * torch.randn(len(x), device=x.device)
        return self.representation.turned(x, shift, along)


class Mirror(Augmentation):
    """Puts a ring on the other way round, with some `probability`.

    Args:
        representation: The representation that it changes, or whose windows it changes.
        donnings: How many placements of the array the training data has.
        probability: Of each window's being mirrored.
    """

    on_signal = False

    def __init__(
        self, representation: Representation, donnings: float = 1.0, *, probability: UnitInterval = 0.5
    ) -> None:
        super().__init__()
        representation.check_movable("augmentation.mirror")
        self.representation, self.probability = representation, probability

    def forward(self, x: Tensor) -> Tensor:
        chosen = torch.rand(len(x), *[1] * (x.ndim - 1), device=x.device) < self.probability
        return torch.where(chosen, self.representation.mirrored(x), x)


class Jitter(Augmentation):
    """Adds normal noise to the representation's values, as another amplifier's response would.

    Zeros stay, and so do log amplitudes, which are for `Gain` to change.

    Args:
        representation: The representation that it changes, or whose windows it changes.
        donnings: How many placements of the array the training data has.
        channel: The spread of what each channel gets by itself.
        overall: The spread of what they share.
    """

    on_signal = False
    changed: Tensor

    def __init__(
        self,
        representation: Representation,
        donnings: float = 1.0,
        *,
        channel: NonNegativeFloat = 0.1,
        overall: NonNegativeFloat = 0.1,
    ) -> None:
        super().__init__()
        self.channel, self.overall = channel, overall
        zeros = torch.zeros(1, *representation.output_shape())
        louder = representation.amplified(zeros, torch.ones(zeros.shape[:2])) if representation.follows_gain else zeros
        self.register_buffer("changed", louder == 0, persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        noise = self.channel * torch.randn_like(x) + self.overall * torch.randn_like(x[:, :1])
        return x + noise * (self.changed & (x != 0))


class Gain(Augmentation):
    """Log-normal gains: the spreads are of the log amplitude, per channel and for all channels at once.

    Args:
        representation: The representation that it changes, or whose windows it changes.
        donnings: How many placements of the array the training data has.
        channel: The spread of each channel's log gain.
        overall: The spread of the log gain that they share.
    """

    def __init__(
        self,
        representation: Representation,
        donnings: float = 1.0,
        *,
        channel: NonNegativeFloat = 0.15,
        overall: NonNegativeFloat = 0.2,
    ) -> None:
        super().__init__()
        self.representation, self.channel, self.overall = representation, channel, overall
        self.on_signal = not representation.follows_gain

    def forward(self, x: Tensor) -> Tensor:
        log_gain = self.channel * torch.randn(x.shape[:2], device=x.device)
        log_gain = log_gain + self.overall * torch.randn(len(x), 1, device=x.device)
        return x * log_gain.exp()[..., None] if self.on_signal else self.representation.amplified(x, log_gain)


class Swing(Augmentation):
    """Widens or narrows each channel's range between rest and effort, by a log-normal factor of spread `sigma`.

    Args:
        representation: The representation that it changes, or whose windows it changes.
        donnings: How many placements of the array the training data has.
        sigma: The spread of the factor's logarithm.
    """

    on_signal = False

    def __init__(self, representation: Representation, donnings: float = 1.0, *, sigma: NonNegativeFloat = 0.3) -> None:
        super().__init__()
        if not isinstance(representation, History):
            raise EmgdlError("The augmentation 'swing' needs the representation 'history'. Set it to null.")
        self.representation, self.sigma = representation, sigma

    def forward(self, x: Tensor) -> Tensor:
        return self.representation.swung(x, (self.sigma * torch.randn(x.shape[:2], device=x.device)).exp())


class ChannelDropout(Augmentation):
    """Silences each channel with some `probability`, but never all of a window's.

    Args:
        representation: The representation that it changes, or whose windows it changes.
        donnings: How many placements of the array the training data has.
        probability: Of each channel's being silenced.
    """

    def __init__(
        self, representation: Representation, donnings: float = 1.0, *, probability: UnitInterval = 0.1
    ) -> None:
        super().__init__()
        self.probability = probability

    def forward(self, x: Tensor) -> Tensor:
        draws = torch.rand(*x.shape[:2], 1, device=x.device)
        return x * ((draws >= self.probability) | (draws == draws.amax(1, keepdim=True)))


class Noise(Augmentation):
    """White noise, `snr_db` below the power of each window's channel.

    Args:
        representation: The representation that it changes, or whose windows it changes.
        donnings: How many placements of the array the training data has.
        snr_db: The signal-to-noise ratio, in decibels.
    """

    def __init__(self, representation: Representation, donnings: float = 1.0, *, snr_db: float = 20.0) -> None:
        super().__init__()
        self.ratio = 10 ** (-snr_db / 20)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.ratio * x.std(-1, keepdim=True) * torch.randn_like(x)


class TimeWarp(Augmentation):
    """Plays one half of a window up to `strength` faster and the other as much slower; its ends stay in place.

    Args:
        representation: The representation that it changes, or whose windows it changes.
        donnings: How many placements of the array the training data has.
        strength: The greatest change of speed, from 0 to 1.
    """

    def __init__(self, representation: Representation, donnings: float = 1.0, *, strength: UnitInterval = 0.1) -> None:
        super().__init__()
        self.strength = strength

    def forward(self, x: Tensor) -> Tensor:
        last = x.shape[-1] - 1
        time = torch.linspace(0, 1, last + 1, device=x.device)
        bend = self.strength * (2 * torch.rand(len(x), 1, 1, device=x.device) - 1)
        position = (last * (time + bend * torch.sin(torch.pi * time) / torch.pi)).clamp(0, last).expand_as(x)
        before = position.long().clamp(max=last - 1)
        return torch.lerp(x.gather(-1, before), x.gather(-1, before + 1), (position - before).to(x.dtype))


class _Mask(Augmentation):
    """Zeroes one span, of up to `share` of an axis: in the representation if it has that axis, else in the signal."""

    axis: str

    def __init__(self, representation: Representation, donnings: float = 1.0, *, share: UnitInterval = 0.2) -> None:
        super().__init__()
        self.share = share
        self.on_signal = self.axis not in representation.axes or representation.logarithmic
        self.dimension = -1 if self.on_signal else 2 + representation.axes.index(self.axis)

    def forward(self, x: Tensor) -> Tensor:
        x = x.movedim(self.dimension, -1)
        size, shape = x.shape[-1], (len(x), *[1] * (x.ndim - 1))
        width = self.share * size * torch.rand(shape, device=x.device)
        start = (size - width) * torch.rand(shape, device=x.device)
        positions = torch.arange(size, device=x.device)
        return (x * ((positions < start) | (positions >= start + width))).movedim(-1, self.dimension)


class TimeMask(_Mask):
    """Zeroes one span of up to `share` of the time, as in SpecAugment (Park et al. 2019).

    It is made from the `representation` and the number of `donnings`, as every augmentation is.
    """

    axis = "time"


class FrequencyMask(_Mask):
    """Zeroes one band of up to `share` of the frequencies, as in SpecAugment (Park et al. 2019).

    It is made from the `representation` and the number of `donnings`, as every augmentation is.
    """

    axis = "frequency"

    def forward(self, x: Tensor) -> Tensor:
        if self.on_signal:
            return torch.fft.irfft(super().forward(torch.fft.rfft(x)), n=x.shape[-1])
        return super().forward(x)
