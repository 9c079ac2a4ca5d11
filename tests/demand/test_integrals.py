"""The tables behind all moments and arrival times, against closed forms."""

import numpy as np
import pytest

from tnc_pyomo.profiles.integrals import relax, tabulate

NO_KNOTS = np.empty(0)


@pytest.mark.parametrize("start", [0.0, -3.0, 1e6])
def test_a_fast_oscillation(start):
    table = tabulate(lambda t: np.cos(500 * (t - start)), start, start + 10, NO_KNOTS)
    ages = np.linspace(0, 10, 1001)
    assert table.antiderivative()(start + ages) == pytest.approx(np.sin(500 * ages) / 500, abs=1e-9)


@pytest.mark.parametrize("knots", [NO_KNOTS, np.array([0.3, 0.71])])
def test_a_kink_and_a_jump_listed_or_not(knots):
    table = tabulate(lambda t: np.abs(t - 0.3) + (t >= 0.71), 0, 1, knots)
    assert table.integrate(0, 1) == pytest.approx(0.045 + 0.245 + 0.29, abs=1e-10)


def test_a_listed_pulse_between_all_samples():
    pulse = np.array([0.4, 0.4 + 1e-6])
    table = tabulate(lambda t: 1e6 * ((t >= pulse[0]) & (t < pulse[1])), 0, 1, pulse)
    assert table.integrate(0, 1) == pytest.approx(1, rel=1e-9)


def test_noise_cannot_be_halved_for_ever():
    rng = np.random.default_rng(0)
    table = tabulate(lambda t: 1 + 1e-6 * rng.standard_normal(t.shape), 0, 1, NO_KNOTS)
    assert len(table.x) < 250_000
    assert table.integrate(0, 1) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("rate", [0, 1e-9, 0.5, 60, 1e4, 1e8])
def test_relaxation_towards_a_sine(rate):
    times = np.append(np.geomspace(1e-9, 1, 50), np.linspace(0, 7, 200))
    solution = relax(tabulate(lambda t: (1 + rate) * np.sin(t), 0, 7, NO_KNOTS), rate, 2.0)
    fade = np.exp(-rate * times)
    forced = (rate * np.sin(times) - np.cos(times) + fade) * (1 + rate) / (1 + rate**2)
    one_tick = 2 * rate * fade * 7e-12  # what it changes by within the resolution of time
    assert (np.abs(solution(times) - (2 * fade + forced)) < 1e-9 + one_tick).all()
