"""Replays measured demand through the live controller, and scores it against habit."""

import dataclasses
import math
import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError, InputWarning
from tnc_pyomo.core.stored import plain
from tnc_pyomo.core.version import __version__
from tnc_pyomo.demand.learned.clock import checked_holidays
from tnc_pyomo.demand.readings import Data, usable
from tnc_pyomo.results.backtest import FORMAT, Backtest
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.options import SolveOptions, solve_keywords
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.scenario.unused_keys import warn_of_unused_keys
from tnc_pyomo.studies.backtest import scores
from tnc_pyomo.studies.backtest.data import read_samples
from tnc_pyomo.studies.backtest.drivers import dated_like, of_missing, summary_of
from tnc_pyomo.studies.backtest.naive import NAIVE
from tnc_pyomo.studies.backtest.network import has_learned, is_live, moved, trunk
from tnc_pyomo.studies.backtest.policies import LIVE, Policies
from tnc_pyomo.transport import cautions
from tnc_pyomo.transport.futures import hedging
from tnc_pyomo.transport.grid import TIE
from tnc_pyomo.transport.sampled_grid import SampledGrid
from tnc_pyomo.transport.step import step_for
from tnc_pyomo.views.terminal import progress_bar

FEWEST_READINGS = 24
STEPS_IN_A_SAMPLE = range(4, 13)
LOOKAHEAD_SAMPLES = 4


@solve_keywords(
    "solver", "solver_options", "step", "lookahead", "extend", "guard", "time_limit", "hedge", "gap"
)
def backtest(
    data: Data,
    start: Any,
    *,
    lead: Any = None,
    scenario: Scenario | None = None,
    until: Any = None,
    method: str | None = None,
    holidays: Any = None,
    drivers: "Data | None" = None,
    **keywords: Any,
) -> Backtest:
    """Feed measured demand from `start` on to a `Controller`, and score what it decides.

    MS1, MS2 and MS3 are scored at the sample times, beside the naive policies persistence,
    yesterday and last_week. With tanks or costs, each gets its bill too, beside the yardsticks
    top_up and foresight.

    Args:
        data: a file, or a frame or series with time stamps, as `read_demand` gives it.
        start: the date from which to steer. What comes before it is history.
        lead: a travel time such as "2h". All consumers are then behind one trunk.
        scenario: in its place, your own network, whose consumers are named like the data's
            columns. Its end is not used. Unless it has learned demand, all demand is learned
            from the data; unless it has that or no end, there is an update at every sample.
        until: use only the readings before this date.
        method: the default is "analytic", or "nlp" if there are limits, tanks, merges, hooks,
            a time limit or `hedge`.
        holidays: a country such as "IT", or a list of dates. The default is the scenario's.
        drivers: of all learned demand, as for `forecast`. The default is the scenario's. Their
            values count as known ahead, so observed weather stands in for its forecast.
        step, lookahead: as for a `Controller`. The summary tells which were used.
        solver, solver_options, time_limit, guard, hedge, gap: as for a `Controller`.
        extend: likewise. Hooks see t = 0 at `start`.

    Raises:
        InputError: for input that cannot be used.
        SolveError: if a model is not solved; an `InfeasibleError` if its limits conflict.
    """
    if (lead is None) == (scenario is None):
        raise InputError("give either a lead, such as 2h, or a scenario, and not both")
    holidays = checked_holidays("holidays", holidays)
    readings, first = read_samples(data, start, until, scenario)
    if scenario is None:
        before, after = readings.iloc[:first].count(), readings.iloc[first:].count()
        too_few = f"fewer than {FEWEST_READINGS} readings before the start, or none after it"
        readings = usable(readings, (before >= FEWEST_READINGS) & (after > 0), too_few)
    else:
        for name in readings.columns.intersection(list(scenario.demands)):
            _require_history(name, readings[name].iloc[:first].count(), FEWEST_READINGS, scenario)
    table = None if drivers is None else dated_like(readings, drivers)

    def set_up(last: float = np.inf) -> tuple[Scenario, Policies]:
        if scenario is None:
            steered = trunk(readings, first, lead, holidays, table)
        else:
            steered = moved(scenario, readings, first, holidays, last, table)
        network = network_of(steered, needs_end=False)
        is_asked = any(map(keywords.get, ("extend", "time_limit", "hedge")))
        needs_solver = network.limits or network.tree.holds_flows or is_asked
        options = SolveOptions(method=method or ("nlp" if needs_solver else "analytic"), **keywords)
        options = settled(options, network, scenario is not None and is_live(scenario))
        read = readings[[name for name in readings if name in steered.demands]]
        policies = Policies(steered, read, first, options)
        _require_readings(policies, read, first, scenario)
        policies.legs.at(policies.end)
        return steered, policies

    try:
        steered, policies = set_up()
    except InputError:
        if scenario is None:
            raise
        # A controller checks formulas weeks ahead, and one may hold only as far as the data.
        unit = network_of(scenario, needs_end=False).schedule.unit
        steered, policies = set_up((readings.index[-1] - readings.index[first]) / unit)
    warn_of_unused_keys(steered, has_hooks=bool(policies.options.hooks))
    return _result(steered, policies, readings.iloc[first:])


