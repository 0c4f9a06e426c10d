import math

import pytest
import torch

from emgdl.core.electrodes import Electrodes
from emgdl.models.deep.activations import WaveletActivation
from emgdl.models.deep.cnn import CNN
from emgdl.models.deep.mlp import MLP
from emgdl.models.deep.tcn import TCN


@pytest.mark.parametrize(
    ("wavelet", "psi"),
    [
        ("morlet", lambda t: math.cos(1.75 * t) * math.exp(-t * t / 2)),
        ("mexican-hat", lambda t: (1 - t * t) * math.exp(-t * t / 2)),
    ],
)
def test_a_wavelet_unit_is_translated_and_dilated(wavelet, psi):
    layer = WaveletActivation(2, wavelet).requires_grad_(False)
    layer.translation.copy_(torch.tensor([1.0, -2.0]))
    layer.log_dilation.copy_(torch.tensor([2.0, 0.5]).log())
    assert layer(torch.tensor([[2.0, -1.0]]))[0].tolist() == pytest.approx([psi(0.5), psi(2.0)], abs=1e-6)


@pytest.mark.parametrize(
    "make", [lambda **o: MLP((4, 40), 3, **o), lambda **o: CNN((4, 40), 3, Electrodes.of(4, True), **o)]
)
def test_mlps_and_cnns_learn_their_wavelets(make):
    network = make(activation="morlet")
    network(torch.randn(8, 4, 40)).square().sum().backward()
    layers = [layer for layer in network.modules() if isinstance(layer, WaveletActivation)]
    assert layers and all(layer.translation.grad.any() and layer.log_dilation.grad.any() for layer in layers)


@pytest.mark.parametrize("shape", [(6, 60), (6, 5, 4)])
@pytest.mark.parametrize("ring", [True, False])
def test_convolutions_follow_a_turn_only_around_a_ring(shape, ring):
    network, x = CNN(shape, 3, Electrodes.of(shape[0], ring), widths=[8, 8]).eval(), torch.randn(2, *shape)
    plain, turned = (network.convolutions(network.front(one)) for one in (x, x.roll(2, 1)))
    assert torch.allclose(plain.roll(2, 2), turned, atol=1e-4) == ring


def test_the_tcn_sees_every_earlier_frame_and_no_later_one():
    network = TCN((2, 3, 13), 3, Electrodes(2)).eval()

    def reach(frame):
        x = inputs = torch.randn(1, 64, 13, requires_grad=True)
        for block in network.blocks:
            x = x + block(x)
        return torch.autograd.grad(x[..., frame].sum(), inputs)[0][0].any(0).tolist()

    assert reach(12) == [True] * 13
    assert reach(5) == [True] * 6 + [False] * 7
