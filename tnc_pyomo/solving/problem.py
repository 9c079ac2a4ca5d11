"""A Pyomo model as sparse matrices, read once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.repn import generate_standard_repn
from scipy import sparse

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.solving.nonlinear import Nonlinear
from tnc_pyomo.solving.unsupported import refuse_unsupported


@dataclass(frozen=True, eq=False)
class Problem:
    """For given inputs p, find the x that solves

        minimise    ½·xᵀ·hessian·x + (gradient + gradient_shift·p)ᵀ·x + f(x, p)
        subject to  lower ≤ matrix·x + row_shift·p + g(x, p) ≤ upper,   x_lower ≤ x ≤ x_upper,

    where f and g are the `nonlinear` rest, if there is any.

    Attributes:
        scale: a typical size of each variable.
        cost_factor: brings the objective's curvature to about 1.
    """

    hessian: sparse.csr_array
    gradient: Floats
    gradient_shift: sparse.csr_array
    matrix: sparse.csr_array
    row_shift: sparse.csr_array
    lower: Floats
    upper: Floats
    x_lower: Floats
    x_upper: Floats
    start: Floats
    scale: Floats
    cost_factor: float
    nonlinear: Nonlinear | None


class ModelReader:
    """Reads a model into a `Problem`, and knows the column and row of each of its components.

    `inputs` are variables that stand for numbers which change between solves. Sizes come from the
    model's `scaling_factor` suffix, if it has one.
    """

    def __init__(self, model: Any, inputs: Sequence[Any] = ()) -> None:
        given = {id(each) for each in inputs}
        self.variables = [v for v in model.component_data_objects(pyo.Var) if id(v) not in given]
        self._column = {id(v): column for column, v in enumerate([*self.variables, *inputs])}
        self.constraints: list[Any] = []
        self._nonlinear_rows: dict[int, Any] = {}
        refuse_unsupported(model, self.variables)
        objective = _objective(model)
        self.sense = int(objective.sense)
        try:
            with PauseGC():
                rows, lower, upper = self._rows(model)
                hessian, gradient, cost = self._cost(objective)
        except KeyError:
            raise InputError("the model uses a variable that belongs to another model") from None

        count = len(self.variables)
        factors = model.component("scaling_factor") or {}
        scale = np.array([1 / factors.get(v, 1.0) if factors else 1.0 for v in self.variables])
        x_lower, x_upper, start = _bounds_and_start(self.variables)
        nonlinear = None
        if cost is not None or self._nonlinear_rows:
            nonlinear = Nonlinear(cost, self._nonlinear_rows, self._column, count, len(inputs))
        self.problem = Problem(
            hessian[:count, :count],
            gradient[:count],
            hessian[:count, count:],
            rows[:, :count],
            rows[:, count:],
            lower,
            upper,
            x_lower,
            x_upper,
            start,
            scale,
            factors.get(objective, 1.0) if factors else 1.0,
            nonlinear,
        )

    def columns(self, variables: Iterator[Any] | Sequence[Any]) -> Indices:
        return np.array([self._column[id(variable)] for variable in variables], dtype=int)

    def _rows(self, model: Any) -> tuple[sparse.csr_array, Floats, Floats]:
        coefficients: list[float] = []
        columns: list[int] = []
        bounds: list[tuple[float, float]] = []
        stops = [0]
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            for lower, body, upper in _sides(constraint):
                form = generate_standard_repn(body, quadratic=False)
                if form.nonlinear_expr is not None:
                    self._nonlinear_rows[len(bounds)] = form.nonlinear_expr
                coefficients += form.linear_coefs
                columns += [self._column[id(variable)] for variable in form.linear_vars]
                stops.append(len(columns))
                bounds.append((lower - form.constant, upper - form.constant))
                self.constraints.append(constraint)
        shape = (len(bounds), len(self._column))
        rows = sparse.csr_array((np.array(coefficients, float), columns, stops), shape=shape)
        sides = np.array(bounds, dtype=float).reshape(-1, 2)
        broken = np.isnan(sides).any(axis=1) | ~np.isfinite(abs(rows).sum(axis=1))
        if broken.any():
            name = self.constraints[broken.argmax()].name
            raise InputError(f"the constraint {name} holds a number that is not finite")
        return rows, sides[:, 0], sides[:, 1]

    def _cost(self, objective: Any) -> tuple[sparse.csr_array, Floats, Any]:
        form = generate_standard_repn(objective.expr, quadratic=True)
        size = len(self._column)
        gradient = np.zeros(size)
        gradient[self.columns(form.linear_vars)] = form.linear_coefs
        pairs = self.columns([v for pair in form.quadratic_vars for v in pair]).reshape(-1, 2)
        coefficients = np.array(form.quadratic_coefs, dtype=float)
        if not (np.isfinite(gradient).all() and np.isfinite(coefficients).all()):
            raise InputError(f"the objective {objective.name} holds a number that is not finite")
        half = sparse.csr_array((coefficients, pairs.T), shape=(size, size))
        rest = None if form.nonlinear_expr is None else self.sense * form.nonlinear_expr
        return self.sense * (half + half.T).tocsr(), self.sense * gradient, rest


def _sides(constraint: Any) -> Iterator[tuple[float, Any, float]]:
    """A constraint as rows (lower, body, upper) whose bounds are numbers."""
    try:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    except ValueError as error:
        if constraint.expr.nargs() < 3:
            raise InputError(f"the constraint {constraint.name} is unusable: {error}") from None
        lower, body, upper = constraint.expr.args  # a range with variable ends
        yield 0.0, body - lower, np.inf
        yield -np.inf, body - upper, 0.0
    else:
        yield -np.inf if lower is None else lower, body, np.inf if upper is None else upper


def _objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"the model has {len(objectives)} active objectives and needs one; "
            "add a cost term to the expression of the existing one"
        )
    return objectives[0]


def _bounds_and_start(variables: list[Any]) -> tuple[Floats, Floats, Floats]:
    rows = [(v.value,) * 3 if v.fixed else (*v.bounds, v.value) for v in variables]
    lower, upper, start = np.array(rows, dtype=float).reshape(-1, 3).T  # None becomes NaN
    lower, upper = (
        np.where(np.isnan(lower), -np.inf, lower),
        np.where(np.isnan(upper), np.inf, upper),
    )
    return lower, upper, np.nan_to_num(start)
