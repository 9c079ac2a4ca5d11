"""Where the nodes and arcs of a network go in a picture: in columns, with the flow to the right.

Lengths are in points, for labels of `FONT` points. y grows downwards.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import networkx as nx
import numpy as np
from scipy.optimize import isotonic_regression

FONT, ROW, MARGIN = 11.0, 38.0, 28.0
LETTER = 0.62 * FONT
LONGEST_LABEL = 24
MOST_PLAIN_NODES = 30  # beyond it, plain junctions lose their names, and chains of them vanish
USUAL_WIDTH, WIDEST_COLUMN = 820.0, 210.0
COLOURS = {
    "source": "#2e8b57",
    "tank": "#1593a5",
    "merge": "#7a5ea8",
    "consumer": "#2563a8",
    "junction": "#8793a1",
}
TIGHT_ROW, USUAL_HEIGHT = 17.0, 640.0  # in points
MOST_ATTEMPTS, EFFORT = 24, 1_500  # a graph of n nodes gets at most EFFORT / n attempts

Heights = dict[Any, float]


@dataclass(frozen=True)
class Node:
    """`kinds` are keys of `COLOURS`, the foremost first: a tank may be a consumer too.

    The label stands above the node, or beside it if the node `is_last`, in the last column.
    `on_off` tells of a source's on/off units, and stands below it.
    """

    name: str
    kinds: list[str]
    label: str
    x: float
    y: float
    is_last: bool
    on_off: str


@dataclass(frozen=True)
class Link:
    """One arc, or a chain of them. `curve` holds a point, then three for each cubic Bézier.

    `on_off` tells of its first arc's on/off units.
    """

    arcs: list[dict[str, Any]]
    curve: list[tuple[float, float]]
    on_off: str

    @property
    def travel_time(self) -> float:
        return sum(arc["travel_time"] or 0.0 for arc in self.arcs)

    @property
    def middle(self) -> tuple[float, float]:
        half = len(self.curve) // 2
        (x, y), (u, v) = self.curve[half], self.curve[-half - 1]
        return (x + u) / 2, (y + v) / 2


@dataclass(frozen=True)
class Layout:
    """`is_detailed` tells that every node is named, and that arcs have room for a label."""

    nodes: list[Node]
    links: list[Link]
    width: float
    height: float
    is_detailed: bool


def lay_out(description: dict[str, Any]) -> Layout:
    """`description` is a run's `summary["network"]`."""
    kinds = _kinds(description)
    is_detailed = len(kinds) <= MOST_PLAIN_NODES
    chains = _chains(description["arcs"], {} if is_detailed else kinds)
    graph, routes, column = _in_columns(chains, description["sources"])
    labels = {
        name: "" if kinds[name] == ["junction"] and not is_detailed else _shortened(name)
        for name in kinds
        if name in graph
    }
    xs, width = _column_positions(labels, column, is_detailed)
    ys, last = heights(graph, column, ROW * (1.4 if is_detailed else 1.0)), len(xs) - 1
    at = {node: (xs[column[node]], MARGIN + 8 + ys[node]) for node in graph}
    units = {name: f"{count:,} on/off" for name, count in description.get("on_off", {}).items()}
    of_sources = {name: units.pop(name, "") for name in description["sources"]}
    nodes = [
        Node(name, kinds[name], label, *at[name], column[name] == last, of_sources.get(name, ""))
        for name, label in labels.items()
    ]
    links = [
        Link(chain, _curve([at[node] for node in route]), units.get(chain[0]["name"], ""))
        for chain, route in zip(chains, routes, strict=True)
    ]
    height = max(y for _, y in at.values()) + MARGIN
    return Layout(nodes, links, width, height, is_detailed)


def _kinds(description: dict[str, Any]) -> dict[str, list[str]]:
    arcs = description["arcs"]
    members = {kind: set(description[f"{kind}s"]) for kind in ("source", "tank", "consumer")}
    entering = Counter(arc["to"] for arc in arcs)
    members["merge"] = {node for node in entering if entering[node] > 1} - members["tank"]
    names = [*description["sources"], *(arc[end] for arc in arcs for end in ("from", "to"))]
    order = ("source", "tank", "consumer", "merge")
    return {name: [k for k in order if name in members[k]] or ["junction"] for name in names}


def _chains(arcs: list[dict[str, Any]], kinds: dict[str, list[str]]) -> list[list[dict[str, Any]]]:
    """The arcs, joined across each plain junction of `kinds` that has one way out."""
    leaving = defaultdict(list)
    for arc in arcs:
        leaving[arc["from"]].append(arc)
    passed = {node for node in kinds if kinds[node] == ["junction"] and len(leaving[node]) == 1}
    chains = [[arc] for arc in arcs if arc["from"] not in passed]
    for chain in chains:
        while chain[-1]["to"] in passed:
            chain += leaving[chain[-1]["to"]]
    return chains


