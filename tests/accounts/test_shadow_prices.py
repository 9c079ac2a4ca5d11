"""Shadow prices with updates, penalties and random demand, against sums done on paper."""

import numpy as np
import pyomo.environ as pyo
import pytest

import tnc_pyomo as tnc
from tnc_pyomo.accounts import shadow_prices

PRICES = tnc.Table(range(8), [3, 2, 4, 7, 1, 6, 5, 8], interpolation="step")
RANDOM = tnc.OrnsteinUhlenbeck(1, kappa=1, sigma=0.1, initial=1)
pytestmark = pytest.mark.filterwarnings("ignore:.* varies faster than a step")


def town(tank, source, demand=None, end=8):
    arcs, demands = [tnc.Arc("pump", "town", delay=0)], {"town": demand or tnc.Deterministic(1)}
    return tnc.Scenario(arcs, demands, tanks={"town": tank}, source=source, end=end, updates="1h")


def tower(capacity=4.5, demand=None):
    return town(tnc.Tank(capacity, 2.2), tnc.Source(price=PRICES, capacity=2.9), demand)


def price(run, name):
    return run.summary["limits"][name]["shadow_price"]


@pytest.mark.parametrize("solver", ["ipopt-bundled", "piqp", "highs"])
@pytest.mark.parametrize("setting", ["MS1", "MS2", "MS3"])
def test_updates_do_not_change_the_price_of_a_tank(setting, solver, monkeypatch):
    """One more unit of room is filled at the price 2, and not at 4. That takes no further run."""
    monkeypatch.setitem(shadow_prices.MOST_WORK, "needed", 0)
    run = tnc.solve(tower(), setting, step=1, solver=solver)
    assert price(run, "tanks.town.capacity") == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("lookahead", [1, 2, 3])
def test_a_short_lookahead_has_the_price_of_its_own_runs(lookahead):
    runs = [tnc.solve(tower(c), step=1, solver="piqp", lookahead=lookahead) for c in (4.5, 4.55)]
    saved = (runs[0].summary["cost"]["total"] - runs[1].summary["cost"]["total"]) / 0.05
    assert price(runs[0], "tanks.town.capacity") == pytest.approx(saved, abs=1e-3)
    by_time = runs[0].to_frame()["price:tanks.town.capacity"]
    assert by_time.sum() == pytest.approx(saved, abs=1e-3)


@pytest.mark.parametrize("solver", ["ipopt-bundled", "piqp", "highs"])
@pytest.mark.parametrize(("capacity", "saved"), [(9, (-12, 0)), (10, (6, 4.5)), (12, (6, 4.5))])
def test_a_price_holds_no_penalty(capacity, saved, solver):
    """The hours cost 1.5, 2.5, 3.5 and 4.5. A pump of 9 misses `final`, and a larger one buys more.

    One of 10 only just keeps it. From there on, more in three hours takes the place of the last.
    """
    source = tnc.Source(capacity=capacity, price="1 + t")
    run = tnc.solve(
        town(tnc.Tank(100, 50), source, tnc.Deterministic(10), 4), step=1, solver=solver
    )
    found = [price(run, name) for name in ("source.capacity", "tanks.town.final")]
    assert found == pytest.approx(saved, abs=1e-2)


def test_a_final_level_is_held_for_half_of_the_last_step():
    scenario = town(tnc.Tank(9, 0, final=2, holding_cost=0.5), tnc.Source(price=1))
    assert price(tnc.solve(scenario, step=1), "tanks.town.final") == pytest.approx(1.25, abs=1e-3)


def test_a_missed_service_level_puts_no_penalty_on_the_capacity():
    """The supply is the capacity c, at the cost (c − 1)² + variance for a time of 2."""
    demand = tnc.OrnsteinUhlenbeck(1, kappa=1, sigma=0.1, initial=1, service_level=0.9)
    arcs, source = [tnc.Arc("pump", "town", delay=1)], tnc.Source(capacity=1.02)
    run = tnc.solve(tnc.Scenario(arcs, {"town": demand}, source=source, end=2), step=0.1)
    assert price(run, "source.capacity") == pytest.approx(-2 * 0.02 * 2, rel=0.03)


def test_random_demand_is_priced_on_its_own_course():
    runs = [tnc.solve(tower(c, RANDOM), step=1, solver="piqp", seed=3) for c in (4.5, 4.51)]
    saved = (runs[0].summary["cost"]["total"] - runs[1].summary["cost"]["total"]) / 0.01
    limit = runs[0].summary["limits"]["tanks.town.capacity"]
    assert limit["shadow_price"] == pytest.approx(saved, rel=1e-3)
    assert "on average" in limit["note"]


def test_a_large_random_run_gives_no_price_but_a_reason(monkeypatch):
    monkeypatch.setitem(shadow_prices.MOST_WORK, "usual", 0)
    scenario = tower(demand=RANDOM).replace_arc("town", capacity=50)
    run = tnc.solve(scenario, step=1, solver="piqp")
    limits = run.summary["limits"]
    assert limits["tanks.town.capacity"]["shadow_price"] is None
    assert "--vary" in limits["tanks.town.capacity"]["reason"]
    assert "--vary" in str(run)
    assert np.isnan(run.to_frame()["price:tanks.town.capacity"][1:]).all()
    assert limits["capacity:town"] == {"binds": [], "shadow_price": 0}


def test_a_hook_is_not_called_again_for_random_demand():
    times = []
    run = tnc.solve(tower(demand=RANDOM), step=1, extend=lambda m: times.append(m.decision_time))
    assert times == list(range(8))
    assert price(run, "tanks.town.capacity") is None


def test_a_model_changed_by_hand_is_priced_unless_it_misses_a_bound():
    def solved(most):
        model = tnc.build_model(tower(), step=1)
        model.most = pyo.Constraint(model.injections, rule=lambda m, k: m.inflow[k] <= most)
        return tnc.solve_model(model)

    assert price(solved(5), "tanks.town.capacity") == pytest.approx(2, abs=1e-3)
    assert price(solved(0.9), "tanks.town.final") is None


def test_the_term_that_steadies_flows_is_kept_out_of_a_price_or_named(monkeypatch):
    def solved(capacity):
        arcs = [tnc.Arc("pump", "town", delay=0.7), tnc.Arc("town", "farm", delay=0)]
        scenario = town(tnc.Tank(capacity, 1), tnc.Source(price="1 + 0.5*sin(t/2)"))
        scenario = scenario.replace(arcs=arcs, demands={"farm": tnc.Deterministic(3, weight=1)})
        return tnc.solve(scenario, "MS1", step=0.5, solver="piqp").summary

    saved = (solved(1.995)["expected_cost"] - solved(2.005)["expected_cost"]) / 0.01
    limit = solved(2)["limits"]["tanks.town.capacity"]
    assert limit["shadow_price"] == pytest.approx(saved, rel=0.01)
    monkeypatch.setitem(shadow_prices.MOST_WORK, "usual", 0)
    assert "may be off" in solved(2)["limits"]["tanks.town.capacity"]["note"]
