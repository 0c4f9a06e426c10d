"""Windows as views of a signal."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgdl.core.recording import WindowSpec


def window_starts(samples: int, spec: WindowSpec) -> np.ndarray:
    return np.arange(spec.count(samples), dtype=np.int64) * spec.step


def cut_windows(signal: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Copies only the windows asked for: channels x time -> windows x channels x length."""
    if len(starts) == 0:
        return np.empty((0, len(signal), length), signal.dtype)
    if len(starts) == 1 and 0 <= starts[0] <= signal.shape[1] - length:
        # A live decision, for which making the view of all windows would take longer than the copy.
        return signal[None, :, starts[0] : starts[0] + length].copy()
    return np.ascontiguousarray(sliding_window_view(signal, length, axis=1).transpose(1, 0, 2)[starts])
