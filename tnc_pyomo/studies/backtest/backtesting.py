"""Replays measured demand with only the past in hand, and scores the control against habit."""

import sys
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.stored import plain
from tnc_pyomo.core.version import __version__
from tnc_pyomo.demand.readings import Data, checked_readings, moment, usable
from tnc_pyomo.results.backtest import FORMAT, Backtest
from tnc_pyomo.scenario.options import SETTINGS, SolveOptions, solve_keywords
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.studies.backtest.naive import NAIVE
from tnc_pyomo.studies.backtest.network import moved, trunk
from tnc_pyomo.studies.backtest.policies import FEWEST_READINGS, Policies
from tnc_pyomo.studies.backtest.samples import on_even_clock
from tnc_pyomo.views.terminal import progress_bar

POLICIES = (*SETTINGS, *NAIVE)


@solve_keywords("solver", "solver_options", "step", "lookahead", "extend")
def backtest(
    data: Data,
    start: Any,
    *,
    lead: Any = None,
    scenario: Scenario | None = None,
    until: Any = None,
    method: str | None = None,
    **keywords: Any,
) -> Backtest:
    """Steer through measured demand from `start` on, with an update at every sample.

    Each consumer's demand model is learnt from its earlier readings. MS1, MS2 and MS3 are scored
    at the sample times, beside the naive policies persistence, yesterday and last_week.

    Args:
        data: a file, or a frame or series with time stamps, as `read_demand` gives it.
        start: the date from which to steer. What comes before it is history.
        lead: a travel time such as "2h". All consumers are then behind one trunk.
        scenario: in its place, your own network, limits and service levels. Its horizon, updates
            and demand models are not used. Its consumers must be named like the data's columns.
        until: use only the readings before this date.
        method: the default is "analytic", or "nlp" if there are limits or hooks.
        step: the most time between injections. The default is 4 to 12 of them in each interval.
        lookahead: how far a window plans past its end, given a ramp or hooks. The default is four
            sample intervals.
        solver, solver_options, extend: as for `solve`. Hooks see t = 0 at `start`.

    Raises:
        InputError: for input that cannot be used.
        SolveError: if a model is not solved; an `InfeasibleError` if its limits conflict.
    """
    if (lead is None) == (scenario is None):
        raise InputError("give either a lead, such as 2h, or a scenario, and not both")
    readings, first = _samples(data, start, until, scenario)
    if scenario is None:
        before, after = readings.iloc[:first].count(), readings.iloc[first:].count()
        too_few = f"fewer than {FEWEST_READINGS} readings before the start, or none after it"
        readings = usable(readings, (before >= FEWEST_READINGS) & (after > 0), too_few)
    stamps, columns = pd.DatetimeIndex(readings.index[first:]), list(readings)
    steered = trunk(columns, lead, stamps) if scenario is None else moved(scenario, columns, stamps)
    readings = readings[[name for name in columns if name in steered.demands]]
    is_limited = network_of(steered).limits or keywords.get("extend")
    options = SolveOptions(method=method or ("nlp" if is_limited else "analytic"), **keywords)
    policies = Policies(steered, readings, first, options)
    supplies = {}
    with progress_bar("policies", len(POLICIES), sys.stderr.isatty()) as advance:
        for policy in POLICIES:
            supplies[policy] = policies.supplies(policy)
            advance(1)

    measured = {name: readings[name].to_numpy()[first:] for name in readings}
    scored = {name: (policies.known[name] >= 0) & ~np.isnan(measured[name]) for name in readings}
    series: dict[str, Any] = {"time": stamps} | {f"demand:{n}": measured[n] for n in readings}
    rmse: dict[str, dict[str, float]] = {policy: {} for policy in POLICIES}
    for policy in POLICIES:
        for name, supply in supplies[policy].items():
            series[f"{policy}:{name}"] = np.where(policies.known[name] >= 0, supply, np.nan)
            rmse[policy][name] = np.sqrt(np.mean((measured[name] - supply)[scored[name]] ** 2))

    summary = {
        "kind": "backtest",
        "format": FORMAT,
        "version": __version__,
        "scenario": steered.name,
        "method": options.method,
        "solver": policies.solver,
        "start": stamps[0].isoformat(),
        "end": stamps[-1].isoformat(),
        "timezone": stamps.tz and getattr(stamps.tz, "key", None),
        "interval_seconds": (stamps[1] - stamps[0]).total_seconds(),
        "time_unit": steered.time_unit,
        "step": policies.options.step,
        "samples": {name: each.sum() for name, each in scored.items()},
        "rmse": rmse,
    }
    return Backtest(pd.DataFrame(series), plain(summary))


def _samples(
    data: Data, start: Any, until: Any, scenario: Scenario | None
) -> tuple[pd.DataFrame, int]:
    """The readings on an even clock, and the first row to steer."""
    calendar = None if scenario is None else network_of(scenario).schedule.calendar
    zone, unit = calendar and calendar.origin.tz, (scenario and scenario.time_unit) or "h"
    readings = checked_readings(data, None, timezone=getattr(zone, "key", None), per=unit)
    if not isinstance(readings.index, pd.DatetimeIndex):
        raise InputError(
            "data: its times are numbers, and a back-test needs dates to tell yesterday and "
            "last week; give it time stamps"
        )
    if calendar and zone:
        readings = readings.set_axis(calendar.stamps(calendar.times("data", readings.index)))
    readings = checked_readings(readings, until)
    first, last = readings.index[[0, -1]]
    when = moment("start", start, readings.index)
    if 2 <= (readings.index < when).sum() <= len(readings) - 2:
        readings = on_even_clock(readings, when)
        row = int(readings.index.searchsorted(moment("start", when, readings.index)))
        if row <= len(readings) - 2:
            return readings, row
    raise InputError(
        f"start is {start}; it must lie well within the readings, from {first} to {last}, "
        "so that there are some to learn from and some to score"
    )
