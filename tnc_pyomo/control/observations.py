"""What is known of demand: sampled paths, or a table of measurements."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import InputError, InputWarning, suggestion
from tnc_pyomo.core.values import whole
from tnc_pyomo.datafiles.meter import read_demand
from tnc_pyomo.demand.paths import sample_paths
from tnc_pyomo.demand.processes import Deterministic, Jacobi, stated_mean
from tnc_pyomo.demand.readings import as_numbers
from tnc_pyomo.profiles.profile import index_times
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.transport.forecasts import LatestReadings
from tnc_pyomo.transport.grid import ParcelGrid

BRIDGED_UPDATES = 3  # a gap of up to so many is drawn from a tank as a straight line

Observed: TypeAlias = "pd.DataFrame | str | os.PathLike[str]"


@dataclass(frozen=True, eq=False)
class Observations:
    """Demand at rising times.

    Attributes:
        values: indexed [path, consumer, time]. NaN is a gap, which all paths must share.
    """

    network: Network
    times: Floats
    values: Floats

    @cached_property
    def rounding(self) -> float:
        """Times this close are the same, as when a file holds an update's time to ten digits."""
        span = self.network.schedule.span
        return max(1e-9 * (span[1] - span[0]), 4 * float(np.spacing(np.abs(span).max())))

    @cached_property
    def _latest(self) -> Indices:
        rows = np.where(np.isnan(self.values[0]), -1, np.arange(len(self.times)))
        return np.maximum.accumulate(rows, axis=1)

    def known(self, time: float, before: LatestReadings | None = None) -> LatestReadings:
        """Each consumer's latest observation at or before `time`.

        The initial demand counts as one at the start, unless the start has a reading of its own.
        """
        start, rounding = self.network.schedule.start, self.rounding
        row = self.times.searchsorted(time + rounding, side="right") - 1
        latest = self._latest[:, row]
        is_seen = (row >= 0) & (latest >= 0) & (self.times[latest] >= start - rounding)
        initial = [process.initial for process in self.network.demands.values()]
        return LatestReadings(
            np.where(is_seen, np.clip(self.times[latest], start, time), start),
            np.where(is_seen, self.values[:, np.arange(len(latest)), latest], initial),
        )

    def met(self, grid: ParcelGrid, column: int, parcels: slice, until: float = np.inf) -> Floats:
        """The demand that some parcels meet, indexed [path, parcel]; NaN where it is not known.

        Readings up to `until` are joined by straight lines. A mean that the user has stated tells
        more: what it does between two ticks is added.
        """
        node, process = grid.tree.consumers[column], list(self.network.demands.values())[column]
        times, values = self._joined(
            column, until, grid.times[node, parcels], grid.ends(node)[parcels]
        )
        mean, moments = stated_mean(process), grid.moments(node, parcels)
        if not moments.size or (type(process) is Deterministic and np.isnan(values).all()):
            return mean(moments).mean(axis=0)[None] if mean else np.zeros((1, 0))
        beyond = until == np.inf  # then the last reading is held, as it is in the frame
        edges = np.append(grid.times[node, parcels], grid.ends(node)[parcels][-1])

        def along(times: Floats, values: Floats, holds: bool) -> Floats:
            if not grid.is_held:
                return _between(times, values, moments[0], self.rounding, holds)
            points = np.union1d(edges, times[(times > edges[0]) & (times < edges[-1])])
            line = _between(times, values, points, self.rounding, holds)
            areas = (line[..., 1:] + line[..., :-1]) / 2 * np.diff(points)
            return np.add.reduceat(areas, points.searchsorted(edges[:-1]), axis=-1) / np.diff(edges)

        met = along(times, values, beyond)
        if mean is not None and mean.constant is None:
            first, stop = grid.clock.searchsorted(edges[[0, -1]])
            knots = np.union1d(times, grid.clock[max(first - 1, 0) : stop + 1])
            met = met + mean(moments).mean(axis=0) - along(knots, mean(knots), True)
        return met

    def _joined(
        self, column: int, until: float, starts: Floats, ends: Floats
    ) -> tuple[Floats, Floats]:
        """A consumer's readings around a stretch of time, with short gaps bridged."""
        bridge = BRIDGED_UPDATES * self.network.schedule.interval
        span = (starts.min(initial=np.inf) - bridge, ends.max(initial=-np.inf) + bridge)
        first, stop = self.times.searchsorted(span)
        stop = min(stop + 1, self.times.searchsorted(until + self.rounding, side="right"))
        times, values = (
            self.times[max(first - 1, 0) : stop],
            self.values[:, column, max(first - 1, 0) : stop],
        )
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
                demand[column] = process.theta(times)  # type: ignore[operator]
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


