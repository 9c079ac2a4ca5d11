"""The formulation whose arc grid follows the parcels: a convex quadratic program."""

import functools
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.nlp.arc_grid import cell_count
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.nlp.core import entering
from tnc_pyomo.nlp.on_demand import OnDemand


class Characteristics:
    """A parcel keeps its step all the way down, and what leaves an arc is what entered, over γ.

    flux_coupling[arc, k]:  flux = arriving at its tail,    where the arc is the only outlet
    consumption[node, k]:   supply = arriving,              where the consumer is
    distribution[node, k]:  Σ flux + supply = arriving,     at a junction
    """

    def __init__(self, m: Any, builder: ModelBuilder) -> None:
        self._builder = builder
        tree, grid = builder.tree, builder.grid
        self._kept = {
            name: builder.by_step(1 / grid.arc_gain(a)) for name, a in builder.arcs.items()
        }
        junctions = [name for name, node in builder.nodes.items() if tree.is_junction[node]]
        tails = {name: tree.names[tree.parent[arc]] for name, arc in builder.arcs.items()}
        only_arcs = [
            name for name, arc in builder.arcs.items() if not tree.is_junction[tree.parent[arc]]
        ]
        only_consumers = [
            name for name, node in builder.consumers.items() if not tree.is_junction[node]
        ]

        @m.Constraint(only_arcs, m.parcels)
        def flux_coupling(m: Any, arc: str, k: int) -> Any:
            return m.flux[arc, k] == self.arriving(m, tails[arc], k)

        @m.Constraint(only_consumers, m.parcels)
        def consumption(m: Any, node: str, k: int) -> Any:
            return m.supply[node, k] == self.arriving(m, node, k)

        @m.Constraint(junctions, m.parcels)
        def distribution(m: Any, node: str, k: int) -> Any:
            return sum(builder.outlets(m, node, k)) == self.arriving(m, node, k)

        self._cells = functools.cache(self._cells_of)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Characteristics":
        return self

    def arriving(self, m: Any, node: str, k: int) -> Any:
        return self._kept[node][k] * m.flux[node, k] if node in self._kept else entering(m)[k]

    def points(self, arc: str) -> list[tuple[int, int]]:
        return [(k, cell) for k in self._builder.steps for cell in range(len(self._cells(arc)[0]))]

    def place(self, arc: str, k: int, cell: int) -> tuple[float, float]:
        """The time and the position of a point."""
        positions, times, _ = self._cells(arc)
        return float(times[cell, self._builder.steps.index(k)]), float(positions[cell])

    def add_expressions(self, m: Any) -> None:
        """`split` and `density`, which this formulation has no variables for."""
        builder, tree = self._builder, self._builder.tree

        def split(m: Any, arc: str, k: int) -> Any:
            trickle, outlets = builder.trickle(tail := tree.names[tree.parent[builder.arcs[arc]]])
            if outlets == 1:
                return 1.0
            return (m.flux[arc, k] + trickle / outlets) / (self.arriving(m, tail, k) + trickle)

        def density(m: Any, arc: str, k: int, cell: int) -> Any:
            return float(self._cells(arc)[2][cell, builder.steps.index(k)]) * m.flux[arc, k]

        def points() -> list[tuple[str, int, int]]:
            return [(arc, *point) for arc in builder.arcs for point in self.points(arc)]

        m.split = OnDemand(m.arcs, m.parcels, build=split)
        m.density = OnDemand(
            m.arcs, m.parcels, pyo.NonNegativeIntegers, build=density, members=points
        )

    def _cells_of(self, name: str) -> tuple[Any, Any, Any]:
        """Positions, and indexed [cell, parcel] the times and the density per entering flux."""
        builder, arc = self._builder, self._builder.arcs[name]
        passage = builder.grid.passages[arc]
        entry = builder.grid.times[builder.tree.parent[arc], builder.subproblem.view]
        cells = cell_count(builder, arc)
        positions = np.linspace(0, passage.length, cells + 1 if cells else 0)
        times = passage.time_at(entry, positions[:, None])
        return positions, times, np.exp(-passage.loss(entry, times)) / passage.velocity(entry)
