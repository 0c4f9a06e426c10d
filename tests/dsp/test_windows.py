import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from emgdl.core.electrodes import Electrodes
from emgdl.core.recording import WindowSpec
from emgdl.dsp.windows import cut_windows, window_starts


@given(st.integers(0, 300), st.integers(4, 80), st.integers(1, 100), st.integers(1, 4))
def test_windows_are_the_slices_that_fit(samples, length, step, channels):
    signal = np.arange(channels * samples).reshape(channels, samples)
    starts = window_starts(samples, WindowSpec(100.0, Electrodes(channels), length, step))
    assert starts.tolist() == list(range(0, samples - length + 1, step))
    windows = cut_windows(signal, starts, length)
    assert windows.shape == (len(starts), channels, length)
    for start, window in zip(starts, windows, strict=True):
        np.testing.assert_array_equal(window, signal[:, start : start + length])


def test_milliseconds_become_samples():
    spec = WindowSpec.from_ms(2048, 4, 250, 50)
    assert (spec.length, spec.step) == (512, 102)
