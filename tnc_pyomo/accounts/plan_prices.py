"""The shadow prices that the plans themselves give, and whether those hold for the whole run."""

from functools import cached_property

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.transport.audit import excess
from tnc_pyomo.transport.costs import SMOOTHING
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.grid import ParcelGrid
from tnc_pyomo.transport.gridded import GriddedNetwork, Pressure, Window
from tnc_pyomo.transport.limits import LEVEL_KINDS, Limit

NEAR = 1e-4  # of a typical size: a plan that stays farther from a limit does not feel it
SAME = 1e-3  # of a typical size: plans of equal cost may differ by that much between windows
LEVEL_SHIFT = 1e-6  # of a service level, to tell how fast the supply that meets it rises
TIE_BREAK = 10 * SMOOTHING  # of a typical cost: a lower price is that of the smoothest plan


class PlanPrices:
    """A plan's multipliers price a run if the run kept to that plan, and it paid real costs only.

    Where nothing links one time to another, each parcel has a plan of its own. Otherwise only the
    first can speak for the run, since a later one takes the past as given.

    Attributes:
        limits: by name, with the inequalities of hooks.
        by_parcel: each limit's shadow price per unit of time.
        felt: the limits that any plan came near. The others are worth nothing.
    """

    def __init__(self, gridded: GriddedNetwork, couples_time: bool) -> None:
        self._gridded, self._couples_time, grid = gridded, couples_time, gridded.grid
        self.limits = {x.name: x for x in gridded.limits + gridded.level_limits}
        self.by_parcel = {name: np.zeros(grid.count) for name in self.limits}
        self.felt: set[str] = set()
        self._priced: set[str] = set()
        self._flux = np.full((len(grid.tree), grid.count), np.nan)
        self._level = np.full((len(gridded.tanks), grid.count), np.nan)
        self._mean = np.full((len(grid.tree.consumers), grid.count), np.nan)
        # A plan does not know what a random level will cost.
        self._is_sound = not any(tank.is_random for tank in gridded.tanks)

    def record(self, window: Window, pressure: Pressure, own_limits: list[Limit]) -> None:
        subproblem, flows, grid = window.subproblem, window.flows, self._gridded.grid
        for limit in (each for each in own_limits if each.name not in self.limits):
            self.limits[limit.name], self.by_parcel[limit.name] = limit, np.zeros(grid.count)
        multipliers = pressure.multipliers
        limits = [limit for name, limit in self.limits.items() if name in multipliers]
        new = (limit for limit in limits if limit.name not in self.felt)
        self.felt |= {x.name for x in new if _is_felt(window, x, pressure)}
        is_first = subproblem.time == grid.network.schedule.start
        if pressure.couples_time and not self._couples_time:
            self._couples_time, self._is_sound = True, self._is_sound and is_first
        # A limit that the first plan did not have has no price in it.
        self._is_sound &= not self._couples_time or is_first or self.felt <= self._priced
        if subproblem.kind == "node" or (self._couples_time and not is_first) or not limits:
            return
        self._priced |= multipliers.keys()
        reach, columns = subproblem.reach, subproblem.columns(grid.tree)
        self._flux[subproblem.nodes, reach] = flows.flux[0, subproblem.nodes, reach]
        self._level[:, subproblem.view] = flows.level[0, :, 1:][:, subproblem.view]
        self._mean[columns, reach] = window.means[0, columns]
        for limit in limits:
            parcels = subproblem.open(limit.at)
            own = multipliers[limit.name][subproblem.in_reach(parcels)]
            if limit.kind != "own":  # whose unit is unknown
                of_a_unit = own * _per_unit_sent(grid, limit, parcels)
                self._is_sound &= bool((of_a_unit <= self._dearest).all())
                if grid.tree.cuts:
                    own = own * (of_a_unit > TIE_BREAK * self._gridded.costs.worth)
            self.by_parcel[limit.name][parcels] = own * _per_unit_stated(window, limit, parcels)
        for tank in self._gridded.tanks:  # a spill has a penalty too
            passing = self._gridded.forecasts.arriving_scale[tank.root]
            self._is_sound &= bool(flows.spill[0, tank.row].max() <= NEAR * passing)

    @cached_property
    def _dearest(self) -> float:
        """A unit that is priced higher holds a penalty, if the network has any."""
        gridded = self._gridded
        if not (gridded.tanks or any(x.kind == "service_level" for x in gridded.limits)):
            return np.inf
        return gridded.costs.dearest(float(gridded.grid.duration[0].sum()))

    def hold_for(self, flows: Flows, mean: Floats, stop: int) -> bool:
        """For the flows that were applied up to `stop`, and the demand that was last expected."""
        forecasts, sizes = self._gridded.forecasts, [tank.size for tank in self._gridded.tanks]
        compared = (
            (self._flux, flows.flux[0], forecasts.flux_scale),
            (self._level, flows.level[0, :, 1:], np.array(sizes)),
            (self._mean, mean, forecasts.supply_scale),
        )
        origin = self._gridded.grid.origin
        gaps = [np.abs(a - b)[:, :stop] / size[:, None] for a, b, size in compared]
        is_whole = not np.isnan(self._flux[0, origin:stop]).any()
        return self._is_sound and is_whole and not any((gap > SAME).any() for gap in gaps)


