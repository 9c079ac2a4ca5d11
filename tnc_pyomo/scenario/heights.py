"""How high each node stands in its column of a picture, so that few arcs cross."""

import itertools
from collections import defaultdict
from statistics import fmean
from typing import Any

import networkx as nx
import numpy as np
from scipy.optimize import isotonic_regression

TIGHT_ROW, USUAL_HEIGHT = 17.0, 640.0  # in points
MOST_ATTEMPTS, EFFORT = 24, 1_500  # a graph of n nodes gets at most EFFORT / n attempts

Heights = dict[Any, float]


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
