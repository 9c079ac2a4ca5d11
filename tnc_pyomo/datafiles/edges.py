"""Edge lists: a network as a table with a row for each pipe."""

import os
from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from tnc_pyomo.core.errors import InputError, suggestion
from tnc_pyomo.core.times import unit_length
from tnc_pyomo.core.values import true_or_false
from tnc_pyomo.datafiles.cells import Cells, read_cells
from tnc_pyomo.datafiles.notes import counted, listed, tell, warn_unused
from tnc_pyomo.datafiles.orientation import Edge, require_no_cycle, turned_away
from tnc_pyomo.datafiles.pipe_columns import (
    ENDS,
    MARKS,
    checked_names,
    column_of,
    edge_table,
    in_service,
    is_marked,
    length_unit,
    matches,
    switch_hint,
)
from tnc_pyomo.datafiles.pipe_values import (
    attributes,
    mean_velocities,
    metres_of,
    pipe_flows,
    warn_of_missed_lengths,
)


def read_network(
    path: str | os.PathLike[str],
    *,
    root: Any = None,
    directed: bool = False,
    columns: Mapping[str, str] | None = None,
    mean_flow: str | Mapping[Any, str] | None = None,
    per: str = "h",
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> nx.DiGraph:
    """Read a CSV, xlsx or Parquet edge list as a graph whose edges lead away from the sources.

    Edges carry the keys of `Arc` that the file has. The node attribute `consumer` is true where
    the file marks one; if it has no column for that, at the leaves.

    Args:
        directed: take each row as it points, with no need for a root. Edges may then merge, and
            keep the file's names if those are unique. Parallel edges give a `MultiDiGraph`.
        columns: the file's name for each of our keys, such as {"length": "metres"}. A key that is
            left out takes the column of its own name, or the only one that is named like it.
        mean_flow: derive velocities from the diameters and this: what each consumer draws, such
            as "0.5 L/s"; a mapping of such flows by node; or a column with each pipe's flow.
        per: derived velocities are in the file's unit of length per "s", "min", "h" or "d".
    """
    true_or_false("directed", directed)
    named, seconds = checked_names(columns), unit_length("per", per).total_seconds()
    every_row, found = edge_table(read_cells(path, encoding, sheet, holds_pipes=True), named)
    cells, switches = in_service(every_row, found)
    for end in ENDS:
        for row in np.flatnonzero(cells.text[:, found[end]] == "")[:1]:
            raise cells.refusal(row, found[end], "it must name a node")
    keys = attributes(cells, found, decimal)
    if directed or "name" in named:
        _add_names(cells, found, named, keys)
    edges = _oriented(cells, found, keys, root, directed)
    graph = _graph(cells, found, edges, root)

    diameters = matches(cells.names, "diameter", named)
    if mean_flow is not None:
        _add_velocities(cells, found, named, graph, edges, mean_flow, seconds, decimal)
        graph = _graph(cells, found, edges, root)
        graph.graph["velocity_unit"] = f"{length_unit(cells.names[found['length']])}/{per}"
    elif "diameter" in named:
        warn_unused(f"{cells.path}: columns.diameter", "only mean_flow uses it; give that too")
    if mean_flow is None and diameters and not found.keys() & {"velocity", "delay"}:
        graph.graph["velocity_hint"] = (
            f"mean_flow derives velocity = flow / (π d² / 4) from {cells.names[diameters[0]]!r}"
        )
    free = [column for column in _free(cells, found) if column not in switches]
    if not found.keys() & {"length", "delay"}:
        warn_of_missed_lengths(cells, free)
    tell(cells.path, _understood(cells, found, free, graph, len(every_row.text)))
    return graph


def _free(cells: Cells, found: dict[str, int]) -> list[int]:
    return [column for column in range(len(cells.names)) if column not in found.values()]


def _add_names(
    cells: Cells, found: dict[str, int], named: dict[str, str], keys: list[dict[str, Any]]
) -> None:
    for column in matches(cells.names, "name", named)[:1]:
        names = cells.text[:, column]
        if len(set(names) - {""}) == (names != "").sum():
            found["name"] = column
            for row in np.flatnonzero(names != ""):
                keys[row]["name"] = str(names[row])
        elif "name" in named:
            raise InputError(f"{cells.path}: the names in {named['name']!r} repeat; rename them")


def _oriented(
    cells: Cells, found: dict[str, int], keys: list[dict[str, Any]], root: Any, directed: bool
) -> list[Edge]:
    tails, heads = (list(map(str, cells.text[:, found[end]])) for end in ENDS)
    edges, place = list(zip(tails, heads, keys, strict=True)), str(cells.path)
    if root is None and not directed:
        raise InputError(f"{place}: name its source as root, or take rows as they point: directed")
    if directed and root is not None and str(root) not in (roots := set(tails) - set(heads)):
        hint = suggestion(root, sorted(roots))
        raise InputError(f"{place}: the root {str(root)!r} is not where edges only leave; {hint}")
    try:
        if directed:
            require_no_cycle(place, edges)
        return edges if directed else turned_away(place, str(root), edges)
    except InputError as error:
        hint = switch_hint(cells, _free(cells, found)) if "cycle" in str(error) else ""
        if not directed and len(set(heads)) < len(heads) and "did you mean" not in str(error):
            hint += ". For several sources or pipes that merge, set directed"
        raise InputError(f"{error}{hint}") from None


def _graph(cells: Cells, found: dict[str, int], edges: list[Edge], root: Any) -> nx.DiGraph:
    has_parallels = len({(tail, head) for tail, head, _ in edges}) < len(edges)
    graph = nx.MultiDiGraph() if has_parallels else nx.DiGraph()
    graph.add_edges_from(edges)
    graph.graph["root"] = None if root is None else str(root)
    graph.graph["marks_consumers"] = any(key in found for key in MARKS)
    for node, outlets in graph.out_degree:
        graph.nodes[node]["consumer"] = not outlets and not graph.graph["marks_consumers"]
    for key in MARKS.keys() & found:
        for row, node in enumerate(cells.text[:, found[MARKS[key]]]):
            graph.nodes[node]["consumer"] |= is_marked(cells, row, found[key])
    return graph


def _add_velocities(
    cells: Cells,
    found: dict[str, int],
    named: dict[str, str],
    graph: nx.DiGraph,
    edges: list[Edge],
    mean_flow: Any,
    seconds: float,
    decimal: str | None,
) -> None:
    """To the edges that have neither a velocity nor a delay of their own."""
    for key in ("length", "diameter"):
        if (column := column_of(cells, key, named)) is None:
            raise InputError(f"{cells.path}: mean_flow needs each pipe's {key}; name it in columns")
        found[key] = column
    flows = pipe_flows(cells, graph, [head for _, head, _ in edges], mean_flow, decimal)
    needed = np.array([not keys.keys() & {"velocity", "delay"} for *_, keys in edges])
    if not needed.any():
        warn_unused(f"{cells.path}: mean_flow", "each pipe has a velocity or a delay; leave it out")
    velocities = mean_velocities(cells, found["diameter"], flows, needed, decimal)
    velocities *= seconds / metres_of(cells, found["length"])
    for row in np.flatnonzero(needed):
        edges[row][2]["velocity"] = float(velocities[row])
    if isinstance(mean_flow, str) and mean_flow in cells.names:
        found["mean_flow"] = cells.names.index(mean_flow)


def _understood(
    cells: Cells, found: dict[str, int], free: list[int], graph: nx.DiGraph, rows: int
) -> list[str]:
    sources = [node for node, inlets in graph.in_degree if not inlets]
    consumers = sum(is_consumer for _, is_consumer in graph.nodes(data="consumer"))
    keys = [
        key if cells.names[column] == key else f"{key} from {cells.names[column]!r}"
        for key, column in found.items()
        if key not in (*ENDS, *MARKS)
    ]
    left_out = [cells.names[column] for column in free if cells.names[column]]
    unit = graph.graph.get("velocity_unit")
    return [
        f"{counted(len(cells.text), 'pipe')} from {listed(sources)} to "
        + counted(consumers, "consumer"),
        ", ".join(keys),
        "" if found.keys() & {"length", "delay"} else "no lengths, so the default of 1 holds",
        f"velocities derived, in {unit}" if unit else graph.graph.get("velocity_hint", ""),
        f"{rows - len(cells.text):,} out of service" if rows > len(cells.text) else "",
        f"left out: {listed(left_out)}" if left_out else "",
    ]
