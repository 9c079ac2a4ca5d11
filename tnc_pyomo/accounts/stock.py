"""What the stock in tanks and pipes is worth, so that a policy gains nothing by using it up."""

from collections.abc import Sequence

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.gridded import GriddedNetwork
from tnc_pyomo.transport.limits import Limit


def mean_prices(gridded: GriddedNetwork, end: float) -> Floats:
    """Per volume, of each source and arc, over the time up to `end`."""
    grid, prices = gridded.grid, np.zeros(len(gridded.tree))
    for node, price in gridded.costs.price.items():
        tail = grid.tail(node)
        time = grid.time_between(tail, grid.network.schedule.start, end)
        prices[node] = np.average(price, weights=time) if time.any() else price[0]
    return prices / grid.network.units.volume


def stock_prices(gridded: GriddedNetwork, end: float, limits: Sequence[Limit] = ()) -> Floats:
    """By root: what it costs at the mean prices to put one more volume into a tank or merge.

    That is by the cheapest way. If the usual demand uses it up under `limits`, it is by the next.
    """
    grid, prices = gridded.grid, mean_prices(gridded, end)
    most = np.full(len(prices), np.inf)
    for limit in limits:
        if limit.kind == "capacity":
            most[limit.node] = limit.bound.mean()
    for node, tail in enumerate(grid.tree.parent):
        if tail >= 0:
            sent = gridded.costs.sent_for_one(node).mean()
            prices[node] = (prices[tail] + prices[node]) * sent
            most[node] = min(most[tail], most[node]) / sent
        elif inlets := grid.tree.inlets.get(node):
            ways = sorted([each for each in inlets if most[each]] or inlets, key=prices.__getitem__)
            used_up = (most[ways].cumsum() <= gridded.forecasts.arriving_scale[node]).sum()
            prices[node], most[node] = prices[ways[min(used_up, len(ways) - 1)]], most[ways].sum()
    return prices


def stock_used(
    gridded: GriddedNetwork, flows: Flows, end: float, limits: Sequence[Limit] = ()
) -> Floats:
    """The worth of the stock at the start, less that at the end, for each path.

    What is under way counts at the price that was paid for it. At the mean price, a policy could
    gain by filling the pipes in the last hours.
    """
    grid, tree, unit = gridded.grid, gridded.tree, gridded.network.units.volume
    prices, start = stock_prices(gridded, end, limits), grid.network.schedule.start
    used = np.zeros(len(flows.flux))
    for tank in gridded.tanks:
        first, last = flows.level_at(tank.row, np.array([start, end])).T
        used += prices[tank.root] * (first - last)

    def inside(arc: int, time: float) -> Floats:
        return grid.share_past(grid.tail(arc), time) - grid.share_past(arc, time)

    paid = {cut.root: np.full(grid.count, unit * prices[cut.root]) for cut in tree.cuts}
    paid |= {n: gridded.costs.price.get(n, np.zeros(grid.count)) for n in tree.sources.values()}
    for arc in tree.arcs:
        entering = paid[tail := grid.tail(arc)] + gridded.costs.price.get(arc, 0.0)
        emptied = grid.duration[tail] * (inside(arc, start) - inside(arc, end))
        used += flows.flux[:, arc] @ (entering * emptied)
        paid[arc] = entering * gridded.costs.sent_for_one(arc)
    return used
