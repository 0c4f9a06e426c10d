"""How each channel's strength has gone over the last seconds, for targets that follow the course of a movement."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from emgdl.core.errors import require
from emgdl.core.options import PositiveFloat
from emgdl.core.recording import WindowSpec
from emgdl.features.base import Representation, precise

_LEVELS = [f"{mean} {of}" for mean in ("geometric mean", "mean") for of in ("amplitude", "slope")]
_FRAMES_PER_BLOCK = 6
_FLOOR = 1e-4


class History(Representation):
    """Causal log envelopes with the time constants `times_ms`, from frames of `frame_ms`. It wants a `context`.

    The slowest is the channel's level. The others are each given as the step to the next slower one, and the envelope's
    unrest over `unrest_ms` as its standard deviation: neither depends on the gain, which differs from person to person.

    Args:
        window: The windows that it takes: their rate, length and electrodes.
        frame_ms: The length of a frame, in milliseconds.
        times_ms: The envelopes' time constants, in milliseconds.
        unrest_ms: The times over which the envelope's spread is taken.
    """

    follows_gain = True
    ignores_offset = True
    needs_double = True
    decays: Tensor
    unrest_decays: Tensor

    def __init__(
        self,
        window: WindowSpec,
        *,
        frame_ms: PositiveFloat = 25.0,
        times_ms: list[PositiveFloat] | None = None,
        unrest_ms: list[PositiveFloat] | None = None,
    ) -> None:
        super().__init__(window)
        self.times_ms = sorted(times_ms or [30, 80, 200, 500, 1200, 3000, 6000])
        self.unrest_ms = [500, 3000] if unrest_ms is None else unrest_ms
        self.frame = max(3, round(frame_ms * window.rate / 1000))
        blocks = window.length // self.frame // _FRAMES_PER_BLOCK
        require(
            blocks > 0,
            f"A history needs {_FRAMES_PER_BLOCK} frames of {self.frame} samples, and the window has {window.length} "
            "samples. Set preprocessing.context.ms, or lower frame_ms.",
        )
        frame_ms = 1000 * self.frame / window.rate
        self.register_buffer("decays", _decays(blocks * _FRAMES_PER_BLOCK, frame_ms, self.times_ms), persistent=False)
        unrest = _decays(blocks, frame_ms * _FRAMES_PER_BLOCK, self.unrest_ms)
        self.register_buffer("unrest_decays", unrest, persistent=False)

    def forward(self, windows: Tensor) -> Tensor:
        frames = precise(windows[..., -len(self.decays) * self.frame :]).unflatten(-1, (-1, self.frame))
        known = _known(frames)[:, :, None]
        centred, slopes = frames - frames.mean(-1, keepdim=True), frames[..., 1:] - frames[..., :-1]
        # Batch x channels x (amplitude, slope) x frames.
        powers = known * torch.stack([centred.square().mean(-1), slopes.square().mean(-1)], 2)
        amplitudes = (powers + _FLOOR * powers.mean(-1, keepdim=True) + 1e-30).sqrt()
        logs = amplitudes.log()
        envelopes = torch.cat([_means(logs, known, self.decays), _means(amplitudes, known, self.decays).log()], 2)
        steps = envelopes[..., :-1] - envelopes[..., 1:]
        return torch.cat([envelopes[..., -1], steps.flatten(2), self._unrest(logs, known).flatten(2)], 2).to(
            windows.dtype
        )

    def _unrest(self, logs: Tensor, known: Tensor) -> Tensor:
        sums, counts = (x.unflatten(-1, (-1, _FRAMES_PER_BLOCK)).sum(-1) for x in (logs * known, known))
        blocks = sums / counts.clamp_min(1)
        blocks = blocks - blocks[..., -1:]
        mean, square = (_means(x, counts, self.unrest_decays) for x in (blocks, blocks.square()))
        return (square - mean.square()).clamp_min(0).sqrt()

    def amplified(self, x: Tensor, log_gain: Tensor) -> Tensor:
        return x + nn.functional.pad(log_gain[..., None].expand(-1, -1, len(_LEVELS)), (0, x.shape[2] - len(_LEVELS)))

    def swung(self, x: Tensor, factor: Tensor) -> Tensor:
        """Nearly as if each log envelope strayed `factor` (batch x channels) times as far from its level."""
        return torch.cat([x[..., : len(_LEVELS)], x[..., len(_LEVELS) :] * factor[..., None]], 2)

    def value_names(self) -> list[str]:
        return [
            *_LEVELS,
            *(f"rise of {level} over {ms:g} ms" for level in _LEVELS for ms in self.times_ms[:-1]),
            *(f"unrest of {of} over {ms:g} ms" for of in ("amplitude", "slope") for ms in self.unrest_ms),
        ]


def _decays(count: int, every_ms: float, times_ms: Sequence[float]) -> Tensor:
    """Count x times: the weight of each frame, the latest last."""
    ages = every_ms * torch.arange(count - 1, -1, -1)
    # Denormal numbers would be slow, and count for nothing.
    return (-ages[:, None] / torch.tensor(times_ms)).clamp_min(-40).exp()


def _known(frames: Tensor) -> Tensor:
    """1 for each frame after the zeros that stand before a recording's start, and always for the latest."""
    sounds = frames.abs().sum(-1).sign()
    begun = sounds.cumsum(-1) - sounds + frames[..., 0].abs().sign()
    return nn.functional.pad(begun[..., :-1].sign(), (0, 1), value=1)


def _means(values: Tensor, weights: Tensor, decays: Tensor) -> Tensor:
    return (values * weights) @ decays.to(values) / (weights @ decays.to(values))
