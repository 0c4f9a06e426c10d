"""A linear transform of windows as matrix products, which leave out the matrix's zeros."""

import numpy as np
import torch
from torch import Tensor

from emgdl.features.base import DoubleTables

_COLUMNS_PER_BLOCK = 64


class Operator(DoubleTables):
    """(..., inputs) -> (..., outputs), as `x @ matrix` would give.

    An output of a wavelet transform depends on nearby samples only, so each block of outputs takes only those.
    """

    constant_response: Tensor

    def __init__(self, matrix: np.ndarray, dtype: torch.dtype = torch.float32) -> None:
        super().__init__()
        self.outputs, self._dtype = matrix.shape[1], dtype
        self._spans = _spans(matrix)
        for at, (rows, columns) in enumerate(self._spans):
            self.register_buffer(f"block{at}", torch.tensor(matrix[rows, columns], dtype=dtype), persistent=False)
        self.register_buffer("constant_response", torch.tensor(matrix.sum(0), dtype=dtype), persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        rows = x.reshape(-1, x.shape[-1])
        # The offset goes its own way, or single precision would spend its digits on it.
        offset = rows[:, :1] if rows.is_floating_point() else rows[:, :1].double()
        centred = (rows - offset).to(self._dtype)
        result = offset.to(self._dtype) * self.constant_response.to(x.device)
        for at, (inputs, outputs) in enumerate(self._spans):
            result[:, outputs].addmm_(centred[:, inputs], getattr(self, f"block{at}").to(x.device))
        return result.reshape(*x.shape[:-1], self.outputs)


def _spans(matrix: np.ndarray) -> list[tuple[slice, slice]]:
    spans: list[tuple[slice, slice]] = []
    for start in range(0, matrix.shape[1], _COLUMNS_PER_BLOCK):
        stop = min(start + _COLUMNS_PER_BLOCK, matrix.shape[1])
        used = np.flatnonzero(matrix[:, start:stop].any(1))
        rows = slice(int(used[0]), int(used[-1]) + 1) if len(used) else slice(0, 1)
        # A block that needs most of the samples gains nothing by standing alone.
        if rows.stop - rows.start > 0.7 * len(matrix):
            rows = slice(0, len(matrix))
        if spans and spans[-1][0] == rows:
            start = spans.pop()[1].start
        spans.append((rows, slice(start, stop)))
    return spans
