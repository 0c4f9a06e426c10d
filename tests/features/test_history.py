import numpy as np
import pytest
import torch
from support import random_windows, window_spec

from emgdl.features.representations.history import History

SPEC = window_spec(channels=2, length=3000, ring=False)


def test_an_envelope_is_the_exponentially_weighted_mean_of_the_frames():
    history, x = History(SPEC, times_ms=[100, 800]), random_windows(SPEC, 1) * torch.linspace(1, 3, 3000)
    values = dict(zip(history.value_names(), history(x)[0, 1].tolist(), strict=True))
    frames = x[0, 1].numpy().reshape(-1, 25).std(1)
    fast, slow = (np.log(np.average(frames[::-1], weights=np.exp(-25 * np.arange(120) / ms))) for ms in (100, 800))
    assert values["mean amplitude"] == pytest.approx(slow, abs=1e-3)
    assert values["rise of mean amplitude over 100 ms"] == pytest.approx(fast - slow, abs=1e-3)


def test_only_the_levels_follow_the_gain_and_nothing_the_offset():
    history, x, gain = History(SPEC), random_windows(SPEC, 3), torch.tensor([[1e-5, 40.0]] * 3)
    torch.testing.assert_close(
        history((x + 7) * gain[..., None]), history.amplified(history(x), gain.log()), atol=1e-4, rtol=0
    )


def test_the_zeros_before_a_recording_count_for_nothing():
    short = window_spec(channels=2, length=600, ring=False)
    x = random_windows(short, 2) + 500
    padded = torch.nn.functional.pad(torch.cat([x[..., :10], x], -1), (2390, 0))
    torch.testing.assert_close(History(SPEC)(padded), History(short)(x), atol=1e-3, rtol=0)
    assert History(SPEC)(torch.zeros(1, 2, 3000)).isfinite().all()
