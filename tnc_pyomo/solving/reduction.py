"""From a problem to the smaller, scaled one that an engine solves, and back."""

import numpy as np
from scipy import sparse

from tnc_pyomo.core.arrays import Floats, Mask
from tnc_pyomo.solving.aliases import Aliases
from tnc_pyomo.solving.problem import Problem
from tnc_pyomo.solving.standard import Numbers, ScaledNonlinear, ScaledProblem


class Reduction:
    """Merges aliases, turns rows of one variable into bounds, and scales what is left.

    The variables' own bounds are handled as further rows, after the problem's.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._aliases = problem, Aliases(problem)
        expand, count = self._aliases.expand, len(problem.start)
        self._all_rows = sparse.vstack([problem.matrix, sparse.eye_array(count)], format="csr")
        lower = np.append(problem.lower, problem.x_lower)
        upper = np.append(problem.upper, problem.x_upper)
        rows = (self._all_rows @ expand).tocsr()
        size = (abs(self._all_rows) @ abs(expand)).max(axis=1).toarray().ravel()
        rows.data[np.abs(rows.data) < 1e-13 * np.repeat(size, np.diff(rows.indptr))] = 0
        rows.eliminate_zeros()

        weights = expand.T @ (self._aliases.factor / problem.scale**2)
        start = expand.T @ (problem.start / problem.scale**2) / weights
        is_nonlinear = np.zeros(len(lower), dtype=bool)
        if (terms := problem.nonlinear) is not None:
            is_nonlinear[terms.rows] = True
            size[terms.rows] = np.maximum(size[terms.rows], terms.row_sizes(problem.scale))
        matters = np.isfinite(lower) | np.isfinite(upper)
        matters[: len(problem.lower)] &= ~self._aliases.rows
        entries = np.diff(rows.indptr)
        self._general = np.flatnonzero(matters & (entries > 1) | is_nonlinear)
        self._empty = np.flatnonzero(matters & (entries == 0) & ~is_nonlinear)
        single = np.flatnonzero(matters & (entries == 1) & ~is_nonlinear)
        self._single = single[np.argsort(rows.indices[rows.indptr[single]], kind="stable")]
        self._column = rows.indices[rows.indptr[self._single]]
        self._bounded, self._first = np.unique(self._column, return_index=True)

        self.row_factor = 1 / np.where(size > 0, size, 1.0)
        self.row_factor[self._single] = 1 / rows.data[rows.indptr[self._single]]
        self._kept = np.concatenate([self._general, self._empty, self._single])
        factor = self.row_factor[self._kept]
        sides = np.array([lower[self._kept], upper[self._kept]]) * factor
        self._lower, self._upper = np.where(factor > 0, sides, sides[::-1])
        shift = sparse.vstack(
            [problem.row_shift, sparse.csr_array((count, problem.row_shift.shape[1]))], format="csr"
        )
        self._shift = sparse.diags_array(factor) @ shift[self._kept]

        self._gradient = problem.cost_factor * (expand.T @ problem.gradient)
        self._gradient_shift = (problem.cost_factor * (expand.T @ problem.gradient_shift)).tocsr()
        general = self._general
        self.standard = ScaledProblem(
            (problem.cost_factor * (expand.T @ problem.hessian @ expand)).tocsc(),
            (sparse.diags_array(self.row_factor[general]) @ rows[general]).tocsc(),
            lower[general] == upper[general],
            start,
            self._scaled_nonlinear(),
        )
        self._idle = self._idle_columns()

    def _scaled_nonlinear(self) -> ScaledNonlinear | None:
        if (terms := self._problem.nonlinear) is None:
            return None
        return ScaledNonlinear(
            terms,
            self._aliases.group,
            self._aliases.factor,
            self._problem.cost_factor,
            np.searchsorted(self._general, terms.rows),
            self.row_factor[terms.rows],
        )

    def _idle_columns(self) -> Mask:
        """Unknowns that nothing but their bounds speaks of. Left free, they would drift off."""
        standard = self.standard
        idle = (np.diff(standard.hessian.indptr) == 0) & (np.diff(standard.matrix.indptr) == 0)
        idle &= (self._gradient == 0) & (np.diff(self._gradient_shift.indptr) == 0)
        if (terms := self._problem.nonlinear) is not None:
            idle[self._aliases.group[terms.columns]] = False
        return idle

    def numbers(self, inputs: Floats) -> tuple[Numbers, Floats]:
        """For each row of `inputs`: the numbers, and by how much they contradict each other."""
        lower, upper = self._sides(inputs)
        general, single = len(self._general), len(self._general) + len(self._empty)
        shape = (len(inputs), len(self._gradient))
        y_lower, y_upper = np.full(shape, -np.inf), np.full(shape, np.inf)
        if self._single.size:
            y_lower[:, self._bounded] = np.maximum.reduceat(lower[:, single:], self._first, axis=1)
            y_upper[:, self._bounded] = np.minimum.reduceat(upper[:, single:], self._first, axis=1)
        crossed = (y_lower - y_upper, lower[:, general:single], -upper[:, general:single])
        contradiction = np.hstack(crossed).max(axis=1, initial=0)
        y_upper = np.maximum(y_upper, y_lower)
        if (idle := self._idle).any():
            rest = np.clip(self.standard.start[idle], y_lower[:, idle], y_upper[:, idle])
            y_lower[:, idle] = y_upper[:, idle] = rest
        gradient = self._gradient + (self._gradient_shift @ inputs.T).T
        numbers = Numbers(
            gradient, lower[:, :general], upper[:, :general], y_lower, y_upper, inputs
        )
        return numbers, contradiction

    def _sides(self, inputs: Floats) -> tuple[Floats, Floats]:
        shift = (self._shift @ inputs.T).T
        return self._lower - shift, self._upper - shift

    def variables(self, y: Floats) -> Floats:
        """x for each row of `y`."""
        return y[:, self._aliases.group] * self._aliases.factor

    def multipliers(self, inputs: Floats, y: Floats, of_rows: Floats, of_bounds: Floats) -> Floats:
        """Of the problem's own rows in its own units, from those of one solved `ScaledProblem`."""
        problem = self._problem
        scaled = np.zeros(len(self.row_factor))
        scaled[self._general] = of_rows
        # A bound's multiplier belongs to the first of the rows that set the bound.
        single = len(self._general) + len(self._empty)
        lower, upper = (side[0, single:] for side in self._sides(inputs[None]))
        pull = of_bounds[self._column]
        order = np.lexsort((np.where(pull > 0, upper, -lower), self._column))[self._first]
        scaled[self._single[order]] = pull[order]

        multipliers = scaled * self.row_factor / problem.cost_factor
        x = self.variables(y[None])[0]
        gradient = problem.hessian @ x + problem.gradient + problem.gradient_shift @ inputs
        gradient += self._all_rows.T @ multipliers
        if problem.nonlinear is not None:
            gradient += problem.nonlinear.gradient(x, inputs, multipliers)
        multipliers = multipliers[: len(problem.lower)]
        multipliers[self._aliases.rows] = self._aliases.multipliers(gradient)
        return multipliers
