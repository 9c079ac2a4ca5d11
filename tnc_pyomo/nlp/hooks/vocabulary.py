"""The sets, times and earlier decisions that users' own constraints are written with."""

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.values import finite
from tnc_pyomo.nlp.builder import ModelBuilder, add_set
from tnc_pyomo.nlp.model import Make, OnDemand, Past
from tnc_pyomo.scenario.forest import Forest
from tnc_pyomo.transport.gridded import Window


def add_vocabulary(m: Any, builder: ModelBuilder) -> None:
    """It is made and looked up when asked for, so that a hook pays only for what it uses."""
    tree, subproblem, numbers = builder.tree, builder.subproblem, _numbers(builder.tree)
    m.kind = subproblem.kind
    m.node, m.decision_time = tree.names[subproblem.node], subproblem.time

    def steps(name: str) -> Any:
        tail = builder.grid.tail(numbers[name])
        own = builder.steps_from(tail) if subproblem.earlier else builder.steps
        return m.parcels if own == builder.steps else own

    m.steps = _SetsOnDemand(builder.nodes | builder.arcs, steps)
    m.past_steps = _SetsOnDemand(numbers, lambda name: _past_steps(builder, numbers[name]))
    m.grid = _SetsOnDemand(builder.arcs, lambda name: m._formulation.points(name))
    for name, members in (("nodes", builder.nodes), ("all_nodes", numbers)):
        m.defer(partial(add_set, name=name, members=members), name)
    for name, component in (_times(builder) | _flows(builder)).items():
        m.defer(partial(_add, name=name, component=component), name)
    if builder.formulation == "characteristics":  # in the other, these are variables
        m.defer(lambda m: m._formulation.add_expressions(m), "split", "density")
    _defer_past(m, builder)
    _add_sources(m, builder)
    _offer_variance(m, builder)
    m.offer("earlier", lambda m: setattr(m, "earlier", partial(_earlier, m, builder)))
    if not tree.cuts:
        m.offer("tanks", partial(add_set, name="tanks", members=()))


def _add(m: Any, name: str, component: Make) -> None:
    m.add_component(name, component(m))


def _times(builder: ModelBuilder) -> dict[str, Make]:
    grid, numbers = builder.grid, _numbers(builder.tree)

    def at_node(values: Floats, node_of: Callable[[int], int]) -> Make:
        def look_up(_: Any, name: str, k: int) -> float:
            return float(values[node_of(numbers[name]), k + grid.origin])

        return lambda m: pyo.Param(m.all_nodes, m.all_steps, default=look_up)

    def at_source(values: Floats) -> Make:
        own = values[0]
        return lambda m: pyo.Param(m.all_steps, default=lambda _, k: float(own[k + grid.origin]))

    def of_point(part: int) -> Make:
        def look_up(m: Any, *at: Any) -> float:
            return m._formulation.place(*at)[part]

        return lambda m: pyo.Param(m.arcs, pyo.Integers, pyo.NonNegativeIntegers, default=look_up)

    return {
        "all_steps": lambda _: pyo.RangeSet(-grid.origin, grid.count - grid.origin - 1),
        "injection_time": at_source(grid.times),
        "injection_duration": at_source(grid.duration),
        "entry_time": at_node(grid.times, grid.tail),
        "entry_duration": at_node(grid.duration, grid.tail),
        "arrival_time": at_node(grid.times, int),
        "arrival_duration": at_node(grid.duration, int),
        "density_time": of_point(0),
        "density_position": of_point(1),
    }


def _flows(builder: ModelBuilder) -> dict[str, Make]:
    def arriving(m: Any, name: str, k: int) -> Any:
        if name in builder.grid.network.tanks:
            return m.storage[name].filling[k]
        return m._formulation.arriving(m, builder.nodes[name], k)

    nodes = list(builder.nodes.values())
    return {
        "arriving": lambda m: OnDemand(*builder.index(m, m.nodes, nodes), build=arriving),
    }


def _defer_past(m: Any, builder: ModelBuilder) -> None:
    tree = builder.tree

    def defer(name: str, sets: Callable[[Any], Any], members: Callable[[], Any]) -> None:
        def make(m: Any) -> None:
            m.add_component(name, past := Past(*sets(m), m.all_steps, dense=False))
            past.members = members

        m.defer(make, name)

    def pairs(names: Iterable[str]) -> Callable[[], Any]:
        return lambda: [(name, k) for name in names for k in m.past_steps[name]]

    defer("past_inflow", lambda m: [], lambda: _past_steps(builder, 0))
    defer("past_flux", lambda m: [m.all_nodes], pairs(tree.arc_number))
    defer("past_supply", lambda m: [tree.consumer_names], pairs(tree.consumer_names))


def _earlier(m: Any, builder: ModelBuilder, variable: Any, *index: Any, default: Any = 0) -> Any:
    """The value that an earlier window gave a variable of the user's own, as an input."""
    if not (hasattr(variable, "ctype") and variable.ctype is pyo.Var) or variable.model() is not m:
        raise InputError(
            "earlier takes a variable of this model and then its index, as in "
            "`m.earlier(m.heat, k - 1, default=20)`"
        )
    family, index = variable.parent_component(), flat(index)
    if family is not variable and family.is_indexed():
        index = flat([variable.index(), *index])
    if vars(m).get(family.local_name) is family and family.local_name in m._ours:
        raise InputError(
            f"earlier is for variables of your own; for {family.name}, use past_inflow, past_flux, "
            "past_supply, or level with an earlier step"
        )
    if family.dim() not in (None, len(index)) and len(family):
        raise InputError(f"earlier: {family.name} takes {family.dim()} indices, and got {index}")
    value = finite("earlier: default", pyo.value(default, exception=False))
    if builder.given is not None:
        return value
    if not m.is_made("_earlier"):
        with m.adding_ours():
            m._earlier = pyo.Var(pyo.Integers, dense=False)
    builder.asked_earlier.append((given := m._earlier[len(m._earlier)], family, index, value))
    return given


def _add_sources(m: Any, builder: ModelBuilder) -> None:
    """`inflow` and `source_inflow`: one is a variable, and the other follows from it."""
    sources = list(builder.tree.sources)
    if len(sources) > 1:

        def inflow(m: Any) -> None:
            m.inflow = pyo.Expression(
                m.injections, rule=lambda m, k: sum(m.source_inflow[name, k] for name in sources)
            )

        m.defer(inflow, "inflow")
        return

    def source_inflow(m: Any) -> None:
        m.source_inflow = pyo.Expression(sources, m.injections, rule=lambda m, _, k: m.inflow[k])

    m.offer("sources", partial(add_set, name="sources", members=sources))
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

    for name in filter(m.is_made, ("past_inflow", "past_flux", "past_supply")):
        getattr(m, name).members = None  # what is made from now on would get no value
    if m.is_made("past_flux"):
        feed(m.past_flux, "flux", numbers, origin)
    if m.is_made("past_supply"):
        feed(m.past_supply, "supply", {tree.names[n]: c for n, c in tree.column.items()}, origin)
    if m.is_made("past_inflow"):
        steps, inflows = np.array(list(m.past_inflow), dtype=int) + origin, m.past_inflow.values()
        builder.feed(list(inflows), lambda w: w.flows.flux[:, :, steps][:, sources].sum(axis=1))
    if tree.cuts and m.is_made("level"):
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


def flat(indices: Iterable[Any]) -> tuple[Any, ...]:
    """Several of Pyomo's indices as one. That of a scalar is None, and adds nothing."""
    parts = (each if isinstance(each, tuple) else (each,) for each in indices if each is not None)
    return tuple(itertools.chain(*parts))
