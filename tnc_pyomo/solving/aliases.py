"""Variables that are multiples of each other, such as the fluxes along a chain of arcs."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from tnc_pyomo.core.arrays import Floats, Mask
from tnc_pyomo.solving.problem import Problem


class Aliases:
    """Finds the rows a·x_i + b·x_j = 0, and one scaled unknown y for each group that they link.

    Attributes:
        rows: which rows x = factor·y[group] makes true.
        group, factor: for each variable.
        expand: the same as a matrix.
    """

    def __init__(self, problem: Problem) -> None:
        matrix, count = problem.matrix, len(problem.start)
        self.rows: Mask = (
            (np.diff(matrix.indptr) == 2)
            & (np.diff(problem.row_shift.indptr) == 0)
            & (problem.lower == 0)
            & (problem.upper == 0)
        )
        if problem.nonlinear is not None:
            self.rows[problem.nonlinear.rows] = False
        # The rows of a loop may contradict or repeat each other, so they stay with the solver.
        groups, group = _groups(matrix[self.rows])
        of_row = group[matrix[self.rows].indices[::2]]
        has_loop = np.bincount(of_row, minlength=groups) >= np.bincount(group)
        self.rows[np.flatnonzero(self.rows)[has_loop[of_row]]] = False

        links = matrix[self.rows]
        groups, self.group = _groups(links)
        anchors = sparse.eye_array(count, format="csr")[np.unique(self.group, return_index=True)[1]]
        self._system = sparse.vstack([links, anchors], format="csc")
        ratio = linalg.spsolve(self._system, np.append(np.zeros(links.shape[0]), np.ones(groups)))
        largest = np.zeros(groups)
        np.maximum.at(largest, self.group, np.abs(ratio) / problem.scale)
        self.factor: Floats = ratio / largest[self.group]
        self.expand = sparse.csr_array(
            (self.factor, self.group, np.arange(count + 1)), shape=(count, groups)
        )

    def multipliers(self, gradient: Floats) -> Floats:
        """Of the removed rows: those that cancel the rest of the Lagrangian's gradient."""
        return linalg.spsolve(self._system.T, -gradient)[: self.rows.sum()]


def _groups(links: sparse.csr_array) -> tuple[int, np.ndarray]:
    pairs, count = links.indices.reshape(-1, 2), links.shape[1]
    graph = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)
