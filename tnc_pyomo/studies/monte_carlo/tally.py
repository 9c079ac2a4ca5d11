"""Sums over paths, whose size does not grow with their number, and a row for each path."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import SolveError
from tnc_pyomo.scenario.options import SETTINGS
from tnc_pyomo.transport.forecasts import Forecasts
from tnc_pyomo.transport.grid import TIE, ParcelGrid

FEWEST_BATCHES, MOST_BATCHES, BATCH_NUMBERS = 10, 100, 4_000_000  # numbers for one schedule
OUTCOME_BATCHES = 1_000
BAND_PATHS, BAND_TIMES, BAND_CONSUMERS, BAND_TANKS = 500, 250, 4, 6
LISTED_PATHS = 100_000
LISTED_FAILURES = 20
NOTICEABLE = 1e-5  # of a consumer's typical flow: a smaller lack is the solver's rounding


class Remarks(NamedTuple):
    """What is to be said of some paths besides their sums.

    Attributes:
        gap: the widest that a search for whole numbers has left, if any ran.
        doubts: on the costs of hooks that could not be booked for sure.
    """

    gap: float | None = None
    has_own_costs: bool = False
    doubts: tuple[str, ...] = ()

    def joined(self, other: Remarks) -> Remarks:
        gap = max((each for each in (self.gap, other.gap) if each is not None), default=None)
        doubts = tuple(dict.fromkeys([*self.doubts, *other.doubts]))
        return Remarks(gap, self.has_own_costs or other.has_own_costs, doubts)


class Steered(NamedTuple):
    """What one setting did on some paths. One row stands for all paths, if they are alike.

    Attributes:
        supply: on the clock, indexed [path, consumer, time].
        missed: demand less supply, at the times that the weights of `Scoring` are for.
        outcomes: numbers for each path, by their place in the summary, such as ("cost", "total").
        courses: with costs or tanks, the inflow and the first levels, by [path, course, time].
    """

    supply: Floats
    missed: Floats
    outcomes: dict[tuple[str, ...], Floats]
    remarks: Remarks
    courses: Floats | None = None


@dataclass(frozen=True, eq=False)
class Tally:
    """What some paths come to. Two tallies add up to that of all their paths.

    Attributes:
        sums: over the solved paths; see `Scoring.tally`.
        sample: the first paths' demand and supplies, thinned, for the quantile bands.
        courses: the same for those of `Steered`, indexed [path, setting, course, time].
        paths: a row for each path, schedule and setting. A study takes them out as they come.
        failures: the first of the paths that failed.
        outcomes: the names along the last axis of `sums["outcome"]`.
        error: why no path at all can be steered, if so. It is not added up.
    """

    solved: int = 0
    failed: int = 0
    sums: dict[str, Floats] = field(default_factory=dict)
    sample: Floats | None = None
    failures: list[dict[str, Any]] = field(default_factory=list)
    outcomes: tuple[tuple[str, ...], ...] = ()
    error: SolveError | None = None
    remarks: Remarks = field(default_factory=Remarks)
    courses: Floats | None = None
    paths: tuple[pd.DataFrame, ...] = ()

    def __add__(self, other: Tally) -> Tally:
        if self.outcomes and other.outcomes and self.outcomes != other.outcomes:
            # The checkpoint of an earlier version has fewer, and the study makes do with those.
            kept = [other.outcomes.index(name) for name in self.outcomes]
            other = replace(other, sums=other.sums | {"outcome": other.sums["outcome"][..., kept]})
        both = self.sums.keys() & other.sums.keys()
        sums = self.sums | other.sums | {name: self.sums[name] + other.sums[name] for name in both}
        sample, courses = _joined(self.sample, other.sample), _joined(self.courses, other.courses)
        failures = (self.failures + other.failures)[:LISTED_FAILURES]
        counts = self.solved + other.solved, self.failed + other.failed
        outcomes, remarks = self.outcomes or other.outcomes, self.remarks.joined(other.remarks)
        paths = self.paths + other.paths
        return Tally(*counts, sums, sample, failures, outcomes, None, remarks, courses, paths)


def _joined(first: Floats | None, second: Floats | None) -> Floats | None:
    if first is None or second is None:
        return second if first is None else first
    return np.concatenate([first, second])[:BAND_PATHS]


def parcel_weights(grid: ParcelGrid) -> Floats:
    """Of each consumer's average as its bill counts it, indexed [consumer, parcel]."""
    first, end, nodes = grid.first_arrival.tolist(), grid.network.schedule.end, grid.tree.consumers
    return _as_shares(np.array([grid.time_between(n, first[n], end) for n in nodes]))


def time_weights(grid: ParcelGrid, jumps: list[Floats]) -> Floats:
    """Of each consumer's average from its first arrival to the end, indexed [consumer, time].

    A tick stands for the time that is nearest to it, but never for any beyond a jump in supply.
    Else updates that fall on the ticks would count their fresh side too much.
    """
    times, end = grid.clock, grid.network.schedule.end
    weights = np.zeros((len(grid.tree.consumers), len(times)))
    for column, node in enumerate(grid.tree.consumers):
        edges = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, [end]])
        first = grid.first_arrival[node]
        arrivals = np.interp(jumps[node], np.arange(grid.count), grid.times[node])
        arrivals = np.append(arrivals[(arrivals > first) & (arrivals <= times[-1])], first)
        edges[times.searchsorted(arrivals - TIE * grid.step)] = arrivals
        weights[column] = np.diff(np.clip(edges, min(first, end), end)).clip(0)
    return _as_shares(weights)


