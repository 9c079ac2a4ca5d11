"""Which limits bind in a run, when, and at what price."""

from typing import Any

import numpy as np

from tnc_pyomo.control.series import NO_FLOW, ClockReader
from tnc_pyomo.core.arrays import Floats, Mask
from tnc_pyomo.transport.audit import excess
from tnc_pyomo.transport.decision_log import DecisionLog
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import Forecasts
from tnc_pyomo.transport.limits import Limit

TOUCHING = 1e-6  # of the typical flux


class LimitReport:
    """The story of one limit, over the parcels before `stop`."""

    def __init__(
        self, limit: Limit, flows: Flows, forecasts: Forecasts, log: DecisionLog, stop: int
    ) -> None:
        self._limit, self._flows, self._grid = limit, flows, flows.grid
        self._bound = log.bounds[limit.name]
        parcels = np.arange(self._grid.count)
        applies = (parcels >= limit.first) & (parcels < stop)
        self._short: Floats | None = None
        if limit.kind == "service_level":
            column = self._grid.tree.column[limit.node]
            missing = self._bound - flows.supply[0, column]
            share = missing / forecasts.supply_scale[column]
            self._short = np.where(applies & (share > 10 * TOUCHING), missing, 0.0)
            applies &= self._short == 0
        else:
            share = excess(flows, forecasts, limit)[1][0]
        if limit.kind.endswith("split"):
            flowing = np.abs(flows.arriving(limit.at)[0])
            applies &= flowing > 100 * NO_FLOW * forecasts.arriving_scale[limit.at]
        # Beside a much larger consumer the solver stops farther short, and the price must tell.
        price = log.prices[limit.name]
        is_pushing = (share > -100 * TOUCHING) & (price > 0.01 * price.max())
        self._binds = applies & ((share > -TOUCHING) | is_pushing)
        self._price = np.where(self._binds, price, 0.0)

    def summary(self) -> dict[str, Any]:
        limit, grid = self._limit, self._grid
        duration = grid.duration[limit.at]
        if limit.kind == "ramp":
            duration = np.diff(grid.times[0], prepend=0.0)
        price = self._price @ duration
        if limit.kind == "budget":
            # Each window prices the whole budget, so average them by the volume that they spent.
            spent = np.abs(self._flows.flux[0, 0]) * duration + 1e-300
            price = np.average(self._price, weights=spent)
        summary = {"binds": self._spans(self._binds), "shadow_price": float(price)}
        if self._short is not None:
            summary["shortfall"] = {
                "during": self._spans(self._short > 0),
                "volume": float(self._short @ duration),
                "largest": float(self._short.max()),
            }
        return summary

    def columns(self, series: ClockReader, times: Floats) -> dict[str, Floats]:
        limit, grid = self._limit, self._grid
        position = grid.position(limit.at, times)
        nearest = np.clip(position.round().astype(int), 0, grid.count - 1)

        def on_clock(values: Floats | Mask) -> Floats:
            return np.where(position >= 0, values[nearest], 0.0)

        columns = {
            f"binds:{limit.name}": on_clock(self._binds),
            f"price:{limit.name}": on_clock(self._price),
        }
        if self._short is None:
            return columns | {f"limit:{limit.name}": limit.stated(times)}
        read = series.reader(limit.at)
        columns[f"limit:{limit.name}"] = np.where(position >= 0, read(self._bound), np.nan)
        columns[f"shortfall:{grid.tree.names[limit.node]}"] = np.maximum(read(self._short), 0)
        return columns

    def _spans(self, holds: Mask) -> list[list[float]]:
        """The first and last time of each stretch of parcels."""
        edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
        edges[:, 1] -= 1
        times = self._grid.times[self._limit.at, edges]
        return np.maximum(times, self._grid.network.schedule.start).tolist()
