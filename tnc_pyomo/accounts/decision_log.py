"""What was expected of each parcel, and how hard its limits pressed, when it was last decided."""

import numpy as np

from tnc_pyomo.accounts.account import KINDS, Account
from tnc_pyomo.accounts.plan_prices import PlanPrices
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import LatestReadings
from tnc_pyomo.transport.gridded import GriddedNetwork, Pressure, Window
from tnc_pyomo.transport.limits import Limit, own_limit


class DecisionLog:
    """Kept for a single path.

    Attributes:
        bounds: each limit's value for each parcel; for a service level, the supply that meets it.
        pressure: the largest multiplier that each limit had for each parcel when it was decided.
        own: by name, each inequality of a hook, and by what share each parcel was past it.
        mean: of each consumer's demand, as last expected.
        level, margin: of each tank at the end of each step, as last planned.
        lowest, highest: its level there in any future of any plan that hedged; else NaN.
    """

    def __init__(
        self, gridded: GriddedNetwork, first_known: LatestReadings, prices: PlanPrices | None
    ) -> None:
        self._gridded, self.prices, grid = gridded, prices, gridded.grid
        self._levels = {x.node: x.name for x in gridded.limits if x.kind == "service_level"}
        self.mean, self._variance = np.zeros((2, len(grid.tree.consumers), grid.count))
        self.level, self.margin = np.zeros((2, len(gridded.tanks), grid.count))
        self.lowest, self.highest = np.full((2, len(gridded.tanks), grid.count), np.nan)
        self.bounds = {limit.name: limit.bound.copy() for limit in gridded.limits}
        self.pressure = {
            x.name: np.zeros(grid.count) for x in gridded.limits + gridded.level_limits
        }
        self.own: dict[str, tuple[Limit, Floats]] = {}
        if grid.origin:
            before = slice(0, grid.origin)
            for column, mean in enumerate(gridded.forecasts.mean(first_known, before)[0]):
                self._note(column, before, first_known, mean)

    def record(self, window: Window, pressure: Pressure) -> None:
        subproblem, tree, multipliers = window.subproblem, self._gridded.tree, pressure.multipliers
        for column in range(len(tree.consumers))[subproblem.columns(tree)]:
            parcels = subproblem.decided(tree.consumers[column])
            self._note(column, parcels, window.known, window.mean(column, parcels)[0])
        decided = {limit.name: subproblem.decided(limit.at) for limit in self._gridded.limits}
        for name, (node, size, share) in pressure.own.items():
            if name not in self.own:
                self.own[name] = (
                    own_limit(self._gridded.grid, name, node, size),
                    np.full(self._gridded.grid.count, -np.inf),
                )
                self.pressure[name] = np.zeros(self._gridded.grid.count)
            decided[name] = parcels = subproblem.decided(node)
            self.own[name][1][parcels] = share[subproblem.in_reach(parcels)]
        for tank in self._gridded.tanks:
            steps, first = window.steered_steps(tank), subproblem.parcels.start
            self.level[tank.row, steps] = window.flows.level[0, tank.row, 1:][steps]
            margin = window.margin(tank)[0]
            self.margin[tank.row, steps] = margin[steps.start - first : steps.stop - first]
            decided |= {limit.name: steps for limit in tank.limits.values()}
        for row, (low, high) in window.planned.items():
            at = row, subproblem.view
            self.lowest[at] = np.fmin(self.lowest[at], low)
            self.highest[at] = np.fmax(self.highest[at], high)
        for name in multipliers.keys() & decided.keys():
            old, new = self.pressure[name][decided[name]], multipliers[name]
            np.maximum(old, new[subproblem.in_reach(decided[name])], out=old)
        if self.prices is not None:
            self.prices.record(window, pressure, [self.own[name][0] for name in pressure.own])

    def _note(self, column: int, parcels: slice, known: LatestReadings, mean: Floats) -> None:
        forecasts = self._gridded.forecasts
        self.mean[column, parcels] = mean
        self._variance[column, parcels] = forecasts.variance(known, column, parcels)[0]
        if name := self._levels.get(self._gridded.tree.consumers[column]):
            self.bounds[name][parcels] = forecasts.required(known, column, parcels)[0]

    def expected_cost(self, flows: Flows, account: Account, stop: int) -> float:
        """Of the parcels before `stop`, up to their arrival. All else counts as it fared."""
        gridded = self._gridded
        grid, costs = gridded.grid, gridded.costs

        def integral(node: int, rate: Floats) -> float:
            parcels = slice(grid.first_from(node, grid.network.schedule.start), stop)
            return float(rate[parcels] @ grid.duration[node, parcels])

        of_tanks = account.cost(tank.column for tank in gridded.tanks if tank.column is not None)
        total = sum(float(of_tanks[kind][0]) for kind in KINDS if kind != "price")
        for node, price in costs.price.items():
            total += integral(grid.tail(node), price * flows.flux[0, node])
        for column in costs.steered:
            mean, variance = self.mean[column], self._variance[column]
            supply = flows.supply[0, column]
            weight = costs.weight[column] * costs.sharing(column, mean[None])[0]
            rate = weight * ((supply - mean) ** 2 + variance)
            if costs.is_kinked[column]:
                short = gridded.forecasts.law(column, mean, variance).expected_shortage(supply)
                rate += costs.shortage[column] * short
                rate += costs.surplus[column] * (short + supply - mean)
            total += integral(grid.tree.consumers[column], rate)
        return total