def _as_shares(weights: Floats) -> Floats:
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(float).tiny)


class Scoring:
    """Turns the supplies of some paths into sums.

    Attributes:
        weights: of the time average, indexed [schedule, setting, consumer, time].
        batches: into how many the paths are dealt, in turn, for the intervals. Other settings
            and schedules in the study have no say in it, so that they change no interval.
        shown, shown_times: the consumers and times of the quantile bands.
    """

    def __init__(
        self, forecasts: Forecasts, weights: Floats, runs: int, batches: int | None = None
    ) -> None:
        self.times, self.weights = forecasts.grid.clock, weights
        affordable = BATCH_NUMBERS // (len(SETTINGS) * weights[0, 0].size)
        self.batches = batches or min(max(affordable, FEWEST_BATCHES), MOST_BATCHES, runs)
        self._outcome_batches = min(OUTCOME_BATCHES, runs)
        self._noticeable = NOTICEABLE * forecasts.supply_scale[:, None]
        self.shown = np.sort(np.argsort(-forecasts.supply_scale, kind="stable")[:BAND_CONSUMERS])
        self.shown_times = slice(None, None, max(len(self.times) // BAND_TIMES, 1))

    def tally(self, demand: Floats, schedules: Iterable[list[Steered]], first_path: int) -> Tally:
        """`schedules` gives what every setting did, for one schedule of updates after another.

        count    [batch]: its paths
        square   [batch, schedule, setting, consumer, time]: the squared error
        short    [schedule, setting, 3, consumer]: mean undersupply, its square, its share of time
        outcome  [batch, schedule, setting, name], in finer batches, with their `outcome_count`
        """
        paths = first_path + np.arange(len(demand))
        batch, fine = paths % self.batches, paths % self._outcome_batches
        square = np.zeros((self.batches, *self.weights.shape))
        short, sample = np.zeros((*self.weights.shape[:2], 3, demand.shape[1])), None
        outcomes, remarks, courses, rows = [], Remarks(), None, []
        for schedule, of_settings in enumerate(schedules):
            for setting, steered in enumerate(of_settings):
                remarks, weights = remarks.joined(steered.remarks), self.weights[schedule, setting]
                short[schedule, setting] = self._short(steered.missed, weights)
                missed = steered.missed**2
                if first_path < LISTED_PATHS:
                    keys = {"path": paths, "schedule": schedule, "setting": setting}
                    error = np.sqrt(missed.reshape(len(missed), -1) @ weights.ravel())
                    rows.append(keys | {"error": error} | _columns(steered.outcomes))
                for row, number in enumerate(batch[: self.batches]):
                    square[number, schedule, setting] = missed[row :: self.batches].sum(axis=0)
            outcomes += [each.outcomes for each in of_settings]
            if schedule == 0 and first_path < BAND_PATHS:
                series = (demand, *(each.supply for each in of_settings))
                thinned = [each[..., self.shown_times][:, self.shown] for each in series]
                sample = np.stack(np.broadcast_arrays(*thinned), axis=1, dtype=np.float32)
                if own := [each.courses for each in of_settings if each.courses is not None]:
                    thinned = [each[..., self.shown_times] for each in own]
                    thinned = [np.broadcast_to(x, (len(paths), *x.shape[1:])) for x in thinned]
                    courses = np.stack(thinned, axis=1, dtype=np.float32)
        names = tuple(dict.fromkeys(name for each in outcomes for name in each))
        outcome = np.zeros((self._outcome_batches, len(outcomes), len(names)))
        for (row, each), (column, name) in itertools.product(enumerate(outcomes), enumerate(names)):
            np.add.at(outcome[:, row, column], fine, each.get(name, 0.0))
        sums = {
            "count": np.bincount(batch, minlength=self.batches).astype(float),
            "square": square,
            "short": short,
            "outcome_count": np.bincount(fine, minlength=len(outcome)).astype(float),
            "outcome": outcome.reshape(len(outcome), *self.weights.shape[:2], len(names)),
        }
        listed = (_frame(rows, len(paths)),) if rows else ()
        return Tally(len(demand), 0, sums, sample, [], names, None, remarks, courses, listed)

    def _short(self, missed: Floats, weights: Floats) -> list[Floats]:
        amount = np.einsum("pct,ct->pc", np.maximum(missed, 0), weights)
        share = np.einsum("ct,ct->c", (missed > self._noticeable).sum(axis=0), weights)
        return [amount.sum(axis=0), (amount**2).sum(axis=0), share]


def _columns(outcomes: dict[tuple[str, ...], Floats]) -> dict[str, Floats]:
    """Those that are listed for each path, named as in the study's other tables."""
    found = {"cost": outcomes["cost", "total"]}
    for name, values in outcomes.items():
        match name:
            case ("cost", kind) if kind != "total":
                found[f"cost:{kind}"] = values
            case ("stock", "net_cost"):
                found["net_cost"] = values
            case ("unmet", _, "volume"):
                found["unmet"] = found.get("unmet", 0.0) + values
            case ("tanks" | "on_off", part, measure):
                found[f"{measure}:{part}"] = values
    return found


def _frame(rows: list[dict[str, Any]], paths: int) -> pd.DataFrame:
    """A number, or a single value, stands for all paths."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    values = np.zeros((len(rows), paths, len(names)))
    for (n, row), (column, name) in itertools.product(enumerate(rows), enumerate(names)):
        values[n, :, column] = row.get(name, 0.0)
    return pd.DataFrame(values.reshape(-1, len(names)), columns=names)
