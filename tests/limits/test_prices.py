"""Shadow prices against finite differences of the optimal cost."""

import numpy as np
import pytest
from networks import fork, known_demand, line

import tnc_pyomo as tnc

PAPER = tnc.load("paper-stochastic")
OU = tnc.load("paper-ou")
# For each limit: the scenario at a value of it, a value that binds, and which way loosens it.
LIMITS = {
    "source.capacity": (lambda x: PAPER.replace(source=tnc.Source(capacity=x)), 1.05, 1),
    "source.ramp": (lambda x: PAPER.replace(source=tnc.Source(ramp=x)), 0.4, 1),
    "source.budget": (lambda x: PAPER.replace(source=tnc.Source(budget=x)), 2.2, 1),
    "capacity:v3": (lambda x: PAPER.replace_arc("v3", capacity=x), 0.55, 1),
    "min_flux:v2": (lambda x: PAPER.replace_arc("v2", min_flux=x), 0.55, -1),
    "max_density:v1": (lambda x: PAPER.replace_arc("v1", max_density=x), 0.07, 1),
    "max_split:v3": (lambda x: PAPER.replace_arc("v3", split_bounds=(0, x)), 0.5, 1),
    "min_split:v3": (lambda x: PAPER.replace_arc("v3", split_bounds=(x, 1)), 0.6, -1),
    "service_level:v2": (lambda x: OU.replace_demand("v2", service_level=x), 0.9, -1),
}


@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.parametrize("way", [{}, {"solver": "piqp"}, {"formulation": "upwind", "dx": 0.25}])
def test_the_price_is_the_slope_of_the_cost(name, way):
    scenario, value, sign = LIMITS[name]

    def summary(x):
        return tnc.solve(scenario(x), "MS1", step=0.025, **way).summary

    change = 1e-3 * value
    tight, loose = (summary(value + s * sign * change)["expected_cost"] for s in (-1, 1))
    price = summary(value)["limits"][name]["shadow_price"]
    assert price == pytest.approx((tight - loose) / (2 * change), rel=0.01)
    assert price > 1e-3


@pytest.mark.parametrize("name", LIMITS)
def test_halving_the_step_leaves_the_price(name):
    scenario, value, _ = LIMITS[name]
    coarse, fine = (
        tnc.solve(scenario(value), "MS1", step=step).summary["limits"][name]["shadow_price"]
        for step in (0.01, 0.005)
    )
    assert coarse == pytest.approx(fine, rel=0.005)


@pytest.mark.parametrize("unit", [1, 1e-4, 1e5])
def test_the_frame_holds_the_price_per_unit_of_time(unit):
    """Short by d for each unit of time costs d², so one more unit of capacity saves 2d."""
    scenario = line(f"{unit} * t", source=tnc.Source(capacity=1.5 * unit), updates=2)
    frame = tnc.solve(scenario, step=0.08).to_frame()
    short = np.maximum(frame["t"] + 0.5 - 1.5, 0)
    np.testing.assert_allclose(frame["price:source.capacity"] / unit, 2 * short, atol=1e-5)
    assert ((frame["binds:source.capacity"] == 1) == (short > 0)).all()


def test_ms3_keeps_the_whole_price_of_an_arc_limit():
    scenario = known_demand(PAPER).replace_arc("v3", capacity=0.55)
    prices = [
        tnc.solve(scenario, each, step=0.01).summary["limits"]["capacity:v3"]["shadow_price"]
        for each in ("MS1", "MS3")
    ]
    assert prices[0] == pytest.approx(prices[1], rel=1e-4)


def test_a_limit_on_a_tiny_consumer_is_seen_to_bind():
    run = tnc.solve(fork(1, 1e5).replace_arc("a", capacity=0.9), step=0.1)
    assert run.summary["limits"]["capacity:a"]["shadow_price"] == pytest.approx(0.4, rel=0.01)
