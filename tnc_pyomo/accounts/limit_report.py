"""Which limits bind in a run, when, and at what price."""

from typing import Any

import numpy as np

from tnc_pyomo.accounts.account import TOUCHING
from tnc_pyomo.accounts.clock_reader import NO_FLOW, ClockReader
from tnc_pyomo.accounts.decision_log import DecisionLog
from tnc_pyomo.accounts.shadow_prices import ShadowPrice
from tnc_pyomo.core.arrays import Floats, Mask
from tnc_pyomo.transport.audit import excess
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.gridded import GriddedNetwork
from tnc_pyomo.transport.limits import Limit
from tnc_pyomo.transport.tanks import GriddedTank

MISSED = 10 * TOUCHING  # of a typical size
# Beside a much larger consumer the solver stops farther short of a limit. It still binds within
# this distance, if its multiplier is at least this share of its largest.
NEARLY, PRESSING = 100 * TOUCHING, 0.01


def limit_reports(
    gridded: GriddedNetwork, flows: Flows, log: DecisionLog, stop: int
) -> dict[str, "LimitReport"]:
    """Over the parcels before `stop`, by the name of the limit."""
    reports = {x.name: _on_flow(gridded, x, flows, log, stop) for x in gridded.limits}
    for tank in gridded.tanks:
        reports |= _on_level(tank, flows, log, stop)
    for name, (limit, share) in log.own.items():
        applies = (share > -np.inf) & (np.arange(len(share)) < stop)
        reports[name] = LimitReport(limit, flows, applies, share, log.pressure[name])
    return reports


def _on_flow(
    gridded: GriddedNetwork, limit: Limit, flows: Flows, log: DecisionLog, stop: int
) -> "LimitReport":
    forecasts, count = gridded.forecasts, gridded.grid.count
    applies = (np.arange(count) >= limit.first) & (np.arange(count) < stop)
    pressure = log.pressure[limit.name]
    if limit.kind == "service_level":
        column, required = gridded.tree.column[limit.node], log.bounds[limit.name]
        missing = required - flows.supply[0, column]
        share = missing / forecasts.supply_scale[column]
        return LimitReport(limit, flows, applies, share, pressure, missing, required)
    share = excess(flows, forecasts, limit, slice(0, stop))[1][0]
    if limit.kind.endswith("split"):
        flowing = np.abs(flows.arriving(limit.at)[0])
        applies &= flowing > 100 * NO_FLOW * forecasts.arriving_scale[limit.at]
    return LimitReport(limit, flows, applies, np.append(share, np.zeros(count - stop)), pressure)


def _on_level(
    tank: GriddedTank, flows: Flows, log: DecisionLog, stop: int
) -> dict[str, "LimitReport"]:
    """A bound binds where the plan and its margin touched it. The real level may miss it."""
    grid, planned, real = flows.grid, log.level[tank.row], flows.level[0, tank.row, 1:]
    steps, margin = np.arange(grid.count), log.margin[tank.row]
    decided, reports, overs = (steps >= grid.origin) & (steps < stop), {}, []
    for kind, limit in tank.limits.items():
        over = limit.sign * (planned - limit.bound) + (0.0 if kind == "final" else margin)
        applies = decided & (steps == grid.count - 1) if kind == "final" else decided
        missing = None if limit.sign > 0 else limit.bound - real
        pressure = np.where(over > MISSED * tank.size, 0.0, log.pressure[limit.name])
        reports[limit.name] = LimitReport(
            limit, flows, applies, over / tank.size, pressure, missing, size=tank.size
        )
        if kind != "final":
            overs.append((over, pressure))
    if tank.margin_limit is not None:
        limit = tank.margin_limit
        (over, pressure), wanted = np.max(overs, axis=0), tank.min_level + margin
        share = over / tank.size
        reports[limit.name] = LimitReport(limit, flows, decided, share, pressure, over, wanted)
    return reports


class LimitReport:
    """The story of one limit. All arrays have an entry for each parcel.

    Args:
        share: how far it is past the limit, as a share of the typical size.
        pressure: its multipliers.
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
        pressure: Floats,
        missing: Floats | None = None,
        bound: Floats | None = None,
        size: float | None = None,
    ) -> None:
        self._limit, self._flows, self._grid, self._bound = limit, flows, flows.grid, bound
        self._is_level = limit.name.startswith("tanks.")
        self._short: Floats | None = None
        self._applies, self._duration = applies, self._grid.duration[limit.at]
        if missing is not None:
            is_short = (share if size is None else missing / size) > MISSED
            self._short = np.where(applies & is_short, missing, 0.0)
            applies = applies & (share <= MISSED)
        is_pressing = (share > -NEARLY) & (pressure > PRESSING * pressure.max())
        self._binds = applies & ((share > -TOUCHING) | is_pressing)
        if limit.kind == "ramp":
            self._duration = np.diff(self._grid.times[0], prepend=0.0)

    def summary(self, price: ShadowPrice) -> dict[str, Any]:
        summary: dict[str, Any] = {"binds": self._spans(self._binds)}
        summary["shadow_price"] = self._priced(price)[0]
        summary |= {key: text for key in ("reason", "note") if (text := getattr(price, key))}
        if self._short is not None:
            volume = self._short @ self._duration * self._grid.network.units.volume
            summary["shortfall"] = {
                "during": self._spans(self._short > 0),
                "volume": float(self._short.max() if self._is_level else volume),
                "largest": float(self._short.max()),
            }
        return summary

    def _priced(self, price: ShadowPrice) -> tuple[float | None, Floats]:
        """In all, and for each parcel per unit of time. A budget has its whole price throughout."""
        is_budget = self._limit.kind == "budget"
        if price.by_parcel is not None:
            rate = np.where(self._binds, price.by_parcel, 0.0)
            return float(rate.max() if is_budget else rate @ self._duration), rate
        if price.total is None:
            return None, np.full(self._grid.count, np.nan)
        # Running again tells how much is saved, but not when.
        during = self._binds if self._binds.any() else self._applies
        length = 1.0 if is_budget else during @ self._duration or 1.0
        return price.total, during * price.total / length

    def columns(self, price: ShadowPrice, series: ClockReader, times: Floats) -> dict[str, Floats]:
        """A row's level is that at the end of the step before it."""
        limit, grid = self._limit, self._grid
        nearest = grid.parcel_at(limit.at, times, ended=self._is_level)
        has_begun = nearest >= 0

        def on_clock(values: Floats | Mask) -> Floats:
            return np.where(has_begun, values[nearest], 0.0)

        columns = {
            f"binds:{limit.name}": on_clock(self._binds),
            f"price:{limit.name}": on_clock(self._priced(price)[1]),
        }
        if limit.kind == "own":
            return columns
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
