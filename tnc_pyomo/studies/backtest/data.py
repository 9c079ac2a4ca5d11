"""The readings of a back-test, named and dated as its scenario has them."""

import os
from typing import Any

import pandas as pd

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles.meaning import Meaning
from tnc_pyomo.datafiles.meter import read_demand
from tnc_pyomo.datafiles.zones import warn_of_unapplied_zone
from tnc_pyomo.demand.learned.process import Learned
from tnc_pyomo.demand.readings import Data, checked_readings, moment
from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.profiles.conversion import with_flows_converted
from tnc_pyomo.profiles.series import index_times
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.studies.backtest.samples import on_even_clock


def read_samples(
    data: Data, start: Any, until: Any, scenario: Scenario | None
) -> tuple[pd.DataFrame, int]:
    """The readings on an even clock, which say if they are means, and the first row to steer."""
    calendar = None if scenario is None else network_of(scenario, needs_end=False).schedule.calendar
    zone, unit = calendar.origin.tz if calendar else None, (scenario and scenario.time_unit) or "h"
    if isinstance(data, str | os.PathLike):
        data = read_demand(data, timezone=getattr(zone, "key", None), per=unit)
    readings = Meaning.of(data).given_to(checked_readings(data, None))
    warn_of_unapplied_zone("data", readings, zone)
    means = Meaning(stamps=Meaning.of(data).stamps)
    if not isinstance(readings.index, pd.DatetimeIndex):
        raise InputError(
            "data: its times are numbers, and a back-test needs dates to tell yesterday and "
            "last week; give it time stamps"
        )
    if scenario is not None:
        readings = _by_consumer(readings, scenario)
    if calendar and zone:
        readings = readings.set_axis(calendar.stamps(calendar.times("data", readings.index)))
    if scenario is not None and calendar and (zone or readings.index.tz is None):
        readings = _after_histories(readings, scenario, calendar)
    readings = checked_readings(readings, until)
    first, last = readings.index[[0, -1]]
    when = moment("start", start, readings.index)
    if 2 <= (readings.index < when).sum() <= len(readings) - 2:
        readings = on_even_clock(readings, when)
        row = int(readings.index.searchsorted(moment("start", when, readings.index)))
        if row <= len(readings) - 2:
            return means.given_to(readings), row
    raise InputError(
        f"start is {start}; it must lie well within the readings, from {first} to {last}, "
        "so that there are some to learn from and some to score"
    )


def _by_consumer(readings: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """In the scenario's unit of flow. A learned consumer may name its meter's column."""
    meters = {name: getattr(each, "column", None) for name, each in scenario.demands.items()}
    flows, units = {*meters, *meters.values()}, network_of(scenario, needs_end=False).units
    readings = with_flows_converted("data", readings, flows, units)
    named = {n: readings[c] for n, c in meters.items() if n not in readings and c in readings}
    return pd.concat([readings, pd.DataFrame(named)], axis=1) if named else readings


def _after_histories(
    readings: pd.DataFrame, scenario: Scenario, calendar: Calendar
) -> pd.DataFrame:
    """The data may begin where the scenario's histories end. The naive policies need both."""
    earlier = {}
    for name, process in scenario.demands.items():
        if isinstance(process, Learned) and name in readings:
            own: Any = process.history
            own = own.set_axis(calendar.stamps(index_times("history", own.index, calendar)))
            earlier[name] = own[own.index < readings.index[0]]
    if not any(map(len, earlier.values())):
        return readings
    return pd.concat([pd.DataFrame(earlier), readings])[readings.columns]
