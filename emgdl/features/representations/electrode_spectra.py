"""A description of each electrode that has the same size and meaning on any array, at any rate."""

from itertools import pairwise

import torch
from torch import Tensor

from emgdl.core.errors import require
from emgdl.core.options import PositiveFloat
from emgdl.core.recording import WindowSpec
from emgdl.features.angles import partners_at
from emgdl.features.base import Representation

_POWER_EDGES_HZ = (2, 15, 30, 45, 62, 80, 100, 150, 250, 450)
_COHERENCE_EDGES_HZ = (2, 30, 62, 100, 450)
# Every armband records up to here. One at twice this rate has all higher frequencies folded into these.
_COMMON_HZ = 100
_DEGREES = (45, 90, 135, 180)
_SHAPES, _SKEWS = 2, 2
_TAPER, _SHRINKAGE = 0.1, 0.05


class ElectrodeSpectra(Representation):
    """Batch x channels x 46 features, whatever the array and the rate. A channel's features are, in this order:

    - its log amplitude, which alone depends on the gain;
    - the shape of its spectrum, in nine bands from 2 to 450 Hz;
    - two measures of how peaked the waveform is, and two of its skew;
    - in four bands, its correlation with the electrodes 45, 90, 135 and 180 degrees ahead; then the same behind.

    A band that the rate cannot hold gives zeros. The bands up to 100 Hz also hold what a rate of 200 Hz would alias
    into them. So they mean what they do on a Myo, and a network that was trained there sees all of a faster signal.

    Args:
        window: The windows that it takes: their rate, length and electrodes.
        high_hz: Where the bands end, in hertz.
    """

    logarithmic = True
    follows_gain = True
    ignores_offset = True
    serves_any_array = True
    taper: Tensor
    power_weights: Tensor
    recorded: Tensor
    coherence_bands: Tensor
    ahead: Tensor
    behind: Tensor
    gain_response: Tensor
    mirror_order: Tensor
    mirror_signs: Tensor

    def __init__(self, window: WindowSpec, *, high_hz: PositiveFloat = 450.0) -> None:
        from scipy.signal.windows import tukey

        super().__init__(window)
        self.lag = max(1, min(round(window.rate / (2 * _COMMON_HZ)), window.length // 2))
        hertz = torch.fft.rfftfreq(window.length, 1 / window.rate, dtype=torch.float64).round(decimals=6)
        hertz = hertz[hertz <= _POWER_EDGES_HZ[-1]]
        bands = _members(hertz, _POWER_EDGES_HZ, high_hz)
        common = _members(hertz, (_POWER_EDGES_HZ[0], _COMMON_HZ), high_hz)
        require(
            bool(common.any()),
            f"A window of {window.window_ms:g} ms at {window.rate:g} Hz has no frequency from {_POWER_EDGES_HZ[0]} to "
            f"{min(high_hz, _COMMON_HZ):g} Hz. Check --rate, or raise --window-ms.",
        )
        means = torch.cat([common, bands], 1)
        own, pairs = len(_POWER_EDGES_HZ) + _SHAPES + _SKEWS, len(_DEGREES) * (len(_COHERENCE_EDGES_HZ) - 1)
        features = torch.arange(own + 2 * pairs)
        # A band that is put on upside down swaps each electrode pair, which inverts the signal. A grid's are single.
        inverted = (features >= own - _SKEWS) & (features < own) & (not window.electrodes.has_grid)
        for name, value in {
            "taper": torch.from_numpy(tukey(window.length + 2, _TAPER)[1:-1]).float(),
            "power_weights": torch.cat([bands.amax(1, keepdim=True), means / means.sum(0).clamp_min(1)], 1),
            "recorded": bands.amax(0),
            "coherence_bands": _members(hertz, _COHERENCE_EDGES_HZ, high_hz),
            "ahead": torch.tensor([partners_at(window.electrodes, angle / 360) for angle in _DEGREES]).T,
            "behind": torch.tensor([partners_at(window.electrodes, -angle / 360) for angle in _DEGREES]).T,
            "gain_response": (features == 0).float(),
            "mirror_order": torch.cat([features[:own], features[own:].roll(pairs)]),
            "mirror_signs": 1.0 - 2.0 * inverted,
        }.items():
            self.register_buffer(name, value, persistent=False)

    def forward(self, windows: Tensor) -> Tensor:
        x = (windows - windows.mean(-1, keepdim=True)).float()
        # All else is computed at unit size, so that single precision serves any unit.
        size = x.abs().mean(-1, keepdim=True)
        size = torch.where(size > 0, size, 0.01 * size.mean(1, keepdim=True)).clamp_min(1e-30)
        x = x / size
        spectrum = torch.view_as_real(torch.fft.rfft(x * self.taper, norm="forward"))[:, :, : len(self.power_weights)]
        power = spectrum.square().sum(-1)
        # Floors, not sums: ONNX's optimiser takes the addition of so small a number for that of zero.
        sums = (power @ self.power_weights).clamp_min(1e-8)
        level = size.log() + sums[..., :1].clamp_min(1e-2).log() / 2
        shape = self.recorded * (sums[..., 2:] / sums[..., 1:2] + 1e-4).log() / 2
        return torch.cat([level, shape, *_waveform(x, self.lag), *self._correlations(spectrum, power)], -1)

    def _correlations(self, spectrum: Tensor, power: Tensor) -> list[Tensor]:
        amplitudes = (power @ self.coherence_bands).clamp_min(1e-8).sqrt()
        products = [(spectrum * spectrum[:, others]).sum(-1) @ self.coherence_bands for others in self.ahead.T]
        r = (1 - _SHRINKAGE) * torch.stack(products, 2) / (amplitudes[:, :, None] * amplitudes[:, self.ahead])
        ahead = ((1 + r) / (1 - r)).log() / 2
        behind = torch.stack([ahead[:, others, at] for at, others in enumerate(self.behind.T)], 2)
        return [ahead.flatten(2), behind.flatten(2)]

    def amplified(self, x: Tensor, log_gain: Tensor) -> Tensor:
        return x + log_gain[..., None] * self.gain_response

    def mirrored(self, x: Tensor) -> Tensor:
        if not self.window.electrodes.turns:
            return x
        return super().mirrored(x)[..., self.mirror_order] * self.mirror_signs


def _members(hertz: Tensor, edges: tuple[int, ...], high_hz: float) -> Tensor:
    """Frequencies x bands. A band has its upper edge, so a Nyquist frequency opens no band of its own."""
    aliased = ((hertz + _COMMON_HZ) % (2 * _COMMON_HZ) - _COMMON_HZ).abs()
    bands = [(aliased if high <= _COMMON_HZ else hertz, low, high) for low, high in pairwise(edges)]
    return torch.stack([(seen > low) & (seen <= min(high, high_hz)) for seen, low, high in bands], 1).float()


def _waveform(x: Tensor, lag: int) -> list[Tensor]:
    """Of windows whose mean size is 1. Each measure is near 0 for normal noise, and spreads about as the others do."""

    def mean(values: Tensor) -> Tensor:
        return values.mean(-1, keepdim=True)

    def skew(values: Tensor) -> Tensor:
        return mean(values * values * values) / mean(values * values).clamp_min(1e-8) ** 1.5

    rms = mean(x * x).clamp_min(1).sqrt()
    peaked = [1 - 4 * rms.log(), 1 + 2 * (mean(x.abs().clamp_min(1e-12).sqrt()).square() / rms + 1e-3).log()]
    return [*peaked, skew(x), skew(x[..., lag:] - x[..., :-lag])]
