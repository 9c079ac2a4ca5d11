"""The formulation whose arc grid follows the parcels: linear constraints only."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.nlp.model import OnDemand
from tnc_pyomo.nlp.upwind import cell_count
from tnc_pyomo.transport.gridded import Window


class Characteristics:
    """A parcel keeps its step all the way down, and what leaves an arc is what entered, over γ.

    flux_coupling[arc, k]:  flux = arriving at its tail,    where the arc is the only outlet
    consumption[node, k]:   supply = arriving,              where the consumer is
    distribution[node, k]:  Σ flux + supply = arriving,     at a junction
    """

    def __init__(self, m: Any, builder: ModelBuilder) -> None:
        self._builder, tree, grid = builder, builder.tree, builder.grid
        self._cells: dict[str, tuple[Floats, Floats, Floats]] = {}
        self._kept = {
            arc: builder.by_step(m, 1 / grid.arc_gain(arc), tree.parent[arc])
            for arc in builder.arcs.values()
            if tree.outlets[arc]
        }
        if builder.subproblem.earlier:
            self._add_under_way(m)

    def add_rows(self, m: Any) -> None:
        builder, tree = self._builder, self._builder.tree
        tails = {name: tree.parent[arc] for name, arc in builder.arcs.items()}

        def pairs(nodes: dict[str, int], *, at_junctions: bool) -> tuple[Any, ...]:
            names = [n for n, node in nodes.items() if (tree.outlets[node] != 1) == at_junctions]
            return builder.index(m, names, [nodes[name] for name in names])

        @m.Constraint(*pairs(tails, at_junctions=False))
        def flux_coupling(m: Any, arc: str, k: int) -> Any:
            return m.flux[arc, k] == self.arriving(m, tails[arc], k)

        @m.Constraint(*pairs(builder.consumers, at_junctions=False))
        def consumption(m: Any, name: str, k: int) -> Any:
            return m.supply[name, k] == self.arriving(m, builder.nodes[name], k)

        @m.Constraint(*pairs(builder.nodes, at_junctions=True))
        def distribution(m: Any, name: str, k: int) -> Any:
            node = builder.nodes[name]
            return sum(builder.outlets(m, node, k)) == self.arriving(m, node, k)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Characteristics":
        return self

    def arriving(self, m: Any, node: int, k: int) -> Any:
        if node not in self._kept:
            return self._builder.entering(m, node, k)
        if k not in self._kept[node]:
            return m.under_way[self._builder.tree.names[node], k]
        return self._kept[node][k] * m.flux[self._builder.tree.arc_names[node], k]

    def _add_under_way(self, m: Any) -> None:
        """What is in the arc to a junction can no longer be changed, only split."""
        builder, tree = self._builder, self._builder.tree

        def given(window: Window) -> Floats:
            first = window.subproblem.open
            spans = ((n, slice(first(n).start, first(tree.parent[n]).start)) for n in nodes)
            return np.hstack([window.flows.arriving(*span) for span in spans])

        nodes = [node for node in self._kept if tree.is_junction[node]]
        index = [
            (tree.names[node], k)
            for node in nodes
            for k in builder.steps_from(node)
            if k not in self._kept[node]
        ]
        builder.add_input(m, "under_way", given, index)

    def points(self, arc: str) -> list[tuple[int, int]]:
        cells = range(len(self._cells_of(arc)[0]))
        return [(k, cell) for k in self._steps(arc) for cell in cells]

    def place(self, arc: str, k: int, cell: int) -> tuple[float, float]:
        """The time and the position of a point."""
        positions, times, _ = self._cells_of(arc)
        return float(times[cell, self._steps(arc).index(k)]), float(positions[cell])

    def add_expressions(self, m: Any) -> None:
        """`split` and `density`, which this formulation has no variables for."""
        builder, tree = self._builder, self._builder.tree

        def split(m: Any, arc: str, k: int) -> Any:
            trickle, outlets = builder.trickle(tail := tree.parent[builder.arcs[arc]])
            if outlets == 1:
                return 1.0
            return (m.flux[arc, k] + trickle / outlets) / (self.arriving(m, tail, k) + trickle)

        def density(m: Any, arc: str, k: int, cell: int) -> Any:
            return float(self._cells_of(arc)[2][cell, self._steps(arc).index(k)]) * m.flux[arc, k]

        def points() -> list[tuple[str, int, int]]:
            return [(arc, *point) for arc in builder.arcs for point in self.points(arc)]

        tails = [tree.parent[arc] for arc in builder.arcs.values()]
        m.split = OnDemand(*builder.index(m, m.arcs, tails), build=split)
        m.density = OnDemand(
            m.arcs, pyo.Integers, pyo.NonNegativeIntegers, build=density, members=points
        )

    def _steps(self, arc: str) -> range:
        return self._builder.steps_from(self._builder.tree.parent[self._builder.arcs[arc]])

    def _cells_of(self, name: str) -> tuple[Floats, Floats, Floats]:
        """Positions, and indexed [cell, parcel] the times and the density per entering flux."""
        if name not in self._cells:
            builder, arc = self._builder, self._builder.arcs[name]
            passage, tail = builder.grid.passages[arc], builder.tree.parent[arc]
            entry = builder.grid.times[tail, builder.subproblem.open(tail)]
            cells = cell_count(builder, arc)
            positions = np.linspace(0, passage.length, cells + 1 if cells else 0)
            times = passage.time_at(entry, positions[:, None])
            kept = builder.grid.network.units.volume * np.exp(-passage.loss(entry, times))
            self._cells[name] = positions, times, kept / passage.velocity(entry)
        return self._cells[name]
