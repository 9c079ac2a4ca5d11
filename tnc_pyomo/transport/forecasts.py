"""The demand that each parcel is expected to meet when it arrives."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.demand.law import Law, volume_variance
from tnc_pyomo.demand.processes import bounds_of, forecast_of, is_random, theta_of
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.transport.grid import ParcelGrid
from tnc_pyomo.transport.passage import warn_if_held

_GRADED = np.linspace(0, 1, 65) ** 2  # short at first, where the variance grows fastest


@dataclass(frozen=True, eq=False)
class LatestReadings:
    """Each consumer's latest observation: `times[consumer]` and `values[path, consumer]`.

    Attributes:
        gauged: when each tank's level was last measured, if ever.
        foreseen: the user's own forecasts by consumer, each as its times and values.
    """

    times: Floats
    values: Floats
    gauged: dict[str, float] = field(default_factory=dict)
    foreseen: dict[int, tuple[Floats, Floats]] = field(default_factory=dict)


class Forecasts:
    """The forecasts of all consumers along the parcel grid."""

    def __init__(self, grid: ParcelGrid) -> None:
        self.grid = grid
        network, tree = grid.network, grid.tree
        self.by_consumer = []
        for node, (name, process) in zip(tree.consumers, network.demands.items(), strict=True):
            span = (network.schedule.start, float(grid.ends(node)[-1]))
            self.by_consumer.append(forecast_of(f"demands.{name}", process, span))
            if (theta := theta_of(process)) is not None:
                warn_if_held(theta, span[1])
        self.is_random = [is_random(process) for process in network.demands.values()]
        self.bounds = [bounds_of(process) for process in network.demands.values()]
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
        columns = range(len(self.by_consumer))
        return np.stack([self._along(self.mean_at, known, c, parcels) for c in columns], axis=1)

    def variance(self, known: LatestReadings, column: int, parcels: slice) -> Floats:
        """Indexed [path, parcel]."""
        return self._along(self.variance_at, known, column, parcels)

    def law(self, column: int, mean: Floats, variance: Floats) -> Law:
        return Law(mean, np.sqrt(variance), self.bounds[column])

    def mean_at(self, known: LatestReadings, column: int, times: Floats) -> Floats:
        """Indexed [path, time]."""
        mean = self.by_consumer[column].mean(*self._given(known, column, times))
        if column not in known.foreseen:
            return mean
        foreseen = np.interp(times, *known.foreseen[column], left=np.nan, right=np.nan)
        return np.where(np.isnan(foreseen), mean, foreseen)

    def variance_at(self, known: LatestReadings, column: int, times: Floats) -> Floats:
        return self.by_consumer[column].variance(*self._given(known, column, times))

    def required(
        self, known: LatestReadings, column: int, parcels: slice, shift: float = 0
    ) -> Floats:
        """The supply that meets a consumer's service level plus `shift`, indexed [path, parcel]."""
        forecast = self.by_consumer[column]

        def quantile(known: LatestReadings, column: int, times: Floats) -> Floats:
            given = self._given(known, column, times)
            level = self._levels[column](np.minimum(given[0], self.grid.network.schedule.end))
            own = forecast.quantile(np.clip(level + shift, 1e-12, 1 - 1e-12), *given)
            if column in known.foreseen:
                return own + self.mean_at(known, column, times) - forecast.mean(*given)
            return own

        return self._along(quantile, known, column, parcels)

    def volume_variance(
        self, known: LatestReadings, column: int, since: float, times: Floats, loss: Profile
    ) -> Floats:
        """Of what a consumer takes from a leaking tank between `since` and the rising `times`."""
        edges = np.union1d(since + (times[-1] - since) * _GRADED, times)
        if len(edges) < 2:
            return np.zeros((len(known.values), len(times)))
        middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        kappa = self.by_consumer[column].fading(*self._given(known, column, edges[-1:]))
        grown = volume_variance(
            self.variance_at(known, column, middles), widths, kappa, np.maximum(loss(middles), 0)
        )
        return np.hstack([np.zeros((len(grown), 1)), grown])[:, edges.searchsorted(times)]

    def _along(self, at: Any, known: LatestReadings, column: int, parcels: slice) -> Floats:
        moments = self.grid.moments(self.grid.tree.consumers[column], parcels)
        values = at(known, column, moments.ravel())
        if len(moments) == 1:
            return values
        return values.reshape(len(values), *moments.shape).mean(axis=1)

    def _given(
        self, known: LatestReadings, column: int, times: Floats
    ) -> tuple[Floats, float, Floats]:
        since = float(known.times[column])
        return np.maximum(times, since), since, known.values[:, column, None]

    @cached_property
    def supply_scale(self) -> Floats:
        """A typical size of each consumer's demand, so that no tolerance depends on the units."""
        known = self.initial_information()
        some = slice(self.grid.origin, None, max(self.grid.count // 500, 1))
        square = self.mean(known, some)[0] ** 2
        square += [self.variance(known, column, some)[0] for column in range(len(square))]
        scale = np.sqrt(square.mean(axis=1))
        is_idle = scale <= 1e-14 * scale.max()
        return np.where(is_idle, 1.0 if is_idle.all() else scale[~is_idle].min(), scale)

    @cached_property
    def arriving_scale(self) -> Floats:
        """A typical size of the flux that arrives at each node."""
        tree, gain = self.grid.tree, self.grid.gain.mean(axis=1)
        inlets = {cut.root: cut.inlets for cut in tree.cuts}
        scale = np.zeros(len(tree))
        scale[tree.consumers] = self.supply_scale
        for node in reversed(range(len(tree))):
            scale[node] = scale[node] or self.supply_scale.min()  # a tank that serves nobody
            if (tail := tree.parent[node]) >= 0:
                scale[tail] += scale[node] * gain[node] / gain[tail]
            elif node in inlets:
                scale[inlets[node]] = scale[node] / len(inlets[node])
        return scale

    @cached_property
    def flux_scale(self) -> Floats:
        """A typical size of the flux that enters each arc."""
        gain = self.grid.gain.mean(axis=1)
        return self.arriving_scale * gain / gain[list(map(self.grid.tail, range(len(gain))))]