def course_of_demand(
    scenario: Scenario, clock: Floats, seed: int | None, observed: "Observed | None"
) -> tuple[Observations, dict[str, Any]]:
    """The demand that a user asks for, and what a result records of it."""
    network = network_of(scenario)
    if observed is None:
        seed = whole("seed", 0 if seed is None else seed)
        return sampled(network, clock, seed, [0]), {"scenario": scenario.name, "seed": seed}
    if seed is not None:
        raise InputError("seed draws a demand and observed gives one; pass only one of them")
    if isinstance(observed, str | os.PathLike):
        observed = read_observed(scenario, observed)
    return _measured(network, observed), {"scenario": scenario.name, "seed": None}


def sampled(network: Network, times: Floats, seed: int, paths: Sequence[int]) -> Observations:
    """The numbered paths of a seed, at `times` and at the updates."""
    times = np.union1d(times, network.schedule.window_starts)
    values = sample_paths(network.demands, network.schedule.span, times, seed, paths)
    return Observations(network, times, values)


def read_observed(scenario: Scenario, path: str | os.PathLike[str], **reading: Any) -> pd.DataFrame:
    """A file of readings. Its local times are the scenario's, unless it is told otherwise."""
    reading["timezone"] = reading.get("timezone") or scenario.timezone
    return read_demand(path, per=scenario.time_unit or "h", **reading)


def _measured(network: Network, observed: pd.DataFrame) -> Observations:
    """A table that has every random consumer, and reaches the end of the horizon."""
    observations = from_table(network, observed)
    for column, (name, process) in enumerate(network.demands.items()):
        if np.isnan(observations.values[0, column]).all() and type(process) is not Deterministic:
            hint = suggestion(name, map(str, observed.columns))
            raise InputError(f"observed: there are no readings for the consumer {name!r}; {hint}")
    times, schedule = observations.times, network.schedule
    interval = np.median(np.diff(times)) if len(times) > 1 else 0.0
    reach = times[-1] + 1.000001 * interval
    if reach < schedule.end or times[-1] < schedule.window_starts[-1] - 1e-6 * interval:
        raise InputError(
            f"observed: the table ends early, at {schedule.label(times[-1])}; it must reach the "
            f"end of the horizon, {schedule.label(schedule.end)}"
        )
    if times[0] > schedule.end:
        raise InputError(f"observed: the table starts after the end, at {schedule.label(times[0])}")
    return observations


def from_table(network: Network, table: pd.DataFrame) -> Observations:
    """Times are the column `t` or `time`, or else the index. A consumer may lack a column."""
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError("observed must be a file, or a pandas DataFrame with at least one row")
    table = table.rename(columns=str)
    if not table.columns.is_unique:
        raise InputError(f"observed: two columns are named {table.columns.value_counts().idxmax()}")
    key = next((key for key in ("t", "time") if key in table and key not in network.demands), None)
    if key is None and isinstance(table.index, pd.RangeIndex) and table.index.name is None:
        raise InputError("observed: the table needs a column t, or time stamps as its index")
    index = table.index if key is None else pd.Index(table[key])
    times = index_times("observed", index, network.schedule.calendar)
    values = np.array([_readings(network, table, name) for name in network.demands])
    merged = pd.DataFrame(values.T).groupby(times).mean()
    return Observations(network, merged.index.to_numpy(float), merged.to_numpy().T[None])


def _readings(network: Network, table: pd.DataFrame, name: str) -> Floats:
    key = next((key for key in (name, f"demand:{name}") if key in table), None)
    if key is None:
        return np.full(len(table), np.nan)
    values = as_numbers("observed", name, table[key])
    if isinstance(process := network.demands[name], Jacobi):
        lo, hi = process.bounds
        slack = 1e-9 * (hi - lo)
        if (outside := values[(values < lo - slack) | (values > hi + slack)]).size:
            warnings.warn(
                f"observed: {name!r} reads {outside[0]:g}, outside its bounds [{lo:g}, {hi:g}]; "
                "it is used as it is: check the units",
                InputWarning,
                stacklevel=2,
            )
    return values
