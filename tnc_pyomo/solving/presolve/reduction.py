"""From a problem to the smaller, scaled one that an engine solves, and back."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.solving.presolve.scaled_problem import Numbers, ScaledNonlinear, ScaledProblem
from tnc_pyomo.solving.reading.problem import Problem, compressed, rows_of, with_entries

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
        self.scaled = ScaledProblem(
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
            rest = np.clip(self.scaled.start[:, None], y_lower, y_upper)[is_idle]
            y_lower[is_idle] = y_upper[is_idle] = rest
        arrays = (gradient, lower[:general], upper[:general], y_lower, y_upper, inputs.T)
        by_path = [np.ascontiguousarray(array.T) for array in arrays]
        return Numbers._make([*by_path, self.scaled]), contradiction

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
        pushes = np.zeros(len(self.row_factor))
        pushes[layout.general] = of_rows
        # A bound's multiplier belongs to the first of the rows that set the bound.
        lower, upper = (side[len(of_rows) :, 0] for side in self._sides(products)[:2])
        pull = of_bounds[layout.single_unknown]
        pull[self._void - len(of_rows)] = 0
        tightness = np.where(pull > 0, upper, -lower)
        order = np.lexsort((tightness, layout.single_unknown))[layout.first]
        pushes[layout.single[order]] = pull[order]

        multipliers, of_variables = np.split(
            pushes * self.row_factor / problem.cost_factor, [len(problem.lower)]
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


def nonzeros(problem: Problem) -> Mask:
    """Which stored entries of the Hessian, and then of the matrix, are not zero."""
    return np.append(problem.hessian.data, problem.matrix.data) != 0


class Layout:
    """Merges aliases, and turns rows of one unknown into bounds.

    It depends only on which entries are zero, so it serves most values of the inputs. The
    variables' own bounds count as further rows after the problem's, with entries of 1.

    Attributes:
        links, link_entries: the rows that the aliases make true, and their two entries.
        general, single: the rows that stay rows, and those that become bounds.
        kept: both, in this order. `lower`, `upper` and `shift` are theirs.
        entry, column, row: the entries of the kept rows, their variable and their place in `kept`.
        target: where each of them is added: to an entry of `matrix`, or after those to a bound.
        bounded, first: the unknowns with bounds, and where their rows start in `single`.
        curved, curved_target: the entries of the Hessian, and where they go in `hessian`.
    """

    def __init__(self, problem: Problem, is_nonzero: Mask) -> None:
        matrix, hessian = problem.matrix, problem.hessian
        (rows, count), stored = matrix.shape, np.flatnonzero(is_nonzero[hessian.nnz :])
        entry, own = np.append(stored, np.full(count, matrix.nnz)), np.arange(count)
        row = np.append(rows_of(matrix)[stored], rows + own)
        column = np.append(matrix.indices[stored], own)
        lower = np.append(problem.lower, problem.x_lower)
        upper = np.append(problem.upper, problem.x_upper)
        is_nonlinear = np.zeros(rows + count, dtype=bool)
        if problem.nonlinear is not None:
            is_nonlinear[problem.nonlinear.rows] = True
            self.nonlinear_sizes = problem.nonlinear.row_sizes(problem.scale)

        is_link = (np.bincount(row) == 2) & (lower == 0) & (upper == 0) & ~is_nonlinear
        is_link[:rows] &= _may_link(problem)
        self.aliases = Aliases(column[is_link[row]].reshape(-1, 2), count)
        is_link[is_link] = self.aliases.used
        self.links, self.link_entries = np.flatnonzero(is_link), entry[is_link[row]].reshape(-1, 2)
        groups, group = self.aliases.groups, self.aliases.group

        # A row without entries counts as a bound on the first unknown, with the entry 0.
        unknown = np.zeros(rows + count, dtype=int)
        unknown[row] = group[column]
        is_wide = np.bincount(row, group[column] != unknown[row]) > 0
        matters = (np.isfinite(lower) | np.isfinite(upper)) & ~is_link
        self.general = np.flatnonzero(matters & is_wide | is_nonlinear)
        single = np.flatnonzero(matters & ~is_wide & ~is_nonlinear)
        self.single = single[np.argsort(unknown[single], kind="stable")]
        self.single_unknown = unknown[self.single]
        self.bounded, self.first = np.unique(self.single_unknown, return_index=True)
        self.kept = np.append(self.general, self.single)
        self.lower, self.upper = lower[self.kept], upper[self.kept]
        starts = np.pad(problem.row_shift.indptr, (0, count), mode="edge")
        shift = (problem.row_shift.data, problem.row_shift.indices, starts)
        self.shift = sparse.csr_array(shift, (rows + count, len(problem.products)))[self.kept]

        place, general = np.full(rows + count, -1), len(self.general)
        place[self.kept] = np.arange(len(self.kept))
        is_kept = place[row] >= 0
        self.entry, self.column, self.row = entry[is_kept], column[is_kept], place[row[is_kept]]
        wide = self.row < general
        self.matrix, target = _pattern(self.row[wide], group[self.column[wide]], (general, groups))
        self.target = self.row - general + self.matrix.nnz
        self.target[wide] = target

        self.curved = np.flatnonzero(is_nonzero[: hessian.nnz])
        self.curved_at = np.array([rows_of(hessian)[self.curved], hessian.indices[self.curved]])
        one, other = group[self.curved_at]
        self.hessian, self.curved_target = _pattern(one, other, (groups, groups))

        self.is_alone = (np.diff(self.hessian.indptr) == 0) & (np.diff(self.matrix.indptr) == 0)
        self.is_alone[group[problem.is_whole]] = False
        if problem.nonlinear is not None:
            self.is_alone[group[problem.nonlinear.columns]] = False


def _may_link(problem: Problem) -> Mask:
    """Nonlinear terms are compiled with their variables' factors, which must then not vary.

    A whole number stays an unknown of its own.
    """
    may_link = np.diff(problem.row_shift.indptr) == 0
    if problem.is_whole.any():
        may_link[rows_of(problem.matrix)[problem.is_whole[problem.matrix.indices]]] = False
    if problem.nonlinear is not None and problem.entry_shift is not None:
        varies = np.diff(problem.entry_shift.indptr)[problem.hessian.nnz :] > 0
        may_link[rows_of(problem.matrix)[varies]] = False
    return may_link


def _pattern(
    row: Indices, column: Indices, shape: tuple[int, int]
) -> tuple[sparse.csc_array, Indices]:
    """The matrix with entries at these places, and which entry each place is."""
    keys, target = np.unique(column * shape[0] + row, return_inverse=True)
    return compressed(keys, np.zeros(len(keys)), shape[::-1]).T, target


class Aliases:
    """Groups the variables that links a·x_i + b·x_j = 0 join, so that x = factor·y[group].

    The links of a group form a tree. They are given by their two variables, indexed [link, end].

    Attributes:
        used: which links the groups make true.
        groups, group: how many there are, and that of each variable.
    """

    def __init__(self, links: Indices, count: int) -> None:
        self.groups, self.group = _groups(links, count)
        # The links of a loop may contradict or repeat each other, so they stay with the solver.
        of_link = self.group[links[:, 0]]
        has_loop = np.bincount(of_link, minlength=self.groups) >= np.bincount(self.group)
        self.used: Mask = ~has_loop[of_link]
        if has_loop.any():
            links = links[self.used]
            self.groups, self.group = _groups(links, count)

        # All trees hang from one further node, which is its own parent.
        roots = np.unique(self.group, return_index=True)[1]
        hung = np.vstack([links, np.column_stack([roots, np.full(self.groups, count)])])
        parent = csgraph.breadth_first_order(_graph(hung, count + 1), count, directed=False)[1]
        parent[count] = count
        self._is_child = parent[links] == links[:, ::-1]
        self._child = links[self._is_child]
        self._ancestors = []  # at the distances 1, 2, 4, ...
        while (parent != count).any():
            self._ancestors.append(parent)
            parent = parent[parent]

    def factors(self, entries: Floats, scale: Floats) -> Floats:
        """For the a and b of the used links: factors by which no x exceeds its scale at y = 1."""
        ratio = np.ones(len(scale) + 1)
        ratio[self._child] = -entries[~self._is_child] / entries[self._is_child]
        for ancestor in self._ancestors:
            ratio *= ratio[ancestor]
        largest = np.zeros(self.groups)
        np.maximum.at(largest, self.group, np.abs(ratio[:-1]) / scale)
        return ratio[:-1] / largest[self.group]

    def multipliers(self, entries: Floats, factor: Floats, gradient: Floats) -> Floats:
        """Of the used links: those that cancel the rest of the Lagrangian's gradient."""
        below = np.append(gradient * factor, 0.0)
        for ancestor in self._ancestors:
            below += np.bincount(ancestor, below)
        return -below[self._child] / (entries[self._is_child] * factor[self._child])


def _graph(links: Indices, count: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(links)), links.T.astype(np.int32)), shape=(count, count))


def _groups(links: Indices, count: int) -> tuple[int, Indices]:
    groups, group = csgraph.connected_components(_graph(links, count), directed=False)
    return groups, group.astype(int)
