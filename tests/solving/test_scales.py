"""Sizes far from 1, wrong scaling factors, missing values and costs without a floor."""

import numpy as np
import pyomo.environ as pyo
import pytest
from networks import fork
from tanks.big_lp import least_bill, random_network, scenario_of

import tnc_pyomo as tnc
from tnc_pyomo.solving import runner
from tnc_pyomo.solving.reading.scales import vouch_for_scales
from tnc_pyomo.solving.shortcut.active_sets import ActiveSets
from tnc_pyomo.solving.solver import Solver

SOLVERS = ["piqp", "ipopt-bundled"]
ABSURD = [0, -1, 1e-14, 1e14, float("nan"), float("inf"), "large", None]


def vouch(m):
    vouch_for_scales(m, list(m.scaling_factor), list(m.scaling_factor.values()))


def shared(sizes=(1.0, 1.0), capacity=1.5, power=2):
    """Each consumer wants its size. Under the default capacity, each gets 0.75."""
    m = pyo.ConcreteModel()
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    m.inflow, m.supply = pyo.Var(bounds=(0, capacity)), pyo.Var(range(2), bounds=(0, None))
    m.split = pyo.Constraint(expr=m.inflow == m.supply[0] + m.supply[1])
    m.cost = pyo.Objective(expr=sum((m.supply[c] - sizes[c]) ** 2 for c in range(2)))
    if power != 2:
        m.cost.expr += (m.supply[1] - sizes[1]) ** power
    for c, size in enumerate(sizes):
        m.scaling_factor[m.supply[c]] = 1 / size
    m.scaling_factor[m.inflow], m.scaling_factor[m.cost] = 1 / sum(sizes), 1 / max(sizes) ** 2
    return m


def supplies(model, solver):
    tnc.solve_model(model, solver=solver)
    return [each.value for each in model.supply.values()]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("is_vouched", [False, True])
@pytest.mark.parametrize("target", ["supply", "inflow", "cost"])
def test_no_scaling_factor_changes_the_answer(solver, target, is_vouched):
    for factor in ABSURD:
        m = shared()
        if is_vouched:
            vouch(m)
        m.scaling_factor[m.component(target)] = factor
        assert supplies(m, solver) == pytest.approx([0.75, 0.75], abs=1e-7), factor


@pytest.mark.parametrize("replacement", [None, pyo.Suffix, lambda: pyo.Param(initialize=3)])
def test_vouched_sizes_outlive_their_suffix_and_a_clone(replacement):
    vouch(m := shared((2e9, 2e9), capacity=3e9))
    m.del_component("scaling_factor")
    if replacement:
        m.scaling_factor = replacement()
    assert supplies(m.clone(), "piqp") == pytest.approx([1.5e9, 1.5e9], rel=1e-8)


@pytest.mark.parametrize("factor", [None, 1e-9, 1e-20, 1e6])
def test_a_further_variable_takes_its_size_from_its_rows(factor):
    vouch(m := shared((2e9, 2e9), capacity=None))
    m.spare = pyo.Var(bounds=(1e9, None))
    m.works = pyo.Constraint(expr=m.inflow + m.spare == 4e9)
    m.scaling_factor[m.spare] = factor
    assert supplies(m, "piqp") == pytest.approx([1.5e9, 1.5e9], rel=1e-8)


@pytest.mark.parametrize(("solver", "power"), [("piqp", 2), *(("ipopt", n) for n in (2, 4))])
def test_a_small_term_is_right_beside_a_large_one(solver, power):
    vouch(m := shared((8e6, 0.8), capacity=None, power=power))
    assert supplies(m, solver) == pytest.approx([8e6, 0.8], rel=1e-6)


def test_magnifying_mends_a_small_term_where_guessing_does_not(monkeypatch):
    monkeypatch.setattr(ActiveSets, "from_answer", lambda _, __, p, ___: (p.y, p.multipliers))
    vouch(m := shared((4e6, 0.8), capacity=5e6))
    assert supplies(m, "ipopt-bundled") == pytest.approx([4e6, 0.8], rel=1e-5)


def test_a_small_term_that_may_be_off_is_named(monkeypatch):
    monkeypatch.setattr(ActiveSets, "from_answer", lambda _, __, p, ___: (p.y, p.multipliers))
    monkeypatch.setattr(runner, "HOLDING_FORCES", ())
    vouch(m := shared((4e6, 0.8), capacity=5e6))
    with pytest.warns(tnc.InputWarning, match="supply may be off"):
        supplies(m, "ipopt-bundled")


