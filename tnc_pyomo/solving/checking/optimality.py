"""Checks an answer against the Karush-Kuhn-Tucker conditions, for many paths at once."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.solving.presolve.scaled_problem import (
    Buffered,
    Numbers,
    ScaledProblem,
    derivatives_of,
)
from tnc_pyomo.solving.reading.problem import times, with_entries

# Tolerances in the scaled problem, where variables and rows are of size 1.
FEASIBILITY = 1e-7
STATIONARITY = 1e-4

# Large forces that cancel on a variable leave some rounding, so they count with this share.
CANCELLING = 1e-3
# The same for the curvature of the variables that share a row with it.
ROUNDING = 1e-14
# Far out in the tail of an expected shortage, any value is as good as another.
FLATTENED = 0.1
TINY = 1e-10  # of the largest term of the objective: only multipliers can vouch for a smaller one


class Point(NamedTuple):
    """A problem around some y. The vectors are indexed [path, ...].

    Attributes:
        values, matrix, transposed: the rows, and their Jacobian.
        gradient, hessian: the objective's gradient, and the Lagrangian's Hessian.
        usual_curvature: the objective's at the start, for terms that flatten out far from it.
    """

    y: Floats
    multipliers: Floats
    values: Floats
    gradient: Floats
    matrix: sparse.csc_array
    transposed: sparse.csr_array
    hessian: sparse.csc_array
    usual_curvature: Floats | float = 0.0

    def slope(self, multipliers: Floats) -> Floats:
        """The Lagrangian's gradient."""
        return self.gradient + times(self.transposed, multipliers)


def quadratic_point(numbers: Numbers, y: Floats, multipliers: Floats) -> Point:
    scaled = numbers.scaled
    values, gradient = times(scaled.matrix, y), times(scaled.hessian, y) + numbers.gradient
    return Point(y, multipliers, values, gradient, scaled.matrix, scaled.transposed, scaled.hessian)


class NonlinearPoints:
    """Does the same for one path of a problem with nonlinear terms."""

    def __init__(self, scaled: ScaledProblem) -> None:
        self._derivatives = derivatives = derivatives_of(scaled)
        self._gradient, self._jacobian, self._hessian = (
            Buffered(each)
            for each in (derivatives.gradient, derivatives.jacobian, derivatives.hessian)
        )
        self._matrix = _numbered(derivatives.jacobian.sparsity_out(1))
        upper = _numbered(derivatives.hessian.sparsity_out(0))
        self._curvature, self._start = upper.maximum(upper.T).tocsc(), scaled.start

    def __call__(self, numbers: Numbers, y: Floats, multipliers: Floats) -> Point:
        p = self._derivatives.parameters(numbers.of_paths(0))
        values, entries = self._jacobian(y[0], p)

        def hessian(y: Floats, multipliers: Floats) -> sparse.csc_array:
            curvature = self._hessian(y, p, 1.0, multipliers)[0]
            return with_entries(self._curvature, curvature[self._curvature.data - 1])

        usual = np.abs(hessian(self._start, np.zeros(len(values))).diagonal())
        return Point(
            y,
            multipliers,
            values[None],
            self._gradient(y[0], p)[1][None],
            matrix := with_entries(self._matrix, entries),
            matrix.T,
            hessian(y[0], np.nan_to_num(multipliers[0])),
            np.nan_to_num(usual, posinf=0.0),
        )


class Verdict(NamedTuple):
    """For each path, by how much the answer misses. NaN counts as a miss.

    Attributes:
        excess: of the worst constraint, in its scale.
        drift: from stationarity, measured against the largest force in the problem.
        own_drift: the same for each variable, measured against its own part of the objective.
    """

    excess: Floats
    drift: Floats
    own_drift: Floats

    @property
    def passes(self) -> np.ndarray:
        return (self.excess <= FEASIBILITY) & (
            np.maximum(self.drift, _largest(self.own_drift)) <= STATIONARITY
        )

    def fault(self) -> str | None:
        """What is wrong with the answers, if no single variable is looked at closely."""
        if not (excess := self.excess.max()) <= FEASIBILITY:
            return f"its answer breaks a constraint by {excess:.1e} of its scale"
        if not (drift := self.drift.max()) <= STATIONARITY:
            return f"its multipliers miss the optimality conditions by {drift:.1e}"
        return None


@np.errstate(invalid="ignore", over="ignore")
def check(numbers: Numbers, point: Point, given: Floats) -> Verdict:
    """A push on a row or bound must meet its limit. The point is the `given` y, clipped."""
    y, values, multipliers = point.y, point.values, point.multipliers
    excess = _largest((values - _within(values, numbers)) / np.maximum(np.abs(values), 1))
    excess = np.maximum(excess, _largest((given.reshape(y.shape) - y) / np.maximum(np.abs(y), 1)))
    if np.isnan(multipliers).any():  # the solver gives none, so a tiny term stays in doubt
        own = own_costs(numbers, point)
        is_tiny = own < TINY * own.max(axis=1, keepdims=True)
        return Verdict(excess, np.zeros(len(y)), np.where(is_tiny, np.inf, 0.0))

    def moved(push: Floats) -> Floats:
        return np.abs(np.minimum(np.maximum(y + push, numbers.y_lower), numbers.y_upper) - y)

    slope = point.slope(multipliers)
    drift = _largest(_within(values + multipliers, numbers) - values)
    drift = np.maximum(drift, _largest(moved(-slope)))
    force = np.max([_largest(each) for each in (slope, multipliers, numbers.gradient)], axis=0)
    force = np.maximum(force, 1)

    # A row that is not at its limit may not push at all.
    room = np.where(multipliers > 0, numbers.upper - values, values - numbers.lower)
    held = np.where(room <= STATIONARITY, multipliers, 0.0)
    magnitudes = with_entries(point.transposed, np.abs(point.transposed.data))
    meeting = np.abs(point.gradient) + times(magnitudes, np.abs(held))
    unit = own_costs(numbers, point) + CANCELLING * meeting + rounding(point)
    unit = np.fmin(unit, force[:, None])
    return Verdict(excess, drift / force, moved(-point.slope(held) / unit))


def rounding(point: Point) -> Floats:
    """For each variable, the force that rounding leaves of those that share a row with it."""
    curvature = np.nan_to_num(np.abs(point.hessian.diagonal()))
    magnitudes = np.abs(point.matrix.data)
    of_rows = with_entries(point.matrix, magnitudes) @ curvature
    return ROUNDING * (with_entries(point.transposed, magnitudes) @ of_rows)


def own_costs(numbers: Numbers, point: Point) -> Floats:
    """The size of each variable's own part of the objective: its curvature, or else its price.

    One that has neither counts as the least of those, because it may pass that one's flux on.
    """
    curvature = np.maximum(np.abs(point.hessian.diagonal()), FLATTENED * point.usual_curvature)
    own = np.where(curvature > 0, curvature, np.abs(numbers.gradient))
    least = np.where(own > 0, own, np.inf).min(axis=1, keepdims=True)
    return np.where(own > 0, own, np.minimum(least, 1))


def _within(values: Floats, numbers: Numbers) -> Floats:
    return np.minimum(np.maximum(values, numbers.lower), numbers.upper)


def _largest(array: Floats) -> Floats:
    return np.abs(array).max(axis=1, initial=0)


def _numbered(pattern: Any) -> sparse.csc_array:
    """A CasADi pattern whose entries hold their own numbers, from 1 because SciPy drops zeros."""
    starts, rows = pattern.get_ccs()
    return sparse.csc_array((np.arange(1, len(rows) + 1), rows, starts), shape=pattern.shape)
