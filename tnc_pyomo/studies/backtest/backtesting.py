"""Replays measured demand through the live controller, and scores it against habit."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from tnc_pyomo.core.errors import InputError, InputWarning
from tnc_pyomo.core.stored import make_folder, plain
from tnc_pyomo.core.version import __version__
from tnc_pyomo.demand.learned.clock import checked_holidays
from tnc_pyomo.demand.readings import Data, usable
from tnc_pyomo.results.backtest import FORMAT, Backtest
from tnc_pyomo.scenario.options import solve_keywords
from tnc_pyomo.scenario.scenario import Scenario
from tnc_pyomo.scenario.unused_keys import warn_of_unused_keys
from tnc_pyomo.scenario.variants import checked_vary
from tnc_pyomo.studies.backtest import scores
from tnc_pyomo.studies.backtest.data import read_samples
from tnc_pyomo.studies.backtest.drivers import dated_like, of_missing, summary_of
from tnc_pyomo.studies.backtest.policies import Policies
from tnc_pyomo.studies.backtest.trial import FEWEST_READINGS, Trial, require_history
from tnc_pyomo.studies.backtest.variants import TrialVariants
from tnc_pyomo.studies.pools import check_workers
from tnc_pyomo.transport import cautions
from tnc_pyomo.transport.futures import hedging
from tnc_pyomo.views.terminal import progress_bar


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
    vary: Mapping[str, Iterable[Any]] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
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
        vary: values for keys of the scenario, as for `study`. MS2 steers each combination through
            the same readings, and is compared with the scenario as it is stated. If that has
            costs, only MS2 and the yardsticks steer it.
        workers, scheduler: who steers the variants, as for `study`.
        out: a folder for the results. With `vary`, an interrupted back-test resumes from it.
        progress: show a bar on standard error. The default is to do so in a terminal.
        step, lookahead: as for a `Controller`. The summary tells which were used.
        solver, solver_options, time_limit, guard, hedge, gap: as for a `Controller`.
        extend: likewise. Hooks see t = 0 at `start`.

    Raises:
        InputError: for input that cannot be used.
        SolveError: if a model is not solved; an `InfeasibleError` if its limits conflict.
    """
    if (lead is None) == (scenario is None):
        raise InputError("give either a lead, such as 2h, or a scenario, and not both")
    check_workers(workers, scheduler)
    varied = checked_vary({} if vary is None else vary)
    holidays = checked_holidays("holidays", holidays)
    readings, first = read_samples(data, start, until, scenario)
    if scenario is None:
        before, after = readings.iloc[:first].count(), readings.iloc[first:].count()
        too_few = f"fewer than {FEWEST_READINGS} readings before the start, or none after it"
        readings = usable(readings, (before >= FEWEST_READINGS) & (after > 0), too_few)
    else:
        for name in readings.columns.intersection(list(scenario.demands)):
            require_history(name, readings[name].iloc[:first].count(), FEWEST_READINGS, scenario)
    table = None if drivers is None else dated_like(readings, drivers)

    trial = Trial(readings, first, scenario, lead, method, holidays, table, keywords)
    steered, policies = trial.set_up()
    warn_of_unused_keys(steered, has_hooks=bool(policies.options.hooks))
    among = policies.compared(bool(varied))
    variants = TrialVariants(trial, varied, policies, among) if varied else None
    folder = None if out is None else make_folder(out)
    is_shown = sys.stderr.isatty() if progress is None else progress
    if variants is None:
        with progress_bar("updates", policies.steps(among), is_shown) as advance:
            frame, summary = _stated(among, steered, policies, advance)
    else:
        frame, summary = variants.complete(
            partial(_stated, among), folder, workers, scheduler, is_shown
        )
    for doubt in summary.pop("warnings"):
        warnings.warn(doubt, InputWarning, stacklevel=3)
    frame.insert(0, "time", readings.index[first:])
    result = Backtest(frame, summary)
    if folder is not None:
        result.save(folder)
    return result


def _stated(
    among: tuple[str, ...], scenario: Scenario, policies: Policies, progress: Callable[[int], None]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Those policies: the rows without their times, and the summary with the `warnings` to give."""
    network, options, stamps = policies.legs.network, policies.options, policies.stamps
    names, (outcomes, heard) = policies.names, policies.steer(among, progress)
    faulty = [
        f"data: {len(heard.held_back)} readings seem faulty, so they did not steer MS2 and "
        f"MS3, though they count in every RMSE. The first: {first.text}"
        for first in heard.held_back[:1]
    ]
    held_back = [list(network.demands)[flag.column] for flag in heard.held_back]
    series, errors = scores.errors(policies, outcomes, among)
    priced, costs = scores.costs(policies, outcomes, heard) if "foresight" in outcomes else ({}, {})
    gaps = {name: float(x.flows.gap[0]) for name, x in outcomes.items() if x.flows.gap is not None}
    doubts = costs.get("doubts", []) + [
        f"{name}: {doubt}" for name, gap in gaps.items() for doubt in cautions.of_gap(gap, options)
    ]
    doubts += network.gaps(0, policies.end) + of_missing(network, policies.measured.times)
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
        "warnings": faulty + doubts,
    }
    return pd.DataFrame(series | priced), plain(summary)
