"""Reads a Pyomo model into sparse matrices, once."""

import bisect
import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import EqualityExpression, identify_variables, is_potentially_variable
from scipy import sparse

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.solving.reading import scales
from tnc_pyomo.solving.reading.joined import joined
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
    "Disjunct": "apply a transformation such as gdp.bigm",
    "Disjunction": "apply a transformation such as gdp.bigm",
    "LogicalConstraint": "apply the transformation core.logical_to_linear",
    "SOSConstraint": 'state it with binary variables; for a Piecewise, pass pw_repn="CC"',
}


class Base(NamedTuple):
    """A problem that a model adds to. `shared` has, by their id, the columns and the variables of
    the model that stand for some of its own."""

    problem: Problem
    shared: dict[int, tuple[int, Any]]


class ModelReader:
    """Reads a model into a `Problem`, and knows the column and row of each of its components.

    `inputs` are variables that stand for numbers which change between solves. A term that is a
    product of inputs and variables counts as linear or quadratic by its variables alone. With a
    `base`, the model's variables, inputs and rows follow those of the base.
    """

    def __init__(self, model: Any, inputs: Sequence[Any] = (), base: Base | None = None) -> None:
        self.constraints: list[Any] = []
        first, shared = (None, {}) if base is None else base
        taken, given = (0, 0) if first is None else (len(first.start), first.products.inputs)
        with PauseGC():  # the collector would walk the whole model again and again
            others, everything = {*map(id, inputs), *shared}, model.component_data_objects(pyo.Var)
            self.variables = [variable for variable in everything if id(variable) not in others]
            self._count = count = taken + len(self.variables)
            self._column = {key: column for key, (column, _) in shared.items()}
            self._column |= zip(map(id, self.variables), itertools.count(taken))
            self._column |= zip(map(id, inputs), itertools.count(count + given))
            refuse_unsupported(model, self.variables)
            objective = _objective(model)
            self.sense = int(objective.sense)
            columns = _by_column(self.variables, base)
            problem = self._read(model, objective, given + len(inputs), columns)
            problem = problem if first is None else joined(first, problem)
            problem = problem.without_idle_whole_numbers()
            scale, start = scales.of_variables(model, self.variables, problem)
            problem = dataclasses.replace(problem, scale=scale, start=start)
            factor = scales.cost_factor(model, objective, problem)
        self.problem = dataclasses.replace(problem, cost_factor=factor)

    def columns(self, variables: Iterable[Any]) -> Indices:
        """Those of inputs follow those of the variables."""
        return np.array([self._column[id(variable)] for variable in variables], dtype=int)

    def _read(self, model: Any, objective: Any, inputs: int, columns: dict[str, Any]) -> Problem:
        count = self._count
        rows, row, sides, row_rests = self._rows(model)
        cost = Polynomial(self._column, count, 2)
        cost.add_deep(objective.expr, self.sense)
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
        bent, flat = np.tile(bent, 2), first < 0
        products, which = Products.among(
            [
                row_inputs[inside],
                row_inputs[outside],
                *(cost_inputs[at] for at in (straight, bent, flat)),
            ],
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
        constants = np.bincount(which[4] % (len(products) + 1), weights[flat], len(products) + 1)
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
            cost_factor=1.0,
            nonlinear=nonlinear,
            constant=np.nan_to_num(constants, posinf=0, neginf=0),
            **columns,
        )

    def _rows(self, model: Any) -> tuple[Polynomial, Indices, Floats, dict[int, Any]]:
        """The terms of all rows, the row of each term, the rows' bounds, their nonlinear rests."""
        terms, stops, rests = Polynomial(self._column, self._count, 1), [0], {}
        sides: list[tuple[float, float]] = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            for lower, plus, minus, upper in _sides(constraint):
                terms.add_deep(plus)
                if minus is not None:
                    terms.add_deep(minus, -1.0)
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


def _by_column(variables: list[Any], base: Base | None) -> dict[str, Any]:
    """What a problem records of each variable. A start or a scale that is not known yet is NaN."""
    found = _stated(variables) | {"scale": np.full(len(variables), np.nan)}
    if base is None:
        return found | {"families": _families(variables)}
    found = {key: np.append(getattr(base.problem, key), each) for key, each in found.items()}
    columns = [column for column, _ in base.shared.values()]
    for key, each in _stated([variable for _, variable in base.shared.values()]).items():
        found[key][columns] = each
    return found | {"families": base.problem.families + _families(variables)}


def _stated(variables: list[Any]) -> dict[str, Any]:
    domains = {id(v.domain): v for v in variables}
    whole = {key for key, variable in domains.items() if variable.is_integer()}
    rows = [(v.value,) * 3 if v.fixed else (*v.bounds, v.value) for v in variables]
    lower, upper, start = np.array(rows, dtype=float).reshape(-1, 3).T  # None becomes NaN
    is_whole = [id(v.domain) in whole and not v.fixed for v in variables] if whole else False
    return {
        "x_lower": np.fmax(lower, -np.inf),
        "x_upper": np.fmin(upper, np.inf),
        "start": start,
        "is_whole": np.full(len(variables), is_whole),
        "is_seldom": np.array([_is_seldom(each) for each in variables], dtype=bool),
    }


def _is_seldom(variable: Any) -> bool:
    if (first := vars(variable.parent_component()).get("seldom_from")) is None:
        return False
    index = variable.index()
    return bool((index[-1] if index.__class__ is tuple else index) >= first)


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
        is_free = not switch.fixed or switch.value is None  # Pyomo takes it for a constant anyway
        if is_free and switch.get_associated_binary() is None:
            raise InputError(f"{switch.name} is a BooleanVar; use a Var that is Binary")
    _refuse_variables(model, variables)


def _refuse_variables(model: Any, variables: list[Any]) -> None:
    """One without a value, or on a deactivated block, does harm only where it is used."""
    usable: set[int] = set()
    doubtful: dict[int, Any] = {}
    for variable in variables:
        if variable.fixed:
            if variable.value is None:
                doubtful[id(variable)] = variable
        elif id(variable.domain) in usable or variable.is_continuous() or variable.is_integer():
            usable.add(id(variable.domain))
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
    return f"{variable.name} is a variable with gaps; state it with integer or binary variables"
