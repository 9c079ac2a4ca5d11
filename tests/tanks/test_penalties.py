"""A shadow price that stems from a level that cannot be kept says so."""

import pytest

import tnc_pyomo as tnc


@pytest.mark.parametrize(("capacity", "is_missed"), [(9, True), (12, False)])
def test_a_penalty_in_a_shadow_price_is_marked(capacity, is_missed):
    scenario = tnc.Scenario(
        [tnc.Arc("pump", "town", delay=0)],
        {"town": tnc.Deterministic(10)},
        source=tnc.Source(capacity=capacity, price="1 + t"),
        tanks={"town": tnc.Tank(100, 50)},
        end=4,
    )
    run = tnc.solve(scenario, step=1)
    limits = run.summary["limits"]
    assert limits["source.capacity"]["shadow_price"] > 0
    assert limits["source.capacity"].get("includes_penalty", False) == is_missed
    assert limits["tanks.town.final"]["shortfall"]["largest"] == pytest.approx(4 * is_missed)
    assert ("no real cost" in " ".join(str(run).split())) == is_missed