def _is_felt(window: Window, limit: Limit, pressure: Pressure) -> bool:
    if limit.kind == "own":
        return bool(pressure.own[limit.name][2].max() > -NEAR)
    gridded, flows, parcels = window.gridded, window.flows, window.subproblem.open(limit.at)
    # The flows show neither a part of a budget, nor what one of several futures does.
    if window.futures or (limit.kind == "budget" and parcels.stop < gridded.grid.count):
        own = pressure.multipliers[limit.name][window.subproblem.in_reach(parcels)]
        of_a_unit = own * _per_unit_sent(gridded.grid, limit, parcels)
        return bool(of_a_unit.max() > NEAR**2 * gridded.costs.worth)
    if limit.kind == "service_level":
        column = gridded.tree.column[limit.node]
        over = window.required(column, parcels)[0] - flows.supply[0, column, parcels]
        return bool(over.max() > -NEAR * gridded.forecasts.supply_scale[column])
    if limit.kind not in LEVEL_KINDS:
        return bool(excess(flows, gridded.forecasts, limit, parcels)[1].max() > -NEAR)
    tank = next(tank for tank in gridded.tanks if tank.root == limit.at)
    over = limit.sign * (flows.level[0, tank.row, 1:] - limit.bound)[parcels]
    over = over[-1:] if limit.kind == "final" else over + window.margin(tank)[0]
    return bool(over.max() > -NEAR * tank.size)


def _per_unit_sent(grid: ParcelGrid, limit: Limit, parcels: slice) -> Floats | float:
    """Turns a row's multiplier into a price per unit of flow and time."""
    if limit.kind in ("budget", *LEVEL_KINDS):
        return grid.network.units.volume
    return limit.factor[parcels] / grid.duration[limit.at, parcels]


def _per_unit_stated(window: Window, limit: Limit, parcels: slice) -> Floats | float:
    """How a row's bound moves with the stated limit, per unit of time."""
    if limit.kind in ("ramp", "budget"):
        return 1.0
    grid, forecasts = window.gridded.grid, window.gridded.forecasts
    per_time = 1 / grid.duration[limit.at, parcels]
    if limit.kind.endswith("split"):
        return per_time * np.abs(window.flows.arriving(limit.at, parcels)[0])
    if limit.kind == "service_level":
        given = (window.known, grid.tree.column[limit.node], parcels)
        more, less = (forecasts.required(*given, sign * LEVEL_SHIFT)[0] for sign in (1, -1))
        return per_time * (more - less) / (2 * LEVEL_SHIFT)
    return per_time
