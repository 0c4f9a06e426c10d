from pathlib import Path

import numpy as np
import pytest
import torch
from support import random_windows

from emgdl.core.electrodes import Array, Electrodes, Pose
from emgdl.core.errors import EmgdlError
from emgdl.core.files import to_yaml
from emgdl.core.recording import WindowSpec
from emgdl.data.sources.resolving import load_spec
from emgdl.features.base import Raw
from emgdl.features.representations.covariance import SpectralCovariance
from emgdl.features.ring import moved, turn, turning_matrices
from emgdl.models.deep.cnn import CNN

TWO_RINGS = [{"channels": "1-4", "ring": True}, {"channels": "5-8", "ring": True}]


def electrodes(channels, **keys):
    Path("set.yaml").write_text(to_yaml({"pattern": "{label}.csv", **keys}))
    return load_spec("set.yaml", {}).electrodes([f"ch{at + 1}" for at in range(channels)])


def window(geometry):
    return WindowSpec(1000.0, geometry, 200, 50)


def test_who_touches_whom():
    assert electrodes(12, grid="4x3").adjacent()[0] == [1, 3, 4]
    assert sorted(electrodes(12, grid="4x3", ring=True).adjacent()[0]) == [1, 3, 4, 9, 10]
    assert electrodes(9, arrays=TWO_RINGS).adjacent()[3:] == [[2, 0], [7, 5], [4, 6], [5, 7], [6, 4], []]
    assert electrodes(5, grid=[[None, 5], [2, 1], [3, 4]]).adjacent()[4] == [1, 0]
    assert electrodes(8, ring=True) == electrodes(8, grid="8x1", ring=True) == Electrodes.of(8, ring=True)
    assert electrodes(5, grid=[[1, 2], [3, 4]]).places()[3:] == [(0.5, 0.75), None]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"grid": "3x3"}, "9 cells, but 'set' has 8 channels"),
        ({"grid": "wide"}, "rows x columns"),
        ({"grid": [4, 0]}, "rows x columns"),
        ({"grid": [[1, 2], [3]]}, "equal length"),
        ({"grid": [[1, 2], [3, 9]]}, "channel 9"),
        ({"grid": [[1, 2], [3, 1]]}, "channel 1 has more than one cell"),
        ({"grid": "2x4", "ring": True}, "too few"),
        ({"arrays": TWO_RINGS, "ring": True}, "its own"),
        ({"arrays": [{"channels": "1-9"}]}, "1-9"),
        ({"arrays": [{"rings": True}]}, "arrays.rings"),
        ({"bad_channels": "1-8"}, "every channel"),
    ],
)
def test_a_wrong_description_is_refused(keys, words):
    with pytest.raises(EmgdlError, match=words):
        electrodes(8, **keys)


@pytest.mark.parametrize(
    ("channels", "keys"),
    [(12, {"grid": "6x2", "ring": True}), (48, {"grid": "12x4", "ring": True}), (8, {"arrays": TWO_RINGS})],
)
def test_covariances_move_as_the_signal_does(channels, keys):
    geometry = electrodes(channels, **keys)
    covariance, x = SpectralCovariance(window(geometry)), random_windows(window(geometry), 3)
    torch.testing.assert_close(
        covariance.placed(covariance(x), Pose(2.0)), covariance(x[:, geometry.turned(2)]), atol=1e-3, rtol=0
    )
    sign = 1 if geometry.has_grid else -1
    torch.testing.assert_close(
        covariance.mirrored(covariance(x)), covariance(sign * x[:, geometry.mirrored()]), atol=1e-3, rtol=0
    )


@pytest.mark.parametrize("channels", [16, 40])
@pytest.mark.parametrize(("keys", "joined"), [({}, False), ({"ring": True}, True), ({"legacy": True}, True)])
def test_the_last_channel_is_beside_the_first_only_on_a_ring(channels, keys, joined):
    covariance = SpectralCovariance(window(electrodes(channels, **keys)), bands=1, spectrum_bands=0, waveform=False)
    x = torch.randn(200, channels, 200, generator=torch.Generator().manual_seed(0))
    x[:, -1] = x[:, 0]
    assert (covariance(x)[..., 1:].mean(0).abs().max() > 0.5) == joined


def test_a_grid_slips_and_does_not_wrap():
    x = torch.arange(12.0).view(1, 12, 1)
    slipped = moved(x, electrodes(12, grid="4x3"), torch.tensor(1.0), torch.tensor(-0.5))
    assert slipped.view(4, 3).tolist() == [[0.5, 1.5, 2], [0.5, 1.5, 2], [3.5, 4.5, 5], [6.5, 7.5, 8]]


def test_a_large_ring_turns_as_its_matrices_say():
    x, shifts = torch.randn(3, 66, 2), torch.tensor([0.3, -2.0, 7.6])
    torch.testing.assert_close(turn(x, shifts), turning_matrices(66, shifts) @ x, atol=1e-4, rtol=0)


@pytest.mark.parametrize("ring", [True, False])
def test_convolutions_follow_the_cells_and_not_the_numbers(ring):
    order = np.random.default_rng(0).permutation(12)
    grids = Array.in_order(4, 3, ring), Array.of(order.reshape(4, 3).tolist(), ring)
    plain, shuffled = (CNN((12, 40), 3, Electrodes(12, (grid,))).eval() for grid in grids)
    shuffled.load_state_dict(plain.state_dict())
    x, turned = torch.randn(2, 12, 40), np.roll(np.arange(12), 3)

    def maps(network, values):
        return network.convolutions(network.front(values))

    torch.testing.assert_close(maps(shuffled, x)[:, :, order], maps(plain, x[:, order]), atol=1e-4, rtol=0)
    assert torch.allclose(maps(plain, x[:, turned]), maps(plain, x)[:, :, turned], atol=1e-4) == ring


def test_bad_channels_are_interpolated_or_masked():
    x = torch.randn(2, 12, 200)
    x[0, 4] *= 30
    x[1, 0] = 7.0
    repaired = Raw(window(electrodes(12, grid="4x3")))(x)
    torch.testing.assert_close(repaired[0, 4], x[0, [0, 1, 2, 3, 5, 6, 7, 8]].mean(0))
    torch.testing.assert_close(repaired[1, 0], x[1, [1, 3, 4]].mean(0))
    assert (repaired != x).any(-1).sum() == 2
    on_ring = Raw(window(electrodes(12, ring=True, bad_channels="ch1")))(x)
    torch.testing.assert_close(on_ring[:, 0], x[:, [11, 1]].mean(1))
    assert torch.equal(on_ring[:, 1:], x[:, 1:])
    assert not Raw(window(electrodes(12, bad_channels=[5])))(x)[:, 4].any()


@pytest.mark.parametrize("channels", [1, 2, 4, 8, 11])
def test_few_channels_with_no_geometry_keep_every_pair_and_the_ends_come_last(channels):
    pairs = Electrodes(channels).pairs(5)
    assert (
        len({frozenset((at, other)) for at, row in enumerate(pairs) for other, _ in row})
        == channels * (channels - 1) // 2
    )
    assert [other for other, _ in pairs[-1]] == list(range(channels // 2))[::-1]
