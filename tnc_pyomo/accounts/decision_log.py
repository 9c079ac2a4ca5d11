"""What was expected of each parcel, and what its limits cost, when it was last decided."""

import numpy as np

from tnc_pyomo.accounts.account import KINDS, add_tanks
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import LatestReadings
from tnc_pyomo.transport.gridded import GriddedNetwork, Prices, Window


class DecisionLog:
    """Kept for a single path.

    Attributes:
        bounds: each limit's value for each parcel; for a service level, the supply that meets it.
        prices: each limit's shadow price per unit of time, for each parcel.
        level, deviation: of each tank at the end of each step, as last planned.
    """

    def __init__(self, gridded: GriddedNetwork, first_known: LatestReadings) -> None:
        self._gridded, grid = gridded, gridded.grid
        self._levels = {x.node: x.name for x in gridded.limits if x.kind == "service_level"}
        self._mean, self._variance = np.zeros((2, len(grid.tree.consumers), grid.count))
        self.level, self.deviation = np.zeros((2, len(gridded.tanks), grid.count))
        self.bounds = {limit.name: limit.bound.copy() for limit in gridded.limits}
        self.prices = {x.name: np.zeros(grid.count) for x in gridded.limits + gridded.level_limits}
        if grid.origin:
            before = slice(0, grid.origin)
            for column, mean in enumerate(gridded.forecasts.mean(first_known, before)[0]):
                self._note(column, before, first_known, mean)

    def record(self, window: Window, prices: Prices) -> None:
        subproblem, tree = window.subproblem, self._gridded.tree
        for column in range(len(tree.consumers))[subproblem.columns(tree)]:
            parcels = subproblem.decided(tree.consumers[column])
            self._note(column, parcels, window.known, window.mean(column, parcels)[0])
        for tank in self._gridded.tanks:
            steps, first = window.steered_steps(tank), subproblem.parcels.start
            self.level[tank.row, steps] = window.flows.level[0, tank.row, 1:][steps]
            deviation = window.deviations[tank.row][0]
            self.deviation[tank.row, steps] = deviation[steps.start - first : steps.stop - first]
        for name in prices.keys() & self.prices.keys():
            parcels, new = prices[name]
            old = self.prices[name][parcels]
            noise = 1e-6 * np.maximum(old, new).max(initial=0)
            # A level is priced by the last window that it held back, which may be long before.
            # A junction cannot change what arrives, so it sees only a part of a limit's cost.
            # Where the limit already shaped the inflow, the earlier price is the whole one.
            stands = new <= noise if name.startswith("tanks.") else old > noise
            old[:] = np.where(stands, old, new)

    def _note(self, column: int, parcels: slice, known: LatestReadings, mean: Floats) -> None:
        forecasts = self._gridded.forecasts
        self._mean[column, parcels] = mean
        self._variance[column, parcels] = forecasts.variance(known, column, parcels)[0]
        if name := self._levels.get(self._gridded.tree.consumers[column]):
            self.bounds[name][parcels] = forecasts.required(known, column, parcels)[0]

    def expected_cost(self, flows: Flows, stop: int) -> float:
        """Of the parcels before `stop`, all the way to their arrival. Tanks count as they fared."""
        gridded = self._gridded
        grid, costs = gridded.grid, gridded.costs

        def integral(node: int, rate: Floats) -> float:
            parcels = slice(grid.first_from(node, grid.network.schedule.start), stop)
            return float(rate[parcels] @ grid.duration[node, parcels])

        of_tanks: dict[str, Floats] = {kind: np.zeros(1) for kind in KINDS}
        add_tanks(of_tanks, gridded, flows, stop)
        total = float(np.sum(list(of_tanks.values())))
        for node, price in costs.price.items():
            total += integral(grid.tail(node), price * flows.flux[0, node])
        for column in costs.steered:
            mean, variance = self._mean[column], self._variance[column]
            supply = flows.supply[0, column]
            weight = costs.weight[column] * costs.sharing(column, mean[None])[0]
            rate = weight * ((supply - mean) ** 2 + variance)
            if costs.is_kinked[column]:
                short = gridded.forecasts.law(column, mean, variance).expected_shortage(supply)
                rate += costs.shortage[column] * short
                rate += costs.surplus[column] * (short + supply - mean)
            total += integral(grid.tree.consumers[column], rate)
        return total