def _in_columns(
    chains: list[list[dict[str, Any]]], sources: list[str]
) -> tuple[nx.DiGraph, list[list[Hashable]], dict[Any, int]]:
    """A graph whose edges span one column each, and each chain's route through it.

    A longer link gets a waypoint in each column that it crosses, so that it passes no node.
    """
    ends = [(chain[0]["from"], chain[-1]["to"]) for chain in chains]
    span = {pair: min(count, 2) for pair, count in Counter(ends).items()}
    whole = nx.DiGraph(ends)
    column = dict.fromkeys(sources, 0)
    for node in nx.topological_sort(whole):
        column[node] = max((column[p] + span[p, node] for p in whole.pred[node]), default=0)
    for node in sources:
        if node in whole and not whole.pred[node]:
            column[node] = min(column[head] - span[node, head] for head in whole[node])
    graph, routes = nx.DiGraph(), []
    graph.add_nodes_from(sources)
    for number, (tail, head) in enumerate(ends):
        waypoints: Any = {(number, c): c for c in range(column[tail] + 1, column[head])}
        column |= waypoints
        routes.append([tail, *waypoints, head])
        nx.add_path(graph, routes[-1])
    return graph, routes, column


def _column_positions(
    labels: dict[str, str], column: dict[Any, int], is_detailed: bool
) -> tuple[list[float], float]:
    """The x of each column, as far apart as their labels need, and the whole width."""
    widths = np.full(max(column.values()) + 1, 90.0 if is_detailed else 22.0)
    for name, label in labels.items():
        widths[column[name]] = max(widths[column[name]], LETTER * len(label) + 10)
    between = (widths[1:] + widths[:-1]) / 2
    between = np.maximum(between, min(WIDEST_COLUMN, USUAL_WIDTH / len(widths)))
    xs = MARGIN / 2 + widths[0] / 2 + np.append(0, np.cumsum(between))
    return xs.tolist(), float(xs[-1] + widths[-1] + MARGIN)


def _curve(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    curve = points[:1]
    for (x, y), (u, v) in itertools.pairwise(points):
        curve += [((x + u) / 2, y), ((x + u) / 2, v), (u, v)]
    return curve


def _shortened(name: str) -> str:
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…"


def heights(graph: nx.DiGraph, column: dict[Any, int], row: float) -> Heights:
    """For a graph whose edges span one column each. Nodes of one column are a `row` apart.

    Those of the last may be closer, as their labels stand beside them.
    """
    forest = nx.DiGraph()
    forest.add_nodes_from(graph)
    forest.add_edges_from((next(iter(graph.pred[n])), n) for n in graph if graph.pred[n])
    step = max(TIGHT_ROW, min(row, USUAL_HEIGHT / sum(not forest[node] for node in forest)))
    best = _amid_branches(forest, step)
    by_column = defaultdict(list)
    for node in best:
        by_column[column[node]].append(node)
    last = max(by_column)
    columns = [(by_column[n], step if n == last else row) for n in sorted(by_column)]
    if forest.number_of_edges() == graph.number_of_edges():
        for nodes, gap in columns:
            best |= _apart({node: best[node] for node in nodes}, gap)
    else:
        random, count = np.random.default_rng(0), min(MOST_ATTEMPTS, EFFORT // len(graph))
        shuffled = (
            dict(zip(best, random.permutation([*best.values()]), strict=True)) for _ in range(count)
        )
        attempts = [_relaxed(graph, columns, start) for start in (best, *shuffled)]
        best = min(attempts, key=lambda ys: count and _crossings(graph, columns, ys))
    top = min(best.values())
    return {node: y - top for node, y in best.items()}


def _amid_branches(forest: nx.DiGraph, step: float) -> Heights:
    """Each leaf has a row of its own."""
    ys: Heights = {}
    leaves, roots = itertools.count(), [node for node in forest if not forest.pred[node]]
    for node in (node for root in roots for node in nx.dfs_postorder_nodes(forest, root)):
        branches = [ys[head] for head in forest[node]] or [step * next(leaves)]
        ys[node] = (min(branches) + max(branches)) / 2
    return ys


def _relaxed(graph: nx.DiGraph, columns: list[tuple[list[Any], float]], start: Heights) -> Heights:
    """Each node moves towards its neighbours, in sweeps to the right and back."""
    ys = dict(start)
    for neighbours, order in [(graph.pred, 1), (graph.succ, -1)] * 3:
        for nodes, gap in columns[::order]:
            in_order = sorted(nodes, key=ys.__getitem__)
            ys |= _apart({n: fmean([ys[e] for e in neighbours[n] or [n]]) for n in in_order}, gap)
    return ys


def _apart(wishes: Heights, gap: float) -> Heights:
    """The heights closest to the `wishes` that are a `gap` apart."""
    nodes, least = sorted(wishes, key=wishes.__getitem__), gap * np.arange(len(wishes))
    ys = isotonic_regression(np.array([wishes[node] for node in nodes]) - least).x + least
    return dict(zip(nodes, ys.tolist(), strict=True))


def _crossings(graph: nx.DiGraph, columns: list[tuple[list[Any], float]], ys: Heights) -> int:
    count = 0
    for nodes, _ in columns[:-1]:
        left, right = np.array([(ys[tail], ys[head]) for tail, head in graph.edges(nodes)]).T
        count += int(((left < left[:, None]) & (right > right[:, None])).sum())
    return count