def _result(scenario: Scenario, policies: Policies, readings: pd.DataFrame) -> Backtest:
    network, options, stamps = policies.legs.network, policies.options, readings.index
    names = [name for name in readings if name in network.demands]
    steps = len(policies.updates) * (len(LIVE) + len(NAIVE) * (not policies.is_free))
    with progress_bar("updates", steps, sys.stderr.isatty()) as progress:
        outcomes, heard = policies.steer(progress)
    if heard.held_back:
        warnings.warn(
            f"data: {len(heard.held_back)} readings seem faulty, so they did not steer MS2 and "
            f"MS3, though they count in every RMSE. The first: {heard.held_back[0].text}",
            InputWarning,
            stacklevel=4,
        )
    held_back = [list(network.demands)[flag.column] for flag in heard.held_back]
    series, errors = scores.errors(policies, outcomes, names)
    priced, costs = scores.costs(policies, outcomes, heard) if "foresight" in outcomes else ({}, {})
    gaps = {name: float(x.flows.gap[0]) for name, x in outcomes.items() if x.flows.gap is not None}
    doubts = costs.get("doubts", []) + [
        f"{name}: {doubt}" for name, gap in gaps.items() for doubt in cautions.of_gap(gap, options)
    ]
    doubts += of_missing(network, policies.measured.times)
    for doubt in doubts:
        warnings.warn(doubt, InputWarning, stacklevel=4)
    holidays = checked_holidays("holidays", scenario.holidays)
    summary = {
        "kind": "backtest",
        "format": FORMAT,
        "version": __version__,
        "scenario": scenario.name,
        "method": options.method,
        "solver": policies.once.planner.solver,
        "start": stamps[0].isoformat(),
        "end": stamps[-1].isoformat(),
        "timezone": getattr(stamps[0].tz, "key", None),
        "interval_seconds": (stamps[1] - stamps[0]).total_seconds(),
        "update_seconds": (network.schedule.interval * network.schedule.unit).total_seconds(),
        "time_unit": scenario.time_unit,
        "step": options.step,
        "lookahead": options.lookahead,
        **hedging(network, options.futures, True),
        "holidays": [d.isoformat() for d in holidays] if isinstance(holidays, tuple) else holidays,
        "guard": options.guard,
        "held_back": {name: held_back.count(name) for name in names},
        **errors,
        **costs,
        "gap": gaps or None,
        **summary_of(network, doubts),
        "units": network.units.labels,
        "network": network.description(),
    }
    return Backtest(pd.DataFrame({"time": stamps} | series | priced), plain(summary))


def _require_readings(
    policies: Policies, readings: pd.DataFrame, first: int, scenario: Scenario | None
) -> None:
    for name, values in readings.items():
        is_reached = scores.reached(policies, str(name))
        if not values.iloc[first:][is_reached].count():
            raise InputError(
                f"data: {name!r} has no reading after the first supply arrives; start earlier"
            )
        _require_history(name, values.iloc[:first].count(), 2 * (~is_reached).sum(), scenario)


def _require_history(name: Any, count: int, needed: int, scenario: Scenario | None) -> None:
    """A scenario's own histories teach the controller, and the naive policies need one reading."""
    needed = 1 if scenario is not None and has_learned(scenario) else needed
    if count < needed:
        raise InputError(
            f"data: {name!r} has {count} readings before the start, and the back-test needs "
            f"{needed} to learn from, better four weeks; start later"
        )


def settled(options: SolveOptions, network: Network, is_live: bool) -> SolveOptions:
    """A scenario that is written for live control, or has several zones, gets its defaults."""
    if options.lookahead == math.inf:
        raise InputError("lookahead is infinite; a back-test needs a finite one")
    if options.lookahead is None and not options.couples_time(network):
        options = dataclasses.replace(options, lookahead=0.0)  # it would change no decision
    if is_live or network.tree.holds_flows:
        return options
    interval = network.schedule.interval
    lookahead = LOOKAHEAD_SAMPLES * interval if options.lookahead is None else options.lookahead
    step = interval / _steps_in_a_sample(options, network)
    return dataclasses.replace(options, step=step, lookahead=lookahead)


def _steps_in_a_sample(options: SolveOptions, network: Network) -> int:
    """The step divides the interval, and if it can the travel times, to hit the samples."""
    interval = network.schedule.interval
    if options.step is not None:
        return math.ceil(np.clip(interval / options.step - TIE, 1, 1e15))
    times = SampledGrid(network, interval).times[:, -1]
    travel = (times[network.tree.consumers] - times[0]) / interval
    usual = round(interval / step_for(network, options))
    counts = (usual, *(n for n in STEPS_IN_A_SAMPLE if n > usual))
    return next((n for n in counts if np.allclose(travel * n, (travel * n).round())), max(usual, 8))
