"""The expected shortages, against integrals and the newsvendor's quantile."""

import pickle

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import integrate, stats

import tnc_pyomo as tnc
from tnc_pyomo.solving.presolve.reduction import Reduction
from tnc_pyomo.solving.presolve.scaled_problem import derivatives_of
from tnc_pyomo.solving.program import Program
from tnc_pyomo.solving.reading.elementary import spell_out_shortages
from tnc_pyomo.solving.reading.model_reader import ModelReader
from tnc_pyomo.solving.reading.shortage_functions import beta_shortage, normal_shortage
from tnc_pyomo.solving.solver import Solver

SHAPES = [(), (2, 5), (0.6, 3.3), (1, 1), (40.5, 7.2), (290, 2500), (3e4, 9e5)]


def law(*shape):
    if not shape:
        return stats.norm()
    plain = stats.beta(*shape)
    return stats.beta(*shape, loc=-plain.mean() / plain.std(), scale=1 / plain.std())


def shortage(z, *shape):
    return beta_shortage(z, *shape) if shape else normal_shortage(z)


def newsvendor(shapes=SHAPES):
    """Pays 1 for each unit, and 5 for each that is short: the best is the quantile at 0.8."""
    m = pyo.ConcreteModel()
    m.z = pyo.Var(range(len(shapes)), initialize=0)
    m.short = pyo.Expression(
        m.z.index_set(), initialize={i: shortage(m.z[i], *shapes[i]) for i in m.z}
    )
    m.cost = pyo.Objective(expr=sum(m.z[i] + 5 * m.short[i] for i in m.z))
    return m


@pytest.mark.parametrize("shape", SHAPES)
def test_values_and_derivatives_follow_the_law(shape):
    m, exact = newsvendor([shape]), law(*shape)
    spelled = pickle.loads(pickle.dumps(m)).clone()
    spell_out_shortages(spelled)
    assert "shortage" not in str(spelled.cost.expr)
    derivatives = derivatives_of(Reduction(ModelReader(m).problem).scaled)
    lowest, highest = np.clip(exact.support(), -12, 40)
    for z in (-9, -3.1, -0.7, 0, 0.05, 1.3, 4.2, 9):
        m.z[0].value = spelled.z[0].value = z
        start = np.clip(z, lowest, highest)
        value = integrate.quad(exact.sf, start, highest, epsabs=1e-11)[0] + max(lowest - z, 0)
        assert pyo.value(m.short[0]) == pytest.approx(value, abs=1e-9)
        assert pyo.value(spelled.short[0]) == pytest.approx(value, abs=1e-9)
        cost, slope = derivatives.gradient(z, 1)
        second = casadi.densify(derivatives.hessian(z, 1, 1, []))
        expected = [z + 5 * value, 1 - 5 * exact.sf(z), 5 * exact.pdf(z)]
        assert [float(cost), float(slope), float(second)] == pytest.approx(expected, abs=5e-9)


def test_each_ipopt_finds_the_quantile(any_ipopt):
    tnc.solve_model(m := newsvendor(), solver=any_ipopt)
    quantiles = [law(*shape).ppf(0.8) for shape in SHAPES]
    assert [z.value for z in m.z.values()] == pytest.approx(quantiles, abs=1e-6)


def test_the_shape_may_be_an_input(any_ipopt):
    m = pyo.ConcreteModel()
    m.z, m.a, m.b = pyo.Var(initialize=0), pyo.Var(), pyo.Var()
    m.cost = pyo.Objective(expr=m.z + 5 * beta_shortage(m.z, m.a, m.b))
    program = Program(ModelReader(m, [m.a, m.b]).problem, Solver(any_ipopt))
    shapes = np.array([[2.0, 5.0], [7.5, 1.5]])
    quantiles = [law(*shape).ppf(0.8) for shape in shapes]
    assert program.solve(shapes).x.ravel() == pytest.approx(quantiles, abs=1e-6)
    with pytest.raises(tnc.InputError, match="beta_shortage: a and b must not depend"):
        tnc.solve_model(m)


def test_a_users_own_solver_reads_the_model_once_it_is_spelled_out(idaes_ipopt):
    solver, m = pyo.SolverFactory("ipopt", executable=str(idaes_ipopt)), newsvendor(SHAPES[:2])
    with pytest.raises(tnc.InputError, match="NL file cannot hold normal_shortage"):
        m.write(str(idaes_ipopt.with_suffix(".nl")))
    spell_out_shortages(m)
    solver.solve(m)
    quantiles = [law(*shape).ppf(0.8) for shape in SHAPES[:2]]
    assert [z.value for z in m.z.values()] == pytest.approx(quantiles, abs=1e-6)


@pytest.mark.parametrize("solver", ["piqp", "highs"])
def test_the_quadratic_solvers_refuse(solver):
    with pytest.raises(tnc.InputError, match="shortage costs under random demand need IPOPT"):
        tnc.solve_model(newsvendor(), solver=solver)
