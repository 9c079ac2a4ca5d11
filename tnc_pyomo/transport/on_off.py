"""On/off units on the parcel grid: what runs, what has switched, and what that still asks for."""

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.grid import TIE, ParcelGrid
from tnc_pyomo.transport.limits import Limit


class GriddedOnOff:
    """The units of one source or arc. They switch when a parcel begins to pass their `tail`.

    Arrays have an entry for each parcel.

    Attributes:
        row: their place in `Flows.on`.
        first: the first parcel after the start.
        on_for, off_for: a start, or a stop, binds a parcel if it is fewer steps ago than this.
        may_run: how many the capacity at their place has room for.
    """

    def __init__(self, grid: ParcelGrid, name: str, row: int, limits: list[Limit]) -> None:
        self._grid, self.name, self.row = grid, name, row
        self.stated = stated = grid.network.on_off[name]
        self.node, self.tail = stated.node, grid.tail(stated.node)
        self.first = grid.first_from(self.tail, grid.network.schedule.start)
        self.least, self.most, self.start_cost, self.running_cost = (
            np.maximum(grid.average(each, self.tail), 0)
            for each in (stated.least, stated.most, stated.start_cost, stated.running_cost)
        )
        self._require_short_step()
        self.on_for, self.off_for = self._steps(stated.min_on), self._steps(stated.min_off)
        self.may_run: Floats = np.full(grid.count, float(stated.count))
        for limit in (limit for limit in limits if limit.node == self.node):
            if limit.kind == "ramp":
                self._require_steep_ramp(limit)
            elif limit.kind == "capacity":
                room = np.divide(limit.bound, self.least, self.may_run.copy(), where=self.least > 0)
                self.may_run = np.minimum(self.may_run, np.floor(room + TIE))

    def before(self, flows: Flows, parcels: slice) -> Floats:
        """How many run as each parcel begins, before its plan switches any; [path, parcel]."""
        earlier = np.arange(parcels.start, parcels.stop) - 1
        ran = flows.on[:, self.row, earlier] * (earlier >= 0)
        return np.clip(ran + flows.switched[:, self.row, parcels], 0, self.stated.count)

    def switches(self, flows: Flows, parcels: slice, sign: int) -> Floats:
        """The starts for a sign of 1, and the stops for −1, planned or not; [path, parcel]."""
        planned = flows.on[:, self.row, parcels] - self.before(flows, parcels)
        is_begun = np.arange(parcels.start, parcels.stop) >= self.first
        return np.maximum(sign * planned, 0) * is_begun + self._unplanned(flows, parcels, sign)

    def bound(self, flows: Flows, parcels: slice, sign: int) -> Floats:
        """For a sign of 1, how many must run in some parcels for earlier starts; for −1, rest.

        A unit that has failed since, or that no longer has room, is not held to it.
        """
        steps = (self.on_for if sign > 0 else self.off_for)[parcels]
        past = slice(max(parcels.start - int(steps.max()), 0), parcels.start)
        now = slice(parcels.start, parcels.start + 1)
        switches = np.hstack([self.switches(flows, past, sign), self._unplanned(flows, now, sign)])
        since = np.pad(switches[:, ::-1].cumsum(axis=1), ((0, 0), (1, 0)))
        total = since[:, np.clip(steps - np.arange(len(steps)), 0, switches.shape[1])]
        running = self.before(flows, now)
        if sign < 0:
            return np.minimum(total, self.stated.count - running)
        return np.minimum(np.minimum(total, running), np.minimum.accumulate(self.may_run[parcels]))

    def _unplanned(self, flows: Flows, parcels: slice, sign: int) -> Floats:
        """What runs at the start has not just been started."""
        is_later = np.arange(parcels.start, parcels.stop) > self.first
        return np.maximum(sign * flows.switched[:, self.row, parcels], 0) * is_later

    def _steps(self, least: float) -> Indices:
        """For each parcel, how many begin less than so long before it does, itself included."""
        times, step = self._grid.times[self.tail], self._grid.step
        since = times - least + TIE * step
        before_the_grid = np.maximum((times[0] - since) // step, 0).astype(int)
        return np.arange(1, len(times) + 1) - times.searchsorted(since) + before_the_grid

    def _require_short_step(self) -> None:
        for place, time in self.stated.least_times.items():
            if time < (1 - TIE) * self._grid.step:
                raise InputError(
                    f"{place} is {time:g}, and would be lost in a step of {self._grid.step:g}; "
                    f"use a step of {time:g} at most, or remove it"
                )

    def _require_steep_ramp(self, ramp: Limit) -> None:
        step = self._grid.step
        if (self.least > (1 + TIE) * ramp.bound * step)[self.first :].all():
            raise InputError(
                f"{ramp.name} lets the inflow change by {ramp.bound.max() * step:g} in a step, so "
                f"no unit with a flow of {self.least.min():g} could ever start or stop; raise the "
                "ramp, or remove it"
            )
