"""HiGHS on what a tank makes of a model: a linear cost, and a tiny quadratic one for ties."""

import numpy as np
import pyomo.environ as pyo
import pytest

import tnc_pyomo as tnc
from tnc_pyomo.core.errors import Ending
from tnc_pyomo.solving.engines import highs_engine, piqp_engine


def tank(steps, tie_break, seed=0):
    random = np.random.default_rng(seed)
    price = np.repeat(random.choice([1.0, 2, 3], steps // 4), 4).tolist()
    demand = (0.5 + 0.3 * np.sin(np.arange(steps) / 4) + random.normal(0, 0.05, steps)).tolist()
    m = pyo.ConcreteModel()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.pump, m.level = (pyo.Var(range(steps), bounds=each) for each in [(0, 1.2), (1, 10)])
    m.arriving = pyo.Var(range(steps))
    m.rows = pyo.ConstraintList()
    for k in range(steps):
        m.rows.add(m.arriving[k] == 0.6 * m.pump[k] + 0.4 * (m.pump[k - 1] if k else 0.5))
        m.rows.add(m.level[k] == (m.level[k - 1] if k else 5) + m.arriving[k] - demand[k])
    m.cost = pyo.Objective(
        expr=sum(price[k] * m.pump[k] + tie_break * m.pump[k] ** 2 for k in range(steps))
    )
    return m


def solved(model, solver, options=None):
    tnc.solve_model(model, solver=solver, solver_options=options)
    return pyo.value(model.cost), np.array([each.value for each in model.pump.values()])


@pytest.mark.parametrize(("steps", "tie_break"), [(48, 0), (48, 1e-5), (200, 1e-5), (48, 1)])
def test_highs_alone_agrees_with_ipopt(steps, tie_break):
    cost, pump = solved(tank(steps, tie_break), "highs", {"time_limit": 60})
    right_cost, right_pump = solved(tank(steps, tie_break), "ipopt-bundled")
    assert cost == pytest.approx(right_cost, rel=1e-8)
    assert not tie_break or pump == pytest.approx(right_pump, abs=1e-3)


@pytest.mark.parametrize("tie_break", [0, 1e-5])
def test_a_dual_is_what_one_more_unit_costs(tie_break):
    cost, _ = solved(m := tank(48, tie_break), "highs")
    row, price = m.rows[40], m.dual[m.rows[40]]
    row.set_value(row.body == row.upper + 1e-3)
    assert (solved(m, "highs")[0] - cost) / 1e-3 == pytest.approx(price, abs=1e-5)
    assert abs(price) > 0.9


@pytest.mark.parametrize(
    ("steps", "first"), [(48, (highs_engine.Highs, "_solve")), (400, (piqp_engine.Piqp, "solve"))]
)
def test_each_method_stands_in_for_the_other(steps, first, monkeypatch):
    right, honest, calls = solved(tank(steps, 1e-5), "ipopt-bundled")[0], getattr(*first), []

    def failing(self, numbers):
        calls.append(self)
        return honest(self, numbers)._replace(ending=Ending.BROKE_DOWN, status="stuck", y=None)

    monkeypatch.setattr(*first, failing)
    assert solved(tank(steps, 1e-5), "highs")[0] == pytest.approx(right, rel=1e-8)
    assert len(calls) == 1


def test_faults_are_named():
    (m := tank(8, 1e-5)).rows.add(sum(m.pump.values()) >= 10)
    with pytest.raises(tnc.SolveError, match="Infeasible"):
        solved(m, "highs")
    with pytest.raises(tnc.InputError, match="did you mean 'time_limit'"):
        solved(tank(8, 0), "highs", {"time_limt": 5})
    with pytest.raises(tnc.InputError, match="HiGHS rejects time_limit = -1"):
        solved(tank(8, 0), "highs", {"time_limit": -1})
    with pytest.raises(tnc.InputError, match=r"highs takes only convex.*not convex"):
        solved(tank(8, -1), "highs")
