"""The sets, times and earlier decisions that users' own constraints are written with."""

import functools
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.nlp.characteristics import Characteristics
from tnc_pyomo.nlp.on_demand import OnDemand
from tnc_pyomo.nlp.upwind import Upwind


def add_vocabulary(m: Any, builder: ModelBuilder, formulation: Characteristics | Upwind) -> None:
    """Most of it is looked up when asked for, so that a hook pays only for what it uses."""
    grid, tree, subproblem = builder.grid, builder.tree, builder.subproblem
    m.kind = subproblem.kind
    m.node, m.decision_time = tree.names[subproblem.node], subproblem.time
    m.nodes = pyo.Set(initialize=list(builder.nodes))
    m.steps = _SetsOnDemand(builder.nodes, lambda _: m.parcels)
    m.past_steps = _SetsOnDemand(tree.number, lambda name: _past_steps(builder, tree.number[name]))
    m.grid = _SetsOnDemand(builder.arcs, formulation.points)

    m.all_nodes = pyo.Set(initialize=tree.names)
    m.all_steps = pyo.RangeSet(-grid.origin, grid.count - grid.origin - 1)

    def at_node(values: Floats, node_of: Callable[[int], int]) -> Any:
        def look_up(_: Any, name: str, k: int) -> float:
            return float(values[node_of(tree.number[name]), k + grid.origin])

        return pyo.Param(m.all_nodes, m.all_steps, default=look_up)

    def at_source(values: Floats) -> Any:
        return pyo.Param(m.all_steps, default=lambda _, k: float(values[0, k + grid.origin]))

    m.injection_time, m.injection_duration = at_source(grid.times), at_source(grid.duration)
    m.entry_time, m.entry_duration = (
        at_node(grid.times, grid.tail),
        at_node(grid.duration, grid.tail),
    )
    m.arrival_time, m.arrival_duration = at_node(grid.times, int), at_node(grid.duration, int)
    points = (m.arcs, pyo.Integers, pyo.NonNegativeIntegers)
    m.density_time = pyo.Param(*points, default=lambda _, *at: formulation.place(*at)[0])
    m.density_position = pyo.Param(*points, default=lambda _, *at: formulation.place(*at)[1])

    m.arriving = OnDemand(m.nodes, m.parcels, build=formulation.arriving)
    formulation.add_expressions(m)
    m.past_inflow = pyo.Var(m.all_steps, dense=False)
    m.past_flux = pyo.Var(m.all_nodes, m.all_steps, dense=False)
    m.past_supply = pyo.Var(tree.consumer_names, m.all_steps, dense=False)


def add_past_inputs(m: Any, builder: ModelBuilder) -> None:
    """Make inputs of the earlier decisions that the hooks have used."""
    tree, origin = builder.tree, builder.grid.origin
    fluxes = [(0, k) for k in m.past_inflow] + [(tree.number[a], k) for a, k in m.past_flux]
    supplies = [(tree.column[tree.number[name]], k) for name, k in m.past_supply]
    arcs, arc_steps = np.array(fluxes, dtype=int).reshape(-1, 2).T
    columns, supply_steps = np.array(supplies, dtype=int).reshape(-1, 2).T
    builder.inputs += [
        (
            [*m.past_inflow.values(), *m.past_flux.values()],
            lambda flows, _: flows.flux[:, arcs, arc_steps + origin],
        ),
        (
            [*m.past_supply.values()],
            lambda flows, _: flows.supply[:, columns, supply_steps + origin],
        ),
    ]


def _past_steps(builder: ModelBuilder, arc: int) -> list[int]:
    """The steps that have entered an arc since the start, or are under way to it, elsewhere."""
    grid, subproblem = builder.grid, builder.subproblem
    first = grid.first_from(grid.tail(arc), grid.network.schedule.start)
    own = subproblem.parcels if builder.tree.names[arc] in builder.arcs else range(0)
    parcels = range(first, grid.first_from(0, subproblem.time))
    return [parcel - grid.origin for parcel in parcels if parcel not in own]


class _SetsOnDemand(Mapping[str, Any]):
    """A set of indices for each name."""

    def __init__(self, names: Collection[str], build: Callable[[str], Any]) -> None:
        self._names, self._build = names, functools.cache(build)

    def __getitem__(self, name: str) -> Any:
        if name not in self._names:
            raise KeyError(f"{name!r} is not in this model; ask `{name!r} in model.arcs` first")
        return self._build(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
