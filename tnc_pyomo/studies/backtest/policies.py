"""Steers one network through measured demand, by each policy."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from tnc_pyomo.control.advance import News, advance
from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.control.legs import Legs
from tnc_pyomo.control.readings.observations import BRIDGED_UPDATES, Observations
from tnc_pyomo.control.readings.screening import HeldBack, take_in
from tnc_pyomo.control.state.state import State
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError, SolveError
from tnc_pyomo.datafiles.meaning import Meaning
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.scenario.options import SETTINGS, SolveOptions
from tnc_pyomo.scenario.scenario import Scenario
from tnc_pyomo.studies.backtest.naive import NAIVE, Naive
from tnc_pyomo.studies.backtest.network import with_known
from tnc_pyomo.studies.backtest.yardsticks import carried_out, foresight, planned, top_up, up_to
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.grid import TIE
from tnc_pyomo.transport.gridded import GriddedNetwork

LIVE, YARDSTICKS = ("MS2", "MS3"), ("top_up", "foresight")
ORDER = (*SETTINGS, *NAIVE, *YARDSTICKS)


class Outcome(NamedTuple):
    """What a policy did, with the setting and the updates by which its flows are read."""

    gridded: GriddedNetwork
    flows: Flows
    setting: str
    updates: Floats


class Policies:
    """`scenario` has no end, and starts at the row `first` of `readings`.

    Attributes:
        legs: of the live controller, with its options settled.
        measured: the readings from the start on, for all consumers.
        once: the horizon of the plans that are made once. It ends at the last sample.
        rolling: the grid that the controllers' decisions are laid on. It holds their last, too.
        stamps, names: of the rows that are steered, and of the consumers that have readings.
    """

    def __init__(
        self, scenario: Scenario, readings: pd.DataFrame, first: int, options: SolveOptions
    ) -> None:
        self._scenario, self._readings, self._first = scenario, readings, first
        self.legs = Legs(scenario, options, shows_plans=False)
        network, self.options = self.legs.network, self.legs.options
        self._interval = (readings.index[1] - readings.index[0]) / network.schedule.unit
        times = self._interval * np.arange(len(readings) - first)
        self.end = end = float(times[-1])
        self.once = RollingHorizon(up_to(scenario, end), self.options)
        values = readings.iloc[first:].reindex(columns=list(network.demands)).to_numpy(float)
        self._stamps = Meaning.of(readings).stamps
        measured = Observations(self.once.network, times, values.T[None])
        self.measured = measured.as_means(self._stamps)
        longer = up_to(scenario, end + max(network.schedule.interval, 2 * self.once.grid.step))
        self.rolling = GriddedNetwork(longer, self.once.grid.step)
        self.updates = np.append(self.once.network.schedule.window_starts, end)
        self.is_free = network.is_plain and not options.hooks
        self.stamps, self.names = readings.index[first:], list(readings)
        self._require_tables()

    def _require_tables(self) -> None:
        """Live, a table that runs out is repeated. Here that would make up the past."""
        schedule = self.once.network.schedule
        for place, (first, last) in self.once.network.continued_tables.items():
            if first > self.measured.rounding or last < self.end - self.measured.rounding:
                fault = "starts late" if first > 0 else "ends early"
                raise InputError(
                    f"{place}: the table {fault}: it runs from {schedule.label(first)} to "
                    f"{schedule.label(last)}, and must cover the back-test, {schedule.label(0)} "
                    f"to {schedule.label(self.end)}"
                )

    def compared(self, is_varied: bool) -> tuple[str, ...]:
        """Beside variants that have bills, the other controllers would take most of the time."""
        return ("MS2", *YARDSTICKS) if is_varied and self.legs.network.has_costs else ORDER

    def steps(self, among: tuple[str, ...]) -> int:
        """How many decisions `steer` makes."""
        return len(self.updates) * len({*LIVE, *(() if self.is_free else NAIVE)} & set(among))

    def steer(
        self, among: tuple[str, ...], progress: Callable[[int], None]
    ) -> tuple[dict[str, Outcome], Heard]:
        """Those policies, but for the naive ones in a free network: see `unhindered`."""
        live = {x: Steering(x, Flows.at_start(self.rolling.grid, 1)) for x in LIVE if x in among}
        heard = replay(self.legs, live, self.measured, self.updates, progress)
        demand = dataclasses.replace(self.measured, values=self._without_gaps(heard))
        demand = demand.as_means(self._stamps)
        if not self.is_free and NAIVE.keys() <= set(among):
            live |= self._naive(demand, progress)
        plans: dict[str, Callable[[], Flows]] = {"MS1": self._first_plan}
        has_own_costs = bool(live["MS2"].flows.own.bookings)
        if self.legs.network.has_costs or has_own_costs:
            given = (self._scenario, self.once.gridded, demand, self.options)
            plans["top_up"] = partial(top_up, *given, has_own_costs)
            plans["foresight"] = partial(foresight, *given)
        outcomes = {
            name: Outcome(self.rolling, each.flows, each.setting, self.updates)
            for name, each in live.items()
        }
        for name in (each for each in plans if each in among):
            with named(name):
                flows = carried_out(plans[name](), self.once, demand)
            updates = self.updates[: -1 if name == "top_up" else 1]
            outcomes[name] = Outcome(self.once.gridded, flows, "MS1", updates)
        return outcomes, heard

    def unhindered(self, policy: str, name: str) -> Floats:
        """Without limits the network delivers what was aimed at, so there is nothing to solve."""
        grid, times = self.rolling.grid, self.measured.times
        sent = np.interp(times + TIE * grid.step, grid.times[grid.tree.number[name]], grid.times[0])
        updates = self.updates[np.maximum(self.updates.searchsorted(sent + TIE * grid.step) - 1, 0)]
        known = times.searchsorted(updates + self.measured.rounding) - 1
        naive = Naive(self._readings[name], policy, self._first, 0)
        guess = naive.guess(np.arange(len(sent)), known)
        return guess if self._scenario.allow_negative else np.maximum(guess, 0.0)

    def _first_plan(self) -> Flows:
        state, measured = State.at_start(self.legs), self.measured
        row = Observations(measured.network, measured.times[:1], measured.values[..., :1])
        known = take_in(self.once.forecasts, state.known, state.guard, row).known
        return planned(self.once, known, np.inf if self.options.hooks else self.once.lookahead)

    def _naive(self, demand: Observations, progress: Callable[[int], None]) -> dict[str, Steering]:
        """The live controller in MS2, which takes each naive forecast for certain."""
        readings, network, grid = self._readings, self.legs.network, self.rolling.grid
        view = (grid.times - grid.times[0]).max() + (self.options.lookahead or 0) + grid.step
        ahead = math.ceil((view + network.schedule.interval) / self._interval) + 3
        columns = {column: name for column, name in enumerate(network.demands) if name in readings}

        def steering(policy: str) -> Steering:
            naive = {c: Naive(readings[n], policy, self._first, ahead) for c, n in columns.items()}

            def forecasts(row: int) -> dict[int, Profile]:
                return {c: each.forecast(row, self._interval) for c, each in naive.items()}

            return Steering("MS2", Flows.at_start(grid, 1), forecasts)

        # The stated demand only sets the sizes that tolerances go by.
        sizes = self.rolling.forecasts.supply_scale
        certain = with_known(self._scenario, {n: float(sizes[c]) for c, n in columns.items()})
        legs = Legs(certain, dataclasses.replace(self.options, guard=False), shows_plans=False)
        policies = {policy: steering(policy) for policy in NAIVE}
        replay(legs, policies, demand, self.updates, progress)
        return policies

    def _without_gaps(self, heard: Heard) -> Floats:
        """The demand that the controller's tanks followed, for those of every other policy."""
        times, filled = self.measured.times, heard.passed.copy()
        bridge = BRIDGED_UPDATES * self.legs.network.schedule.interval + self.measured.rounding
        for column, name in enumerate(self.legs.network.demands):
            if name in self._readings:
                values, means = filled[column], self.measured.means.get(column)
                if self._stamps == "end" and means:  # the total after a gap tells what was drawn
                    rows = np.flatnonzero(~np.isnan(self.measured.values[0, column]))
                    values[: rows[-1] + 1] = np.repeat(values[rows], np.diff(rows, prepend=-1))
                is_read = ~np.isnan(values)
                widths = np.diff([-np.inf, *times[is_read], np.inf])[np.cumsum(is_read)]
                is_long = ~is_read & ((widths > bridge) | bool(means))
                values[is_long] = heard.expected[column, is_long]
                values[:] = np.interp(times, times[is_read | is_long], values[is_read | is_long])
        return filled[None]


