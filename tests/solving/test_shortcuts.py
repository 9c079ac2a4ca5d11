"""Answers by linear algebra, against the solvers' own."""

import numpy as np
import pyomo.environ as pyo
import pytest

from tnc_pyomo.solving.program import Program
from tnc_pyomo.solving.reading.model_reader import ModelReader
from tnc_pyomo.solving.shortcut.active_sets import ActiveSets
from tnc_pyomo.solving.solver import Solver

pytestmark = pytest.mark.usefixtures("shortcuts")
STEPS = 150


def tracking(capacity=1.3, ramp=0.02, budget=None):
    """Two consumers behind one source, which follows on from a given last inflow."""
    m, steps = pyo.ConcreteModel(), range(STEPS)
    m.wanted, m.last = pyo.Var(range(2), steps), pyo.Var()
    m.inflow = pyo.Var(steps, bounds=(0, capacity))
    m.supply = pyo.Var(range(2), steps, bounds=(0, None))
    m.split = pyo.Constraint(
        steps, rule=lambda m, k: m.inflow[k] == 1.1 * m.supply[0, k] + m.supply[1, k]
    )
    if ramp:
        m.ramp = pyo.Constraint(
            steps, rule=lambda m, k: (-ramp, m.inflow[k] - (m.inflow[k - 1] if k else m.last), ramp)
        )
    if budget:
        m.budget = pyo.Constraint(expr=sum(m.inflow.values()) <= budget)
    m.cost = pyo.Objective(expr=sum((m.supply[at] - m.wanted[at]) ** 2 for at in m.supply))
    return ModelReader(m, [*m.wanted.values(), m.last]).problem


def forecasts(paths):
    rng, t = np.random.default_rng(0), np.linspace(0, 2, STEPS)
    news, phase = rng.uniform(-0.6, 0.5, (2, paths, 2, 1))
    wanted = 0.5 + 0.2 * np.sin(3 * t + phase) + news * np.exp(-t)
    return np.column_stack([wanted.reshape(paths, -1), rng.uniform(0.2, 1.3, paths)])


@pytest.mark.parametrize(
    ("limits", "share"), [({}, 0.8), ({"ramp": None}, 1), ({"ramp": 0.01}, 0.1)]
)
def test_most_paths_need_no_solver_and_get_its_answer(limits, share):
    problem, inputs = tracking(**limits), forecasts(30)
    quick, plain = Solver("piqp"), Solver("piqp", shortcuts=False)
    programs = [Program(problem, solver) for solver in (quick, plain)]
    ours, theirs = (program.solve(inputs) for program in programs)
    np.testing.assert_allclose(ours.x, theirs.x, atol=2e-5)
    np.testing.assert_allclose(
        programs[0].multipliers(ours), programs[1].multipliers(theirs), atol=1e-4
    )
    assert quick.record["linear_algebra"] >= share * 30
    assert quick.record["linear_algebra"] + quick.record["solver"] == 30
    assert plain.record == {"solver": 30, "refined": 0, "linear_algebra": 0}


def test_a_path_gets_the_same_answer_alone_as_among_others():
    problem, inputs = tracking(ramp=None), forecasts(6)
    together = Program(problem, Solver("piqp")).solve(inputs).x
    alone = [Program(problem, Solver("piqp")).solve(row[None]).x[0] for row in inputs]
    np.testing.assert_allclose(together, alone, atol=1e-12)


@pytest.mark.parametrize("error", [0.01, -0.01])
def test_a_wrong_shortcut_goes_to_the_solver(error, monkeypatch):
    problem, inputs = tracking(), forecasts(3)
    right, honest = Program(problem, Solver("piqp")).solve(inputs).x, ActiveSets.from_nothing

    def wrong(self, numbers):
        y, multipliers = honest(self, numbers)
        y[1] *= 1 + error
        return y, multipliers

    monkeypatch.setattr(ActiveSets, "from_nothing", wrong)
    x = Program(problem, solver := Solver("piqp")).solve(inputs).x
    np.testing.assert_allclose(x, right, atol=2e-5)
    assert solver.record["solver"] >= 1


def test_a_budget_holds_whichever_method_answers():
    x = Program(tracking(budget=70), Solver("piqp")).solve(forecasts(3)).x
    np.testing.assert_allclose(x[:, :STEPS].sum(axis=1), 70, rtol=1e-7)


def test_a_caller_who_sets_options_gets_the_solver():
    Program(tracking(), solver := Solver("piqp", {"max_iter": 99})).solve(forecasts(2))
    assert solver.record["linear_algebra"] == 0
