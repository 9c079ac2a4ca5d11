"""A forecast of measured demand, by the model that steers with learned demand."""

import math
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core import sizes
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.stored import plain
from tnc_pyomo.core.times import duration
from tnc_pyomo.core.version import __version__
from tnc_pyomo.datafiles.notes import doubt
from tnc_pyomo.demand.learned.clock import Clock, checked_holidays, nearest
from tnc_pyomo.demand.learned.driven import driver_flags, drivers_used
from tnc_pyomo.demand.learned.drivers import Drivers, dated_drivers
from tnc_pyomo.demand.learned.starting import learner_from
from tnc_pyomo.demand.readings import Data, checked_readings, usable
from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.results.forecast import FORMAT, Forecast

HOUR, WEEK = pd.Timedelta(hours=1), pd.Timedelta(days=7)


def forecast(
    data: Data,
    ahead: Any = "7d",
    *,
    holidays: Any = None,
    until: Any = None,
    drivers: "Data | None" = None,
) -> Forecast:
    """Each consumer's mean and standard deviation, from the sample after the last row on.

    Args:
        data: a file, or a frame or series with time stamps, as `read_demand` gives it.
        ahead: how far to forecast, such as "36h" or "7d".
        holidays: a country code such as "IT" or "DE-BW", or a list of dates.
        until: use only the readings before this date.
        drivers: series that are known ahead and move the demand, such as a temperature. They are
            given like `data`, over its times and those to forecast.

    Raises:
        InputError: for input that cannot be used.
    """
    span, holidays = duration("ahead", ahead), checked_holidays("holidays", holidays)
    if span <= pd.Timedelta(0):
        raise InputError(f"ahead is {ahead!r}; it must be longer than zero, such as 7d")
    readings = _readings(data, until)
    calendar = Calendar(readings.index[-1], HOUR)
    clock = Clock.of(calendar.times("data", readings.index), calendar)
    count = max(math.floor(span.total_seconds() / clock.seconds + 1e-9), 1)
    sizes.require_at_most(
        count * readings.shape[1], sizes.FORECAST_VALUES, "the forecast has {} means", "lower ahead"
    )
    tables = {}
    if drivers is not None:
        table = dated_drivers(drivers, readings)
        tables = dict.fromkeys(readings, Drivers.of("drivers", table, calendar, has_dates=True))
    learner = learner_from(readings, calendar, holidays, tables)
    times = clock.times(nearest(clock.ticks(np.zeros(1))) + 1 + np.arange(count))
    stamps, means = calendar.stamps(times), learner.mean(times)[0]
    deviations = np.sqrt(learner.variance(times)[0])
    of_volume = np.sqrt(learner.volume_variance(times[0], times[-1:] + clock.interval)[0, :, 0])
    for flag in (doubts := driver_flags(learner, times[0], times[-1], calendar.label)):
        doubt(flag)

    series: dict[str, Any] = {"time": stamps}
    consumers = {}
    for row, name in enumerate(readings):
        series |= {f"mean:{name}": means[row], f"sd:{name}": deviations[row]}
        consumers[name] = {
            "readings": readings[name].count(),
            "held_back": learner.held_back[row],
            "last_reading": readings[name].last_valid_index().isoformat(),
            "mean": means[row].mean(),
            "lowest": means[row].min(),
            "highest": means[row].max(),
            "volume": means[row].sum() * clock.interval,
            "volume_sd": of_volume[row],
        }
        if tables:
            consumers[name]["drivers"] = drivers_used(learner, row)
    summary = {
        "kind": "forecast",
        "format": FORMAT,
        "version": __version__,
        "start": stamps[0].isoformat(),
        "end": stamps[-1].isoformat(),
        "timezone": getattr(stamps.tz, "key", None),
        "interval_seconds": clock.seconds,
        "holidays": [d.isoformat() for d in holidays] if isinstance(holidays, tuple) else holidays,
        "history": {"start": readings.index[0].isoformat(), "end": readings.index[-1].isoformat()},
        "consumers": consumers,
    }
    if tables:
        summary |= {"drivers": sorted(table), "doubts": doubts}
    recent = readings[readings.index > readings.index[-1] - max(span, WEEK)].add_prefix("demand:")
    history = recent.set_axis(recent.index.as_unit("us").rename("time")).reset_index()
    return Forecast(pd.DataFrame(series), history, plain(summary))


def _readings(data: Data, until: Any) -> pd.DataFrame:
    readings = checked_readings(data, None)
    if not isinstance(readings.index, pd.DatetimeIndex):
        raise InputError(
            "data: its times are numbers, and a forecast needs dates to tell the time of day and "
            "the weekday; give it time stamps"
        )
    readings = checked_readings(readings, until)
    if len(readings) < 2:
        raise InputError("data: one row does not tell how often the meters are read; use more data")
    return usable(readings, readings.count() > 0, "no reading")
