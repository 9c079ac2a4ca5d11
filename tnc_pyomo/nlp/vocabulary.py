"""The sets, times and earlier decisions that users' own constraints are written with."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.nlp.builder import ModelBuilder
from tnc_pyomo.nlp.characteristics import Characteristics
from tnc_pyomo.nlp.model import OnDemand
from tnc_pyomo.nlp.upwind import Upwind
from tnc_pyomo.scenario.forest import Forest
from tnc_pyomo.transport.gridded import Window


def add_vocabulary(m: Any, builder: ModelBuilder, formulation: Characteristics | Upwind) -> None:
    """Most of it is looked up when asked for, so that a hook pays only for what it uses."""
    grid, tree, subproblem = builder.grid, builder.tree, builder.subproblem
    numbers = _numbers(tree)
    m.kind = subproblem.kind
    m.node, m.decision_time = tree.names[subproblem.node], subproblem.time
    m.nodes = pyo.Set(initialize=list(builder.nodes))

    def steps(name: str) -> Any:
        own = builder.steps_from(grid.tail(numbers[name])) if subproblem.earlier else builder.steps
        return m.parcels if own == builder.steps else own

    m.steps = _SetsOnDemand(builder.nodes | builder.arcs, steps)
    m.past_steps = _SetsOnDemand(numbers, lambda name: _past_steps(builder, numbers[name]))
    m.grid = _SetsOnDemand(builder.arcs, formulation.points)

    m.all_nodes = pyo.Set(initialize=list(numbers))
    m.all_steps = pyo.RangeSet(-grid.origin, grid.count - grid.origin - 1)

    def at_node(values: Floats, node_of: Callable[[int], int]) -> Any:
        def look_up(_: Any, name: str, k: int) -> float:
            return float(values[node_of(numbers[name]), k + grid.origin])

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

    def arriving(m: Any, name: str, k: int) -> Any:
        if name in grid.network.tanks:
            return m.storage[name].filling[k]
        return formulation.arriving(m, builder.nodes[name], k)

    m.arriving = OnDemand(*builder.index(m, m.nodes, list(builder.nodes.values())), build=arriving)
    formulation.add_expressions(m)
    m.past_inflow = pyo.Var(m.all_steps, dense=False)
    m.past_flux = pyo.Var(m.all_nodes, m.all_steps, dense=False)
    m.past_supply = pyo.Var(tree.consumer_names, m.all_steps, dense=False)
    _add_sources(m, builder)
    _offer_variance(m, builder)
    if not tree.cuts:
        m.offer("tanks", lambda m: m.add_component("tanks", pyo.Set(dimen=1)))


def _add_sources(m: Any, builder: ModelBuilder) -> None:
    """`inflow` and `source_inflow`: one is a variable, and the other follows from it."""
    sources = list(builder.tree.sources)
    if len(sources) > 1:
        m.inflow = pyo.Expression(
            m.injections, rule=lambda m, k: sum(m.source_inflow[name, k] for name in sources)
        )
        return

    def source_inflow(m: Any) -> None:
        m.source_inflow = pyo.Expression(sources, m.injections, rule=lambda m, _, k: m.inflow[k])

    m.offer("sources", lambda m: m.add_component("sources", pyo.Set(initialize=sources)))
    m.offer("source_inflow", source_inflow)


def _offer_variance(m: Any, builder: ModelBuilder) -> None:
    nodes, column = list(builder.consumers.values()), builder.tree.column

    def variances(window: Window) -> Floats:
        return np.hstack([window.variance(column[n], window.subproblem.open(n)) for n in nodes])

    def add(m: Any) -> None:
        builder.add_input(m, "variance", variances, *builder.index(m, m.consumers, nodes))

    m.offer("variance", add)


def add_past_inputs(m: Any, builder: ModelBuilder) -> None:
    """Make inputs of the earlier decisions and levels that the hooks have used."""
    tree, origin = builder.tree, builder.grid.origin
    numbers, sources = _numbers(tree), list(tree.sources.values())

    def feed(variables: Mapping[Any, Any], array: str, rows: Mapping[str, int], after: int) -> None:
        at = np.array([(rows[name], k + after) for name, k in variables], dtype=int).reshape(-1, 2)
        builder.feed(list(variables.values()), lambda w: getattr(w.flows, array)[:, *at.T])

    feed(m.past_flux, "flux", numbers, origin)
    feed(m.past_supply, "supply", {tree.names[n]: c for n, c in tree.column.items()}, origin)
    steps = np.array(list(m.past_inflow), dtype=int) + origin
    builder.feed(
        list(m.past_inflow.values()), lambda w: w.flows.flux[:, :, steps][:, sources].sum(axis=1)
    )
    if tree.cuts:
        others = {at: level for at, level in m.level.items() if at[1] not in builder.steps}
        if late := [at for at in others if not -origin - 1 <= at[1] < builder.steps.start]:
            raise KeyError(f"model.level has no member {late[0]}; its steps end with model.parcels")
        feed(others, "level", {t.name: t.row for t in builder.gridded.tanks}, origin + 1)


def _numbers(tree: Forest) -> dict[str, int]:
    """What a name means to a hook. An arc goes before a node of its name."""
    return tree.number | tree.sources | tree.arc_number


def _past_steps(builder: ModelBuilder, arc: int) -> list[int]:
    """The steps that have entered an arc since the start, or are under way to it, elsewhere."""
    grid, subproblem, tail = builder.grid, builder.subproblem, builder.grid.tail(arc)
    schedule = grid.network.schedule
    first = grid.first_from(tail, max(schedule.start, subproblem.time - schedule.memory))
    own = range(grid.count)[subproblem.open(tail) if arc in builder.arcs.values() else slice(0)]
    parcels = range(first, grid.first_from(0, subproblem.time))
    return [parcel - grid.origin for parcel in parcels if parcel not in own]


class _SetsOnDemand(Mapping[str, Any]):
    """A set of indices for each name."""

    def __init__(self, names: Collection[str], build: Callable[[str], Any]) -> None:
        self._build, self._sets = build, dict.fromkeys(names)

    def __getitem__(self, name: str) -> Any:
        if name not in self._sets:
            raise KeyError(f"{name!r} is not in this model; ask `{name!r} in model.arcs` first")
        if self._sets[name] is None:
            self._sets[name] = self._build(name)
        return self._sets[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._sets)

    def __len__(self) -> int:
        return len(self._sets)
