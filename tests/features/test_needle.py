import numpy as np
import pytest
import torch

import emgdl
from emgdl.core.recording import WindowSpec
from emgdl.features.representations.needle import Needle

RATE = 20_000
NEEDLE = Needle(WindowSpec.from_ms(RATE, 1, 1000, 500))


def spikes(height=300.0, width_ms=1.0, per_second=10):
    """A second of Gaussian bumps."""
    time = (np.arange(RATE) / RATE * per_second % 1 - 0.5) / per_second
    return height * np.exp(-((1000 * time / width_ms) ** 2) / 2)


def features(signal):
    values = NEEDLE(torch.from_numpy(signal)[None, None])[0, 0]
    return dict(zip(NEEDLE.value_names(), values.exp().tolist(), strict=True))


@pytest.mark.parametrize("width_ms", [0.5, 2.0])
def test_the_shape_of_a_gaussian_spike_is_that_of_its_formula(width_ms):
    found = features(spikes(width_ms=width_ms))
    expected = {
        "near_amplitude": 300,
        "near_thickness": width_ms * np.sqrt(2 * np.pi),
        "near_rise_time": width_ms * np.exp(0.5),
        "near_irregularity": 2,
        "near_duration": 2 * 1.645 * width_ms / np.sqrt(2),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.01, abs=2000 / RATE)


def test_a_tone_has_two_turns_a_period_and_lies_in_its_octave():
    found = features(40 * np.sin(2 * np.pi * 250 * np.arange(RATE) / RATE))
    assert found["turns_over_30_percent"] == pytest.approx(500, abs=3)
    assert found["turn_160_per_s"] == pytest.approx(80, rel=0.01)
    assert found["size_p50"] == pytest.approx(40 / np.sqrt(2), rel=0.01)
    assert found["250_hz_p75"] == pytest.approx(40, rel=0.01) and max(found["125_hz_p99"], found["500_hz_p99"]) < 0.2


def test_a_gain_shifts_the_amplitudes_alone_and_polarity_changes_nothing():
    x = torch.from_numpy(spikes() + np.random.default_rng(0).normal(0, 5, RATE))[None, None]
    expected = NEEDLE.amplified(NEEDLE(x), torch.tensor([[1e-6]]).log())
    torch.testing.assert_close(NEEDLE(-1e-6 * x), expected)


def test_silence_a_lone_spike_and_a_ramp_are_finite():
    for signal in (np.zeros(RATE), np.eye(1, RATE, 7)[0], np.arange(float(RATE))):
        assert np.isfinite(list(features(signal).values())).all()


def test_a_window_without_room_for_spikes_is_refused():
    with pytest.raises(emgdl.EmgdlError, match="window_ms= to 100"):
        Needle(WindowSpec.from_ms(RATE, 1, 50, 50))
