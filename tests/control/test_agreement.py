"""The Pyomo models against the formulas, from a cold start."""

import numpy as np
import pytest
from networks import SETTINGS, controls, fork, gap, random_tree, swinging

import tnc_pyomo as tnc


@pytest.mark.parametrize("name", ["paper-deterministic", "paper-stochastic", "paper-ou"])
@pytest.mark.parametrize("setting", SETTINGS)
def test_characteristics_agree_on_the_papers_examples(name, setting):
    scenario = tnc.load(name)
    runs = [tnc.solve(scenario, setting, seed=3, method=each) for each in ("nlp", "analytic")]
    assert gap(*runs) < 1e-5


@pytest.mark.parametrize("solver", ["ipopt-bundled", "ipopt", "piqp"])
@pytest.mark.parametrize("seed", range(4))
def test_characteristics_agree_on_random_trees(seed, solver):
    scenario = random_tree(seed, slow=seed > 1)
    common = {"observed": swinging(scenario, seed), "step": 0.02}
    for setting in SETTINGS:
        formulas = tnc.solve(scenario, setting, method="analytic", **common)
        assert gap(tnc.solve(scenario, setting, solver=solver, **common), formulas) < 1e-5


def test_the_random_readings_do_drive_a_supply_to_zero():
    scenario = random_tree(0)
    frame = tnc.solve(scenario, method="analytic", observed=swinging(scenario, 0)).to_frame()
    assert (frame[frame["t"] > 2].filter(like="supply") == 0).any(axis=None)


@pytest.mark.parametrize("unit", [1e-4, 1e5])
@pytest.mark.parametrize("way", [{"method": "analytic"}, {}, {"formulation": "upwind", "dx": 0.5}])
def test_results_do_not_depend_on_the_unit(unit, way):
    def steered(unit):
        scenario = random_tree(1, unit=unit)
        return controls(tnc.solve(scenario, observed=swinging(scenario, 1, unit), step=0.05, **way))

    np.testing.assert_allclose(steered(unit) / unit, steered(1.0), atol=1e-5)


@pytest.mark.parametrize("setting", SETTINGS)
def test_upwind_is_close_at_the_default_grid(setting):
    scenario = tnc.load("paper-stochastic")
    upwind = tnc.solve(scenario, setting, seed=1, formulation="upwind", dx=0.05)
    assert gap(upwind, tnc.solve(scenario, setting, seed=1, method="analytic")) < 0.02


@pytest.mark.parametrize("setting", ["MS1", "MS3"])
def test_upwind_converges_at_first_order_in_inflow_and_supply(setting):
    scenario = tnc.load("paper-stochastic").replace(end=0.7, updates=1)
    exact = controls(tnc.solve(scenario, setting, method="analytic", step=0.002))
    errors = []
    for dx in (0.2, 0.1, 0.05):
        run = tnc.solve(scenario, setting, formulation="upwind", dx=dx, step=0.002)
        errors.append((controls(run) - exact).abs().mean())
    orders = np.log2(np.array(errors[:-1]) / errors[1:])
    assert orders.min() > 0.9


@pytest.mark.parametrize("seed", [0, 1])
def test_upwind_approaches_the_formulas_on_real_trees(seed):
    scenario = random_tree(seed)
    common = {"observed": swinging(scenario, seed), "step": 0.02}
    exact = controls(tnc.solve(scenario, method="analytic", **common))
    upwind = controls(tnc.solve(scenario, formulation="upwind", dx=0.1, **common))
    assert (upwind - exact).abs().mean().max() < 0.02


def test_check_passes_and_reports_small_gaps():
    result = tnc.check(tnc.load("paper-stochastic"), step=0.02)
    assert result.passed
    assert 0 < result.summary["settings"]["MS3"]["gap"]["supply"] < 1e-5


def test_check_says_what_it_compares_under_limits():
    result = tnc.check(tnc.load("capacity-limited"), step=0.02)
    assert result.passed
    assert "without source.capacity, source.ramp, capacity:v3" in str(result)
    plan = result.summary["settings"]["MS1"]
    assert plan["cost_with_limits"] > plan["expected_cost"]


def test_check_passes_with_an_idle_consumer():
    assert tnc.check(fork(0, 1, updates=2), step=0.1).passed
