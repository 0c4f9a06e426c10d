"""The encoder for any array, with the representation that it is made for."""

import pytest
import torch
from support import random_windows

from emgdl.core.electrodes import Array, Electrodes
from emgdl.core.recording import WindowSpec
from emgdl.features import ElectrodeSpectra, Mirror
from emgdl.features.angles import angles_of, interpolation
from emgdl.models import ArrayEncoder
from emgdl.training.fit import seeded

ARRAYS = {
    "myo": (Electrodes.of(8, ring=True), 200),
    "ten": (Electrodes.of(10, ring=True), 1000),
    "grid": (Electrodes(64, (Array.in_order(16, 4, True),)), 1000),
}
each_array = pytest.mark.parametrize(("electrodes", "rate"), ARRAYS.values(), ids=ARRAYS)


def parts(electrodes, rate, **options):
    window = WindowSpec.from_ms(rate, electrodes, 250, 50)
    representation = ElectrodeSpectra(window)
    network = ArrayEncoder(representation.output_shape(), 5, electrodes, **options)
    return representation, network, random_windows(window, 4)


@pytest.fixture(scope="module")
def weights():
    with seeded(0):
        return {name: 0.3 * torch.randn_like(value) for name, value in parts(*ARRAYS["myo"])[1].state_dict().items()}


@each_array
def test_one_set_of_weights_serves_any_array_at_any_gain_and_angle(weights, electrodes, rate):
    representation, network, windows = parts(electrodes, rate)
    network.load_state_dict(weights)
    usual = network(representation(windows))
    assert not torch.allclose(usual[0], usual[1], atol=1e-2)
    for changed in (1e-6 * windows, 3e4 * windows + 5e4, windows[:, electrodes.turned(3)]):
        torch.testing.assert_close(network(representation(changed)), usual, atol=2e-3, rtol=0)
    shuffled = windows[:, torch.randperm(electrodes.channels, generator=torch.Generator().manual_seed(0))]
    assert not torch.allclose(network(representation(shuffled)), usual, atol=1e-2)


@each_array
def test_a_mirrored_or_amplified_representation_is_that_of_such_a_signal(electrodes, rate):
    representation, _, windows = parts(electrodes, rate)
    x, sign = representation(windows), 1 if electrodes.has_grid else -1
    upside_down = representation(sign * windows[:, electrodes.mirrored()])
    torch.testing.assert_close(Mirror(representation, probability=1.0)(x), upside_down, atol=1e-4, rtol=0)
    log_gain = torch.linspace(-0.3, 0.3, electrodes.channels)[None]
    louder = representation(windows * log_gain.exp()[..., None])
    torch.testing.assert_close(representation.amplified(x, log_gain), louder, atol=1e-4, rtol=0)


def test_a_tone_lies_in_the_same_band_at_any_rate_and_bands_beyond_the_rate_are_zero():
    for rate in (200, 1000, 2048):
        representation, _, windows = parts(Electrodes.of(8, ring=True), rate)
        tone = torch.sin(2 * torch.pi * 52 * torch.arange(windows.shape[-1]) / rate)
        bands = representation(tone + 0.01 * windows)[..., 1:10]
        assert (bands.argmax(-1) == 3).all() and (bands[..., 6:] == 0).all() == (rate == 200)


@pytest.mark.parametrize("high_hz", [100, 450])
def test_a_faster_signal_is_described_as_a_myo_would_have_aliased_it(high_hz):
    fast, slow = (WindowSpec.from_ms(rate, Electrodes.of(8, ring=True), 250, 50) for rate in (1000, 200))
    signal = torch.sin(2 * torch.pi * 148 * torch.arange(fast.length) / 1000) + 0.01 * random_windows(fast, 4)
    described, aliased = ElectrodeSpectra(fast, high_hz=high_hz)(signal), ElectrodeSpectra(slow)(signal[..., ::5])
    torch.testing.assert_close(described[..., [0, 4]], aliased[..., [0, 4]], atol=0.05, rtol=0)
    assert (described[..., 1:7].argmax(-1) == 3).all() and (described[..., 7:10] == 0).all() == (high_hz == 100)


def test_dead_channels_and_silence_give_finite_values():
    representation, _, windows = parts(*ARRAYS["myo"])
    windows[0], windows[1, 2] = 0, 7
    assert representation(windows).isfinite().all()


def test_angles_are_interpolated_round_the_ring_and_a_grids_columns_share():
    ten = interpolation(angles_of(ARRAYS["ten"][0]), torch.tensor([0.125, 0.95], dtype=torch.float64))
    torch.testing.assert_close(ten @ torch.arange(10.0), torch.tensor([1.25, 4.5]))
    grid = interpolation(angles_of(ARRAYS["grid"][0]), torch.tensor([1 / 16], dtype=torch.float64))
    assert grid[0, 4:8].tolist() == [0.25] * 4


def test_a_frozen_encoder_trains_its_head_alone():
    network = parts(*ARRAYS["ten"], frozen=True, placed=True)[1]
    assert [name for name, values in network.named_parameters() if values.requires_grad] == ["head.weight", "head.bias"]
