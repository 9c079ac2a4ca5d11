"""The shape of a network: checked, cut into trees, and numbered for array work."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from tnc_pyomo.core.errors import InputError, suggestion
from tnc_pyomo.datafiles.orientation import route
from tnc_pyomo.scenario.parts import Arc, arc_names


class Cut(NamedTuple):
    """A tank, or a node where arcs merge: its `inlets` end some zones, and `root` begins one."""

    name: str
    root: int
    inlets: list[int]


class Forest:
    """The network cut at each tank and merge into trees, the zones. Often there is only one.

    The nodes that lead to a consumer or a tank are numbered zone by zone, upstream first, and depth
    first within a zone. An arc has the number of the node it leads to. In this order the nodes at
    or below a node in its zone are a slice, and so are the consumers.

    Attributes:
        names, arc_names: of the numbered nodes, and of the arcs that lead to them.
        number, arc_number: the reverse. The name of a cut stands for its root.
        parent: −1 for a root.
        sources: the root of each, by name.
        cuts: upstream first. `inlets` has those of each, by its root.
        consumers: the numbers of the nodes with a demand. Their position here is their `column`.
        outlets: how many each node has, counting its own consumer. A junction has several.
        junction_above: the nearest one above each node, or else the root.
        branches: for every node, dead ends too, the names of the arcs that leave it.
        ends: the tail and the head of every arc, by name.
    """

    def __init__(
        self,
        arcs: Sequence[Arc],
        consumers: Collection[str],
        sources: Collection[str],
        tanks: Collection[str],
        has_on_off: bool = False,
    ) -> None:
        self._has_on_off = has_on_off
        graph = _checked_graph(arcs, sources)
        for section, names in (("demands", consumers), ("tanks", tanks)):
            _require_nodes(section, names, graph)
        self.ends = {name: (tail, head) for tail, head, name in graph.edges(keys=True)}
        order, live = list(nx.topological_sort(graph)), {*consumers, *tanks}
        for name in reversed(order):
            if name in live:
                live.update(graph.predecessors(name))
        if idle := [name for name in sources if name not in live]:
            raise InputError(
                f"sources.{idle[0]} leads to no consumer or tank; connect or remove it"
            )

        self.names: list[str] = []
        self.arc_names: list[str] = []
        self.parent: list[int] = []
        self.number: dict[str, int] = {}
        self.sources: dict[str, int] = {}
        self.cuts: list[Cut] = []
        self.branches: dict[str, list[str]] = {}
        cuts = {name for name in live if name in tanks or graph.in_degree(name) > 1}
        self._number_zones(graph, order, live, cuts)
        self.inlets = {cut.root: cut.inlets for cut in self.cuts}

        nodes = range(len(self.names))
        self.arc_number = {self.arc_names[n]: n for n in nodes if self.parent[n] >= 0}
        self.arcs = list(self.arc_number.values())
        self.children: list[list[int]] = [[] for _ in nodes]
        for arc in self.arcs:
            self.children[self.parent[arc]].append(arc)
        self.consumers = np.array(sorted(self.number[name] for name in consumers))
        self.column = {int(node): column for column, node in enumerate(self.consumers)}
        self.outlets = [len(self.children[n]) + (n in self.column) for n in nodes]
        self.is_junction = [outlets > 1 for outlets in self.outlets]
        self.junction_above = list(nodes)
        for arc in self.arcs:
            tail = self.parent[arc]
            self.junction_above[arc] = tail if self.is_junction[tail] else self.junction_above[tail]

        self._stop = [node + 1 for node in nodes]
        for arc in reversed(self.arcs):
            self._stop[self.parent[arc]] = max(self._stop[self.parent[arc]], self._stop[arc])
        self.first_column = np.searchsorted(self.consumers, nodes)
        self.stop_column = np.searchsorted(self.consumers, self._stop)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def holds_flows(self) -> bool:
        """Whether flows are held over each step, as several zones and on/off units need."""
        return self._stop[0] < len(self) or self._has_on_off

    @property
    def consumer_names(self) -> list[str]:
        return [self.names[node] for node in self.consumers]

    def nodes_from(self, node: int) -> range:
        """The node and all below it in its zone."""
        return range(node, self._stop[node])

    def root_of(self, node: int) -> int:
        while self.parent[node] >= 0:
            node = self.parent[node]
        return node

    def columns_from(self, node: int) -> slice:
        """The consumers at or below the node in its zone."""
        return slice(int(self.first_column[node]), int(self.stop_column[node]))

    def _number_zones(
        self, graph: nx.MultiDiGraph, order: list[str], live: set[str], cuts: set[str]
    ) -> None:
        inlets: dict[str, list[int]] = defaultdict(list)
        for top in order:
            if not graph.in_degree(top):
                self.sources[top] = len(self)
                if top in cuts:  # a tank on a source, which is then a zone of one node
                    inlets[top].append(self._add(top, "", -1))
            if top in cuts:
                self.cuts.append(Cut(top, len(self), inlets[top]))
            pending = [(top, "", -1)] if top in cuts or top in self.sources else []
            while pending:
                name, arc, parent = pending.pop()
                node = self._add(name, arc, parent) if name in live else -1
                if parent >= 0 and name in cuts:
                    inlets[name].append(node)
                elif name not in self.branches:
                    self.branches[name] = [key for *_, key in graph.out_edges(name, keys=True)]
                    if name in live:
                        self.number[name] = node
                    pending += [(self.ends[a][1], a, node) for a in reversed(self.branches[name])]

    def _add(self, name: str, arc: str, parent: int) -> int:
        self.names.append(name)
        self.arc_names.append(arc)
        self.parent.append(parent)
        return len(self) - 1


def _require_nodes(section: str, names: Collection[str], graph: nx.MultiDiGraph) -> None:
    for name in names:
        if name not in graph:
            hint = suggestion(name, graph)
            raise InputError(f"{section}.{name}: the network has no node {name!r}; {hint}")


def _checked_graph(arcs: Sequence[Arc], sources: Collection[str]) -> nx.MultiDiGraph:
    """With the arcs' names as keys."""
    if not arcs:
        raise InputError("arcs: the network needs at least one arc")
    graph = nx.MultiDiGraph()
    rows: dict[str, int] = {}
    for row, (arc, name) in enumerate(zip(arcs, arc_names(arcs), strict=True)):
        if (other := rows.setdefault(name, row)) != row:
            raise InputError(
                f"arcs[{row}] and arcs[{other}] are both named {name!r}; remove one, or give each "
                "a name of its own"
            )
        graph.add_edge(arc.tail, arc.head, name)
    if not nx.is_directed_acyclic_graph(graph):
        cycle = [tail for tail, *_ in nx.find_cycle(graph)]
        raise InputError(f"arcs: {route(cycle, ' -> ')} is a cycle; nothing may flow in a circle")
    _require_nodes("sources", sources, graph)
    if fed := [name for name in sources if graph.in_degree(name)]:
        raise InputError(
            f"sources.{fed[0]}: an arc leads to this node, and none may lead to a source; give the "
            f"source a node of its own, with an arc of delay 0 to {fed[0]!r}"
        )
    roots = [node for node, degree in graph.in_degree if degree == 0]
    if not sources and len(roots) > 1:
        raise InputError(
            f"arcs: no arc leads to {roots[0]!r}, nor to {roots[1]!r}; the network must be "
            "connected, with one source, unless each source is named under [sources]"
        )
    if sources and (unnamed := [name for name in roots if name not in sources]):
        raise InputError(
            f"arcs: no arc leads to {unnamed[0]!r}, and it is not named under [sources]; add it "
            f"there, or correct the name: {suggestion(unnamed[0], set(graph) - {unnamed[0]})}"
        )
    return graph
