"""A first try at a convex QP, with its seldom needed variables left at zero.

A tank's spill, unmet demand and missed bounds make up half of its model, and most plans need none
of them. Without them, many rows only fix or bound one variable. PIQP solves the rest, and the
check of the whole problem then tells whether one of them would have paid.
"""

import numpy as np

from tnc_pyomo.core.arrays import Floats, Mask
from tnc_pyomo.core.errors import Ending
from tnc_pyomo.solving.engines.engine import Deadline, Setup
from tnc_pyomo.solving.engines.piqp_engine import Piqp
from tnc_pyomo.solving.presolve.scaled_problem import Numbers, ScaledProblem
from tnc_pyomo.solving.reading.problem import numbered, rows_of, with_entries

ITERATIONS = {"max_iter": 45}  # it takes about half as many if there is a solution
GAP = 1e-12  # with so few penalties, PIQP can settle ties as closely as IPOPT does
SAME = 1e-9  # of its row's largest: an entry below this says nothing of its variable


class Lean:
    """For the problems of one pattern.

    A *short* row has one variable that is not seldom. If it is an equation, that one is *pinned*.
    The other rows and the *free* variables make up the rest.
    """

    def __init__(self, scaled: ScaledProblem, is_seldom: Mask, deadline: Deadline) -> None:
        matrix, self._is_seldom = scaled.matrix, is_seldom
        row, column = matrix.indices, rows_of(matrix)
        is_left = ~is_seldom[column]
        is_short = np.bincount(row[is_left], minlength=matrix.shape[0]) == 1
        entries = np.flatnonzero(is_left & is_short[row])
        self._entries, self._row, self._column = entries, row[entries], column[entries]
        self._is_free = ~is_seldom
        self._is_free[self._column[scaled.is_equality[self._row]]] = False
        self._is_long = ~is_short
        self._places = (
            numbered(scaled.hessian)[self._is_free][:, self._is_free],
            numbered(matrix)[self._is_long][:, self._is_free],
        )
        self._latest = scaled, self._rest_of(scaled)
        self._engine = Piqp(self._latest[1], Setup({}, ITERATIONS, True, deadline), GAP)

    def solve(self, numbers: Numbers) -> tuple[Floats, Floats]:
        """y and the multipliers of each path. y is NaN where the rest has no solution."""
        scaled, is_free, is_long = numbers.scaled, self._is_free, self._is_long
        if self._latest[0] is not scaled:
            self._latest = scaled, self._rest_of(scaled)
        found, multipliers = np.full(numbers.gradient.shape, np.nan), np.zeros(numbers.lower.shape)
        if (np.abs(slopes := scaled.matrix.data[self._entries]) < SAME).any():
            return found, multipliers
        for path in range(len(found)):
            own = numbers.of_paths(path)
            low, high = np.sort([own.lower[self._row], own.upper[self._row]] / slopes, axis=0)
            y_lower, y_upper = own.y_lower.copy(), own.y_upper.copy()
            np.maximum.at(y_lower, self._column, low)
            np.minimum.at(y_upper, self._column, high)
            if (y_lower > y_upper + SAME).any() or y_lower[self._is_seldom].any():
                continue
            y = np.where(is_free, 0.0, y_lower)
            moved, gradient = scaled.matrix @ y, own.gradient + scaled.hessian @ y
            sides = (own.lower - moved)[is_long], (own.upper - moved)[is_long]
            bounds = np.minimum(y_lower, y_upper)[is_free], y_upper[is_free]
            rest = Numbers(gradient[is_free], *sides, *bounds, own.inputs, self._latest[1])
            if (answer := self._engine.solve(rest)).ending is not Ending.SOLVED:
                continue
            y[is_free], multipliers[path, is_long] = answer.y, answer.multipliers
            # What still pulls at a variable is borne by the first short row that holds it there.
            pull = -(own.gradient + scaled.hessian @ y + scaled.transposed @ multipliers[path])
            pull = pull[self._column]
            holds = np.where(pull > 0, high == y_upper[self._column], low == y_lower[self._column])
            held = np.flatnonzero(holds & np.isfinite(np.where(pull > 0, high, low)))
            held = held[np.unique(self._column[held], return_index=True)[1]]
            found[path], multipliers[path, self._row[held]] = y, pull[held] / slopes[held]
        return found, multipliers

    def _rest_of(self, scaled: ScaledProblem) -> ScaledProblem:
        hessian, matrix = (
            with_entries(places, whole.data[places.data - 1])
            for places, whole in zip(self._places, (scaled.hessian, scaled.matrix), strict=True)
        )
        is_equality, start = scaled.is_equality[self._is_long], scaled.start[self._is_free]
        return ScaledProblem(hessian, matrix, is_equality, start, None, scaled.varies)
