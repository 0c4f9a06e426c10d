"""A model's memory: a small causal layer that corrects each window's scores by what came before it."""

from dataclasses import dataclass
from typing import Any, Literal

import torch
from torch import Tensor, nn

from emgdl.core.options import NonNegativeFloat, PositiveFloat, PositiveInt
from emgdl.core.recording import WindowSpec
from emgdl.models.deep.causal import CausalGRU, CausalTCN
from emgdl.tasks.base import Task

_LAYERS = {"gru": CausalGRU, "tcn": CausalTCN}
_LEVELS = 2


@dataclass(frozen=True, kw_only=True)
class MemoryOptions:
    """A recipe's `memory`. `noise` is how far training disturbs the scores, as another day would.

    `weakening` is the most that it adds to the log-probability of rest, as a weaker contraction would.
    """

    name: Literal["gru", "tcn"] = "gru"
    hidden: PositiveInt = 16
    steps: PositiveInt = 80
    batch_size: PositiveInt = 16
    stretch_ms: PositiveFloat = 6000.0
    learning_rate: PositiveFloat = 0.03
    noise: NonNegativeFloat = 0.25
    weakening: NonNegativeFloat = 4.0


class Memory(nn.Module):
    """Every output runs through the same weights with a state of its own, so that a few minutes suffice to train it.

    Beside the scores it sees the signal's strength, which tells a contraction that goes on from one that has ended.
    """

    is_rest: Tensor
    level_mean: Tensor
    level_spread: Tensor

    def __init__(self, options: MemoryOptions, window: WindowSpec, task: Task) -> None:
        super().__init__()
        self.options, self.length = options, window.length - window.context
        outputs = len(task.trained_names)
        self.register_buffer("is_rest", torch.zeros(outputs))
        self.register_buffer("level_mean", torch.zeros(()))
        self.register_buffer("level_spread", torch.ones(()))
        inputs = task.memory_inputs(torch.zeros(1, outputs), self.is_rest).shape[-1] + _LEVELS
        layer: Any = _LAYERS[options.name](inputs, options.hidden)
        self.layer, self.state_shape = layer, (outputs, int(layer.state_size))
        self.head = nn.Linear(options.hidden + inputs, 1)
        # Untrained, it passes the scores on.
        with torch.no_grad():
            self.head.weight.zero_()[0, 0] = 1
            self.head.bias.zero_()

    def levels(self, windows: Tensor, log_gain: Tensor) -> Tensor:
        """Windows x 2: the mean log amplitude of the channels, over the window and over its latest two fifths."""
        x = windows[..., -self.length :]
        squares = (x - x.mean(-1, keepdim=True)).square()
        powers = torch.stack([squares.mean(-1), squares[..., -max(2, 2 * self.length // 5) :].mean(-1)], -1)
        return (powers + 1e-4 * powers.mean(1, keepdim=True)).clamp_min(1e-30).log().mean(1) / 2 + log_gain.mean()

    def forward(self, task: Task, scores: Tensor, levels: Tensor, state: Tensor | None) -> tuple[Tensor, Tensor]:
        """`scores` is streams x steps x outputs, and `state` streams x `state_shape`; None is the start's zeros."""
        seen = task.memory_inputs(scores, self.is_rest)
        levels = ((levels - self.level_mean) / self.level_spread).clamp(-5, 5)
        x = torch.cat([seen, levels[:, :, None].expand(-1, -1, scores.shape[2], -1)], -1).transpose(1, 2).flatten(0, 1)
        state = x.new_zeros(len(x), self.state_shape[1]) if state is None else state.flatten(0, 1)
        recalled, state = self.layer(x, state)
        corrected = task.memory_scale * self.head(torch.cat([x, recalled], -1))[..., 0]
        rows = -1, self.state_shape[0]
        return corrected.unflatten(0, rows).transpose(1, 2), state.unflatten(0, rows)
