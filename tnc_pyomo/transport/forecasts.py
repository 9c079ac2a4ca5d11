"""The demand that each parcel is expected to meet when it arrives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.demand.processes import forecast_of, theta_of
from tnc_pyomo.transport.grid import ParcelGrid
from tnc_pyomo.transport.passage import warn_if_held


@dataclass(frozen=True, eq=False)
class LatestReadings:
    """Each consumer's latest observation: `times[consumer]` and `values[path, consumer]`."""

    times: Floats
    values: Floats


class Forecasts:
    """The forecasts of all consumers along the parcel grid."""

    def __init__(self, grid: ParcelGrid) -> None:
        self.grid = grid
        network, tree = grid.network, grid.tree
        self.by_consumer = []
        for node, (name, process) in zip(tree.consumers, network.demands.items(), strict=True):
            span = (network.schedule.start, float(grid.times[node, -1]))
            self.by_consumer.append(forecast_of(f"demands.{name}", process, span))
            if (theta := theta_of(process)) is not None:
                warn_if_held(theta, span[1])
        self._levels = {
            tree.column[limit.node]: limit.value
            for limit in network.limits
            if limit.kind == "service_level"
        }

    def initial_information(self) -> LatestReadings:
        initial = np.array(
            [process.initial for process in self.grid.network.demands.values()], float
        )
        times = np.full(len(initial), self.grid.network.schedule.start)
        return LatestReadings(times, initial[None])

    def mean(self, known: LatestReadings, parcels: slice) -> Floats:
        """Indexed [path, consumer, parcel]."""
        means = [f.mean(*self._given(known, c, parcels)) for c, f in enumerate(self.by_consumer)]
        return np.stack(means, axis=1)

    def variance(
        self, known: LatestReadings, parcels: slice, columns: slice = slice(None)
    ) -> Floats:
        """Indexed [path, consumer, parcel]."""
        wanted = range(len(self.by_consumer))[columns]
        each = [self.by_consumer[c].variance(*self._given(known, c, parcels)) for c in wanted]
        return np.stack(each, axis=1)

    def required(
        self, known: LatestReadings, column: int, parcels: slice, shift: float = 0
    ) -> Floats:
        """The supply that meets a consumer's service level plus `shift`, indexed [path, parcel]."""
        given = self._given(known, column, parcels)
        level = self._levels[column](np.minimum(given[0], self.grid.network.schedule.end))
        return self.by_consumer[column].quantile(np.clip(level + shift, 1e-12, 1 - 1e-12), *given)

    def _given(
        self, known: LatestReadings, column: int, parcels: slice
    ) -> tuple[Floats, float, Floats]:
        since = float(known.times[column])
        arrivals = self.grid.times[self.grid.tree.consumers[column], parcels]
        return np.maximum(arrivals, since), since, known.values[:, column, None]

    @cached_property
    def supply_scale(self) -> Floats:
        """A typical size of each consumer's demand, so that no tolerance depends on the units."""
        known = self.initial_information()
        some = slice(self.grid.origin, None, max(self.grid.count // 500, 1))
        square = self.mean(known, some) ** 2 + self.variance(known, some)
        scale = np.sqrt(square[0].mean(axis=1))
        return np.maximum(scale, 1e-6 * scale.max()) if scale.any() else np.ones_like(scale)

    @cached_property
    def arriving_scale(self) -> Floats:
        """A typical size of the flux that arrives at each node."""
        tree = self.grid.tree
        gain = self.grid.gain.mean(axis=1)
        need = np.append(0, np.cumsum(self.supply_scale * gain[tree.consumers]))
        return (need[tree.stop_column] - need[tree.first_column]) / gain

    @cached_property
    def flux_scale(self) -> Floats:
        """A typical size of the flux that enters each arc."""
        gain = self.grid.gain.mean(axis=1)
        return self.arriving_scale * gain / gain[np.maximum(self.grid.tree.parent, 0)]


@dataclass(frozen=True, eq=False)
class WindowForecast:
    """The forecasts under the information of one window, for the parcels from `first` on."""

    forecasts: Forecasts
    known: LatestReadings
    first: int
    means: Floats

    def mean(self, columns: slice, parcels: slice) -> Floats:
        return self.means[:, columns, parcels.start - self.first : parcels.stop - self.first]
