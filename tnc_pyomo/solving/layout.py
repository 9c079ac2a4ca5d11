"""Where each entry of a problem goes in the smaller one that an engine solves."""

import numpy as np
from scipy import sparse

from tnc_pyomo.core.arrays import Indices, Mask
from tnc_pyomo.solving.aliases import Aliases
from tnc_pyomo.solving.reading.inputs import compressed, rows_of
from tnc_pyomo.solving.reading.matrices import Problem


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
        if problem.nonlinear is not None:
            self.is_alone[group[problem.nonlinear.columns]] = False


def _may_link(problem: Problem) -> Mask:
    """Nonlinear terms are compiled with their variables' factors, which must then not vary."""
    may_link = np.diff(problem.row_shift.indptr) == 0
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
