"""Prices, weights and the costs of shortage and surplus, against closed forms."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from networks import SETTINGS, controls, fork, random_tree
from scipy import stats

import tnc_pyomo as tnc

METHODS = ["nlp", "analytic"]


def priced_line(process):
    """A unit that is delivered has cost (1 + 0.5)·e^0.2."""
    arcs = [tnc.Arc("s", "a", delay=1, damping=0.2, price=0.5)]
    return tnc.Scenario(arcs, {"a": process}, source=tnc.Source(price=1), end=4)


CRITICAL = (9 - 1.5 * np.exp(0.2)) / (9 + 0.5)
COSTS = {"shortage_cost": 9, "surplus_cost": 0.5}


@pytest.mark.parametrize("method", METHODS)
def test_the_critical_quantile_of_a_normal_demand(method):
    process = tnc.OrnsteinUhlenbeck(10, kappa=0.5, sigma=2, initial=10, **COSTS)
    frame = tnc.solve(priced_line(process), step=0.25, method=method).to_frame().query("t >= 1")
    best = stats.norm.ppf(CRITICAL, 10, 2 * np.sqrt(1 - np.exp(-frame["t"])))
    np.testing.assert_allclose(frame["supply:a"], best, rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_the_critical_quantile_of_a_jacobi_demand(method):
    """Long after the start, its law is Beta(2κθ/σ², 2κ(1 − θ)/σ²) exactly."""
    process = tnc.Jacobi(16, kappa=8, sigma=1.6, initial=16, bounds=(10, 30), **COSTS)
    frame = tnc.solve(priced_line(process), step=0.25, method=method).to_frame().query("t >= 1")
    best = stats.beta.ppf(CRITICAL, 16 * 0.3 / 1.6**2, 16 * 0.7 / 1.6**2, 10, 20)
    np.testing.assert_allclose(frame["supply:a"], best, rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("costs", "supply"),
    [
        ({"weight": 2}, 5 - 1.5 * np.exp(0.2) / 4),
        ({"shortage_cost": 2}, 5),
        ({"shortage_cost": 1.8}, 0),
        ({"shortage_cost": 1, "weight": 2}, 5 - (1.5 * np.exp(0.2) - 1) / 4),
    ],
)
def test_a_known_demand_is_served_as_far_as_it_pays(method, costs, supply):
    run = tnc.solve(priced_line(tnc.Deterministic(5, **costs)), step=0.5, method=method)
    np.testing.assert_allclose(run.to_frame()["supply:a"][2:], supply, atol=1e-5)
    bill = {
        "price": 4 * 1.5 * np.exp(0.2) * supply,
        "squared_error": 3 * costs.get("weight", 0) * (5 - supply) ** 2,
        "shortage": 3 * costs.get("shortage_cost", 0) * (5 - supply),
    }
    assert {kind: run.summary["cost"][kind] for kind in bill} == pytest.approx(bill, abs=1e-4)


def test_a_price_that_meets_the_default_weight_is_warned_of():
    with pytest.warns(tnc.InputWarning, match="demands.a has the default weight.*0.916"):
        frame = tnc.solve(priced_line(tnc.Deterministic(5)), step=0.5).to_frame()
    assert frame["supply:a"].iloc[-1] == pytest.approx(5 - 0.75 * np.exp(0.2))


@pytest.mark.parametrize("setting", ["MS1", "MS3"])
@pytest.mark.parametrize(
    ("sharing", "costs", "supplies"),
    [
        ("equal", {}, [0.25, 8.25]),
        ("proportional", {}, [0.85, 7.65]),
        ("proportional", {"shortage_cost": 3}, [0.85, 7.65]),
    ],
)
def test_sharing_a_shortage(setting, sharing, costs, supplies):
    demands = (tnc.Deterministic(each, **costs) for each in (1, 9))
    scenario = fork(*demands, source=tnc.Source(capacity=8.5), sharing=sharing, updates=2)
    frame = tnc.solve(scenario, setting, step=0.25).to_frame()
    np.testing.assert_allclose(frame[["supply:a", "supply:b"]].iloc[-1], supplies, atol=1e-3)


MIXES = {
    "weights": lambda n: {"weight": f"{1 + n} + 0.5*sin(t)"},
    "kinks": lambda n: {"shortage_cost": 3 + n, "surplus_cost": 0.2 * n + 0.1},
    "mixed": lambda n: [{"weight": 2}, {"shortage_cost": 4}, {"weight": 1, "surplus_cost": 1}][
        n % 3
    ],
}


@pytest.mark.parametrize(
    ("seed", "mix", "kind", "sharing"),
    [
        (0, "weights", "jacobi", "equal"),
        (1, "weights", "normal", "proportional"),
        (1, "kinks", "known", "equal"),
        (2, "kinks", "normal", "equal"),
        (3, "mixed", "jacobi", "equal"),
        (4, "mixed", "known", "proportional"),
    ],
)
@pytest.mark.filterwarnings("ignore:demands.* is negative")
def test_the_formulas_and_the_models_agree(seed, mix, kind, sharing):
    """Odd seeds have material in the arcs at the start."""
    tree = random_tree(seed)

    def process(old, costs):
        if kind == "known":
            return tnc.Deterministic(old.theta, **costs)
        if kind == "normal":
            return tnc.OrnsteinUhlenbeck(old.theta, old.kappa, 0.2, old.initial, **costs)
        return dataclasses.replace(old, **costs)

    scenario = tree.replace(
        arcs=[dataclasses.replace(arc, price=0.02 * n) for n, arc in enumerate(tree.arcs, 1)],
        demands={n: process(old, MIXES[mix](c)) for c, (n, old) in enumerate(tree.demands.items())},
        source=tnc.Source(price="0.2 + 0.1*sin(3*t)"),
        sharing=sharing,
        updates=tree.updates[2:3],
    )
    result = tnc.check(scenario, step=0.2, seed=seed).summary
    assert result["passed"], {name: each["gap"] for name, each in result["settings"].items()}


@pytest.mark.parametrize("setting", SETTINGS[1:])
@pytest.mark.parametrize("way", ["hook", "price", "capacity"])
def test_an_update_without_news_changes_nothing(setting, way):
    def price(m):
        m.expected_cost.expr += sum(
            0.6 * m.inflow[k] * m.injection_duration[k] for k in m.injections
        )

    velocities = (1, "2 + 1.2*sin(pi*t/2)", "2 - 1.2*sin(pi*t/2)")
    source = {"price": tnc.Source(price=0.6), "capacity": tnc.Source(capacity=1.2)}
    demand = tnc.Deterministic(1, weight=1)
    scenario = fork(demand, demand, velocities=velocities, end=6, updates=3)
    scenario = scenario.replace(source=source.get(way, tnc.Source()))
    options = {"step": 0.05, "extend": price if way == "hook" else None}
    plan, rolled = (tnc.solve(scenario, each, **options) for each in ("MS1", setting))
    assert plan.to_frame()["supply:a"].iloc[-1] < 0.9
    assert rolled.summary["expected_cost"] == pytest.approx(plan.summary["expected_cost"], rel=1e-7)
    # The few rows beside an update are read from the parcels on one side of it.
    assert (controls(plan) - controls(rolled)).abs().quantile(0.9).max() < 1e-6


def test_the_bill_follows_the_demand_that_came():
    process = tnc.OrnsteinUhlenbeck(5, kappa=1, sigma=0, initial=5, weight=0, **COSTS)
    observed = pd.DataFrame({"t": [0, 1, 3, 4], "a": [5, 7, 3, 3]})
    cost = tnc.solve(priced_line(process), step=0.01, observed=observed).summary["cost"]
    assert (cost["shortage"], cost["surplus"]) == pytest.approx((9 * 1, 0.5 * 3), rel=1e-3)
