"""Layers that carry a state from step to step: rows x steps x inputs, and rows x `state_size` -> the same two."""

import torch
from torch import Tensor, nn


class CausalGRU(nn.Module):
    """Cho et al. 2014, arXiv:1406.1078."""

    def __init__(self, inputs: int, hidden: int) -> None:
        super().__init__()
        self.gru, self.state_size = nn.GRU(inputs, hidden, batch_first=True), hidden

    def forward(self, x: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        if x.shape[1] > 1:
            outputs, last = self.gru(x, state[None].contiguous())
            return outputs, last[0]
        # One step written out, which ONNX takes with any number of rows.
        weights, linear = dict(self.gru.named_parameters()), nn.functional.linear
        new = linear(x[:, 0], weights["weight_ih_l0"], weights["bias_ih_l0"])
        old = linear(state, weights["weight_hh_l0"], weights["bias_hh_l0"])
        size = self.state_size
        gates = (new[:, : 2 * size] + old[:, : 2 * size]).sigmoid()
        candidate = (new[:, 2 * size :] + gates[:, :size] * old[:, 2 * size :]).tanh()
        state = candidate + gates[:, size:] * (state - candidate)
        return state[:, None], state


class CausalTCN(nn.Module):
    """Dilated causal convolutions over the last 64 steps (Bai et al. 2018, arXiv:1803.01271).

    The state holds each layer's latest inputs, so a step computes nothing twice.
    """

    _DILATIONS = (1, 2, 4, 8, 16, 32)

    def __init__(self, inputs: int, hidden: int) -> None:
        super().__init__()
        self.entry, self.hidden, self.state_size = nn.Linear(inputs, hidden), hidden, hidden * sum(self._DILATIONS)
        self.layers = nn.ModuleList(nn.Linear(2 * hidden, hidden) for _ in self._DILATIONS)

    def forward(self, x: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        x, kept = self.entry(x), []
        pasts = state.unflatten(1, (-1, self.hidden)).split(list(self._DILATIONS), 1)
        for layer, past, dilation in zip(self.layers, pasts, self._DILATIONS, strict=True):
            joined = torch.cat([past, x], 1)
            kept.append(joined[:, -dilation:])
            x = x + layer(torch.cat([joined[:, :-dilation], x], -1)).tanh()
        return x, torch.cat(kept, 1).flatten(1)
