"""The futures that a hedging plan prepares for: what later updates may come to know of demand.

They differ only in what a later update can still answer. What no update can answer in time stays
in each of them as a margin or an expected cost, or the plan would count on seeing the future.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.sparse.csgraph import connected_components

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.demand.processes import is_random
from tnc_pyomo.scenario.forest import Forest
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.transport.gridded import GriddedNetwork, Window
from tnc_pyomo.transport.tanks import GriddedTank

MOST_GAUSSIAN = 5
FARTHEST = 3.2  # deviations


class Futures:
    """A few values of the total demand of those who compete for a tank or a limit.

    Each consumer takes the part of that total's surprise which its covariance with it implies.
    Groups that share nothing do not feel each other, so the same futures serve them all.
    """

    def __init__(self, gridded: GriddedNetwork, count: int) -> None:
        self._points = points(count)[0]
        self._random = np.flatnonzero(gridded.forecasts.is_random)
        self._compete = _competing(gridded, self._random)

    def added_to(self, window: Window) -> Window:
        """A window has futures if it looks past an update that can bring news."""
        subproblem = window.subproblem
        looks_past = subproblem.is_rolling and subproblem.commit < subproblem.parcels.stop
        if not (looks_past and self._random.size):
            return window
        tanks, unknown = {tank.column: tank for tank in window.gridded.tanks}, {}
        news = {}  # by consumer: how far later updates may shift its volumes, or its flows
        for column in self._random.tolist():
            if column in tanks:
                news[column] = _news_of_volume(window, tanks[column])
            else:
                news[column], unknown[column] = _news_of_flow(window, column)
        flows = [_as_flow(window, each) if c in tanks else each for c, each in news.items()]
        parts = self._parts(window, flows)
        futures = []
        for point in self._points.tolist():
            means = np.broadcast_to(window.means, (len(parts), *window.means.shape[1:])).copy()
            for (column, deviation), part in zip(news.items(), parts.T[..., None], strict=True):
                if (tank := tanks.get(column)) is None:
                    means[:, column] += part * point * deviation
                    continue
                # A count is skewed: by Cornish and Fisher, its points lie (z² − 1)/6 higher.
                skew = tank.is_counted * (deviation > 0) * part**2 * (point**2 - 1) / 6
                _draw_more(window, tank, means[:, column], part * point * deviation + skew)
            futures.append(window.with_demand(means, unknown))
        return replace(window, futures=tuple(futures))

    def _parts(self, window: Window, flows: list[Floats]) -> Floats:
        """Each consumer's correlation with the total of its group, indexed [path, consumer]."""
        paths = max(map(len, [window.means, *flows]))
        sizes = np.stack([np.broadcast_to(each.mean(axis=1), paths) for each in flows], axis=1)
        correlation = window.gridded.forecasts.correlation(window.known)
        with_total = sizes @ (correlation[np.ix_(self._random, self._random)] * self._compete)
        total = np.sqrt(np.maximum((sizes * with_total) @ self._compete, 0))
        return np.divide(with_total, total, out=np.zeros_like(total), where=total > 0).clip(-1, 1)


def hedging(network: Network, futures: int, is_rolling: bool) -> dict[str, Any]:
    """For a summary: how many futures the plans had, or that having several is likely to pay."""
    if futures > 1:
        return {"hedge": futures}
    has_updates = is_rolling and len(network.schedule.window_starts) > 1
    return {"hedge_may_pay": True} if has_updates and _may_pay(network) else {}


def _may_pay(network: Network) -> bool:
    """Whether a surprise costs something, and the answer to it can be held up.

    A ramp holds it up, as does a tank further up that is empty, or a capacity on the way to a tank.
    """
    tree, kinds = network.tree, {limit.kind for limit in network.limits}
    random = [name for name, process in network.demands.items() if is_random(process)]
    if "ramp" in kinds and any(name not in network.tanks for name in random):
        return True
    if not network.tanks:
        return False
    tanks_above = _above(tree)[:, [tree.number[name] for name in network.tanks]].sum(axis=1)
    for name in random:
        tank, stores = network.tanks.get(name), tanks_above[tree.number[name]]
        is_priced = network.costs[name].is_kinked or (tank and tank.backlog_cost)
        if is_priced and (stores > bool(tank) or (stores and "capacity" in kinds)):
            return True
    return False


