"""The flows of one path, as columns on the clock."""

from collections import defaultdict

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import Forecasts
from tnc_pyomo.transport.limits import Limit
from tnc_pyomo.transport.resample import Resampler
from tnc_pyomo.transport.subproblems import breaks

NO_FLOW = 1e-6  # of the typical flux: below it, a split would only be the solver's rounding
ORDER = (
    "inflow",
    "supply",
    "demand",
    "flux",
    "split",
    "draw",
    "limit",
    "binds",
    "price",
    "shortfall",
)


class ClockReader:
    """Reads the flows at `times`, for windows that began at `window_starts`.

    Limits hold for the parcels. A time between two of them can see a tighter value, so what is
    read there is kept within it.
    """

    def __init__(
        self,
        forecasts: Forecasts,
        limits: list[Limit],
        setting: str,
        window_starts: Floats,
        times: Floats,
    ) -> None:
        self._forecasts, self._grid, self._times = forecasts, forecasts.grid, times
        self._breaks = breaks(self._grid, setting, window_starts)
        self._limits: dict[int, dict[str, Limit]] = defaultdict(dict)
        for limit in limits:
            self._limits[limit.node][limit.kind] = limit

    def reader(self, node: int) -> Resampler:
        return Resampler(self._grid, node, self._breaks[node], self._times)

    def columns(self, flows: Flows) -> dict[str, Floats]:
        """`inflow`, and every `supply:`, `flux:`, `split:` and `draw:`."""
        tree = self._grid.tree
        columns = {"inflow": self._within_limits(0, self.reader(0)(flows.flux[0, 0]))}
        for name, branches in tree.branches.items():
            for branch in branches:
                columns[f"flux:{branch}"] = np.zeros(len(self._times))
                even = 0.0 if name in tree.number else 1 / len(branches)
                columns[f"split:{branch}"] = np.full(len(self._times), even)
        for node, name in enumerate(tree.names):
            read, arcs = self.reader(node), tree.children[node]
            outflows = [self._within_limits(arc, read(flows.flux[0, arc])) for arc in arcs]
            if node in tree.column:
                outflows.append(read(flows.supply[0, tree.column[node]]))
                columns[f"supply:{name}"] = outflows[-1]
            splits = self._splits(node, np.array(outflows))
            for row, arc in enumerate(arcs):
                columns[f"flux:{tree.names[arc]}"] = outflows[row]
                columns[f"split:{tree.names[arc]}"] = splits[row]
            if node in tree.column and tree.branches[name]:
                columns[f"draw:{name}"] = splits[-1]
        return columns

    def _within_limits(self, arc: int, flux: Floats) -> Floats:
        limits, times, grid = self._limits[arc], self._times, self._grid
        if "min_flux" in limits:
            is_fed = times >= grid.times[grid.tail(arc), grid.origin]
            flux = np.where(is_fed, np.maximum(flux, limits["min_flux"].stated(times)), flux)
        if "capacity" in limits:
            flux = np.minimum(flux, limits["capacity"].stated(times))
        if "max_density" in limits:
            most = limits["max_density"].stated(times) * grid.passages[arc].velocity(times)
            flux = np.minimum(flux, most)
        return flux

    def _splits(self, node: int, outflows: Floats) -> Floats:
        """Shares that add up to 1 and keep their bounds. Where nothing flows they are even."""
        total = outflows.sum(axis=0)
        flowing = np.abs(total) > NO_FLOW * self._forecasts.arriving_scale[node]
        splits = np.where(flowing, outflows / np.where(flowing, total, 1.0), 1 / len(outflows))
        bounds = {"min_split": np.zeros_like(splits), "max_split": np.ones_like(splits)}
        is_bounded = False
        for row, arc in enumerate(self._grid.tree.children[node]):
            for kind in bounds.keys() & self._limits[arc].keys():
                bounds[kind][row], is_bounded = self._limits[arc][kind].stated(self._times), True
        if not is_bounded:
            return splits
        lower, upper = bounds.values()
        if self._grid.network.allow_negative:
            lower = np.where(lower == 0, np.minimum(splits, 0), lower)
            upper = np.where(upper == 1, np.maximum(splits, 1), upper)
        splits = np.clip(splits, lower, upper)
        missing = 1 - splits.sum(axis=0)
        room = np.where(missing > 0, upper - splits, splits - lower)
        return splits + missing * room / np.maximum(room.sum(axis=0), 1e-300)


def frame_of(network: Network, times: Floats, columns: dict[str, Floats]) -> pd.DataFrame:
    """The columns, kind by kind, behind `t` and, with a calendar, `time`."""
    names = sorted(columns, key=lambda name: ORDER.index(name.partition(":")[0]))
    values = np.array([times, *(columns[name] for name in names)])
    frame = pd.DataFrame(values.T, columns=["t", *names], copy=False)
    if (calendar := network.schedule.calendar) is not None:
        frame.insert(1, "time", calendar.stamps(times))
    return frame
