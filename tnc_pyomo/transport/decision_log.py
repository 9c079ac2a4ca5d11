"""What was expected of each parcel, and what its limits cost, when it was last decided."""

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import Forecasts, LatestReadings, WindowForecast
from tnc_pyomo.transport.limits import Limit
from tnc_pyomo.transport.subproblems import Subproblem


class DecisionLog:
    """Kept for a single path.

    Attributes:
        bounds: each limit's value for each parcel; for a service level, the supply that meets it.
        prices: each limit's shadow price per unit of time, for each parcel.
    """

    def __init__(
        self, forecasts: Forecasts, limits: list[Limit], first_known: LatestReadings
    ) -> None:
        self._forecasts, self._grid = forecasts, forecasts.grid
        self._levels = [limit for limit in limits if limit.kind == "service_level"]
        self._mean = np.zeros((len(self._grid.tree.consumers), self._grid.count))
        self._variance = np.zeros_like(self._mean)
        self.bounds = {limit.name: limit.bound.copy() for limit in limits}
        self.prices = {limit.name: np.zeros(self._grid.count) for limit in limits}
        if before := self._grid.origin:
            means = forecasts.mean(first_known, slice(before))
            self._note(0, slice(0, before), WindowForecast(forecasts, first_known, 0, means))

    def record(
        self, subproblem: Subproblem, expected: WindowForecast, prices: dict[str, Floats]
    ) -> None:
        self._note(subproblem.node, subproblem.committed, expected)
        for name in prices.keys() & self.prices.keys():
            # A node model cannot change what arrives, so it sees only a part of a limit's cost.
            # Where the limit already shaped the inflow, the earlier price is the whole one.
            old, new = self.prices[name][subproblem.committed], prices[name]
            stands = old > 1e-6 * np.maximum(old, new).max(initial=0)
            old[:] = np.where(stands, old, new)

    def _note(self, node: int, parcels: slice, expected: WindowForecast) -> None:
        tree = self._grid.tree
        columns = tree.columns_from(node)
        self._mean[columns, parcels] = expected.mean(columns, parcels)[0]
        self._variance[columns, parcels] = self._forecasts.variance(
            expected.known, parcels, columns
        )[0]
        for limit in self._levels:
            if limit.node in tree.nodes_from(node):
                required = self._forecasts.required(
                    expected.known, tree.column[limit.node], parcels
                )
                self.bounds[limit.name][parcels] = required[0]

    def expected_cost(self, flows: Flows, stop: int) -> float:
        """∫ E[(demand − supply)²] over the arrivals of the parcels before `stop`, summed."""
        grid, square = self._grid, (flows.supply[0] - self._mean) ** 2 + self._variance
        total = 0.0
        for node, column in grid.tree.column.items():
            parcels = slice(grid.first_from(node, grid.network.schedule.start), stop)
            total += float(square[column, parcels] @ grid.duration[node, parcels])
        return total
