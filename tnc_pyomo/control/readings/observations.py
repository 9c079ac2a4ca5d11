"""What is known of demand: sampled paths, or a table of measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from tnc_pyomo.accounts.account import Account
from tnc_pyomo.control.readings.interval_means import IntervalMeans
from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.demand.learned.learner import LearnedForecasts
from tnc_pyomo.demand.learned.process import Learned
from tnc_pyomo.demand.noise import streams
from tnc_pyomo.demand.paths import sample_paths
from tnc_pyomo.demand.periods import TIE
from tnc_pyomo.demand.processes import Deterministic, is_random, periods_of, stated_mean
from tnc_pyomo.profiles.profile import profile
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import LatestReadings
from tnc_pyomo.transport.grid import ParcelGrid
from tnc_pyomo.transport.gridded import GriddedNetwork

BRIDGED_UPDATES = 4  # a gap of up to so many is drawn from a tank as a straight line


@dataclass(frozen=True, eq=False)
class Observations:
    """Demand at rising times. Where it has periods, a value tells the period that leads up to it.

    Attributes:
        values: indexed [path, consumer, time]. NaN is a gap, which all paths must share.
        is_guarded: whether faulty readings are kept out of the history of learned demand.
        teaching: for sampled paths, the times at which learned demand is read.
        volumes: for sampled paths that draw from a tank, by consumer: all that they have drawn by
            each time, indexed [path, time].
        means: for the consumers on a tank whose readings are means over intervals.
    """

    network: Network
    times: Floats
    values: Floats
    is_guarded: bool = True
    teaching: Floats | None = None
    volumes: Mapping[int, Floats] = field(default_factory=dict)
    means: Mapping[int, IntervalMeans] = field(default_factory=dict)

    def of_paths(self, paths: slice) -> "Observations":
        volumes = {column: each[paths] for column, each in self.volumes.items()}
        return replace(self, values=self.values[paths], volumes=volumes)

    def as_means(self, stamps: str | None, length: float | None = None) -> "Observations":
        """If `stamps` says that the readings are means over intervals, tanks follow those."""
        times, tanks = self.times, self.network.tanks
        length = length or (float(np.median(np.diff(times))) if len(times) > 1 else 0.0)
        means = {
            column: IntervalMeans.of(times, self.values[0, column], stamps, length)
            for column, name in enumerate(self.network.demands)
            if stamps and length and name in tanks and self.is_read(column)
        }
        return replace(self, means=means)

    @cached_property
    def rounding(self) -> float:
        """Times this close are the same, as when a file holds an update's time to ten digits."""
        span = self.network.schedule.span
        return max(1e-9 * (span[1] - span[0]), 4 * float(np.spacing(np.abs(span).max())))

    @cached_property
    def _latest(self) -> Indices:
        rows = np.where(np.isnan(self.values[0]), -1, np.arange(len(self.times)))
        return np.maximum.accumulate(rows, axis=1)

    @cached_property
    def told(self) -> Floats:
        """From when on each reading counts, indexed [consumer, time].

        That is its own time, or the end of its period. The end of the horizon ends a period too.
        """
        told, schedule = np.broadcast_to(self.times, self.values.shape[1:]), self.network.schedule
        told = told.copy() if self.network.periods else told
        for column, periods in self.network.periods.items():
            ends = periods.start(periods.read_at(self.times) + 1)
            ends = np.minimum(ends, schedule.end) if schedule.every is None else ends
            told[column] = np.where(ends > self.times + TIE * periods.length, ends, self.times)
            np.maximum.accumulate(told[column], out=told[column])
        return told

    def known(self, time: float, before: LatestReadings | None = None) -> LatestReadings:
        """Each consumer's latest observation at or before `time`.

        The initial demand counts as one at the start, unless the start has a reading of its own.
        Learning goes on from `before`, which is what was known at an earlier time.
        """
        start, rounding = self.network.schedule.start, self.rounding
        row = self.times.searchsorted(time + rounding, side="right") - 1
        columns, told, first = np.arange(self.values.shape[1]), self.told, self._first
        rows = np.full(len(columns), row)
        for column in self.network.periods:
            rows[column] = told[column].searchsorted(time + rounding, side="right") - 1
        latest = self._latest[columns, rows]
        is_seen = (rows >= 0) & (latest >= 0) & (told[columns, latest] >= start - rounding)
        return LatestReadings(
            np.where(is_seen, np.clip(told[columns, latest], start, time), first.times),
            np.where(is_seen, self.values[:, columns, latest], first.values),
            learned=self._learned(before or first, int(row) + 1),
            taught=time + rounding,
        )

    @cached_property
    def _first(self) -> LatestReadings:
        return first_known(self.network, self.is_guarded)

    def _learned(self, before: LatestReadings, stop: int) -> LearnedForecasts | None:
        if before.learned is None or (learning := self.network.learning) is None:
            return None
        learner = before.learned.learner
        rows = np.arange(self.times.searchsorted(before.taught, side="right"), stop)
        rows = rows[self.times[rows] >= learning.times.min()]
        if self.teaching is not None:  # paths that it has drawn itself tell nothing of its skill
            learner, rows = learner.frozen(), rows[np.isin(self.times[rows], self.teaching)]
        for row in rows:
            values = self.values[:, list(learning.rows), row]
            is_new = self.times[row] > learning.times + self.rounding
            learner = learner.observe(self.times[row], np.where(is_new, values, np.nan))
        return LearnedForecasts(learner)

    def account(self, gridded: GriddedNetwork, flows: Flows, end: float) -> Account:
        """What the flows cost and delivered on this demand."""
        columns = range(len(self.network.demands))
        return Account(
            gridded, flows, [self.met(gridded.grid, c, slice(None)) for c in columns], end
        )

    def is_read(self, column: int) -> bool:
        return bool(self._latest[column, -1] >= 0)

    def met(self, grid: ParcelGrid, column: int, parcels: slice, until: float = np.inf) -> Floats:
        """The demand that some parcels meet, indexed [path, parcel]; NaN where it is not known.

        Unless its volumes are known, readings up to `until` are joined by straight lines. A mean
        that the user has stated tells more: what it does between two ticks is added.
        """
        node, process = grid.tree.consumers[column], list(self.network.demands.values())[column]
        starts, ends = grid.times[node, parcels], grid.ends(node)[parcels]
        if not starts.size:
            return np.zeros((1, 0))
        if (periods := self.network.periods.get(column)) is not None:
            knots = periods.knots(starts[0], ends[-1])
            return grid.meeting(partial(self._of_periods, column, until), knots, node, parcels)
        if column in self.means:
            return self._of_means(grid, column, parcels, until)
        if column in self.volumes:
            edges = np.append(starts, ends[-1])
            drawn = _between(self.times, self.volumes[column], edges, self.rounding, True)
            return np.where(ends > until + self.rounding, np.nan, np.diff(drawn) / np.diff(edges))
        mean, (times, values) = stated_mean(process), self._joined(column, until, starts, ends)
        if mean and type(process) is Deterministic and np.isnan(values).all():
            return grid.average(mean, node, parcels)[None]

        def along(times: Floats, values: Floats, holds: bool) -> Floats:
            line = partial(_between, times, values, rounding=self.rounding, holds=holds)
            return grid.meeting(line, times, node, parcels)

        met = along(times, values, until == np.inf)  # then the last holds, as it does in the frame
        if mean is not None and mean.constant is None:
            first, stop = grid.clock.searchsorted([starts[0], ends[-1]])
            knots = np.union1d(times, grid.clock[max(first - 1, 0) : stop + 1])
            met = met + grid.average(mean, node, parcels) - along(knots, mean(knots), True)
        return met

    def _of_means(self, grid: ParcelGrid, column: int, parcels: slice, until: float) -> Floats:
        """Each holds over its interval, once that has ended. The first also fills up its step."""
        starts, ends, values = self.means[column].ended(until + self.rounding)
        node = grid.tree.consumers[column]
        if not starts.size:
            return np.full((1, len(grid.times[node, parcels])), np.nan)
        starts = np.append(min(starts[0], grid.edges[max(grid.step_at(starts[0]), 0)]), starts[1:])

        def held(times: Floats) -> Floats:
            rows = starts.searchsorted(times, side="right") - 1
            is_told = (rows >= 0) & (times < ends[rows] + self.rounding)
            return np.where(is_told, values[rows], np.nan)[None]

        return grid.meeting(held, np.union1d(starts, ends), node, parcels)

    def _of_periods(self, column: int, until: float, times: Floats) -> Floats:
        """The flow that goes on from each time: the last reading of its period, once it ended."""
        periods = self.network.periods[column]
        wanted = np.clip(periods.running(times), 0, periods.read_at(self.network.schedule.end))
        rows = self.times.searchsorted(periods.start(wanted + 1 + TIE), side="right") - 1
        rows = np.where(rows >= 0, self._latest[column, rows], -1)
        is_told = (rows >= 0) & (self.told[column, rows] <= until + self.rounding)
        is_told &= periods.read_at(self.times[rows]) == wanted
        return np.where(is_told, self.values[:, column, rows], np.nan)

    def _joined(
        self, column: int, until: float, starts: Floats, ends: Floats
    ) -> tuple[Floats, Floats]:
        """A consumer's readings around a stretch of time, with short gaps bridged for a tank."""
        draws = self.network.tree.consumer_names[column] in self.network.tanks
        bridge = BRIDGED_UPDATES * self.network.schedule.interval * draws
        span = (starts.min(initial=np.inf) - bridge, ends.max(initial=-np.inf) + bridge)
        first, stop = self.times.searchsorted(span)
        stop = min(stop + 1, self.times.searchsorted(until + self.rounding, side="right"))
        rows = slice(max(first - 1, 0), stop)
        times, values = self.times[rows], self.values[:, column, rows]
        if (is_read := ~np.isnan(values[0])).all():
            return times, values
        read = np.concatenate([[-np.inf], times[is_read], [np.inf]])
        is_kept = is_read | (np.diff(read)[np.cumsum(is_read)] > bridge * (1 + 1e-9))
        return times[is_kept], values[:, is_kept]

    def demand(self, times: Floats) -> Floats:
        """The first path between its samples, indexed [consumer, time]. Gaps stay NaN."""
        demand = _between(self.times, self.values[0], times, self.rounding, True)
        for column, process in enumerate(self.network.demands.values()):
            if isinstance(process, Deterministic) and np.isnan(self.values[0, column]).all():
                demand[column] = profile("theta", process.theta)(times)
        for column, periods in self.network.periods.items():  # as readings, so up to each time
            numbers = periods.read_at(times)
            flows = self._of_periods(column, np.inf, periods.start(numbers))[0]
            demand[column] = np.where(numbers < 0, self._first.values[0, column], flows)
        return demand


