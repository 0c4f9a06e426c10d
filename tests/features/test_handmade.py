import itertools

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from reference import DEFINITIONS, RATE, least_aic
from statsmodels.regression.linear_model import burg
from support import emg_like

from emgdl.features import columns, extract, representation
from emgdl.features.handcrafted.catalogue import FEATURES, GROUPS, OF_PAIRS

SIGNAL = emg_like(2, 500)
EVERY = [name.replace("wamp", "wamp:0.5") for name in FEATURES]


def plainly(definition, signal, length=250, step=40):
    windows = sliding_window_view(signal, length, axis=1)[:, ::step]
    values = np.array([[np.atleast_1d(definition(window)) for window in channel] for channel in windows])
    return values.transpose(1, 2, 0).reshape(windows.shape[1], -1)


def test_every_feature_has_a_definition_to_meet():
    assert set(FEATURES) == {*DEFINITIONS, *OF_PAIRS, "wamp"}
    assert {member.partition(":")[0] for members in GROUPS.values() for member in members} <= set(FEATURES)
    assert len(columns(7, 100, "features17", 1000)) == 119


@pytest.mark.parametrize("name", DEFINITIONS)
@pytest.mark.parametrize(("unit", "offset"), [(300, 0), (5e-6, 0), (10, 1e6)], ids=["counts", "volts", "offset"])
def test_values_agree_with_the_definition(name, unit, offset):
    signal = unit * SIGNAL + offset
    np.testing.assert_allclose(extract(signal, RATE, [name], 250, 40), plainly(DEFINITIONS[name], signal), rtol=1e-4)


@pytest.mark.parametrize(("name", "size"), [("rmsphasor", "bp"), ("wlphasor", "wl")])
def test_phasors_are_distances_between_arrows(name, size):
    x = emg_like(5, 250)
    length = DEFINITIONS["rms" if size == "bp" else size]

    def distances(signal):
        arrows = [length(channel) * np.exp(2j * np.pi * at / 5) for at, channel in enumerate(signal)]
        return np.array([abs(a - b) for a, b in itertools.combinations(arrows, 2)])

    np.testing.assert_allclose(
        extract(x, RATE, name)[0], np.log([*distances(x), *distances(x) / distances(np.diff(x))]), rtol=1e-6
    )
    assert columns(5, RATE, name)[9:11] == [f"{name}_ch4_ch5", f"{name}_ratio_ch1_ch2"]


def test_thresholds_count_ties_as_defined():
    x = np.array([1, -1, 2, 0, -2, -2, 1, 1], np.int16)
    found = extract(x, 1000, "zc,zc:3,ssc,ssc:6,wamp:2,wamp:0", 8)
    assert found.tolist() == [[3, 2, 5, 2, 2, 5]]


def test_wamp_takes_the_noise_level_by_default():
    signal = emg_like(2, 5000) * [[1], [1e-3]]
    levels = np.percentile(plainly(DEFINITIONS["rms"], signal), 5, axis=0)
    expected = [
        plainly(lambda x, level=level: (abs(np.diff(x)) > level).sum(), channel[None])
        for channel, level in zip(signal, levels, strict=True)
    ]
    np.testing.assert_array_equal(extract(signal, RATE, "wamp", 250, 40), np.hstack(expected))


def test_the_selected_order_has_its_own_coefficients():
    def selected(x):
        return np.pad(burg(x, order := least_aic(x, 10))[0], (0, 10 - order))

    found = extract(SIGNAL, RATE, "ar", 250, 40, options={"ar": {"order": 10, "select": True}})
    np.testing.assert_allclose(found, plainly(selected, SIGNAL), rtol=1e-6)


@given(st.integers(6, 90), st.integers(1, 100), st.integers(0, 200))
def test_shared_sums_hold_for_any_window_and_step(length, step, more):
    signal, names = emg_like(2, length + more), ["mav", "wl", "ssc", "kurt", "mpk", "comp", "mnp", "mavslp"]
    expected = np.hstack([plainly(DEFINITIONS[name], signal, length, step) for name in names])
    np.testing.assert_allclose(extract(signal, RATE, names, length, step), expected, rtol=1e-6, atol=1e-12)


def test_the_end_of_an_hour_with_an_offset_a_jump_and_a_loud_past_is_exact():
    signal = 1e-5 * emg_like(1, 3_600_000)
    signal[:, :-1000] *= 1e6
    signal[:, -1000:] += 2.5
    names = ["mav", "rms", "wl", "var", "std", "skew", "kurt", "mob", "zc", "ssc", "mad", "ls"]
    expected = np.hstack([plainly(DEFINITIONS[name], signal[:, -1000:], 250, 25) for name in names])
    np.testing.assert_allclose(extract(signal, RATE, names, 250, 25)[-len(expected) :], expected, rtol=1e-4)


@pytest.mark.parametrize("level", [0, 1e-5, 32767])
def test_flat_and_saturated_windows_are_finite(level):
    signal = np.hstack([np.full((2, 400), level), level * np.sign(SIGNAL), np.full((2, 400), -level)])
    signal[1] = level
    found = extract(
        signal, RATE, [*EVERY, "stft", "cwt", "dwt"], options={"stft": {"values": "log"}, "cwt": {"values": "log"}}
    )
    assert np.isfinite(found.astype(np.float32)).all()


def test_a_nan_spoils_its_own_windows_and_channel_only():
    signal = emg_like(2, 1000)
    clean, signal[0, 0] = extract(signal, RATE, EVERY[:30]), np.nan
    found = extract(signal, RATE, EVERY[:30])
    assert np.isnan(found[0, ::2]).all()
    np.testing.assert_allclose(found[1:], clean[1:], rtol=1e-7, atol=1e-12)
    np.testing.assert_allclose(found[0, 1::2], clean[0, 1::2], rtol=1e-7)


@pytest.mark.parametrize("demean", [False, True])
def test_a_batch_of_windows_gives_what_the_signal_gives(demean):
    names, signal = [*EVERY, "stft", "dwt:haar"], SIGNAL + 3
    module = representation({"name": "features", "names": names, "demean": demean}, RATE, 2)
    batch = torch.from_numpy(signal).unfold(1, 250, 50).transpose(0, 1)
    np.testing.assert_allclose(
        module.flattened(module(batch)), extract(signal, RATE, names, demean=demean), rtol=1e-4, atol=1e-5
    )
    assert demean == (abs(extract(signal, RATE, "mean", demean=demean)) < 1e-9).all()


@pytest.mark.parametrize("name", [name for name, feature in FEATURES.items() if feature.degree is not None])
def test_a_stated_degree_is_the_true_one(name):
    module, batch = representation([name], RATE, 2), torch.from_numpy(SIGNAL[None, :, :250])
    torch.testing.assert_close(
        module.amplified(module(batch), torch.full((1, 2), 4.0).log()), module(4 * batch), rtol=1e-4, atol=0
    )


@pytest.mark.parametrize("choice", [*EVERY, "raw", "stft", "cwt", "dwt", "wavelet-packets", "spectral-covariance"])
def test_no_tensor_is_left_on_the_cpu(choice):
    module = representation(choice, RATE, 3).to("meta")
    assert module(torch.empty(5, 3, 250, device="meta")).device.type == "meta"
