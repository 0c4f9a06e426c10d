import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import torch
from support import random_windows, window_spec
from torch.testing import assert_close

from emgdl.features.representations.covariance import SpectralCovariance
from emgdl.features.ring import turn


def test_it_is_the_matrix_logarithm_of_the_shrunk_band_covariance():
    spec = window_spec(channels=4)
    windows = random_windows(spec, 1)
    found = SpectralCovariance(spec, bands=1, low_hz=20, high_hz=200, shrinkage=0.1)(windows)[0]
    x = windows[0].double().numpy()
    spectrum = np.fft.rfft((x - x.mean(1, keepdims=True)) * scipy.signal.windows.tukey(202, 0.1)[1:-1])[:, 4:41] / 200
    covariance = (spectrum @ spectrum.conj().T).real
    logarithm = scipy.linalg.logm(0.9 * covariance + 0.1 * np.diag(covariance.diagonal()))
    expected = [[logarithm[c, (c + d) % 4] for d in range(3)] for c in range(4)]
    np.testing.assert_allclose(found[:, :3], expected, atol=1e-5)


@pytest.mark.parametrize("channels", [3, 8, 13])
def test_moving_the_features_equals_moving_the_electrodes(channels):
    spec = window_spec(channels)
    describe, windows = SpectralCovariance(spec), random_windows(spec)
    x, close = describe(windows), {"atol": 1e-4, "rtol": 1e-4}
    assert_close(describe.turned(x, torch.tensor(2.0)), describe(windows.roll(2, 1)), **close)
    assert_close(describe.mirrored(x), describe(-windows.flip(1).roll(1, 1)), **close)
    assert_close(describe.amplified(x, torch.full((16, channels), 1e-6).log()), describe(windows * 1e-6), **close)


def test_a_weak_channel_is_not_swallowed():
    spec = window_spec(4, ring=False)
    describe, windows = SpectralCovariance(spec), random_windows(spec)
    weak, weaker = (describe.level(describe(windows * torch.tensor([1, 1, 1, gain])[:, None])) for gain in (1e-3, 1e-4))
    assert_close((weak - weaker)[:, 3], torch.full((16,), np.log(10)), atol=0.01, rtol=0)


def test_flat_windows_are_finite():
    spec = window_spec()
    windows = random_windows(spec, 3)
    windows[0], windows[1], windows[2, 3] = 0, 32767, 0
    assert SpectralCovariance(spec)(windows).isfinite().all()


@pytest.mark.parametrize("channels", [7, 8])
def test_a_fractional_turn_interpolates_and_keeps_the_norm(channels):
    angles = 2 * torch.pi * torch.arange(channels) / channels
    assert_close(turn(angles.cos()[None, :, None], torch.tensor(0.25))[0, :, 0], (angles - angles[1] / 4).cos())
    x = torch.randn(5, channels, 3)
    assert_close(turn(x, torch.tensor([0.5, -0.5, 1.25, 3.0, 0.1])).norm(dim=1), x.norm(dim=1))
