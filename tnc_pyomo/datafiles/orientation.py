"""Turns the edges of a list or a graph so that they point the way the material flows."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import networkx as nx

from tnc_pyomo.core.errors import InputError, suggestion

Edge: TypeAlias = tuple[str, str, dict[str, Any]]


def turned_away(place: str, root: str, edges: Sequence[Edge]) -> list[Edge]:
    """The edges of a tree, each pointing away from `root`, whichever way it was given."""
    graph = nx.Graph()
    for tail, head, _ in edges:
        if graph.has_edge(tail, head):
            raise InputError(
                f"{place}: {tail} - {head} - {tail} is a cycle, as two edges join these nodes; "
                "the network must be a tree: remove one"
            )
        graph.add_edge(tail, head)
    if root not in graph:
        raise InputError(f"{place}: the root {root!r} is not a node; {suggestion(root, graph)}")
    depth = nx.single_source_shortest_path_length(graph, root)
    if apart := [node for node in graph if node not in depth]:
        raise InputError(
            f"{place}: {len(apart)} node(s), such as {apart[0]!r}, are not connected to the root "
            f"{root!r}; connect or remove them"
        )
    if len(edges) >= len(graph):
        cycle = [tail for tail, _ in nx.find_cycle(graph, root)]
        raise InputError(
            f"{place}: {route(cycle, ' - ')} is a cycle; the network must be a tree: "
            "remove one of these edges"
        )
    return [
        (tail, head, keys) if depth[tail] < depth[head] else (head, tail, keys)
        for tail, head, keys in edges
    ]


def require_no_cycle(place: str, edges: Sequence[Edge]) -> None:
    """Edges that are taken as they point may merge, but never lead back."""
    graph = nx.DiGraph((tail, head) for tail, head, _ in edges)
    if not nx.is_directed_acyclic_graph(graph):
        cycle = [tail for tail, _ in nx.find_cycle(graph)]
        raise InputError(
            f"{place}: {route(cycle, ' -> ')} is a directed cycle; remove or turn one of its edges"
        )


def route(cycle: list[str], joint: str) -> str:
    shown = cycle if len(cycle) <= 80 else [*cycle[:40], "...", *cycle[-40:]]
    return joint.join([*shown, cycle[0]])
