"""Stands in for bad channels, window by window, so that training, prediction, streams and exports agree."""

import torch
from torch import Tensor, nn

from emgdl.core.electrodes import Electrodes
from emgdl.core.recording import WindowSpec

NOISY, DEAD = 5.0, 0.05
"""A channel's amplitude over the median of its neighbours', beyond which no muscle explains it."""
_AROUND = 8
_FEWEST_TO_JUDGE = 3


class ChannelRepair(nn.Module):
    """Batch x channels x time -> the same, with each bad channel the mean of its good neighbours, or else zero.

    Beside the channels that are known to be bad, it finds those of a grid that are dead or noisy in a window. The
    electrodes of a single ring lie too far apart to judge each other.
    """

    adjacent: Tensor
    real: Tensor
    judged: Tensor
    known: Tensor

    def __init__(self, window: WindowSpec) -> None:
        super().__init__()
        near = window.electrodes.adjacent()
        for name, value in {
            "adjacent": [((others or [at]) * _AROUND)[:_AROUND] for at, others in enumerate(near)],
            "real": [[slot < len(others) for slot in range(_AROUND)] for others in near],
            "judged": [len(others) >= _FEWEST_TO_JUDGE for others in near],
            "known": [at in window.electrodes.bad for at in range(len(near))],
        }.items():
            self.register_buffer(name, torch.tensor(value), persistent=False)

    @staticmethod
    def applies(electrodes: Electrodes) -> bool:
        return bool(electrodes.bad) or electrodes.has_grid

    def forward(self, x: Tensor) -> Tensor:
        # Slopes owe nothing to an offset or a drift.
        size = (x[..., 1:] - x[..., :-1]).abs().mean(-1)
        ordered = size[:, self.adjacent].sort(-1).values
        low, high = ordered[..., _AROUND // 2 - 1], ordered[..., _AROUND // 2]
        bad = self.known | (self.judged & ((size > NOISY * high) | (size < DEAD * low)) & (low > 0))
        good = (self.real & ~bad[:, self.adjacent]).to(x.dtype)
        weights = good / good.sum(-1, keepdim=True).clamp_min(1)
        # Picking out the bad ones would make a GPU wait for the host.
        if torch.compiler.is_exporting() or not x.is_cpu:
            return torch.where(bad[..., None], (weights[..., None] * x[:, self.adjacent]).sum(2), x)
        windows, channels = bad.nonzero().T
        means = (weights[windows, channels, :, None] * x[windows[:, None], self.adjacent[channels]]).sum(1)
        return x.index_put((windows, channels), means) if len(windows) else x