@dataclass(frozen=True, eq=False)
class Steering:
    """One controller of a replay.

    Attributes:
        flows: for the whole period. They receive what it decides.
        forecasts: its own, by consumer, given the last row that is known.
    """

    setting: str
    flows: Flows
    forecasts: Callable[[int], dict[int, Profile]] = lambda row: {}


@dataclass(frozen=True, eq=False)
class Heard:
    """What the controllers made of the readings. Arrays are indexed [consumer, row].

    Attributes:
        passed: the readings, with NaN for those that were held back.
        expected: in the gaps of `passed`, what the controller took the demand to be.
    """

    passed: Floats
    expected: Floats
    held_back: list[HeldBack]


def replay(
    legs: Legs,
    policies: Mapping[str, Steering],
    readings: Observations,
    updates: Floats,
    progress: Callable[[int], None],
) -> Heard:
    """The controllers hear the same, so they share one guard and one learner."""
    state = State.at_start(legs)
    states = dict.fromkeys(policies, state)
    heard = Heard(readings.values[0].copy(), np.full_like(readings.values[0], np.nan), [])
    stops = readings.times.searchsorted(updates + readings.rounding).tolist()
    for now, first, stop in zip(updates.tolist(), [0, *stops], stops, strict=False):
        horizon, table, screened = legs.at(now), None, None
        if first < stop:
            times = np.minimum(readings.times[first:stop], now)
            span = (readings.times[first - 1] if first else -np.inf, readings.times[stop - 1])
            means = {c: x.read_between(*span).counted_at(now) for c, x in readings.means.items()}
            values = readings.values[..., first:stop]
            table = Observations(horizon.network, times, values, means=means)
            screened = take_in(horizon.forecasts, state.known, state.guard, table)
            heard.held_back.extend(screened.flags)
            for flag in screened.flags:
                heard.passed[flag.column, first + flag.row] = np.nan
            for column in np.flatnonzero(np.isnan(heard.passed[:, first:stop]).any(axis=1)):
                expected = horizon.forecasts.mean_at(state.known, int(column), times)
                heard.expected[column, first:stop] = expected[0]
        for name, policy in policies.items():
            news = News(table, forecasts=policy.forecasts(stop - 1), screened=screened)
            with named(name):
                state = states[name] = advance(legs, policy.setting, states[name], now, news)
            state.stretch.add_to(policy.flows)
        progress(len(policies))
    return heard


@contextlib.contextmanager
def named(policy: str) -> Iterator[None]:
    """A failure says whose it is."""
    try:
        yield
    except SolveError as error:
        error.args = (f"{policy}: {error}",)
        raise
