"""The parts of a scenario from a networkx graph: the user's own, or that of an edge list."""

from collections.abc import Mapping
from typing import Any

import networkx as nx

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles.orientation import turned_away
from tnc_pyomo.scenario.parts import ARC_KEYS, Arc

Edge = tuple[str, str, dict[str, Any]]


def graph_arguments(graph: nx.Graph, root: Any, settings: dict[str, Any]) -> dict[str, Any]:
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
    arcs = []
    for tail, head, attributes in edges:
        own = {key: attributes[key] for key in wanted if key in attributes}
        keys = with_defaults(own, defaults)
        if not keys.keys() & {"velocity", "delay"}:
            raise InputError(
                f"graph: the edge {tail!r} -> {head!r} has no velocity; "
                "give it one or a delay, or pass velocity= for all edges without"
                + velocity_hint(graph)
            )
        arcs.append(Arc(tail, head, **keys))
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


def with_defaults(own: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """An arc's keys. Its own way to state the travel time replaces the default way."""
    replaced: tuple[str, ...] = ()
    if "delay" in own:
        replaced = ("length", "velocity")
    elif "velocity" in own:
        replaced = ("delay",)
    return {key: value for key, value in defaults.items() if key not in replaced} | own
