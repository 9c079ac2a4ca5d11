"""From a problem to the smaller, scaled one that an engine solves, and back."""

import numpy as np
from scipy import sparse

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.solving.layout import Layout, nonzeros
from tnc_pyomo.solving.reading.inputs import rows_of, with_entries
from tnc_pyomo.solving.reading.matrices import Problem
from tnc_pyomo.solving.standard import Numbers, ScaledNonlinear, ScaledProblem

CANCELLED = 1e-13  # of its row: an entry this small is what rounding left of terms that cancel


class Reduction:
    """Fills a `Layout` with the coefficients of a problem, scaled so that all is of size 1.

    A problem whose coefficients vary comes as it is `at` some inputs, with its `original`.

    Attributes:
        row_factor: by which each row is multiplied; 1 for a row that is gone.
    """

    def __init__(
        self, problem: Problem, layout: Layout | None = None, original: Problem | None = None
    ) -> None:
        self._problem, original = problem, original or problem
        self.layout = layout = layout or Layout(original, nonzeros(problem))
        group, general = layout.aliases.group, len(layout.general)
        entries = np.append(problem.matrix.data, 1.0)
        self._links = entries[layout.link_entries]
        self._factor = factor = layout.aliases.factors(self._links, problem.scale)

        terms = entries[layout.entry] * factor[layout.column]
        size = self._row_sizes(terms, original)
        merged = _sums(layout.target, terms, layout.matrix.nnz + len(layout.single))
        merged /= np.append(size[layout.matrix.indices], size[general:])
        merged[np.abs(merged) < CANCELLED] = 0
        slope = merged[layout.matrix.nnz :]
        size[general:] *= np.where(slope == 0, 1.0, slope)
        self._row_factor = 1 / size
        limits = np.array([layout.lower, layout.upper]) * self._row_factor
        self._limits = np.where(size > 0, limits, limits[::-1])[..., None]
        self._is_limit, self._void = np.isfinite(self._limits), general + np.flatnonzero(slope == 0)
        self.row_factor = np.ones(len(problem.lower) + len(factor))
        self.row_factor[layout.kept] = self._row_factor

        curvature = problem.hessian.data[layout.curved] * factor[layout.curved_at].prod(axis=0)
        curvature = _sums(layout.curved_target, problem.cost_factor * curvature, layout.hessian.nnz)
        weight = factor / problem.scale**2
        self.standard = ScaledProblem(
            with_entries(layout.hessian, curvature),
            with_entries(layout.matrix, merged[: layout.matrix.nnz]),
            layout.lower[:general] == layout.upper[:general],
            np.bincount(group, weight * problem.start) / np.bincount(group, weight * factor),
            self._scaled_nonlinear(),
            original is not problem,
        )
        self._gather = sparse.csc_array(
            (problem.cost_factor * factor, group, np.arange(len(group) + 1)),
            shape=(layout.aliases.groups, len(group)),
        )

    def _row_sizes(self, terms: Floats, original: Problem) -> Floats:
        """The largest term of each kept row. That of a nonlinear row is the same for all inputs."""
        layout, terms = self.layout, np.abs(terms)
        size = np.zeros(len(layout.kept))
        if (rest := original.nonlinear) is not None:
            rows = np.searchsorted(layout.general, rest.rows)
            size[rows] = layout.nonlinear_sizes
            constant = np.append(original.matrix.data, 1.0)[layout.entry]
            constant = np.abs(constant * self._factor[layout.column])
            terms = np.where(np.isin(layout.row, rows), constant, terms)
        np.maximum.at(size, layout.row, terms)
        return np.where(size > 0, size, 1.0)

    def _scaled_nonlinear(self) -> ScaledNonlinear | None:
        if (terms := self._problem.nonlinear) is None:
            return None
        return ScaledNonlinear(
            terms,
            self.layout.aliases.group,
            self._factor,
            self._problem.cost_factor,
            np.searchsorted(self.layout.general, terms.rows),
            self.row_factor[terms.rows],
        )

    def numbers(self, inputs: Floats) -> tuple[Numbers, Floats]:
        """For each row of `inputs`: the numbers, and by how much they contradict each other."""
        problem, layout, general = self._problem, self.layout, len(self.layout.general)
        products = problem.products.of(inputs)
        gradient = self._gather @ (problem.gradient[:, None] + problem.gradient_shift @ products)
        lower, upper, contradiction = self._sides(products)
        y_lower, y_upper = np.full(gradient.shape, -np.inf), np.full(gradient.shape, np.inf)
        if layout.single.size:
            y_lower[layout.bounded] = np.maximum.reduceat(lower[general:], layout.first)
            y_upper[layout.bounded] = np.minimum.reduceat(upper[general:], layout.first)
        contradiction = np.maximum(contradiction, (y_lower - y_upper).max(axis=0, initial=0))
        y_upper = np.maximum(y_upper, y_lower)
        if layout.is_alone.any():  # left free, what nothing but its bounds speaks of would drift
            is_idle = layout.is_alone[:, None] & (gradient == 0)
            rest = np.clip(self.standard.start[:, None], y_lower, y_upper)[is_idle]
            y_lower[is_idle] = y_upper[is_idle] = rest
        arrays = (gradient, lower[:general], upper[:general], y_lower, y_upper, inputs.T)
        by_path = [np.ascontiguousarray(array.T) for array in arrays]
        return Numbers._make([*by_path, self.standard]), contradiction

    def _sides(self, products: Floats) -> tuple[Floats, Floats, Floats]:
        """Of the kept rows, indexed [row, path], and by how much those without entries fail."""
        shift = (self.layout.shift @ products) * self._row_factor[:, None]
        sides = self._limits - np.where(self._is_limit, shift, 0.0)
        (lower, upper), void = sides, self._void
        failure = np.maximum(lower[void], -upper[void]).max(axis=0, initial=0)
        lower[void], upper[void] = -np.inf, np.inf
        return lower, upper, failure

    def variables(self, y: Floats) -> Floats:
        """x for each row of `y`."""
        return y[:, self.layout.aliases.group] * self._factor

    def multipliers(self, inputs: Floats, y: Floats, of_rows: Floats, of_bounds: Floats) -> Floats:
        """Of the problem's own rows in its own units, from those of one solved `ScaledProblem`."""
        problem, layout = self._problem, self.layout
        products = problem.products.of(inputs[None])
        scaled = np.zeros(len(self.row_factor))
        scaled[layout.general] = of_rows
        # A bound's multiplier belongs to the first of the rows that set the bound.
        lower, upper = (side[len(of_rows) :, 0] for side in self._sides(products)[:2])
        pull = of_bounds[layout.single_unknown]
        pull[self._void - len(of_rows)] = 0
        tightness = np.where(pull > 0, upper, -lower)
        order = np.lexsort((tightness, layout.single_unknown))[layout.first]
        scaled[layout.single[order]] = pull[order]

        multipliers, of_variables = np.split(
            scaled * self.row_factor / problem.cost_factor, [len(problem.lower)]
        )
        x, matrix = self.variables(y[None])[0], problem.matrix
        gradient = problem.hessian @ x + problem.gradient + problem.gradient_shift @ products[:, 0]
        gradient += _sums(matrix.indices, matrix.data * multipliers[rows_of(matrix)], len(x))
        gradient += of_variables
        if problem.nonlinear is not None:
            gradient += problem.nonlinear.gradient(x, inputs, multipliers)
        multipliers[layout.links] = layout.aliases.multipliers(self._links, self._factor, gradient)
        return multipliers


def _sums(target: Indices, terms: Floats, size: int) -> Floats:
    return np.bincount(target, terms, size).astype(float, copy=False)
