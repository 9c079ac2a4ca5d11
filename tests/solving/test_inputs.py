"""Inputs that act as coefficients: one compiled model, against a new model for each solve."""

import numpy as np
import pyomo.environ as pyo
import pytest

import tnc_pyomo as tnc
from tnc_pyomo.solving import program
from tnc_pyomo.solving.presolve import reduction
from tnc_pyomo.solving.program import Program
from tnc_pyomo.solving.reading.model_reader import ModelReader
from tnc_pyomo.solving.solver import Solver

STEPS, NAMES = range(4), ("gain", "weight", "wanted", "price", "length", "capacity", "share")


def delivery(is_nonlinear=False):
    m = pyo.ConcreteModel()
    m.given = p = pyo.Var(NAMES, STEPS)
    m.sent, m.got, m.other = (pyo.Var(STEPS, bounds=(0, None), initialize=1) for _ in range(3))
    m.total = pyo.Var(STEPS, initialize=1)
    m.loss = pyo.Constraint(STEPS, rule=lambda m, k: m.got[k] == p["gain", k] * m.sent[k])
    m.split = pyo.Constraint(STEPS, rule=lambda m, k: m.total[k] == m.sent[k] + m.other[k])
    m.most = pyo.Constraint(STEPS, rule=lambda m, k: m.total[k] <= p["capacity", k])
    m.share = pyo.Constraint(STEPS, rule=lambda m, k: m.other[k] <= p["share", k] * m.total[k])
    m.budget = pyo.Constraint(expr=sum(p["length", k] * m.total[k] for k in STEPS) <= 5)
    m.cost = pyo.Objective(
        expr=sum(
            p["weight", k] * (m.got[k] - p["wanted", k]) ** 2
            + p["length", k] * p["price", k] * m.sent[k] / 10
            + p["length", k] * (m.other[k] - 1) ** 2
            + (p["price", k] * pyo.exp(m.got[k] / 4) / 10 if is_nonlinear else 0)
            for k in STEPS
        )
    )
    return m


def drawn(seed, paths=1):
    inputs = np.random.default_rng(seed).uniform(0.4, 1.6, (paths, len(NAMES), len(STEPS)))
    inputs[:, NAMES.index("share")] /= 2
    return inputs.reshape(paths, -1)


def compiled(model, solver):
    reading = ModelReader(model, list(model.given.values()))
    return reading, Program(reading.problem, Solver(solver))


def anew(inputs, is_nonlinear=False):
    model = delivery(is_nonlinear)
    for variable, value in zip(model.given.values(), inputs, strict=True):
        variable.fix(value)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    tnc.solve_model(model, solver="ipopt-bundled", solver_options={"max_iter": 99})
    free = [v.value for v in model.component_data_objects(pyo.Var) if not v.fixed]
    return free, [-model.dual[row] for row in model.component_data_objects(pyo.Constraint)]


@pytest.mark.parametrize(
    ("solver", "is_nonlinear"),
    [("piqp", False), ("highs", False), ("ipopt", False), ("ipopt-bundled", True)],
)
def test_new_coefficients_need_no_new_set_up(solver, is_nonlinear, monkeypatch):
    reading, solving = compiled(delivery(is_nonlinear), solver)
    assert (reading.problem.nonlinear is not None) == is_nonlinear
    expected = [anew(drawn(seed)[0], is_nonlinear) for seed in range(3)]
    made = []
    monkeypatch.setattr(program, "Layout", lambda *a: made.append(a) or reduction.Layout(*a))
    for seed, (x, multipliers) in enumerate(expected):
        solution = solving.solve(drawn(seed))
        np.testing.assert_allclose(solution.x[0], x, atol=1e-5)
        np.testing.assert_allclose(solving.multipliers(solution), multipliers, atol=1e-4)
    assert len(made) == 1


def test_limits_become_bounds_and_gains_merge_variables():
    scaled = compiled(delivery(), "piqp")[1].solve(drawn(0)).numbers.scaled
    assert scaled.matrix.shape == (2 * len(STEPS) + 1, 3 * len(STEPS))


@pytest.mark.parametrize("solver", ["piqp", "ipopt-bundled"])
def test_paths_may_differ_in_coefficients_that_may_be_zero(solver):
    inputs = drawn(1, paths=4)
    inputs[1, 0] = inputs[2, 4 * NAMES.index("share")] = inputs[2, 4 * NAMES.index("weight")] = 0
    inputs[3], inputs[3, 4 * NAMES.index("wanted")] = inputs[0], 0.1
    solution = compiled(delivery(), solver)[1].solve(inputs)
    np.testing.assert_allclose(solution.x, [anew(row)[0] for row in inputs], atol=1e-5)


@pytest.mark.parametrize("solver", ["piqp", "ipopt-bundled"])
def test_an_answer_does_not_depend_on_earlier_solves(solver):
    used, fresh = (compiled(delivery(), solver)[1] for _ in range(2))
    used.solve(drawn(5))
    np.testing.assert_array_equal(used.solve(drawn(6)).x, fresh.solve(drawn(6)).x)


def test_a_limit_may_be_infinite_but_no_input_undefined():
    solving, inputs = compiled(delivery(), "piqp")[1], drawn(2, paths=2)
    inputs[1] = inputs[0]
    inputs[:, 4 * NAMES.index("capacity")] = np.inf, 50
    x = solving.solve(inputs).x
    np.testing.assert_allclose(x[0], x[1], atol=1e-7)
    for name in ("capacity", "gain", "wanted"):
        (inputs := drawn(2))[0, 4 * NAMES.index(name)] = np.nan
        with pytest.raises(tnc.SolveError, match="not finite"):
            solving.solve(inputs)
