"""The demand that each parcel is expected to meet when it arrives."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.demand.forecast import Forecast
from tnc_pyomo.demand.law import Law, volume_variance
from tnc_pyomo.demand.learned.learner import LearnedForecasts
from tnc_pyomo.demand.periods import PeriodForecast
from tnc_pyomo.demand.processes import (
    bounds_of,
    count_unit_of,
    forecast_of,
    is_random,
    stated_mean,
    theta_of,
)
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.transport.grid import TIE, ParcelGrid
from tnc_pyomo.transport.passage import warn_if_held

_GRADED = np.linspace(0, 1, 65) ** 2  # short at first, where the variance grows fastest
REMEMBERED = 1000  # updates: without an end, an older reading counts as that old
SAMPLED_PARCELS = 500  # enough to tell a typical size
IDLE = 1e-14  # of the largest consumer: a smaller one has no size of its own
SUREST = 1e-12  # how near to 0 and 1 a service level is taken, so that its quantile is finite


@dataclass(frozen=True, eq=False)
class LatestReadings:
    """Each consumer's latest observation: `times[consumer]` and `values[path, consumer]`.

    Attributes:
        gauged: when each tank's level was last measured, if ever.
        foreseen: the user's own forecasts, by consumer.
        learned: the forecasts of learned demand, from all readings up to `taught`.
    """

    times: Floats
    values: Floats
    gauged: dict[str, float] = field(default_factory=dict)
    foreseen: dict[int, Profile] = field(default_factory=dict)
    learned: LearnedForecasts | None = None
    taught: float = -np.inf

    @classmethod
    def at_start(cls, network: Network) -> "LatestReadings":
        """The initial demands, and the last readings of the histories. It has no learner yet."""
        values = np.array([getattr(each, "initial", 0) for each in network.demands.values()], float)
        times = np.full(len(values), network.schedule.start)
        if (learning := network.learning) is not None:
            columns = list(learning.rows)
            times[columns], values[columns] = learning.times, learning.values
        return cls(times, values[None])


class Forecasts:
    """The forecasts of all consumers along the parcel grid."""

    def __init__(self, grid: ParcelGrid) -> None:
        self.grid = grid
        network, tree = grid.network, grid.tree
        schedule = network.schedule
        self._learned = network.learning.rows if network.learning else {}
        self._since = max(schedule.beginning, schedule.start - REMEMBERED * schedule.interval)
        self.by_consumer: dict[int, Forecast] = {}
        self._knots: list[Floats] = [np.empty(0)] * len(network.demands)
        for column, (name, process) in enumerate(network.demands.items()):
            span = (self._since, float(grid.ends(tree.consumers[column])[-1]))
            if column not in self._learned:
                self.by_consumer[column] = forecast_of(f"demands.{name}", process, span)
            if (theta := theta_of(process)) is not None:
                warn_if_held(theta, span[1])
            if (course := network.periods.get(column) or stated_mean(process)) is not None:
                self._knots[column] = course.knots(schedule.start, span[1])
        self.is_random = [is_random(process) for process in network.demands.values()]
        self.bounds = [bounds_of(process) for process in network.demands.values()]
        self.count_unit = [count_unit_of(process) for process in network.demands.values()]
        self._levels = {
            tree.column[limit.node]: limit.value
            for limit in network.limits
            if limit.kind == "service_level"
        }

    def mean(self, known: LatestReadings, parcels: slice) -> Floats:
        """Indexed [path, consumer, parcel]."""
        grid = self.grid
        if known.learned is not None and (times := grid.times[grid.tree.consumers, parcels]).size:
            last = max(grid.ends(node)[parcels][-1] for node in grid.tree.consumers)
            known.learned.cover("mean", times[:, 0].min(), last)
        means = [self._along(self.mean_at, known, c, parcels) for c in range(len(self.is_random))]
        return np.stack(np.broadcast_arrays(*means) if self._learned else means, axis=1)

    def variance(self, known: LatestReadings, column: int, parcels: slice) -> Floats:
        """Indexed [path, parcel]."""
        return self._along(self.variance_at, known, column, parcels)

    def law(self, column: int, mean: Floats, variance: Floats) -> Law:
        return Law(mean, np.sqrt(variance), self.bounds[column], self.count_unit[column])

    def mean_at(self, known: LatestReadings, column: int, times: Floats) -> Floats:
        """Indexed [path, time]. The user's own forecast counts as far as it reaches."""
        mean = self._moment("mean", known, column, times)
        if (own := known.foreseen.get(column)) is None:
            return mean
        rounding = TIE * self.grid.step
        reaches = (times >= own.covers[0] - rounding) & (times <= own.covers[1] + rounding)
        return np.where(reaches, own(times), mean)

    def variance_at(self, known: LatestReadings, column: int, times: Floats) -> Floats:
        return self._moment("variance", known, column, times)

    def _moment(self, moment: str, known: LatestReadings, column: int, times: Floats) -> Floats:
        if known.learned is not None and column in self._learned:
            return known.learned.at(moment, self._learned[column], times)
        return getattr(self.by_consumer[column], moment)(*self._given(known, column, times))

    def required(
        self, known: LatestReadings, column: int, parcels: slice, shift: float = 0
    ) -> Floats:
        """The supply that meets a consumer's service level plus `shift`, indexed [path, parcel]."""

        def quantile(known: LatestReadings, column: int, times: Floats) -> Floats:
            given = self._given(known, column, times)
            level = self._levels[column](np.minimum(given[0], self.grid.network.schedule.end))
            level = np.clip(level + shift, SUREST, 1 - SUREST)
            if column in self._learned:
                above = special.ndtri(level) * np.sqrt(self.variance_at(known, column, times))
            elif column in known.foreseen:
                forecast = self.by_consumer[column]
                above = forecast.quantile(level, *given) - forecast.mean(*given)
            else:
                return self.by_consumer[column].quantile(level, *given)
            return self.mean_at(known, column, times) + above

        return self._along(quantile, known, column, parcels)

    def volume_variance(
        self, known: LatestReadings, column: int, since: float, times: Floats, loss: Profile
    ) -> Floats:
        """Of what a consumer takes from a leaking tank between `since` and the rising `times`.

        For learned demand it is measured, and the leak, which would lessen it, is left out.
        """
        if known.learned is not None and column in self._learned:
            return known.learned.volume_variance(self._learned[column], since, times)
        if isinstance(forecast := self.by_consumer[column], PeriodForecast):
            return np.tile(forecast.volume_variance(since, times, loss), (len(known.values), 1))
        edges = np.union1d(since + (times[-1] - since) * _GRADED, times)
        if len(edges) < 2:
            return np.zeros((len(known.values), len(times)))
        middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        kappa = forecast.fading(*self._given(known, column, edges[-1:]))
        grown = volume_variance(
            self.variance_at(known, column, middles), widths, kappa, np.maximum(loss(middles), 0)
        )
        return np.hstack([np.zeros((len(grown), 1)), grown])[:, edges.searchsorted(times)]

    def correlation(self, known: LatestReadings) -> Floats:
        """Of the consumers' surprises, indexed [consumer, consumer], and the same for all paths.

        That of stated demands is their noise's. For learned ones it is measured on volumes.
        """
        stated = self.grid.network.correlation
        matrix = np.eye(len(self.is_random)) if stated is None else stated.copy()
        if known.learned is not None:
            columns = list(self._learned)  # in the order of the learner's rows
            matrix[np.ix_(columns, columns)] = known.learned.learner.skill.volume_correlation
        return matrix

    def _along(self, at: Any, known: LatestReadings, column: int, parcels: slice) -> Floats:
        """Between the knots of a stated mean, so that a table counts with its exact volume."""
        grid, node = self.grid, self.grid.tree.consumers[column]
        if not grid.times[node, parcels].size:
            return at(known, column, np.empty(0))
        return grid.meeting(partial(at, known, column), self._knots[column], node, parcels)

    def _given(
        self, known: LatestReadings, column: int, times: Floats
    ) -> tuple[Floats, float, Floats]:
        since = max(float(known.times[column]), self._since)
        earliest = self._since if column in self.grid.network.periods else since
        return np.maximum(times, earliest), since, known.values[:, column, None]

    @cached_property
    def supply_scale(self) -> Floats:
        """A typical size of each consumer's demand, so that no tolerance depends on the units."""
        network, known = self.grid.network, LatestReadings.at_start(self.grid.network)
        some = slice(self.grid.origin, None, max(self.grid.count // SAMPLED_PARCELS, 1))
        scale = np.zeros(len(network.demands))
        for column in self.by_consumer:
            moments = self.grid.moments(self.grid.tree.consumers[column], some)
            mean, variance = (
                at(known, column, moments.ravel()).reshape(moments.shape).mean(axis=0)
                for at in (self.mean_at, self.variance_at)
            )
            scale[column] = np.sqrt(np.mean(mean**2 + variance))
        if network.learning is not None:
            scale[list(self._learned)] = network.learning.scale
        is_idle = scale <= IDLE * scale.max()
        return np.where(is_idle, 1.0 if is_idle.all() else scale[~is_idle].min(), scale)

    @cached_property
    def arriving_scale(self) -> Floats:
        """A typical size of the flux that arrives at each node."""
        tree, gain = self.grid.tree, self.grid.gain.mean(axis=1)
        scale = np.zeros(len(tree))
        scale[tree.consumers] = self.supply_scale
        for node in reversed(range(len(tree))):
            scale[node] = scale[node] or self.supply_scale.min()  # a tank that serves nobody
            if (tail := tree.parent[node]) >= 0:
                scale[tail] += scale[node] * gain[node] / gain[tail]
            elif inlets := tree.inlets.get(node):
                scale[inlets] = scale[node] / len(inlets)
        return scale

    @cached_property
    def flux_scale(self) -> Floats:
        """A typical size of the flux that enters each arc."""
        gain = self.grid.gain.mean(axis=1)
        return self.arriving_scale * gain / gain[list(map(self.grid.tail, range(len(gain))))]