@pytest.mark.parametrize("solver", [*SOLVERS, "highs"])
def test_a_tie_break_counts_beside_prices_and_penalties(solver):
    m, steps = pyo.ConcreteModel(), range(12)
    m.pump, m.short = pyo.Var(steps, bounds=(0, 1)), pyo.Var(bounds=(0, None))
    m.need = pyo.Constraint(expr=sum(m.pump.values()) + m.short >= 2.4)
    cost = sum((1 + k // 6) * m.pump[k] + 1e-5 * (1 + k % 2) * m.pump[k] ** 2 for k in steps)
    m.cost = pyo.Objective(expr=cost + 1e3 * m.short)
    tnc.solve_model(m, solver=solver)
    pumped = [each.value for each in m.pump.values()]
    np.testing.assert_allclose(pumped, [1.6 / 3, 0.8 / 3] * 3 + [0] * 6, atol=1e-4)


def test_a_variable_without_a_value_starts_where_the_model_is_defined():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.cost = pyo.Objective(expr=m.x - 3 * pyo.log(m.x))
    tnc.solve_model(m)
    assert m.x.value == pytest.approx(3)


@pytest.mark.parametrize(
    "term", [lambda m: m.rate * m.inflow, lambda m: pyo.exp(m.rate * m.inflow)]
)
def test_a_fixed_variable_without_a_value_is_named(term):
    m = shared()
    m.rate = pyo.Var()
    m.rate.fix()
    m.cost.expr += term(m)
    with pytest.raises(tnc.InputError, match="rate"):
        tnc.solve_model(m)


@pytest.mark.parametrize(
    ("solver", "power"), [*((name, 1) for name in (*SOLVERS, "highs")), ("ipopt-bundled", 2)]
)
def test_an_unbounded_problem_names_the_variable(solver, power):
    m = shared()
    m.bonus = pyo.Var(bounds=(0, None))
    m.floor = pyo.Constraint(expr=m.bonus >= m.inflow)
    m.cost.expr -= m.bonus**power
    with pytest.raises(tnc.SolveError, match=r"unbounded.*bonus"):
        tnc.solve_model(m, solver=solver)


@pytest.mark.parametrize("options", [None, {"max_iter": 99}])
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.usefixtures("shortcuts")
def test_consumers_a_billion_times_smaller_get_their_demand(solver, options):
    ends = [("plant", "hub"), ("hub", "city"), ("hub", "lane"), ("lane", "kiosk"), ("lane", "tap")]
    wanted = {"city": "1e9 * (1 + 0.1*sin(t))", "kiosk": 0.8, "tap": 0.3}
    scenario = tnc.Scenario(
        [tnc.Arc(*pair, velocity=1, damping=0.1) for pair in ends],
        {name: tnc.Deterministic(theta) for name, theta in wanted.items()},
        end=6,
        updates=1,
        source=tnc.Source(capacity=9e9, ramp=5e9),
    )
    frame = tnc.solve(scenario, step=0.25, solver=solver, solver_options=options).to_frame()
    np.testing.assert_allclose(frame.query("t > 3.5")["supply:kiosk"], 0.8, rtol=1e-4)


def test_the_upwind_grid_warns_of_a_small_consumer():
    with pytest.warns(tnc.InputWarning, match="'b' may be supplied with few correct digits"):
        tnc.build_model(fork(1e4, 1), formulation="upwind", dx=0.5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_tank_model_is_solved_at_the_first_attempt(solver, monkeypatch):
    attempts = Solver.attempts
    monkeypatch.setattr(Solver, "attempts", lambda *given: attempts(*given)[:1])
    numbers = random_network(6)
    run = tnc.solve(scenario_of(*numbers, updates=3), "MS2", step=0.25, solver=solver)
    cost = run.summary["cost"]
    assert cost["price"] + cost["holding"] == pytest.approx(least_bill(*numbers), rel=1e-3)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_a_cost_in_another_unit_has_the_same_optimum(unit):
    vouch(m := shared())
    m.cost.expr *= unit
    assert supplies(m, "piqp") == pytest.approx([0.75, 0.75], abs=1e-7)