def _above(tree: Forest, stops: Collection[int] = ()) -> Mask:
    """Whether material passes a node on its way to another, indexed [to, by way of].

    The way is followed up no further than to one of the `stops`.
    """
    above = np.eye(len(tree), dtype=bool)
    for node, tail in enumerate(tree.parent):
        if tail in stops:
            above[node, tail] = True
        else:
            above[node] |= above[[tail] if tail >= 0 else tree.inlets.get(node, [])].any(axis=0)
    return above


def points(count: int) -> tuple[Floats, Floats]:
    """Values with mean 0 and deviation 1 that stand for a normal law, and their probabilities.

    Gauss and Hermite's are the best, but many of them reach too far to weigh anything.
    """
    values, weights = hermegauss(min(count, MOST_GAUSSIAN))
    if count > MOST_GAUSSIAN:
        values = np.linspace(-FARTHEST, FARTHEST, count)
        weights = np.exp(-(values**2) / 2)
        values /= np.sqrt(np.average(values**2, weights=weights))
    return values, weights / weights.sum()


def _competing(gridded: GriddedNetwork, columns: Indices) -> Mask:
    """Whether two consumers draw on the same nearest tank, or without one, on the same limit.

    That is what holds up a correction first. What lies further up sees their surprises add up in
    full, and so is prepared for too much rather than too little.
    """
    tree, tanks = gridded.tree, [tank.root for tank in gridded.tanks]
    consumers = tree.consumers[columns]
    stores = _above(tree, stops=tanks)[consumers][:, tanks]
    limited = [x.at if x.kind.endswith("split") else x.node for x in gridded.limits]
    has_store_above = stores.sum(axis=1) > np.isin(consumers, tanks)
    limits = _above(tree)[consumers][:, limited] & ~has_store_above[:, None]
    uses = np.hstack([stores, limits]).astype(float)
    groups = connected_components(uses @ uses.T)[1]
    return groups[:, None] == groups


def _news_of_volume(window: Window, tank: GriddedTank) -> Floats:
    """The deviation of the volume drawn by each step, less what falls within the reaction time."""
    whole, unanswered = (window.volume_variance(tank, t) for t in (np.inf, window.reaction(tank)))
    return np.sqrt(np.maximum(whole - unanswered, 0))


def _news_of_flow(window: Window, column: int) -> tuple[Floats, Floats]:
    """The deviation of each parcel's later forecast, and the share of its variance that is left.

    A later window is taken to know its parcels as well as this one knows its own.
    """
    subproblem = window.subproblem
    variance, parcels = window.variance(column, subproblem.reach), np.array(subproblem.parcels)
    alike = parcels[(parcels - parcels[0]) % subproblem.length] - subproblem.reach.start
    left, view = variance.copy(), subproblem.in_reach(subproblem.view)
    left[:, view] = np.minimum(variance[:, view], variance[:, alike])
    share = np.divide(left, variance, out=np.ones_like(left), where=variance > 0)
    return np.sqrt(variance - left), share


def _as_flow(window: Window, volumes: Floats) -> Floats:
    per_flow = window.gridded.grid.volume_per_flow[window.subproblem.view]
    return np.diff(volumes, prepend=0) / per_flow


def _draw_more(window: Window, tank: GriddedTank, mean: Floats, volumes: Floats) -> None:
    """So that `volumes` more are drawn by each step. A tank gets nothing back from its consumer."""
    grid, view = window.gridded.grid, window.subproblem.view
    expected = window.draw(tank) * grid.volume_per_flow[view]
    drawn = np.maximum.accumulate(np.maximum(expected.cumsum(axis=1) + volumes, 0), axis=1)
    mean[:, window.subproblem.in_reach(view)] = _as_flow(window, drawn)
