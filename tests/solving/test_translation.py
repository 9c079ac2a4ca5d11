"""Random expressions reach a solver with the value and the slopes that Pyomo gives them."""

import operator
import random

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import MaxExpression, MinExpression
from pyomo.core.expr.relational_expr import NotEqualExpression

import tnc_pyomo as tnc
from tnc_pyomo.solving.program import Program
from tnc_pyomo.solving.reading.model_reader import ModelReader
from tnc_pyomo.solving.reading.nonlinear import TaylorTerms, Translator
from tnc_pyomo.solving.reading.shortage_functions import beta_shortage, normal_shortage
from tnc_pyomo.solving.solver import Solver

POINT, INPUTS = [0.7310586, -0.4142136, 1.2599211], [1.0, 0.5]
ANYWHERE = [pyo.sin, pyo.cos, pyo.atan, pyo.tanh, pyo.asinh, operator.neg, normal_shortage]
WITHIN_ONE = [pyo.asin, pyo.acos, pyo.atanh, pyo.tan, pyo.exp, pyo.sinh, pyo.cosh]
ABOVE_ONE = [pyo.log, pyo.log10, pyo.sqrt, pyo.acosh]
COMPARISONS = [operator.lt, operator.le, operator.gt, operator.ge, operator.eq]


class Expressions:
    """Conditions on the inputs often tie. Kinks and jumps in x are shifted off the point."""

    def __init__(self, seed, is_in_process):
        self.random, self.is_in_process = random.Random(seed), is_in_process
        self.model = m = pyo.ConcreteModel()
        m.x = pyo.Var(range(3), initialize=dict(enumerate(POINT)))
        m.input = pyo.Var(range(2), initialize=dict(enumerate(INPUTS)))
        m.param = pyo.Param(initialize=9, mutable=True)
        m.part = pyo.Block()
        m.part.fixed = pyo.Var(domain=pyo.Integers)
        m.part.fixed.fix(2)
        m.named = pyo.Expression(pyo.Any)

    def given(self):
        return self.random.choice([*self.model.input.values(), self.model.param])

    def leaf(self):
        m = self.model
        numbers = [0, 1, 2, -1.5, np.float64(0.25), m.part.fixed, 2 * pyo.units.m]
        return self.random.choice([*m.x.values(), *m.x.values(), self.given(), *numbers])

    def off_kinks(self, depth):
        return self.any(depth) + self.random.uniform(0.1, 0.9)

    def condition(self, depth):
        pick = self.random.choice
        strict = (pick([True, False]), pick([True, False]))
        kinds = [
            lambda: pick(COMPARISONS)(self.given(), pick([0.5, 1])),
            lambda: pick(COMPARISONS)(self.model.input[0], self.model.param),
            lambda: pyo.inequality(0.5, self.given(), 1, strict=strict[0]),
            lambda: pick(COMPARISONS[:4])(self.model.x[0] + self.off_kinks(depth), 1),
        ]
        if self.is_in_process:
            kinds += [
                lambda: pick([pyo.land, pyo.lor])(self.condition(0), pick(kinds[:3])()),
                lambda: pyo.lnot(pick(kinds[:3])()),
                lambda: NotEqualExpression((self.given(), 1)),
            ]
        return pick(kinds)()

    def named(self, depth):
        expression = self.any(depth)
        self.model.named[key := len(self.model.named)] = expression
        return self.model.named[key] * self.random.choice([1, self.model.named[key]])

    def any(self, depth):
        if depth <= 0:
            return self.leaf()
        pick, below = self.random.choice, depth - self.random.randint(1, 2)

        steps = [pyo.floor, pyo.ceil] * self.is_in_process  # POUNCE lacks them

        def part():
            return self.any(below)

        return pick(
            [
                lambda: part() + part() - part(),
                lambda: part() * part(),
                lambda: (part() + part()) * (part() - part()),
                lambda: part() / (1.5 + part() ** 2),
                lambda: part() / self.given(),
                lambda: part() ** pick([0, 1, 2, 3, self.model.part.fixed]),
                lambda: (1.5 + pyo.sin(part())) ** pyo.cos(part()),
                lambda: pick(ANYWHERE)(part()),
                lambda: pick(WITHIN_ONE)(0.9 * pyo.sin(part())),
                lambda: pick(ABOVE_ONE)(1.5 + part() ** 2),
                lambda: pick([abs, *steps])(self.off_kinks(below)),
                lambda: pick([MaxExpression, MinExpression])((self.off_kinks(below), part())),
                lambda: pyo.Expr_if(self.condition(below), part(), part()),
                lambda: pyo.Expr_if(self.condition(below), part(), part()),
                lambda: beta_shortage(self.leaf(), 1 + self.given(), 3),
                lambda: self.named(below),
            ]
        )()


def slopes(expression, variables, step=1e-6):
    found = []
    for variable in variables:
        centre, sides = variable.value, []
        for variable.value in (centre + step, centre - step):
            sides.append(pyo.value(expression))
        variable.value = centre
        found.append((sides[0] - sides[1]) / (2 * step))
    return found


@pytest.mark.parametrize(
    ("seed", "solver"), [*((seed, "ipopt-bundled") for seed in range(8)), (8, "ipopt-executable")]
)
def test_random_expressions_keep_their_values_and_slopes(seed, solver, request):
    """x is pinned by equations, whose multipliers are then the slopes of the objective."""
    if is_executable := solver == "ipopt-executable":
        request.getfixturevalue("idaes_ipopt")
    source = Expressions(seed, is_in_process=not is_executable)
    m, rows = source.model, range(40)
    m.pinned = pyo.Constraint(range(3), rule=lambda m, i: m.x[i] == POINT[i])
    terms = [source.any(3) for _ in rows]
    m.value = pyo.Var(rows, initialize=0)
    m.part.defined = pyo.Constraint(rows, rule=lambda _, i: m.value[i] == terms[i])
    sense = source.random.choice([pyo.minimize, pyo.maximize])
    m.cost = pyo.Objective(expr=sum(source.any(3) for _ in rows), sense=sense)
    m.param = 1

    reader = ModelReader(m, list(m.input.values()))
    program = Program(reader.problem, Solver(solver))
    solution = program.solve(np.array([INPUTS]))
    found = solution.x[0, reader.columns(list(m.value.values()))]
    assert found == pytest.approx([pyo.value(term) for term in terms], rel=1e-6, abs=1e-6)
    pushes = -reader.sense * program.multipliers(solution)[:3]
    assert pushes == pytest.approx(slopes(m.cost, m.x.values()), rel=1e-5, abs=1e-5)


def test_a_branch_that_is_not_taken_may_be_undefined():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=-1)
    m.cost = pyo.Objective(expr=(m.x + 2) ** 2 + pyo.Expr_if(m.x > 0, m.x**2.5, 0))
    tnc.solve_model(m)
    assert m.x.value == pytest.approx(-2)


def test_a_recursion_of_named_expressions_is_translated_once():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.2, 0.4), initialize=0.3)
    m.level = pyo.Expression(range(41))
    m.level[0] = m.x
    for k in range(40):  # 2⁴⁰ leaves, if written out
        m.level[k + 1] = pyo.sin(m.level[k]) + pyo.cos(m.level[k])
    found = Translator(lambda _: casadi.SX(0.3), TaylorTerms())(m.level[40])
    right = 0.3
    for _ in range(40):
        right = np.sin(right) + np.cos(right)
    assert float(found) == pytest.approx(right)
