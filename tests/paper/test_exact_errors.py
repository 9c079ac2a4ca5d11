"""Exact errors, against values from ODE solves and root finding, and against closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate

import tnc_pyomo as tnc

UPDATES = [0, 1, 2, 3, 6, 12, 24, 48, 96, 192, 384]
V2 = [0.3658, 0.3538, 0.3452, 0.3352, 0.3151, 0.2949, 0.2781, 0.267, 0.2603, 0.2567, 0.2548]
V3 = [0.3462, 0.3199, 0.2982, 0.2826, 0.2551, 0.2319, 0.2147, 0.2041, 0.1979, 0.1947, 0.193]


def line(process, travel=0.5, **settings):
    arcs = [tnc.Arc("source", "town", velocity=2, length=2 * travel, damping=0.3 * bool(travel))]
    return tnc.Scenario(arcs, {"town": process}, **{"end": 4.0} | settings)


@pytest.mark.parametrize(("updates", "v2", "v3"), list(zip(UPDATES, V2, V3, strict=True)))
def test_the_papers_example(updates, v2, v3):
    errors = tnc.exact_errors(tnc.load("paper-stochastic").replace(updates=updates))
    assert errors == {
        "MS1": pytest.approx({"v2": V2[0], "v3": V3[0]}, abs=6e-5),
        "MS2": pytest.approx({"v2": v2, "v3": v3}, abs=6e-5),
        "continuous": pytest.approx({"v2": 0.2529, "v3": 0.1912}, abs=6e-5),
    }


@pytest.mark.parametrize("updates", [0, 7, 3999])
def test_brownian_demand_with_no_travel_time(updates):
    """The error is σ·√age, whose average over a window of length h is ⅔·σ·√h."""
    process = tnc.OrnsteinUhlenbeck(0.0, kappa=0, sigma=3, initial=0)
    errors = tnc.exact_errors(line(process, 0, updates=updates, allow_negative=True))
    assert errors["MS2"]["town"] == pytest.approx(2 * math.sqrt(4 / (updates + 1)), rel=1e-10)
    assert errors["continuous"]["town"] == 0


@pytest.mark.parametrize(("kappa", "travel"), [(0.7, 0.5), (0.7, 1e-5), (3e3, 0), (3e3, 1e-4)])
def test_uneven_updates_after_a_late_start(kappa, travel):
    def error(age):
        return 0.2 * math.sqrt(-math.expm1(-2 * kappa * age) / (2 * kappa))

    def window(length):
        return integrate.quad(error, travel, travel + length, points=[travel + 0.01])[0]

    process = tnc.OrnsteinUhlenbeck("5 + sin(t)", kappa=kappa, sigma=0.2, initial=4)
    scenario = line(process, travel, start=10, end=14, updates=[10.1, 13, 14])
    errors = tnc.exact_errors(scenario)
    expected = (window(0.1) + window(2.9) + window(1 - travel)) / (4 - travel)
    assert errors["MS2"]["town"] == pytest.approx(expected, rel=1e-6)
    assert errors["continuous"]["town"] == pytest.approx(error(travel), rel=1e-6)


def test_jacobi_errors_scale_with_the_bounds():
    unit = tnc.exact_errors(line(tnc.Jacobi(0.4, 2, 1, 0.9), updates=3))
    wide = tnc.exact_errors(line(tnc.Jacobi(5e4, 2, 1, 1e5, (1e4, 11e4)), updates=3))
    for key, errors in unit.items():
        assert wide[key]["town"] == pytest.approx(1e5 * errors["town"], rel=1e-8)


def test_inner_consumers_dead_ends_and_consumers_out_of_reach():
    process = tnc.Jacobi(0.4, 2, 1, 0.9)
    arcs = [
        tnc.Arc("source", "inner", velocity=2),
        tnc.Arc("inner", "dead end", velocity=1),
        tnc.Arc("inner", "far", velocity=0.1),
        tnc.Arc("inner", "known", velocity=1),
    ]
    demands = {"inner": process, "far": process, "known": tnc.Deterministic("sin(t)**2")}
    errors = tnc.exact_errors(tnc.Scenario(arcs, demands, end=4, updates=3))["MS2"]
    assert errors["inner"] == tnc.exact_errors(line(process, updates=3))["MS2"]["town"]
    assert np.isnan(errors["far"])
    assert errors["known"] == 0


@pytest.mark.parametrize(
    "process",
    [
        tnc.OrnsteinUhlenbeck(0.5, kappa=1, sigma=1, initial=0.5),
        tnc.Jacobi(0.2, kappa=1, sigma=1, initial=0.5, bounds=(-1, 1)),
        tnc.Deterministic("sin(t)"),
    ],
)
def test_forecasts_that_are_cut_at_zero_are_refused(process):
    with pytest.raises(tnc.InputError, match=r"demands\.town: .* cut at zero.* allow_negative"):
        tnc.exact_errors(line(process, updates=3))
    assert tnc.exact_errors(line(process, updates=3, allow_negative=True))["MS2"]["town"] >= 0


def test_a_negligible_cut_is_accepted():
    scenario = tnc.load("paper-ou")
    assert tnc.exact_errors(scenario.replace(allow_negative=False)) == tnc.exact_errors(scenario)


def test_limits_are_refused():
    with pytest.raises(tnc.InputError, match=r"source\.capacity: .* without limits"):
        tnc.exact_errors(tnc.load("capacity-limited"))


def test_a_users_own_process_is_refused():
    class Mine(tnc.Jacobi):
        pass

    with pytest.raises(tnc.InputError, match=r"demands\.town is a Mine"):
        tnc.exact_errors(line(Mine(0.4, 2, 1, 0.9)))
