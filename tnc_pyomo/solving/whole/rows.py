"""What the rows of a problem tell of its whole numbers, and how a search can make more of them."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from tnc_pyomo.core.arrays import Mask
from tnc_pyomo.solving.presolve.scaled_problem import Numbers
from tnc_pyomo.solving.reading.problem import Problem, rows_of, with_entries

CANCELLED = 1e-11
STEADY = (1e-3, 1e3)  # a sum whose weights leave this range would lose digits, and begins anew


def for_searching(numbers: Numbers, is_whole: Mask, steps: int) -> Numbers:
    """The same problem, with balances summed over their first `steps`, and scaled anew.

    Each row is scaled by its continuous terms, which a large bound would else drown.
    """
    sums = (
        _running_sums(numbers, is_whole, steps) if steps else sparse.eye_array(len(numbers.lower))
    )
    matrix = (sums @ numbers.scaled.matrix).tocsc()
    matrix.data[np.abs(matrix.data) < CANCELLED] = 0.0
    matrix.eliminate_zeros()
    size = np.zeros(matrix.shape[0])
    np.maximum.at(size, matrix.indices, np.abs(matrix.data) * ~is_whole[rows_of(matrix)])
    size[size == 0] = 1.0
    scaled = replace(
        numbers.scaled, matrix=with_entries(matrix, matrix.data / size[matrix.indices])
    )
    lower, upper = (sums @ side / size for side in (numbers.lower, numbers.upper))
    return numbers._replace(lower=lower, upper=upper, scaled=scaled)


def _running_sums(numbers: Numbers, is_whole: Mask, steps: int) -> sparse.csr_array:
    """Adds to each equation those before it that a level links it to.

    Then one row says that so many whole steps of pumping must have come by each step, which the
    search can round up. It does not find that by itself, and takes ten times as long.
    """
    equations = np.flatnonzero(numbers.lower == numbers.upper)
    matrix = numbers.scaled.matrix[equations].tocsc().sorted_indices()
    first = matrix.indptr[:-1][(np.diff(matrix.indptr) == 2) & ~is_whole]
    first = first[
        (matrix.indices[first + 1] == matrix.indices[first] + 1) & (matrix.data[first] != 0)
    ]
    factors = dict(
        zip(
            matrix.indices[first + 1].tolist(),
            -matrix.data[first + 1] / matrix.data[first],
            strict=True,
        )
    )
    weights = [np.ones(1)] * len(numbers.lower)
    rows = [np.array([row]) for row in range(len(numbers.lower))]
    length = np.zeros(len(equations), dtype=int)
    for later in sorted(factors):
        length[later], (before, row) = length[later - 1] + 1, equations[later - 1 : later + 1]
        if (
            length[later] < steps
            and STEADY[0] < abs(factors[later] * weights[before][0]) < STEADY[1]
        ):
            weights[row] = np.append(factors[later] * weights[before], 1.0)
            rows[row] = np.append(rows[before], row)
    starts = np.cumsum([0, *map(len, rows)])
    entries = np.concatenate([[], *weights]), np.concatenate([np.empty(0, int), *rows]), starts
    return sparse.csr_array(entries, shape=(len(rows), len(rows)))


def counting(problem: Problem) -> Mask:
    """The continuous variables that only count whole numbers, as starts and stops do.

    They meet only each other and whole numbers, with factors of ±1. With the whole numbers fixed
    they have no room left, on which IPOPT stalls, so they are fixed too.
    """
    matrix, row, is_whole = problem.matrix, rows_of(problem.matrix), problem.is_whole
    rows, is_entry = matrix.shape[0], matrix.data != 0
    is_open = is_entry & ~is_whole[matrix.indices]
    is_other = np.bincount(row, is_entry & ~is_open, rows) == 0
    is_other |= np.bincount(row, is_entry & (np.abs(matrix.data) != 1), rows) > 0
    is_curved = np.diff(problem.hessian.indptr) > 0
    if problem.nonlinear is not None:
        is_other[problem.nonlinear.rows] = is_curved[problem.nonlinear.columns] = True
    size = rows + len(is_whole)
    links = (np.ones(is_open.sum()), (row[is_open], rows + matrix.indices[is_open]))
    part = csgraph.connected_components(sparse.csr_array(links, (size, size)), directed=False)[1]
    has_rows = np.isin(part[rows:], part[:rows])
    return has_rows & ~np.isin(part[rows:], part[np.append(is_other, is_curved)])
