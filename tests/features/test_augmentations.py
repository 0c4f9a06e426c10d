import pytest
import torch
from support import random_windows, window_spec

from emgdl import EmgdlError
from emgdl.features.base import Raw
from emgdl.features.representations.history import History
from emgdl.features.transforms.augmentations import AUGMENTATIONS

SPEC = window_spec()
WINDOWS = random_windows(SPEC, 400)


def augmented(name, x=WINDOWS, spec=SPEC, **options):
    torch.manual_seed(0)
    return AUGMENTATIONS[name](Raw(spec), 1.0, **options).to(x.device)(x)


@pytest.mark.parametrize("name", [name for name in AUGMENTATIONS if name != "swing"])
def test_each_window_changes_in_its_own_way_on_its_own_device(name):
    same = WINDOWS[:1].expand(50, -1, -1)
    changed = augmented(name, same)
    assert changed.shape == same.shape
    assert len(changed.unique(dim=0)) > (1 if name == "mirror" else 10)
    assert augmented(name, WINDOWS.to("meta")).device.type == "meta"


def test_swing_scales_a_history_but_not_its_levels_and_needs_one():
    torch.manual_seed(0)
    x = (history := History(SPEC))(WINDOWS)
    ratios = AUGMENTATIONS["swing"](history, 1.0, sigma=0.4)(x) / x
    assert (ratios[..., :4] == 1).all() and ratios[..., 4].log().std() == pytest.approx(0.4, rel=0.1)
    with pytest.raises(EmgdlError, match="needs the representation 'history'"):
        augmented("swing")


def test_channels_that_are_no_ring_are_not_turned():
    assert torch.equal(augmented("rotation", spec=window_spec(ring=False)), WINDOWS)


def test_gains_have_the_stated_spread():
    log_gains = (augmented("gain", channel=0.3, overall=0.4).norm(dim=2) / WINDOWS.norm(dim=2)).log()
    assert log_gains.std() == pytest.approx(0.5, rel=0.1)
    assert log_gains.std(1).mean() == pytest.approx(0.3, rel=0.1)


def test_dropout_always_leaves_a_channel():
    assert (augmented("channel_dropout", probability=0.25) == 0).float().mean() == pytest.approx(0.25, abs=0.03)
    assert (augmented("channel_dropout", probability=1.0).any(2).sum(1) == 1).all()


def test_noise_has_the_stated_ratio():
    noise = augmented("noise", snr_db=10.0) - WINDOWS
    assert 10 * (WINDOWS.var(2) / noise.var(2)).log10().mean() == pytest.approx(10, abs=0.2)


def test_a_time_warp_keeps_the_order_and_the_ends():
    warped = augmented("time_warp", torch.arange(200.0).expand(50, 8, -1), strength=0.2)
    assert 0.79 < warped.diff().min() < 0.9 and 1.1 < warped.diff().max() < 1.21
    assert warped[..., 0].abs().max() < 1e-3 and (warped[..., -1] - 199).abs().max() < 1e-3


def test_masks_remove_up_to_their_share():
    silent = (augmented("time_mask", share=0.3) == 0).float().mean((1, 2))
    missing = (torch.fft.rfft(augmented("frequency_mask", share=0.3)).abs() < 1e-4).float().mean((1, 2))
    for shares in (silent, missing):
        assert shares.max() <= 0.31 and shares.mean() == pytest.approx(0.15, abs=0.02)
