import numpy as np
import pytest
from scipy.signal import lfilter
from systems import RATE, noise, recruited, second_order, steps

from emgdl.sysid.dynamics import Horizon
from emgdl.sysid.scoring import fitted, rmse, traces_of
from emgdl.sysid.series import Segment

HORIZON = Horizon(6, 4, RATE)


def fit(name, u, y):
    return fitted(name, HORIZON, [Segment(u, y)], 0)


def free_run_error(dynamics, u, y):
    """As a share of the output's standard deviation."""
    return rmse(traces_of(dynamics, [Segment(u, y)], y).free_run, y[HORIZON.lead :]) / y.std()


def saturating(u, i, j):
    y = np.zeros(len(u))
    for k in range(max(i, j), len(u)):
        y[k] = 0.6 * y[k - j] + 0.4 * recruited(u[k - i])
    return y


@pytest.mark.parametrize(("frequency", "damping", "dead_samples"), [(6.0, 0.3, 2), (3.0, 1.4, 0)])
def test_the_mass_spring_damper_finds_its_constants_under_noise(frequency, damping, dead_samples):
    u = steps(800)
    y = second_order(0.1 * u - 5, frequency, damping, dead_samples) + noise(800, 0.05)
    expected = {"gain": 0.1, "offset": -5, "natural_frequency_rad_s": frequency, "damping_ratio": damping}
    found = fit("mass-spring-damper", u, y).described()
    assert found == pytest.approx(expected | {"dead_time_s": dead_samples / RATE}, rel=0.03)


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_arx_finds_its_order_delays_and_coefficients_in_any_unit(unit):
    u = steps(hold=1)
    y = lfilter([0, 0, 0.02, 0.01], [1, -1.2, 0.5], u) + 10
    found = fit("arx", u * unit, y).described()
    assert found["a"] == pytest.approx([1.2, -0.5]) and found["stable"]
    assert found["b"] == pytest.approx([0, 0.02 / unit, 0.01 / unit]) and found["constant"] == pytest.approx(3)


def test_hammerstein_finds_the_recruitment_curve_and_the_dynamics():
    u = steps(800)
    found = fit("hammerstein", u, second_order(recruited(u)) + noise(800, 0.1)).described()
    assert found["levels"] == pytest.approx(recruited(np.array(found["knots"])), abs=0.5)
    physics = [found[key] for key in ("natural_frequency_rad_s", "damping_ratio", "dead_time_s")]
    assert physics == pytest.approx([6, 0.3, 0.1], rel=0.02)


@pytest.mark.parametrize(("i", "j"), [(3, 2), (6, 1)])
def test_the_fuzzy_search_finds_the_delays_and_keeps_its_sets_readable(i, j):
    u = steps(hold=2)
    dynamics = fit("takagi-sugeno", u, saturating(u, i, j))
    found = dynamics.described()
    assert (found["input_delay"], found["output_delay"], len(found["rules"])) == (i, j, 9)
    assert np.shape(found["delay_search"]) == (6, 4)
    _, memberships, surface = dynamics.curves(50)
    assert (np.diff(memberships.argmax(2)) > 0).all() and memberships.max(1).min() > 0.05
    assert surface[25, -1] > surface[25, 0] + 8
    new = steps(seed=1, hold=2)
    assert free_run_error(dynamics, new, saturating(new, i, j)) < 0.2


def test_tuning_the_rules_to_the_free_run_withstands_a_drift_that_biases_the_fit_one_step_ahead():
    u, new = (200 - 60 * np.cos(2 * np.pi * np.arange(600) / period) for period in (130, 110))
    y, expected = (second_order(recruited(own), damping=0.8) for own in (u, new))
    y = y + lfilter([1], np.poly([0.95, 0.95]), noise(600, 0.05))
    plain, tuned = (free_run_error(fit(name, u, y), new, expected) for name in ("takagi-sugeno", "takagi-sugeno-tuned"))
    assert tuned < min(0.5 * plain, 0.25)


def test_narx_finds_the_noise_and_simulates_a_new_input():
    u, new = steps(600, hold=2), steps(seed=1, hold=2)
    dynamics = fit("narx", u, saturating(u, 2, 1) + noise(600, 0.1))
    found = dynamics.described()
    assert found["noise"] == pytest.approx(0.11, rel=0.2) and found["effective_weights"] < found["weights"]
    assert free_run_error(dynamics, new, saturating(new, 2, 1)) < 0.03
