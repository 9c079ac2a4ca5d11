"""Conditional moments, against values from ODE solves and the paper's closed forms."""

import numpy as np
import pytest
from scipy import integrate

import tnc_pyomo as tnc
from tnc_pyomo.demand.processes import checked_process, forecast_of

V2 = tnc.Jacobi("0.45 + 0.2*sin(pi*t + 1)", kappa=2, sigma=2.25, initial=0.4)
V3 = tnc.Jacobi("0.5 + 0.3*sin(pi*t - 0.5)", kappa=1, sigma=1.5, initial=0.6)


def ode_moments(theta, kappa, sigma, bounds, since, value, times):
    """Mean and variance, from Itô's equations for E[D] and E[D²]."""

    def slope(t, moments):
        first, second = moments
        noise = 1 if bounds is None else sum(bounds) * first - second - bounds[0] * bounds[1]
        pull = 2 * kappa * (theta(t) * first - second)
        return [kappa * (theta(t) - first), pull + sigma**2 * noise]

    span, initial = (since, times[-1]), [value, value**2]
    first, second = integrate.solve_ivp(
        slope, span, initial, "DOP853", times, rtol=1e-12, atol=1e-20
    ).y
    return first, second - first**2


@pytest.mark.parametrize(
    ("process", "first", "second"),
    [
        (V2, [0.53916457, 0.44370696, 0.55707096], [0.42825851, 0.3358006, 0.44856803]),
        (V3, [0.59748288, 0.65897407, 0.49819209], [0.47033291, 0.55420071, 0.37952324]),
    ],
)
def test_the_papers_example(process, first, second):
    assert process.mean([0.5, 1, 2.5]) == pytest.approx(first, abs=1e-8)
    assert process.second_moment([0.5, 1, 2.5]) == pytest.approx(second, abs=1e-8)


def test_the_papers_formula_for_a_constant_theta():
    kappa, theta, square, value, t = 1.5, 0.3, 0.8**2, 0.9, np.linspace(0, 3, 7)
    feed, rate = 2 * kappa * theta + square, 2 * kappa + square
    last = (
        value**2 - feed * value / (kappa + square) + kappa * theta * feed / rate / (kappa + square)
    )
    expected = (
        feed * theta / rate
        + feed / (kappa + square) * (value - theta) * np.exp(-kappa * t)
        + last * np.exp(-rate * t)
    )
    assert tnc.Jacobi(theta, kappa, 0.8, value).second_moment(t) == pytest.approx(expected, 1e-10)


@pytest.mark.parametrize("bounds", [None, (0, 1), (-3, 5), (2e-5, 1e-4), (1e4, 3e5)])
@pytest.mark.parametrize(("kappa", "sigma"), [(0, 0.7), (2, 2.25), (25, 0.3)])
def test_one_table_serves_every_observation(bounds, kappa, sigma):
    lo, hi = bounds or (0, 1)
    width = hi - lo

    def theta(t):
        return lo + width * (0.5 + 0.4 * np.sin(3 * t))

    numbers = (theta, kappa, sigma, lo + 0.2 * width)
    process = tnc.Jacobi(*numbers, bounds) if bounds else tnc.OrnsteinUhlenbeck(*numbers)
    forecast = forecast_of("demand", checked_process("demand", process, (-1, 3), None), (-1, 3))
    times, values = np.linspace(0.7, 3, 9), lo + width * np.array([[0], [0.35], [1]])
    means, variances = forecast.mean(times, 0.7, values), forecast.variance(times, 0.7, values)
    for row, value in enumerate(values.ravel()):
        mean, variance = ode_moments(theta, kappa, sigma, bounds, 0.7, value, times)
        assert means[row] == pytest.approx(mean, abs=1e-9 * width)
        assert variances[row] == pytest.approx(variance, abs=1e-9 * width**2)
    assert process.variance(times, 0.7, hi) == pytest.approx(variances[-1], abs=1e-9 * width**2)


@pytest.mark.parametrize("kappa", [30, 1e4])
def test_a_long_horizon_does_not_overflow(kappa):
    times = np.array([1.0, 100.0, 999.0])
    wave = tnc.Jacobi("0.5 + 0.2*sin(t)", kappa, 1, 0.9)
    lagging = 0.2 * kappa * (kappa * np.sin(times) - np.cos(times)) / (1 + kappa**2)
    assert wave.mean(times) == pytest.approx(0.5 + lagging, abs=1e-9)
    assert tnc.Jacobi(0.3, kappa, 1, 0.9).variance(times) == pytest.approx(0.21 / (2 * kappa + 1))
    assert tnc.OrnsteinUhlenbeck(0.3, kappa, 1, 0.9).variance(times) == pytest.approx(0.5 / kappa)


def test_bounds_far_from_zero_cost_no_accuracy():
    shifted = tnc.Jacobi(f"1e6 + {V2.theta}", 2, 2.25, 1e6 + 0.4, (1e6, 1e6 + 1))
    times = np.linspace(0, 2.5, 11)
    assert shifted.variance(times) == pytest.approx(V2.variance(times), abs=1e-8)


@pytest.mark.parametrize("level", [0.5, 1.0])
def test_a_mean_at_rest_needs_no_fine_tables(level):
    process = checked_process("demand", tnc.Jacobi(level, 2, 1, level), (0, 2), None)
    forecast = forecast_of("demand", process, (0, 2))
    expected = level * (1 - level) / 5 * -np.expm1(-5)
    assert forecast.variance(1.0, 0.0, level) == pytest.approx(expected, abs=1e-12)
    assert max(len(table.x) for table in forecast._tables) < 1000


def test_a_step_in_theta():
    theta = tnc.Table([0, 1, 3], [0.2, 0.8, 0.8], interpolation="step")
    expected = [0.2, 0.2, 0.8 - 0.6 * np.exp(-2)]
    assert tnc.Jacobi(theta, 2, 1, 0.2).mean([0.5, 1, 2]) == pytest.approx(expected, abs=1e-10)


def test_at_the_observation_nothing_is_uncertain():
    assert V2.mean(1.0, 1.0, 0.8) == pytest.approx(0.8)
    assert V2.variance(1.0, 1.0, 0.8) == pytest.approx(0, abs=1e-15)
    assert V2.quantile(0.95, 1.0, 1.0, 0.8) == pytest.approx(0.8)


def test_deterministic_demand_ignores_observations():
    process = tnc.Deterministic("1 + t")
    assert process.mean([1, 2], 0.5, 99.0).tolist() == [2, 3]
    assert process.variance([1, 2]).tolist() == [0, 0]
    assert process.quantile(0.99, [1, 2]).tolist() == [2, 3]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: V2.mean(0.5, since=1), "no earlier than since = 1"),
        (lambda: V2.mean(np.nan), "t must be finite"),
        (lambda: V2.mean("noon"), "t is 'noon'; it must be a number or"),
        (lambda: V2.mean(1, value=np.nan), "value is nan"),
        (lambda: V2.quantile(1.0, 1), "level is 1.0"),
        (lambda: tnc.Jacobi("t", 1, 1, 0.5).mean(2), r"theta is 2 at t = 2; .* within \[0, 1\]"),
        (lambda: tnc.Jacobi(0.5, -1, 1, 0.5).mean(2), "kappa is -1"),
        (lambda: tnc.Jacobi(0.5, 1, 1, 1.5).mean(2), "initial is 1.5"),
        (lambda: tnc.Jacobi(0.5, 1, 1, 0.5, (1, 0)).mean(2), "the lower must come first"),
    ],
)
def test_bad_questions(ask, message):
    with pytest.raises(tnc.InputError, match=message):
        ask()
