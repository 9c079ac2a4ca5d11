"""The first try without a tank's seldom needed variables, against IPOPT on the whole model."""

import dataclasses

import numpy as np
import pytest

import tnc_pyomo as tnc

pytestmark = pytest.mark.usefixtures("shortcuts")
TOWN = tnc.load("water-towers").replace(end=12)


def both(scenario, **how):
    return [tnc.solve(scenario, solver=s, step=0.25, **how) for s in ("ipopt", "ipopt-bundled")]


def assert_alike(lean, whole):
    frames = [run.to_frame().filter(regex="^(inflow|level|spill|supply)") for run in (lean, whole)]
    np.testing.assert_allclose(*frames, atol=0.05)
    assert lean.summary["cost"] == pytest.approx(whole.summary["cost"], rel=1e-6)


def test_piqp_answers_for_the_default_solver_and_the_run_says_so():
    lean, whole = both(TOWN)
    assert_alike(lean, whole)
    assert lean.summary["solves"]["stand_in"] == 12 == whole.summary["solves"]["solver"]
    assert "PIQP answered 12 of the 12 problems" in str(lean)
    assert "PIQP" not in str(whole)


@pytest.mark.filterwarnings("ignore:.*service_level has no effect")
def test_the_shadow_prices_are_those_of_the_whole_model():
    known = TOWN.replace(demands={name: tnc.Deterministic(30) for name in TOWN.demands})
    lean, whole = (
        {name: each["shadow_price"] for name, each in run.summary["limits"].items()}
        for run in both(known, setting="MS1")
    )
    assert any(whole.values())
    assert lean == pytest.approx(whole, rel=1e-3, abs=1e-5)


def test_a_plan_that_must_miss_a_bound_comes_from_the_whole_model():
    weak = {name: dataclasses.replace(each, capacity=5) for name, each in TOWN.sources.items()}
    lean, whole = both(TOWN.replace(sources=weak), setting="MS1")
    assert_alike(lean, whole)
    assert lean.summary["tanks"]["hill"]["share_below_min_level"] > 0
    assert "stand_in" not in lean.summary["solves"]


def test_a_spill_that_pays_is_found_although_the_lean_problem_has_a_solution():
    def sell_the_overflow(m):
        m.expected_cost.expr -= 10 * sum(m.spill["centre", k] for k in m.parcels)

    lean, whole = both(TOWN, setting="MS1", extend=sell_the_overflow)
    assert lean.summary["expected_cost"] == pytest.approx(whole.summary["expected_cost"], rel=1e-6)
    assert "stand_in" not in lean.summary["solves"]


def test_options_for_ipopt_mean_that_it_runs():
    run = tnc.solve(TOWN, "MS1", solver_options={"tol": 1e-9})
    assert run.summary["solves"] == {"solver": 1, "refined": 0, "linear_algebra": 0}
