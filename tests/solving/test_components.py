"""Each kind of Pyomo component either caps x at 0.6, as it states, or is refused by name."""

import operator

import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp, mpec, network
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.core.expr import MaxExpression, MinExpression

import tnc_pyomo as tnc


@declare_custom_block("Pump", new_ctype=True)
class PumpData(BlockData):
    pass


def wanting_one():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 2)), pyo.Var(bounds=(0, 0.6))
    m.cost = pyo.Objective(expr=(m.x - 1) ** 2)
    return m


def cap(m, expression):
    m.cap = pyo.Constraint(expr=expression)


def largest(m):
    cap(m, MaxExpression((m.x, 0.2)) <= 0.6)


def least(m):
    cap(m, m.x <= MinExpression((m.y + 1, 0.6, 0.9)))


def units(m):
    m.litres = pyo.Param(initialize=600, mutable=True, units=pyo.units.L)
    cap(m, m.x * pyo.units.m**3 <= pyo.units.convert(m.litres, pyo.units.m**3))


def blocks(m):
    m.on, m.off = pyo.Block([1, 2]), pyo.Block()
    cap(m.on[1], m.x <= 0.6)
    cap(m.on[2], m.x <= 0.1)
    m.off.switch = pyo.Var(domain=pyo.Binary)
    m.off.either = gdp.Disjunction(expr=[[m.x <= 0.1], [m.x <= 0.2 * m.off.switch]])
    m.on[2].deactivate()
    m.off.deactivate()


def convex_piecewise(m, kind="LB"):
    pieces = {"pw_pts": [0, 0.5, 2], "f_rule": [0, 0.35, 4.1], "pw_constr_type": kind}
    m.curve = pyo.Piecewise(m.y, m.x, pw_repn="CC", **pieces)


def arc(m):
    m.outlet, m.inlet = (network.Port(initialize={"flow": each}) for each in (m.x, m.y))
    m.pipe = network.Arc(source=m.outlet, destination=m.inlet)


def expanded_arc(m):
    arc(m)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)


def derivative(m):
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.t, bounds=(0, 0.6))
    m.rise = dae.DerivativeVar(m.level)
    m.fills = pyo.Constraint(m.t, rule=lambda m, t: m.rise[t] == m.x)


def discretised(m):
    derivative(m)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=4)


def external_of_a_constant(m):
    m.table = pyo.ExternalFunction(lambda x: x / 2)
    m.y.fix(0.6)
    cap(m, pyo.sqrt(m.x * m.table(m.y) + 0.07) <= 0.5)


def variable_range(m):
    cap(m, pyo.inequality(m.y - 1, m.x, m.y))


@pytest.mark.parametrize(
    "add",
    [
        *(largest, least, units, blocks, convex_piecewise, expanded_arc, discretised),
        *(external_of_a_constant, variable_range),
    ],
)
def test_what_is_translated(add):
    add(m := wanting_one())
    tnc.solve_model(m)
    assert m.x.value == pytest.approx(0.6, abs=1e-6)


@pytest.mark.parametrize("add", [largest, least])
def test_max_and_min_reach_an_executable(add, idaes_ipopt):
    add(m := wanting_one())
    tnc.solve_model(m, solver="ipopt-executable")
    assert m.x.value == pytest.approx(0.6, abs=1e-6)


def put(m, component):
    m.part = component
    return component


def valueless(m):
    put(m, pyo.Var()).fix()
    return m.part


def curve(m):
    return put(m, PiecewiseLinearFunction(points=[0, 0.5, 2], function=lambda x: x * x))


REFUSED = {
    "Arc pipe.*expand_arcs": arc,
    "DerivativeVar rise": derivative,
    "PiecewiseLinearFunction part": lambda m: cap(m, curve(m)(m.x) <= 0.5),
    "ExternalFunction part": lambda m: cap(m, put(m, pyo.ExternalFunction(abs))(m.x, "a") <= 1),
    "Disjunct part": lambda m: cap(put(m, gdp.Disjunct()), m.x <= 0.6),
    "Pump part": lambda m: cap(put(m, globals()["Pump"]()), m.x <= 0.6),
    "Complementarity part": lambda m: put(
        m, mpec.Complementarity(expr=mpec.complements(m.x >= 0, m.y >= 0))
    ),
    "LogicalConstraint part": lambda m: put(
        m, pyo.LogicalConstraint(expr=pyo.lor(m.x <= 0.6, m.y <= 0))
    ),
    "sosno": lambda m: m.add_component("sosno", pyo.Suffix(initialize=[(m.x, 1)])),
    "part is a BooleanVar": lambda m: cap(
        m, m.x <= pyo.Expr_if(put(m, pyo.BooleanVar(initialize=True)), 1, 2)
    ),
    "GetItemExpression": lambda m: cap(m, put(m, pyo.Var([0, 1]))[m.y] <= m.x),
    "part is fixed but": lambda m: cap(m, m.x <= valueless(m)),
    "part.*has no value": lambda m: cap(m, m.x <= pyo.Expr_if(valueless(m) > 0, m.y, 1)),
    "part .*no value": lambda m: cap(m, pyo.exp(m.x * put(m, pyo.Param(mutable=True))) <= 2),
    "expression part": lambda m: cap(m, pyo.exp(m.x + put(m, pyo.Expression())) <= 2),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_refused(message):
    REFUSED[message](m := wanting_one())
    with pytest.raises(tnc.InputError, match=message):
        tnc.solve_model(m)


@pytest.mark.parametrize(
    ("compare", "inflow"),
    [(operator.gt, 0.6), (operator.lt, 0.6), (operator.ge, 0.3), (operator.eq, 0.3)],
)
def test_a_hooks_condition_on_a_forecast_that_ties(compare, inflow):
    def two_rates(m):
        m.rates = pyo.Constraint(
            m.injections,
            rule=lambda m, k: (
                m.inflow[k] <= pyo.Expr_if(compare(m.forecast["town", k], 1), 0.3, 0.6)
            ),
        )

    arcs = [tnc.Arc("plant", "town", velocity=1)]
    scenario = tnc.Scenario(arcs, {"town": tnc.Deterministic(1)}, end=4)
    run = tnc.solve(scenario, "MS1", step=0.5, extend=two_rates)
    assert run.to_frame()["inflow"].mean() == pytest.approx(inflow, abs=1e-5)


def one_of_two(m):
    m.either = gdp.Disjunction(expr=[[m.x <= 0.1], [m.x >= 0.5, m.x <= 0.6]])
    pyo.TransformationFactory("gdp.bigm").apply_to(m, bigM=10)


def below_a_bent_curve(m):
    pieces = {"pw_pts": [0, 0.6, 1.2, 2], "f_rule": [0, 0, 1, 0.9], "pw_constr_type": "EQ"}
    m.curve = pyo.Piecewise(m.y, m.x, pw_repn="CC", **pieces)
    cap(m, m.y <= 0)


@pytest.mark.parametrize("add", [one_of_two, below_a_bent_curve])
def test_components_that_bring_whole_numbers_are_solved(add):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 2)), pyo.Var(bounds=(0, 9))
    m.cost = pyo.Objective(expr=-m.x)
    add(m)
    tnc.solve_model(m)
    assert m.x.value == pytest.approx(0.6)
