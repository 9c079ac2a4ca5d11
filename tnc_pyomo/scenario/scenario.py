"""The scenario: everything that the user states about a network and its demand."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.core.values import is_number, true_or_false
from tnc_pyomo.datafiles.notes import warn_unused
from tnc_pyomo.datafiles.orientation import Edge, turned_away
from tnc_pyomo.demand.learned.process import with_own_histories
from tnc_pyomo.demand.processes import DemandProcess, is_built_in, keys_of, with_keys
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.own_units import in_own_units
from tnc_pyomo.scenario.parts import ARC_KEYS, Arc, OnOff, Source, Tank, arc_names
from tnc_pyomo.scenario.schedule import checked_schedule

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Scenario:
    """A network, its demands and a horizon. It is checked when made, and never changes.

    Attributes:
        demands: the process of each consumer, by node.
        start, end: numbers, or dates. With a start date, t counts `time_unit`s from it. Without
            an end, the scenario serves a `Controller` or a back-test only.
        updates: when demand is observed after the start: a count, evenly spaced; a list of times;
            or an interval such as "15min".
        time_unit: "s", "min", "h" or "d". Where one is needed, the default is "h".
        timezone: of the start date, such as "Europe/Rome".
        allow_negative: let fluxes and supplies fall below zero.
        source: the limits and price of the only source. With several, name each in `sources`.
        tanks: by node.
        sharing: of a shortage: "equal" amounts, or "proportional" to each consumer's demand.
        units: of "flow", "volume", "length", "velocity" and "currency", such as {"flow": "L/s"}.
        holidays: for learned demand: a country such as "IT", or a list of dates.
        correlation: of the noise of any two stated random demands; or [(name, name, value), ...].
    """

    arcs: Sequence[Arc]
    demands: Mapping[str, DemandProcess]
    _: KW_ONLY
    end: Any = None
    start: Any = 0.0
    updates: int | str | Sequence[Any] = 0
    source: Source = field(default_factory=Source)
    time_unit: str | None = None
    timezone: str | None = None
    allow_negative: bool = False
    name: str = "scenario"
    sources: Mapping[str, Source] = field(default_factory=dict)
    tanks: Mapping[str, Tank] = field(default_factory=dict)
    sharing: str = "equal"
    units: Mapping[str, str] = field(default_factory=dict)
    holidays: Any = None
    correlation: float | Sequence[Sequence[Any]] = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.demands, Mapping):
            raise InputError("demands must map each consumer's node to its process")
        if not isinstance(self.source, Source):
            raise InputError(f"source is {self.source!r}; it must be a Source")
        true_or_false("allow_negative", self.allow_negative)
        if not isinstance(self.arcs, Iterable):
            raise InputError(f"arcs is {self.arcs!r}; it must be a list of Arcs")
        object.__setattr__(self, "arcs", tuple(map(_detached, self.arcs)))
        vars(self).update(in_own_units(self))
        object.__setattr__(self, "source", _detached(self.source))
        reading = {"per": self.time_unit or "h", "timezone": self.timezone}
        object.__setattr__(self, "demands", with_own_histories(self.demands, **reading))
        if isinstance(self.holidays, list | set | np.ndarray | pd.Series | pd.Index):
            object.__setattr__(self, "holidays", tuple(self.holidays))
        kinds = {"demands": object, "sources": Source, "tanks": Tank, "units": object}
        for key, kind in kinds.items():
            stated = {} if getattr(self, key) is None else getattr(self, key)
            object.__setattr__(self, key, _Frozen(key, stated, kind))
        if isinstance(self.updates, list | np.ndarray | pd.Series | pd.Index):
            object.__setattr__(self, "updates", tuple(self.updates))
        if isinstance(self.correlation, list | tuple):
            pairs = (tuple(each) if isinstance(each, list) else each for each in self.correlation)
            object.__setattr__(self, "correlation", tuple(pairs))
        for row, arc in enumerate(self.arcs):
            if not isinstance(arc, Arc):
                raise InputError(f"arcs[{row}] is {arc!r}; it must be an Arc")
        network_of(self, needs_end=False)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_network"}

    def replace(self, **changes: Any) -> Scenario:
        """A copy with other values, such as `scenario.replace(updates=12)`."""
        for key in changes:
            require_choice("replace", key, (each.name for each in dataclasses.fields(self)))
        return dataclasses.replace(self, **changes)

    def replace_arc(self, name: str, /, **changes: Any) -> Scenario:
        """A copy in which the arc of this name has other values."""
        require_choice("replace_arc", name, names := arc_names(self.arcs))
        for key in changes:
            require_choice("replace_arc", key, ARC_KEYS)
        arcs = list(self.arcs)
        arcs[names.index(name)] = dataclasses.replace(arcs[names.index(name)], **changes)
        return self.replace(arcs=arcs)

    def replace_demand(self, node: str, /, **changes: Any) -> Scenario:
        """A copy in which the process at `node` has other values."""
        require_choice("replace_demand", node, self.demands)
        process: Any = self.demands[node]
        if not dataclasses.is_dataclass(process):
            raise InputError(f"demands.{node} is no dataclass; use replace(demands=...)")
        for key in changes:
            require_choice("replace_demand", key, keys_of(type(process)))
        return self.replace(demands={**self.demands, node: with_keys(process, changes)})

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """The network, with its sources, tanks and consumers. With a `path`, it is saved there."""
        from tnc_pyomo.scenario.picture import network_figure

        network = network_of(self, needs_end=False)
        return network_figure(network.description(), path, self.name, network.units.labels["time"])

    def _repr_html_(self) -> str:
        from tnc_pyomo.views.scenario import scenario_html

        return scenario_html(self, network_of(self, needs_end=False))

    @classmethod
    def from_graph(
        cls,
        graph: nx.Graph,
        demands: Mapping[Any, DemandProcess] | None = None,
        *,
        root: Any = None,
        **settings: Any,
    ) -> Scenario:
        """A scenario from a networkx graph, whose edges carry the keys of `Arc` as attributes.

        Args:
            demands: by node. The default is the nodes' attribute `demand`. Likewise, the
                attributes `tank` and `source` stand in for `tanks` and `sources`.
            root: the source. Edges are then turned away from it. An undirected graph needs it.
            settings: the other arguments of `Scenario`, and keys of `Arc` such as `velocity` for
                the edges that lack them.
        """
        if not isinstance(graph, nx.Graph):
            raise InputError(f"graph is {graph!r}; it must be a networkx graph")
        known = [*ARC_KEYS, *(each.name for each in dataclasses.fields(cls) if each.kw_only)]
        for key in settings:
            require_choice("from_graph", key, known)
        if demands is not None:
            settings["demands"] = demands
        return cls(**_graph_arguments(graph, root, settings))


def network_of(scenario: Scenario, *, needs_end: bool = True) -> Network:
    """The checked form of a scenario, which is made once and kept with it."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario is {scenario!r}; pass a Scenario, such as tnc.load(path)")
    if needs_end and scenario.end is None:
        raise InputError(
            "time.end is missing, so this scenario serves only live control and back-tests; give "
            "it an end to run or study it"
        )
    if "_network" not in vars(scenario):
        schedule = checked_schedule(
            scenario.start, scenario.end, scenario.updates, scenario.time_unit, scenario.timezone
        )
        vars(scenario)["_network"] = Network(scenario, schedule)
    return vars(scenario)["_network"]


