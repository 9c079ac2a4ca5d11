"""Variables that are multiples of each other, such as the fluxes along a chain of arcs."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from tnc_pyomo.core.arrays import Floats, Indices, Mask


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
