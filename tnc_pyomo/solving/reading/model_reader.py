"""Reads a Pyomo model into sparse matrices, once."""

import bisect
import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import EqualityExpression, identify_variables, is_potentially_variable
from scipy import sparse

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.solving.reading import scales
from tnc_pyomo.solving.reading.nonlinear import Nonlinear
from tnc_pyomo.solving.reading.polynomial import Polynomial
from tnc_pyomo.solving.reading.problem import Problem, Products

# These are read, or mean nothing until an expression uses them. Any other kind is refused.
UNDERSTOOD = {
    *("Var", "Constraint", "Objective", "Block", "Expression", "Param", "Suffix"),
    *("Set", "SetOf", "RangeSet", "ContinuousSet", "Integral", "BuildAction", "BuildCheck"),
    *("BooleanVar", "Port", "Connector", "ExternalFunction", "PiecewiseLinearFunction"),
}
MENDS = {
    "Arc": "apply the transformation network.expand_arcs",
    "DerivativeVar": "apply a transformation such as dae.finite_difference",
    "Complementarity": "apply a transformation such as mpec.simple_nonlinear",
}


class ModelReader:
    """Reads a model into a `Problem`, and knows the column and row of each of its components.

    `inputs` are variables that stand for numbers which change between solves. A term that is a
    product of inputs and variables counts as linear or quadratic by its variables alone.
    """

    def __init__(self, model: Any, inputs: Sequence[Any] = ()) -> None:
        self.constraints: list[Any] = []
        with PauseGC():  # the collector would walk the whole model again and again
            given, everything = set(map(id, inputs)), model.component_data_objects(pyo.Var)
            self.variables = [variable for variable in everything if id(variable) not in given]
            self._column = dict(zip(map(id, [*self.variables, *inputs]), itertools.count()))
            refuse_unsupported(model, self.variables)
            objective = _objective(model)
            self.sense = int(objective.sense)
            problem = self._read(model, objective, len(inputs))
            scale, start = scales.of_variables(model, self.variables, problem)
            problem = dataclasses.replace(problem, scale=scale, start=start)
            factor = scales.cost_factor(model, objective, problem)
        self.problem = dataclasses.replace(problem, cost_factor=factor)

    def columns(self, variables: Iterable[Any]) -> Indices:
        return np.array([self._column[id(variable)] for variable in variables], dtype=int)

    def _read(self, model: Any, objective: Any, inputs: int) -> Problem:
        count = len(self.variables)
        rows, row, sides, row_rests = self._rows(model)
        cost = Polynomial(self._column, count, 2)
        cost.add(objective.expr, self.sense)
        cost_rest, nonlinear = cost.take_rest(), None
        if cost_rest is not None or row_rests:
            try:
                nonlinear = Nonlinear(cost_rest, row_rests, self._column, count, inputs)
            except KeyError:
                raise InputError(
                    "the model uses a variable that belongs to another model"
                ) from None

        numbers, (column,), row_inputs = rows.terms(inputs)
        broken = np.append(np.flatnonzero(np.isnan(sides).any(axis=1)), row[~np.isfinite(numbers)])
        if broken.size:
            name = self.constraints[broken.min()].name
            raise InputError(f"the constraint {name} holds a number that is not finite")
        weights, (first, second), cost_inputs = cost.terms(inputs)
        if not np.isfinite(weights[first >= 0]).all():
            raise InputError(f"the objective {objective.name} holds a number that is not finite")

        inside, outside = column >= 0, column < 0
        straight, bent = (first >= 0) & (second < 0), np.flatnonzero(second >= 0)
        at = (np.append(first[bent], second[bent]), np.append(second[bent], first[bent]))
        bent = np.tile(bent, 2)
        products, which = Products.among(
            [row_inputs[inside], row_inputs[outside], cost_inputs[straight], cost_inputs[bent]],
            inputs,
        )
        matrix, matrix_shift = products.matrix(
            (row[inside], column[inside]), which[0], numbers[inside], (len(sides), count)
        )
        constant, row_shift = products.vector(row[outside], which[1], numbers[outside], len(sides))
        gradient = products.vector(first[straight], which[2], weights[straight], count)
        hessian, hessian_shift = products.matrix(at, which[3], weights[bent], (count, count))
        varies = hessian_shift.nnz or matrix_shift.nnz
        entry_shift = sparse.vstack([hessian_shift, matrix_shift], "csr") if varies else None
        lower, upper = sides.T - constant
        x_lower, x_upper, start = _bounds_and_start(self.variables)
        return Problem(
            hessian=hessian,
            gradient=gradient[0],
            gradient_shift=gradient[1],
            matrix=matrix,
            row_shift=row_shift,
            entry_shift=entry_shift,
            products=products,
            lower=lower,
            upper=upper,
            x_lower=x_lower,
            x_upper=x_upper,
            start=start,
            scale=np.ones(count),
            cost_factor=1.0,
            nonlinear=nonlinear,
            families=_families(self.variables),
        )

    def _rows(self, model: Any) -> tuple[Polynomial, Indices, Floats, dict[int, Any]]:
        """The terms of all rows, the row of each term, the rows' bounds, their nonlinear rests."""
        terms, stops, rests = Polynomial(self._column, len(self.variables), 1), [0], {}
        sides: list[tuple[float, float]] = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            for lower, plus, minus, upper in _sides(constraint):
                terms.add(plus)
                if minus is not None:
                    terms.add(minus, -1.0)
                if terms.rest:
                    rests[len(sides)] = terms.take_rest()
                stops.append(len(terms.numbers))
                sides.append((lower, upper))
                self.constraints.append(constraint)
        row = np.repeat(np.arange(len(sides)), np.diff(stops))
        return terms, row, np.array(sides, dtype=float).reshape(-1, 2), rests