def _detached(part: Any) -> Any:
    """The part with a copy of each Series, which its owner may go on to change."""
    if isinstance(part, pd.Series):
        return part.copy()
    if not (isinstance(part, Arc | Source | Tank | OnOff) or is_built_in(part)):
        return part
    copies = {key: new for key, old in vars(part).items() if (new := _detached(old)) is not old}
    return dataclasses.replace(part, **copies) if copies else part


class _Frozen(Mapping[str, Any]):
    """A read-only mapping that, unlike MappingProxyType, can be sent to a worker."""

    def __init__(self, place: str, parts: Any, kind: type) -> None:
        if not isinstance(parts, Mapping):
            raise InputError(f"{place} is {parts!r}; it must be a mapping by name")
        self._parts = {str(name): _detached(part) for name, part in parts.items()}
        for name, part in self._parts.items():
            if not isinstance(part, kind):
                raise InputError(f"{place}.{name} is {part!r}; it must be a {kind.__name__}")

    def __getitem__(self, node: str) -> Any:
        return self._parts[node]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    def __repr__(self) -> str:
        return repr(self._parts)


def _graph_arguments(graph: nx.Graph, root: Any, settings: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Scenario`. Keys of `Arc` among the `settings` serve edges without them."""
    defaults = {key: settings[key] for key in ARC_KEYS if key in settings and key != "name"}
    arguments: dict[str, Any] = {
        f"{kind}s": {node: each for node, each in graph.nodes(data=kind) if each is not None}
        for kind in ("demand", "tank", "source")
    }
    arguments |= {key: value for key, value in settings.items() if key not in defaults}
    edges = _directed_edges(graph, root)
    keeps_names = _names_serve(edges, bool(arguments["tanks"] or arguments["sources"]))
    wanted = [key for key in ARC_KEYS if keeps_names or key != "name"]
    require_velocity_unit("graph", graph, settings.get("units"), settings.get("time_unit"))
    edges = [(tail, head, {k: own[k] for k in wanted if k in own}) for tail, head, own in edges]
    arcs = with_defaults("from_graph: ", edges, defaults)
    for arc in (arc for arc in arcs if arc.velocity is None and arc.delay is None):
        raise InputError(
            f"graph: the edge {arc.tail!r} -> {arc.head!r} has no velocity; "
            "give it one or a delay, or pass velocity= for all edges without" + velocity_hint(graph)
        )
    return arguments | {"arcs": arcs}


def _directed_edges(graph: nx.Graph, root: Any) -> list[Edge]:
    if len({str(node) for node in graph}) < len(graph):
        raise InputError("graph: two nodes have the same name when written as text")
    edges = [(str(tail), str(head), keys) for tail, head, keys in graph.edges(data=True)]
    if root is not None:
        return turned_away("graph", str(root), edges)
    if not graph.is_directed():
        raise InputError("graph: an undirected graph needs root=, its source")
    return edges


def _names_serve(edges: list[Edge], has_tanks_or_sources: bool) -> bool:
    """Other programs' graphs name their edges too. In a plain tree, the heads name them better."""
    names = {str(keys.get("name", row)) for row, (*_, keys) in enumerate(edges)}
    has_merges = len({head for _, head, _ in edges}) < len(edges)
    return len(names) == len(edges) and (has_merges or has_tanks_or_sources)


def require_velocity_unit(place: str, graph: nx.Graph, units: Any, time_unit: str | None) -> None:
    """Velocities that `read_network` has derived come in a unit of its choice."""
    if (derived := graph.graph.get("velocity_unit")) is None:
        return
    stated = (units if isinstance(units, Mapping) else {}).get("velocity")
    if stated != derived and (stated or not derived.endswith(f"/{time_unit or 'h'}")):
        raise InputError(
            f"{place}: the velocities that come from the diameters are in {derived}; "
            f"set units.velocity to {derived!r}"
        )


def velocity_hint(graph: nx.Graph) -> str:
    return f" ({graph.graph['velocity_hint']})" if "velocity_hint" in graph.graph else ""


def with_defaults(prefix: str, edges: Iterable[Edge], defaults: dict[str, Any]) -> list[Arc]:
    """The arcs of some edges. An edge's own way to state the travel time replaces the default."""
    arcs, used = [], set[str]()
    for tail, head, own in edges:
        replaced: tuple[str, ...] = ()
        if "delay" in own:
            replaced = ("length", "velocity")
        elif "velocity" in own:
            replaced = ("delay",)
        taken = {key: value for key, value in defaults.items() if key not in (*replaced, *own)}
        used.update(taken)
        arcs.append(Arc(tail, head, **taken, **own))
    for key in (key for key in defaults if arcs and key not in used):
        if not (is_number(defaults[key]) and defaults[key] == getattr(Arc, key)):
            warn_unused(prefix + key, "it is a default, and every edge has its own; remove it")
    return arcs
