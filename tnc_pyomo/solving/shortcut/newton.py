"""The step to the optimum of a quadratic model, if it is known which limits bind.

Both methods add a little curvature and give the rows a little play, so that the step exists even
where limits repeat or contradict each other. A repeated step removes the error that this makes.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph, linalg

from tnc_pyomo.core.arrays import Floats, Mask
from tnc_pyomo.solving.checking.optimality import Point
from tnc_pyomo.solving.reading.problem import rows_of, times, with_entries

ADDED_CURVATURE = 1e-6  # of a variable's stiffness
PLAY = 1e-13  # of how far a row moves under a unit force
SPREAD_PER_STEP = 6  # powers of ten between the stiffest and the softest variable
LU_PLAY = 1e3 * PLAY  # pivoting rounds more than the band's Cholesky factors do
STUCK_ROW_GIVE = 1e3  # stands in for the give of a row whose variables are all held
LEAST_GIVE = 1e-30  # of a variable that an equation pins, so that its stiffness stays finite
WIDEST_BAND = 64  # beyond it, a banded solve is no shortcut
DEEPEST = 30  # equations between a variable without curvature and those that define it

# (point, springs, the free variables, the binding rows, their misses) → changes of y, multipliers
Step = Callable[[Point, "Springs", Mask, Mask, Floats], tuple[Floats, Floats]]


class Springs:
    """How hard it is to move each variable and row.

    Attributes:
        stiffness: a variable's curvature, or what it inherits from those that an equation defines
            it by, or else `least`.
        is_firm: whether none needs `least`.
        steps: how many it takes until the softest variable no longer feels the added curvature.
        give, row_give: how far a unit force moves a variable in a step, and a row in truth.
    """

    def __init__(
        self, curvature: Floats, matrix: sparse.csc_array, is_equality: Mask, least: float = 1.0
    ) -> None:
        column, row, square = rows_of(matrix), matrix.indices, matrix.data**2
        defines = is_equality[row] & (square > 0)
        give = 1 / np.where(curvature > 0, curvature, np.nan)
        for _ in range(DEEPEST):
            is_open = np.isnan(give)[column]
            defined = is_open & defines & (np.bincount(row, is_open) == 1)[row]
            if not defined.any():
                break
            of_row = np.bincount(row, np.where(is_open, 0, square * give[column]))[row[defined]]
            np.fmin.at(give, column[defined], np.maximum(of_row / square[defined], LEAST_GIVE))
        is_open = np.isnan(give)
        self.is_firm = not is_open[column].any()
        give[is_open] = 1 / least
        self.stiffness, self.give = 1 / give, np.where(curvature > 0, give, give / ADDED_CURVATURE)
        self.steps = 1 + int(np.log10(give.max() / give.min()) // SPREAD_PER_STEP)
        self.row_give = np.bincount(row, square * give[column], len(is_equality))


class Band:
    """For a diagonal Hessian: solves for the multipliers alone, in an order that keeps them near.

    All paths go to LAPACK as one banded matrix.
    """

    def __init__(self, pattern: sparse.csc_array) -> None:
        rows, count = pattern.shape
        column, heights = rows_of(pattern), np.diff(pattern.indptr)
        self.is_narrow = heights.max(initial=0) <= WIDEST_BAND
        if not self.is_narrow:
            return
        one = np.repeat(np.arange(pattern.nnz), heights[column])
        other = pattern.indptr[column[one]] + np.arange(len(one)) - np.searchsorted(one, one)
        at = (pattern.indices[one], pattern.indices[other])
        self._order = np.arange(rows)
        if len(one) > pattern.nnz:
            meets = sparse.csr_array((np.ones(len(one)), at), shape=(rows, rows))
            self._order = csgraph.reverse_cuthill_mckee(meets, symmetric_mode=True).astype(int)
        self._place = place = np.argsort(self._order)
        below = place[at[1]] - place[at[0]]
        self._width = int(below.max(initial=0)) + 1
        self.is_narrow = self._width <= WIDEST_BAND
        kept = below >= 0
        self._pairs, spots = (one[kept], other[kept]), (place[at[0]] * self._width + below)[kept]
        starts = np.searchsorted(column[one[kept]], np.arange(count + 1))
        shape = (rows * self._width, count)
        self._spread = sparse.csc_array((np.zeros(len(spots)), spots, starts), shape=shape)

    def step(
        self, point: Point, springs: Springs, is_free: Mask, binds: Mask, miss: Floats
    ) -> tuple[Floats, Floats]:
        (paths, rows), width, matrix = binds.shape, self._width, point.matrix
        give = springs.give * is_free
        move = -give * point.slope(point.multipliers)
        if not rows:
            return move, miss
        squares = matrix.data[self._pairs[0]] * matrix.data[self._pairs[1]]
        band = times(with_entries(self._spread, squares), give).reshape(paths * rows, width)
        kept = binds.take(self._order, axis=1).ravel()
        for below in range(1, min(width, rows)):
            band[:-below, below] *= kept[:-below] & kept[below:]
        band[:, 0] += PLAY * np.where(band[:, 0] > 0, band[:, 0], STUCK_ROW_GIVE)
        wanted = ((times(matrix, move) + miss) * binds).take(self._order, axis=1).ravel()
        _, push, failure = lapack.dpbsv(band.T, wanted, lower=1, overwrite_ab=1, overwrite_b=1)
        if failure:
            raise np.linalg.LinAlgError
        push = push.reshape(paths, rows).take(self._place, axis=1)
        return move - give * times(point.transposed, push), push


def general_step(
    point: Point, springs: Springs, is_free: Mask, binds: Mask, miss: Floats
) -> tuple[Floats, Floats]:
    """For one path of any problem, by sparse LU factors of the system scaled by its stiffness."""
    matrix, hessian, count = point.matrix, point.hessian, is_free.size
    column, row = rows_of(matrix), count + matrix.indices  # the rows follow the variables
    give = 1 / springs.stiffness
    row_give = np.bincount(matrix.indices, matrix.data**2 * (give * is_free[0])[column], binds.size)
    scale = np.sqrt(np.append(give, 1 / np.where(row_give > 0, row_give, 1.0)))
    added = np.append(np.full(count, ADDED_CURVATURE), np.full(binds.size, -LU_PLAY))

    # From lists of entries, since SciPy's slices and blocks would take longer than the factors.
    is_used, diagonal = np.append(is_free, binds), np.arange(len(scale))
    one = np.concatenate([hessian.indices, row, column, diagonal])
    other = np.concatenate([rows_of(hessian), column, row, diagonal])
    entries = np.concatenate([hessian.data, matrix.data, matrix.data, added / scale**2])
    entries *= scale[one] * scale[other]
    kept, place = is_used[one] & is_used[other], is_used.cumsum() - 1
    wanted = -(scale * np.append(point.slope(point.multipliers), miss))[is_used]
    if not (np.isfinite(entries[kept]).all() and np.isfinite(wanted).all()):
        raise np.linalg.LinAlgError
    places, shape = (place[one[kept]], place[other[kept]]), (len(wanted), len(wanted))
    found = np.zeros(len(scale))
    try:
        found[is_used] = linalg.splu(sparse.csc_array((entries[kept], places), shape)).solve(wanted)
    except RuntimeError as error:
        raise np.linalg.LinAlgError from error
    move, push = np.split(scale * found, [count])
    return move[None], push[None]
