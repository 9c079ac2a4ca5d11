"""Least costs against answers that were found without the package."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from networks import SETTINGS
from tanks.big_lp import gap_in_balance, hourly, least_bill, random_network, scenario_of

import tnc_pyomo as tnc

SOLVERS = ["ipopt-bundled", "piqp", "highs"]
THREE_TANKS = Path(__file__).parents[3] / "shared" / "data" / "three_tanks"


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_cheaper_source_goes_first(solver):
    """From pywr's tests."""
    scenario = tnc.Scenario(
        [tnc.Arc("cheap", "town", delay=0), tnc.Arc("dear", "town", delay=0)],
        {"town": tnc.Deterministic(hourly([10, 20, 40]), shortage_cost=10)},
        sources={
            "cheap": tnc.Source(capacity=15, price=1),
            "dear": tnc.Source(capacity=15, price=2),
        },
        end=3,
    )
    run = tnc.solve(scenario, step=1, solver=solver)
    sent = run.to_frame()[["inflow:cheap", "inflow:dear"]].iloc[:3]
    np.testing.assert_allclose(sent, [[10, 0], [15, 5], [15, 15]], atol=1e-6)
    assert run.summary["cost"] == pytest.approx(
        {"price": 80, "shortage": 100, "total": 180}
        | dict.fromkeys(["squared_error", "surplus", "holding", "backlog"], 0)
        | dict.fromkeys(["start", "running", "own"], 0),
        abs=1e-5,
    )


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_shortage_falls_on_the_consumer_who_minds_it_least(solver):
    """From pywr's tests."""
    scenario = tnc.Scenario(
        [tnc.Arc(*ends.split(), delay=0) for ends in ("s tank", "tank a", "tank b")],
        {
            "a": tnc.Deterministic(20, shortage_cost=150),
            "b": tnc.Deterministic(40, shortage_cost=100),
        },
        source=tnc.Source(capacity=45),
        tanks={"tank": tnc.Tank(10, 5, final=0)},
        end=1,
    )
    frame = tnc.solve(scenario, step=1, solver=solver).to_frame()
    np.testing.assert_allclose(frame[["supply:a", "supply:b"]].iloc[0], [20, 30], atol=1e-6)
    np.testing.assert_allclose(frame["level:tank"], [5, 0], atol=1e-6)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("seed", range(3))
def test_random_networks_meet_one_big_lp(seed, setting):
    numbers = random_network(seed)
    run = tnc.solve(scenario_of(*numbers, updates=3), setting, step=0.25, solver=SOLVERS[seed])
    cost = run.summary["cost"]
    assert cost["price"] + cost["holding"] == pytest.approx(least_bill(*numbers), rel=1e-3)
    assert gap_in_balance(run) < 1e-6


@pytest.mark.skipif(not THREE_TANKS.exists(), reason="needs the data of the three tanks")
@pytest.mark.parametrize(("hours", "bill"), [(24, 685.3485), (168, 5073.42)])
def test_a_drinking_water_network(hours, bill):
    arcs, tanks, demands, prices = (
        pd.read_csv(THREE_TANKS / f"{name}.csv") for name in ("arcs", "tanks", "demands", "prices")
    )
    scenario = tnc.Scenario(
        [
            tnc.Arc(
                tail,
                head,
                delay=0,
                capacity=most,
                price=hourly(price + prices[name][:hours]),
                name=name,
            )
            for tail, head, most, price, name in arcs.itertuples(index=False)
        ],
        {
            name: tnc.Deterministic(hourly(demands[name][:hours]), shortage_cost=10)
            for name in demands.columns[1:]
        },
        sources={"S1": tnc.Source(), "S2": tnc.Source()},
        tanks={t.name: tnc.Tank(t.max, t.initial, min_level=t.safety) for t in tanks.itertuples()},
        end=hours,
    )
    run = tnc.solve(scenario, "MS1", step=1)
    assert run.summary["cost"]["total"] == pytest.approx(bill, rel=1e-6)
    assert "flux:u5" in run.to_frame()
