"""Which limits bind in a run, when, and at what price."""

from typing import Any

import numpy as np

from tnc_pyomo.accounts.clock_reader import NO_FLOW, ClockReader
from tnc_pyomo.accounts.decision_log import DecisionLog
from tnc_pyomo.core.arrays import Floats, Mask
from tnc_pyomo.transport.audit import excess
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.gridded import GriddedNetwork
from tnc_pyomo.transport.limits import LEVEL_KINDS, Limit
from tnc_pyomo.transport.tanks import GriddedTank

TOUCHING = 1e-6  # of the typical flux
PRICED_BY_VOLUME = ("capacity", "min_flux", "ramp", "budget", *LEVEL_KINDS)


def limit_reports(
    gridded: GriddedNetwork, flows: Flows, log: DecisionLog, stop: int
) -> dict[str, "LimitReport"]:
    """Over the parcels before `stop`, by the name of the limit."""
    reports = {x.name: _on_flow(gridded, x, flows, log, stop) for x in gridded.limits}
    for tank in gridded.tanks:
        reports |= _on_level(tank, flows, log, stop)
    return reports


def _on_flow(
    gridded: GriddedNetwork, limit: Limit, flows: Flows, log: DecisionLog, stop: int
) -> "LimitReport":
    forecasts, count = gridded.forecasts, gridded.grid.count
    applies = (np.arange(count) >= limit.first) & (np.arange(count) < stop)
    price = log.prices[limit.name]
    if limit.kind == "service_level":
        column, required = gridded.tree.column[limit.node], log.bounds[limit.name]
        missing = required - flows.supply[0, column]
        share = missing / forecasts.supply_scale[column]
        return LimitReport(limit, flows, applies, share, price, missing, required)
    share = excess(flows, forecasts, limit, slice(0, stop))[1][0]
    if limit.kind.endswith("split"):
        flowing = np.abs(flows.arriving(limit.at)[0])
        applies &= flowing > 100 * NO_FLOW * forecasts.arriving_scale[limit.at]
    return LimitReport(limit, flows, applies, np.append(share, np.zeros(count - stop)), price)


def _on_level(
    tank: GriddedTank, flows: Flows, log: DecisionLog, stop: int
) -> dict[str, "LimitReport"]:
    """A bound binds where the plan and its margin touched it. The real level may miss it."""
    grid, planned, real = flows.grid, log.level[tank.row], flows.level[0, tank.row, 1:]
    steps, deviation = np.arange(grid.count), log.deviation[tank.row]
    margin = 0.0 if tank.z is None else tank.z * deviation
    decided, reports, overs = (steps >= grid.origin) & (steps < stop), {}, []
    for kind, limit in tank.limits.items():
        over = limit.sign * (planned - limit.bound) + (0.0 if kind == "final" else margin)
        applies = decided & (steps == grid.count - 1) if kind == "final" else decided
        missing = None if limit.sign > 0 else limit.bound - real
        price = np.where(over > 10 * TOUCHING * tank.size, 0.0, log.prices[limit.name])
        reports[limit.name] = LimitReport(
            limit, flows, applies, over / tank.size, price, missing, size=tank.size
        )
        if kind != "final":
            overs.append((over, price))
    if tank.z is not None and (level := tank.stated.service_level) is not None:
        over, price = np.max(overs, axis=0)
        name, floor = f"tanks.{tank.name}.service_level", tank.limits["min_level"]
        limit = Limit(
            name, "margin", tank.root, tank.root, level, floor.first, floor.bound, floor.factor
        )
        price = price * deviation * np.sqrt(2 * np.pi) * np.exp(tank.z**2 / 2)  # dz/d(level)
        reports[name] = LimitReport(
            limit, flows, decided, over / tank.size, price, over, floor.bound + margin
        )
    return reports


class LimitReport:
    """The story of one limit. All arrays have an entry for each parcel.

    Args:
        share: how far it is past the limit, as a share of the typical size.
        missing: for a limit that gives way, how far it is missed in its own unit.
        bound: for a service level, the supply or level that meets it.
        size: to measure `missing` by, if `share` does not.
    """

    def __init__(
        self,
        limit: Limit,
        flows: Flows,
        applies: Mask,
        share: Floats,
        price: Floats,
        missing: Floats | None = None,
        bound: Floats | None = None,
        size: float | None = None,
    ) -> None:
        self._limit, self._flows, self._grid, self._bound = limit, flows, flows.grid, bound
        self._is_level = limit.name.startswith("tanks.")
        self._short: Floats | None = None
        if missing is not None:
            is_short = (share if size is None else missing / size) > 10 * TOUCHING
            self._short = np.where(applies & is_short, missing, 0.0)
            applies = applies & (share <= 10 * TOUCHING)
        # Beside a much larger consumer the solver stops farther short, and the price must tell.
        is_pushing = (share > -100 * TOUCHING) & (price > 0.01 * price.max())
        self._binds = applies & ((share > -TOUCHING) | is_pushing)
        self._price = np.where(self._binds, price, 0.0)

    def summary(self, penalty: float) -> dict[str, Any]:
        """`penalty` is the least that a plan pays for a tank's miss, per unit of flow and time."""
        limit, grid = self._limit, self._grid
        duration = grid.duration[limit.at]
        if limit.kind == "ramp":
            duration = np.diff(grid.times[0], prepend=0.0)
        price = self._price @ duration
        if limit.kind == "budget":
            # Each window prices the whole budget, so average them by the volume that they spent.
            spent = np.abs(self._flows.flux[0, limit.node]) * duration + 1e-300
            price = np.average(self._price, weights=spent)
        summary = {"binds": self._spans(self._binds), "shadow_price": float(price)}
        unit = grid.network.units.volume
        per_flow = {"budget": unit, "ramp": 1 / grid.step}.get(limit.kind, 1.0)
        per_flow = grid.step * unit if self._is_level else per_flow
        if limit.kind in PRICED_BY_VOLUME and self._price.max() * per_flow > penalty / 2:
            summary["includes_penalty"] = True
        if self._short is not None:
            volume = self._short @ duration * unit
            summary["shortfall"] = {
                "during": self._spans(self._short > 0),
                "volume": float(self._short.max() if self._is_level else volume),
                "largest": float(self._short.max()),
            }
        return summary

    def columns(self, series: ClockReader, times: Floats) -> dict[str, Floats]:
        """A row's level is that at the end of the step before it."""
        limit, grid = self._limit, self._grid
        nearest = grid.parcel_at(limit.at, times, ended=self._is_level)
        has_begun = nearest >= 0

        def on_clock(values: Floats | Mask) -> Floats:
            return np.where(has_begun, values[nearest], 0.0)

        columns = {
            f"binds:{limit.name}": on_clock(self._binds),
            f"price:{limit.name}": on_clock(self._price),
        }
        if self._bound is None or self._short is None:
            return columns | {f"limit:{limit.name}": limit.stated(times)}
        read = on_clock if self._is_level else series.reader(limit.at)
        columns[f"limit:{limit.name}"] = np.where(has_begun, read(self._bound), np.nan)
        columns[f"shortfall:{grid.tree.names[limit.node]}"] = np.maximum(read(self._short), 0)
        return columns

    def _spans(self, holds: Mask) -> list[list[float]]:
        """The first and last time of each stretch of parcels."""
        edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
        begins, ends = self._grid.times[self._limit.at], self._grid.ends(self._limit.at)
        times = [(ends if self._is_level else begins)[edges[:, 0]], ends[edges[:, 1] - 1]]
        return np.maximum(np.transpose(times), self._grid.network.schedule.start).tolist()