def _between(times: Floats, values: Floats, at: Floats, rounding: float, holds: bool) -> Floats:
    """Linear in the last axis. NaN before the first time, and after the last unless it holds."""
    if not times.size:
        return np.full((*values.shape[:-1], len(at)), np.nan)
    position = np.interp(at, times, np.arange(len(times)))
    position = np.where(abs(position - position.round()) < 1e-6, position.round(), position)
    before, after = np.floor(position).astype(int), np.ceil(position).astype(int)
    first, second = values[..., before], values[..., after]
    line = first + (position - before) * (second - first)
    line[..., (at < times[0] - rounding) | ((at > times[-1] + rounding) & (not holds))] = np.nan
    return line


def first_known(network: Network, guard: bool) -> LatestReadings:
    """What is known at the start, before any reading."""
    known = LatestReadings.at_start(network)
    if network.learning is None:
        return known
    return replace(known, learned=LearnedForecasts(network.learning.at_start(guard)))


def sampled(
    network: Network, times: Floats, seed: int, paths: Sequence[int], guard: bool = True
) -> Observations:
    """The numbered paths of a seed, at `times` and at the updates."""
    span, updates, learning = (
        network.schedule.span,
        network.schedule.window_starts,
        network.learning,
    )
    stated = {n: each for n, each in network.demands.items() if not isinstance(each, Learned)}
    unsure = (n for n, each in stated.items() if is_random(each) or stated_mean(each) is None)
    drawing = [name for name in unsure if name in network.tanks and not periods_of(stated[name])]
    ends = span if drawing or network.periods else ()
    times, teaching = np.union1d(times, [*updates, *ends]), None
    if learning is not None:  # it is straight between its ticks, so those tell its volume
        learner = learning.at_start(guard)
        first, last = learner.clock.ticks(np.array(span))
        ticks = learner.clock.times(np.arange(np.ceil(first), np.floor(last) + 1))
        times, teaching = np.union1d(times, ticks), np.union1d(updates, ticks)
        if len(updates) == 1:  # no meter is read, so a plan made in advance knows no random draw
            teaching = np.empty(0)
    volumes = {name: np.empty((len(paths), len(times))) for name in drawing}
    is_stated, correlation = [name in stated for name in network.demands], network.correlation
    correlation = None if correlation is None else correlation[np.ix_(is_stated, is_stated)]
    values = sample_paths(stated, span, times, seed, paths, volumes, correlation)
    if learning is not None:
        values, of_stated = np.empty((len(paths), len(network.demands), len(times))), values
        values[:, is_stated] = of_stated
        drawn = learner.sample(times, streams(seed, "learned demand", paths))
        values[:, list(learning.rows)] = np.maximum(drawn, learner.least[:, None])
    by_column = {c: volumes[name] for c, name in enumerate(network.demands) if name in volumes}
    return Observations(network, times, values, guard, teaching, by_column)
