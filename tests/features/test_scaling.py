import pytest
import torch
from support import emg_like, window_spec

from emgdl.features import extract
from emgdl.features.base import REPRESENTATIONS
from emgdl.features.transforms.scaling import SCALINGS


def scaled(x, **part):
    features = REPRESENTATIONS.build({"name": "features", "names": "mav,wl,mean"}, window_spec(1, ring=False))
    scaler = SCALINGS.build(part, features)
    scaler.fit(lambda: x.split(7))
    return scaler


@pytest.mark.parametrize(("low", "high"), [(-1, 1), (0, 1)])
def test_a_range_is_mapped_onto_another_and_a_constant_is_dropped(low, high):
    x = torch.randn(50, 1, 3) * torch.tensor([1e-6, 0, 40]) + torch.tensor([0, 7, 0])
    scaler = scaled(x, name="range", low=low, high=high)
    assert scaler(x).amin(0)[0].tolist() == pytest.approx([low, 0, low], abs=1e-5)
    assert scaler(x).amax(0)[0].tolist() == pytest.approx([high, 0, high], abs=1e-5)
    assert not scaler(x + 5)[..., 1].any()


def test_the_logarithm_spares_signed_values_and_ignores_the_unit():
    x = torch.tensor([[[1.0, 0, -1]], [[2.0, 3, 0]], [[4.0, 6, 3]]])
    values = scaled(x, name="range", log=True)(x)
    assert values[1, 0, [0, 2]].tolist() == pytest.approx([0, -0.5], abs=1e-3)
    torch.testing.assert_close(scaled(x * 1e-9, name="range", log=True)(x * 1e-9), values)


def test_a_removed_mean_is_constant_and_not_rounding_noise():
    signal = emg_like(2, 1000) + 0.1
    assert not extract(signal, 1000, "mean", 250, 50, demean=True).any()
