"""Zeros that make MUMPS faster.

MUMPS spends a fixed time on each block of unknowns that it eliminates together. In the thin
matrices of a network, its older versions find hardly any block of more than one, and then take five
times as long as the newer ones. Declaring zeros between neighbours hands it larger blocks.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from tnc_pyomo.core.arrays import Indices

BLOCK = 16


def padding(hessian: Indices, jacobian: Indices, shape: tuple[int, int]) -> tuple[Indices, Indices]:
    """Further places for the Hessian's upper triangle and for the Jacobian, which has this shape.

    Places are indexed [row or column, entry]. Some may be there already.
    """
    count, size = shape[1], sum(shape)
    one, other = np.hstack([hessian, [jacobian[0] + count, jacobian[1]]])
    half = sparse.csc_array((np.ones(len(one)), (one, other)), shape=(size, size))
    system = half + half.T + 2 * size * sparse.eye_array(size)
    # SuperLU's order of elimination keeps together what belongs together.
    order = np.argsort(linalg.splu(system.tocsc(), "COLAMD", diag_pivot_thresh=0).perm_c)
    pairs = np.array(np.triu_indices(BLOCK, 1))[:, None] + np.arange(0, size, BLOCK)[:, None]
    first, second = np.sort(order[pairs[:, pairs[1] < size]], axis=0)
    return (
        np.array([first, second])[:, second < count],
        np.array([second - count, first])[:, (first < count) & (second >= count)],
    )
