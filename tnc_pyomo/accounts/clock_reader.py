"""The flows of one path, as columns on the clock."""

from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.gridded import GriddedNetwork
from tnc_pyomo.transport.limits import Limit

NO_FLOW = 1e-6  # of the typical flux: below it, a split would only be the solver's rounding
SERVED = 1e-4  # of its demand: a plan that empties a tank to the last drop may miss by that much
ORDER = (
    *("inflow", "supply", "demand", "flux", "split", "draw", "on"),
    *("level", "lowest_plan", "highest_plan", "min_level", "spill", "tariff"),
    *("limit", "binds", "price", "shortfall"),
    *("wanted", "delivered", "unmet", "own"),
)


class ClockReader:
    """Reads the flows at `times`, for windows that began at `window_starts`.

    Limits hold for the parcels. A time between two of them can see a tighter value, so what is
    read there is kept within it.
    """

    def __init__(
        self, gridded: GriddedNetwork, setting: str, window_starts: Floats, times: Floats
    ) -> None:
        self._gridded, self._grid, self._times = gridded, gridded.grid, times
        self.breaks = self._grid.breaks(setting, window_starts, gridded.is_plain)
        self._readers: dict[int, Callable[[Floats], Floats]] = {}
        self._limits: dict[int, dict[str, Limit]] = defaultdict(dict)
        for limit in gridded.limits:
            if (
                limit.kind.endswith("split") or not gridded.tree.holds_flows
            ):  # a held flow keeps them
                self._limits[limit.node][limit.kind] = limit

    def reader(self, node: int) -> Callable[[Floats], Floats]:
        if node not in self._readers:
            self._readers[node] = self._grid.reader(node, self.breaks[node], self._times)
        return self._readers[node]

    def supplies(self, flows: Flows, demand: Floats | None = None) -> Floats:
        """Indexed [path, consumer, time], as is `demand`.

        A consumer on a tank is not supplied by steps. Unless it goes short, it gets its demand.
        """
        nodes = self._grid.tree.consumers
        supply = np.stack([self.reader(n)(flows.supply[:, c]) for c, n in enumerate(nodes)], axis=1)
        for tank in self._gridded.tanks:
            is_held = tank.column in self._grid.network.periods  # as the tank's own flows are
            if demand is not None and tank.column is not None and not is_held:
                own, wanted = supply[:, tank.column], np.maximum(demand[:, tank.column], 0)
                drawn = self.reader(tank.root)(flows.drawn[:, tank.row])
                is_served = np.isclose(own, drawn, rtol=SERVED, atol=0) & ~np.isnan(wanted)
                own[is_served] = wanted[is_served]
                if not tank.may_owe:
                    np.fmin(own, wanted, out=own)
        return supply

    def columns(self, flows: Flows, demand: Floats | None = None) -> dict[str, Floats]:
        """All that tells of the first path's flows and levels."""
        tree, columns = self._grid.tree, self._source_columns(flows) | self._tank_columns(flows)
        columns |= self._on_off_columns(flows) | self._own_columns(flows)
        supplies = self.supplies(flows, demand)[0]
        for name, branches in tree.branches.items():
            for branch in branches:
                columns[f"flux:{branch}"] = np.zeros(len(self._times))
                even = 0.0 if name in tree.number else 1 / len(branches)
                columns[f"split:{branch}"] = np.full(len(self._times), even)
        for node, name in enumerate(tree.names):
            arcs = tree.children[node]
            outflows = [self._within_limits(a, self.reader(node)(flows.flux[0, a])) for a in arcs]
            if node in tree.column:
                outflows.append(supplies[tree.column[node]])
                columns[f"supply:{name}"] = outflows[-1]
            if not outflows:
                continue
            splits = self._splits(node, np.array(outflows))
            for row, arc in enumerate(arcs):
                columns[f"flux:{tree.arc_names[arc]}"] = outflows[row]
                columns[f"split:{tree.arc_names[arc]}"] = splits[row]
            if node in tree.column and tree.branches[name]:
                columns[f"draw:{name}"] = splits[-1]
        return columns

    def _source_columns(self, flows: Flows) -> dict[str, Floats]:
        network, sources = self._grid.network, self._grid.tree.sources
        each = {
            f"inflow:{name}": self._within_limits(node, self.reader(node)(flows.flux[0, node]))
            for name, node in sources.items()
        }
        columns = {"inflow": np.sum(list(each.values()), axis=0)} | (each if len(each) > 1 else {})
        for name, node in sources.items():
            if node in network.prices:
                columns[f"tariff:{name}"] = network.prices[node](self._times)
        return columns

    def _tank_columns(self, flows: Flows) -> dict[str, Floats]:
        columns, grid = {}, self._grid
        for tank in self._gridded.tanks:
            steps = grid.step_at(self._times)
            columns[f"level:{tank.name}"] = flows.level_at(tank.row, self._times)[0]
            columns[f"min_level:{tank.name}"] = tank.stated.min_level(self._times)
            columns[f"spill:{tank.name}"] = flows.spill[0, tank.row, steps]
        return columns

    def _on_off_columns(self, flows: Flows) -> dict[str, Floats]:
        """Where units switch between two rows, a row has what runs for most of its step."""
        grid, columns = self._grid, {}
        for units in self._gridded.on_off:
            steps = grid.step_at(self._times)
            parcels = grid.parcel_at(units.tail, grid.edges[steps] + grid.duration[0, steps] / 2)
            columns[f"on:{units.name}"] = flows.on[0, units.row, parcels] * (parcels >= 0)
        return columns

    def _own_columns(self, flows: Flows) -> dict[str, Floats]:
        """Step k has the row of its time at the source. A step without a value is NaN."""
        values, grid, none = flows.own.values, self._grid, np.array([np.nan])
        ticks = (grid.parcel_at(0, self._times) + grid.offset).tolist() if values else []
        return {
            f"own:{label}": np.array([each.get(tick, none)[0] for tick in ticks])
            for label, each in values.items()
            if each.keys() - {None} and not label.startswith("_")
        }

    def _within_limits(self, arc: int, flux: Floats) -> Floats:
        limits, times, grid = self._limits[arc], self._times, self._grid
        if "min_flux" in limits:
            is_fed = times >= grid.times[grid.tail(arc), grid.origin]
            flux = np.where(is_fed, np.maximum(flux, limits["min_flux"].stated(times)), flux)
        if "capacity" in limits:
            flux = np.minimum(flux, limits["capacity"].stated(times))
        if "max_density" in limits:
            most = limits["max_density"].stated(times) * grid.passages[arc].velocity(times)
            most /= grid.network.units.volume
            flux = np.minimum(flux, most)
        return flux

    def _splits(self, node: int, outflows: Floats) -> Floats:
        """Shares that add up to 1 and keep their bounds. Where nothing flows they are even."""
        total = outflows.sum(axis=0)
        flowing = np.abs(total) > NO_FLOW * self._gridded.forecasts.arriving_scale[node]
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


def frame_of(
    network: Network, times: Floats, columns: dict[str, Floats], stamps: Any = None
) -> pd.DataFrame:
    """The columns, kind by kind, behind `t` and, with a calendar, `time`, which is the `stamps`."""
    names = sorted(columns, key=lambda name: ORDER.index(name.partition(":")[0]))
    clocks = ("t", "time") if (calendar := network.schedule.calendar) else ("t",)
    values = np.array([*[times] * len(clocks), *(columns[name] for name in names)])
    frame = pd.DataFrame(values.T, columns=labels(*clocks, *names), copy=False)
    if calendar:
        frame.isetitem(1, (calendar.stamps(times) if stamps is None else stamps).array)
    return frame


def labels(*names: str) -> pd.Index:
    """A live step would spend longer on making its frames' headers than on filling them."""
    return _labels(names).view()


@lru_cache(maxsize=16)
def _labels(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)
