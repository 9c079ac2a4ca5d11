"""Shortages in straight pieces, and the demand that a tank is expected to lose."""

import numpy as np
import pytest
from scipy import stats

import tnc_pyomo as tnc
from tnc_pyomo.demand.law import Law
from tnc_pyomo.nlp.shortage import CHANCES

SOLVERS = ["piqp", "highs", "ipopt-bundled"]
MOST_OFF = 0.125  # deviations: half the distance between two pieces


@pytest.mark.parametrize(
    ("law", "same"),
    [
        (Law(np.array(5.0), np.array(2.0)), stats.norm(5, 2)),
        (Law(np.array(2.0), np.array(1.5), (0, 10)), stats.beta(11 / 9, 44 / 9, scale=10)),
        (Law(np.array(4.0), np.array(2.0), None, 1.0), stats.poisson(4)),
    ],
    ids=["normal", "beta", "poisson"],
)
def test_the_pieces_lie_just_below_the_expected_shortage(law, same):
    supplies = np.arange(0, 12, 0.25)
    draws = same.ppf((np.arange(200_000) + 0.5) / 200_000)
    exact = np.array([np.maximum(draws - supply, 0).mean() for supply in supplies])
    np.testing.assert_allclose(law.expected_shortage(supplies), exact, atol=1e-4)
    spare = supplies[:, None] - law.mean
    lines = np.hstack([law.tangents(CHANCES) - CHANCES * spare, -spare, np.zeros_like(spare)])
    gaps = (exact - lines.max(axis=1)) / law.deviation
    assert -1e-4 < gaps.min() <= gaps.max() < 0.01


@pytest.mark.parametrize("solver", ["piqp", "highs"])
@pytest.mark.parametrize("shortage", [1.5, 9, 200])
def test_the_supply_is_the_quantile_within_half_a_piece(shortage, solver):
    town = tnc.PerPeriod(10, 2, shortage_cost=shortage, surplus_cost=1)
    scenario = tnc.Scenario(
        [tnc.Arc("a", "town", delay=1)], {"town": town}, source=tnc.Source(price=1), end=4
    )
    sent = tnc.Controller(scenario, step=1, solver=solver).step(0).inflow.iloc[0]
    best = stats.norm.ppf((shortage - 1) / (shortage + 1), 10, 2)
    assert sent == pytest.approx(best, abs=2 * MOST_OFF * 1.01)


def shop(demand, delay=0, price=1, **keys):
    tanks = {"shop": tnc.Tank(**{"capacity": 200, "holding_cost": 0.5} | keys)}
    arcs, source = [tnc.Arc("a", "shop", delay=delay)], tnc.Source(price=price)
    return tnc.Scenario(arcs, {"shop": demand}, tanks=tanks, source=source, updates="1h")


def first_decision(scenario, **how):
    return tnc.Controller(scenario, **{"step": 1, "lookahead": 12, "solver": "piqp"} | how).step(0)


@pytest.mark.parametrize("hedge", [False, True])
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_shop_that_loses_sales_orders_up_to_the_newsvendors_level(solver, hedge):
    """A unit too few loses its margin of 10 − 1, and one too many is held for a period."""
    decision = first_decision(
        shop(tnc.PerPeriod(20, 4, shortage_cost=10)), solver=solver, hedge=hedge
    )
    best = stats.norm.ppf(9 / 9.5, 20, 4)
    assert decision.inflow.iloc[0] == pytest.approx(best, abs=4 * MOST_OFF)
    assert decision.flags == []


def test_a_count_is_ordered_up_to_its_own_quantile():
    decision = first_decision(shop(tnc.PerPeriod(3, law="poisson", shortage_cost=10)))
    best = stats.poisson.ppf(9 / 9.5, 3)
    assert decision.inflow.iloc[0] == pytest.approx(best, abs=3**0.5 * MOST_OFF)


def test_a_finer_step_does_not_count_the_same_loss_again():
    scenario = shop(tnc.PerPeriod(20, 4, shortage_cost=10), initial=10)
    coarse, fine = (first_decision(scenario, step=step).inflow.mean() for step in (1, 0.125))
    assert fine == pytest.approx(coarse, abs=2 * 4 * MOST_OFF)


def test_what_is_dearer_than_its_shortage_is_not_bought_for_safety():
    decision = first_decision(shop(tnc.PerPeriod(20, 4, shortage_cost=10), price=12))
    assert decision.plan["inflow"].max() < 1e-4
    assert any("runs dry" in flag for flag in decision.flags)


def test_a_tank_without_room_still_plans():
    demand = tnc.PerPeriod(20, 4, shortage_cost=10)
    assert first_decision(shop(demand, capacity=0, holding_cost=0)).inflow.iloc[0] <= 20 + 1e-4


@pytest.mark.parametrize("floor", [{}, {"final": 1}])
@pytest.mark.parametrize(("shortage", "price"), [(1, 0), (2.5, 0), (1.3, 0.3), (4, 3)])
def test_the_order_depends_on_the_margin_that_is_lost(shortage, price, floor):
    decision = first_decision(
        shop(tnc.PerPeriod(100, 15, shortage_cost=shortage), price=price, **floor)
    )
    best = stats.norm.ppf((shortage - price) / (shortage - price + 0.5), 100, 15)
    assert decision.inflow.iloc[0] == pytest.approx(best, abs=15 * MOST_OFF * 1.01)


@pytest.mark.parametrize(("mean", "level"), [(4, 0.95), (0.5, 0.95), (0.1, 0.99)])
def test_a_tank_keeps_its_service_level_against_a_count(mean, level):
    decision = first_decision(shop(tnc.PerPeriod(mean, law="poisson"), service_level=level))
    assert decision.inflow.iloc[0] == pytest.approx(stats.poisson.ppf(level, mean), abs=1e-4)
