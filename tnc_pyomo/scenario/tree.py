"""The shape of a network: checked to be a tree, and numbered for array work."""

from collections.abc import Collection, Sequence

import networkx as nx
import numpy as np

from tnc_pyomo.core.errors import InputError, suggestion
from tnc_pyomo.datafiles.orientation import route


class Tree:
    """The nodes that lead to a consumer, numbered depth first from the source, which is 0.

    An arc has the name and number of the node it leads to. In this order the nodes at or below a
    node are a slice, and so are the consumers.

    Attributes:
        names: of the numbered nodes.
        consumers: the numbers of the nodes with a demand. Their position here is their `column`.
        outlets: how many each node has, counting its own consumer. A junction has several.
        junction_above: the nearest one above each node, or else the source.
        branches: for every node, dead ends too, the names of the arcs that leave it.
    """

    def __init__(self, edges: Sequence[tuple[str, str]], consumers: Collection[str]) -> None:
        graph = _tree_graph(edges)
        source = next(node for node, degree in graph.in_degree if degree == 0)
        for name in consumers:
            if name not in graph:
                raise InputError(
                    f"demands.{name}: the network has no node {name!r}; {suggestion(name, graph)}"
                )
        order = list(nx.dfs_preorder_nodes(graph, source))
        live = set(consumers)
        for node in reversed(order):
            if node in live:
                live.update(graph.predecessors(node))

        self.branches = {node: list(graph.successors(node)) for node in order}
        self.names = [node for node in order if node in live]
        self.number = {name: node for node, name in enumerate(self.names)}
        self.parent = [-1] + [self.number[next(graph.predecessors(n))] for n in self.names[1:]]
        self.children = [
            [self.number[child] for child in self.branches[name] if child in live]
            for name in self.names
        ]
        self.consumers = np.array([n for n, name in enumerate(self.names) if name in consumers])
        self.column = {int(node): column for column, node in enumerate(self.consumers)}
        self.outlets = [
            len(arcs) + (node in self.column) for node, arcs in enumerate(self.children)
        ]
        self.is_junction = [outlets > 1 for outlets in self.outlets]
        self.junction_above = [0]
        for tail in self.parent[1:]:
            self.junction_above.append(
                tail if self.is_junction[tail] else self.junction_above[tail]
            )

        stop = np.arange(1, len(self.names) + 1)
        for node in range(len(self.names) - 1, 0, -1):
            stop[self.parent[node]] = max(stop[self.parent[node]], stop[node])
        self._stop = stop.tolist()
        self.first_column = np.searchsorted(self.consumers, np.arange(len(self.names)))
        self.stop_column = np.searchsorted(self.consumers, stop)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def consumer_names(self) -> list[str]:
        return [self.names[node] for node in self.consumers]

    def nodes_from(self, node: int) -> range:
        """The node and all below it."""
        return range(node, self._stop[node])

    def columns_from(self, node: int) -> slice:
        """The consumers at or below the node."""
        return slice(int(self.first_column[node]), int(self.stop_column[node]))


def _tree_graph(edges: Sequence[tuple[str, str]]) -> nx.DiGraph:
    if not edges:
        raise InputError("arcs: the network needs at least one arc")
    graph = nx.DiGraph(list(edges))
    if not nx.is_directed_acyclic_graph(graph):
        cycle = [tail for tail, _ in nx.find_cycle(graph)]
        raise InputError(f"arcs: {route(cycle, ' -> ')} is a cycle; the network must be a tree")
    feeding: dict[str, int] = {}
    for row, (tail, head) in enumerate(edges):
        if (other := feeding.setdefault(head, row)) != row:
            raise InputError(
                f"arcs[{row}]: node {head!r} has two parents, {edges[other][0]!r} and {tail!r}; "
                "in a tree only one arc leads to each node"
            )
    sources = [node for node, degree in graph.in_degree if degree == 0]
    if len(sources) > 1:
        raise InputError(
            f"arcs: no arc leads to {sources[0]!r}, nor to {sources[1]!r}; "
            "the network must be connected, with one source"
        )
    return graph
