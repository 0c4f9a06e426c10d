import numpy as np
import pytest

from emgdl.data.sources.simulator import Cohort, simulate
from emgdl.dsp import detect_bursts


def with_bursts(*spans, unit=1.0):
    x = np.random.default_rng(0).normal(size=(2, 4000))
    for start, stop in spans:
        x[1, start:stop] *= 10
    return unit * x


@pytest.mark.parametrize("method", ["envelope", "teager-kaiser"])
@pytest.mark.parametrize("unit", [1.0, 1e-6])
def test_short_twitches_and_pauses_do_not_count(method, unit):
    signal = with_bursts((700, 740), (1000, 1500), (1600, 2000), (3000, 4000), unit=unit) + 1000 * unit
    np.testing.assert_allclose(detect_bursts(signal, 1000, method=method), [[1.0, 2.05], [3.0, 4.0]], atol=0.015)


def test_noise_has_no_onset_and_rest_need_not_come_first():
    assert detect_bursts(with_bursts(), 1000).shape == (0, 2)
    np.testing.assert_allclose(detect_bursts(with_bursts((0, 900)), 1000, rest="quietest"), [[0, 0.95]], atol=0.015)


@pytest.mark.parametrize("method", ["envelope", "teager-kaiser"])
def test_the_simulators_onsets_are_found_the_better_the_cleaner(method):
    def error(snr_db):
        cohort = Cohort(subjects=1, sessions=1, repetitions=2, seconds=0.5, bursts=True, snr_db=snr_db)
        recordings = [r for _, r in simulate(cohort, 1000) if r.target != "rest"]
        return np.median([abs(detect_bursts(r.signal, 1000, method=method)[0, 0] - r.bursts[0][0]) for r in recordings])

    assert error(25) < error(8) < 0.04