def _sides(constraint: Any) -> Iterator[tuple[float, Any, Any, float]]:
    """A constraint as rows  lower ≤ plus − minus ≤ upper,  whose bounds are numbers."""
    relation = constraint.expr
    parts = relation.args
    if len(parts) == 2 and is_potentially_variable(parts[0]) and is_potentially_variable(parts[1]):
        yield 0.0 if isinstance(relation, EqualityExpression) else -np.inf, parts[0], parts[1], 0.0
        return
    try:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    except ValueError as error:
        if len(parts) < 3:
            raise InputError(f"the constraint {constraint.name} is unusable: {error}") from None
        lower, body, upper = parts  # a range with variable ends
        if lower is not None:
            yield 0.0, body, lower, np.inf
        if upper is not None:
            yield -np.inf, body, upper, 0.0
    else:
        yield -np.inf if lower is None else lower, body, None, np.inf if upper is None else upper


def _objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"the model has {len(objectives)} active objectives and needs one; "
            "add a cost term to the expression of the existing one"
        )
    return objectives[0]


def _families(variables: list[Any]) -> list[str]:
    """Such as supply[kiosk, ...] for all steps of one consumer."""

    def family(variable: Any) -> tuple[int, Any]:
        index = variable.index()
        return id(variable.parent_component()), index[0] if index.__class__ is tuple else None

    def differs(variable: Any) -> bool:
        return family(variable) != own

    names: list[str] = []
    while (start := len(names)) < len(variables):  # a family's members follow each other
        own, name = family(variables[start]), variables[start].parent_component().name
        stop = bisect.bisect(variables, False, start + 1, key=differs)
        names += [name if own[1] is None else f"{name}[{own[1]}, ...]"] * (stop - start)
    return names


def _bounds_and_start(variables: list[Any]) -> tuple[Floats, Floats, Floats]:
    """The start is NaN where a variable has no value."""
    rows = [(v.value,) * 3 if v.fixed else (*v.bounds, v.value) for v in variables]
    lower, upper, start = np.array(rows, dtype=float).reshape(-1, 3).T  # None becomes NaN
    return np.fmax(lower, -np.inf), np.fmin(upper, np.inf), start


def refuse_unsupported(model: Any, variables: list[Any]) -> None:
    for kind in sorted(model.collect_ctypes(active=True), key=lambda kind: kind.__name__):
        if kind.__name__ not in UNDERSTOOD:
            for component in model.component_data_objects(kind, active=True):
                mend = MENDS.get(kind.__name__, "use algebraic constraints only")
                raise InputError(f"the model has the {kind.__name__} {component.name}; {mend}")
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.local_name == "sosno" and len(suffix):
            raise InputError(
                f"the suffix {suffix.name} states an SOSConstraint; use algebraic constraints only"
            )
    for switch in model.component_data_objects(pyo.BooleanVar, active=True):
        if not switch.fixed or switch.value is None:  # Pyomo takes it for a constant all the same
            raise InputError(f"{switch.name} is a BooleanVar; all variables must be continuous")
    _refuse_variables(model, variables)


def _refuse_variables(model: Any, variables: list[Any]) -> None:
    """One without a value, or on a deactivated block, does harm only where it is used."""
    continuous: set[int] = set()
    doubtful: dict[int, Any] = {}
    for variable in variables:
        if variable.fixed:
            if variable.value is None:
                doubtful[id(variable)] = variable
        elif id(variable.domain) in continuous or variable.is_continuous():
            continuous.add(id(variable.domain))
        else:
            doubtful[id(variable)] = variable
    if not doubtful:
        return
    active = {id(block) for block in model.block_data_objects(active=True)}
    for variable in doubtful.values():
        if not variable.fixed and id(variable.parent_block()) in active:
            raise InputError(_fault(variable))
    for each in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        for variable in identify_variables(each.expr):
            if id(variable) in doubtful:
                raise InputError(_fault(variable))


def _fault(variable: Any) -> str:
    if variable.fixed:
        return f"{variable.name} is fixed but has no value; use fix(value)"
    kind = "an integer variable" if variable.is_integer() else "a variable with gaps"
    owner = type(variable.parent_block().parent_component()).__name__
    part = " of a Piecewise" if "Piecewise" in owner else ""
    return f"{variable.name} is {kind}{part}; all must be continuous"
