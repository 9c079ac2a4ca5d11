"""Demand processes from measured demand."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.core.stored import plain
from tnc_pyomo.core.times import unit_length
from tnc_pyomo.core.values import interval, positive
from tnc_pyomo.core.version import __version__
from tnc_pyomo.demand.fit.estimate import Period, estimate
from tnc_pyomo.demand.readings import Data, checked_readings, usable
from tnc_pyomo.results.fit import FORMAT, Fit

FEWEST_READINGS = 12
DAYS = {"day": 1, "week": 7}
HARMONICS_A_DAY = 24
WHOLE = 0.95  # of a period counts as one, since its last reading comes before its end


def fit(
    data: Data,
    *,
    process: str = "jacobi",
    period: str | float | None = "auto",
    until: Any = None,
    bounds: Sequence[float] | None = None,
    time_unit: str = "h",
) -> Fit:
    """Estimate κ, σ, a periodic θ(t) and the bounds of each consumer, with standard errors.

    Args:
        data: a file, or a frame or series as `read_demand` gives it. Times may be uneven.
        process: "jacobi" or "ornstein-uhlenbeck".
        period: of θ: "day", "week", a number of time units, or None for a constant θ. "auto" is a
            week given two weeks of time stamps, a day given two days, and otherwise None.
        until: use only the readings before this time.
        bounds: of the Jacobi process, for all consumers. The default is to estimate them.
        time_unit: of the results, if the data has time stamps: "s", "min", "h" or "d".

    Raises:
        InputError: for input that cannot be used.
    """
    require_choice("process", process, ["jacobi", "ornstein-uhlenbeck"])
    unit, limits = unit_length("time_unit", time_unit), _checked_bounds(bounds, process)
    readings = checked_readings(data, until, per=time_unit)
    too_few = f"fewer than {FEWEST_READINGS} readings"
    readings = usable(readings, readings.count() >= FEWEST_READINGS, too_few)
    index, origin, day = readings.index, None, None
    if isinstance(index, pd.DatetimeIndex):
        # A Monday near the end, so that its UTC offset is the one that a scenario will start with.
        monday = index[-1].tz_localize(None).normalize() - pd.Timedelta(days=index[-1].weekday())
        origin = monday.tz_localize(index.tz, ambiguous=False, nonexistent="NaT")
        origin = (monday if origin is pd.NaT else origin).isoformat()
        times = np.asarray((index - index[0]) / unit)
        clock = np.asarray((index.tz_localize(None) - monday) / unit)
        day = pd.Timedelta(days=1) / unit
    else:
        times = clock = index.to_numpy(float)

    estimates = {}
    for name in readings:
        place, is_read = f"data: {name!r}", readings[name].notna().to_numpy()
        own = _period(place, period, float(np.ptp(times[is_read])), day)
        given = (times[is_read], clock[is_read], readings[name].to_numpy()[is_read])
        estimates[name] = estimate(place, *given, own, process, limits)
    first, last = (float(t) if day is None else t.isoformat() for t in index[[0, -1]])
    summary = {
        "kind": "fit",
        "format": FORMAT,
        "version": __version__,
        "process": process,
        "first": first,
        "last": last,
        "time_unit": None if day is None else time_unit,
        "origin": origin,
        "demands": {name: each.summary() for name, each in estimates.items()},
    }
    return Fit(estimates, plain(summary))


def _checked_bounds(bounds: Any, process: str) -> tuple[float, float] | None:
    if bounds is None:
        return None
    if process != "jacobi":
        raise InputError(f"bounds do not apply to the process {process!r}; leave them out")
    return interval("bounds", bounds)


def _period(place: str, period: Any, span: float, day: float | None) -> Period:
    """`span` is the time that the readings cover. `day` is None if times are numbers."""
    if isinstance(period, str):
        require_choice("period", period, ["auto", "none", *DAYS])
    if period == "auto":
        fitting = (name for name in ("week", "day") if day and span >= 2 * WHOLE * DAYS[name] * day)
        period = next(fitting, None)
    if period in (None, "none"):
        return Period(1.0, 1, 0)
    if not isinstance(period, str):
        chosen = Period(positive("period", period), 1, 7 * HARMONICS_A_DAY)
    elif day is None:
        raise InputError(f"period is {period!r}, but the data's times are numbers; give a number")
    else:
        chosen = Period(DAYS[period] * day, DAYS[period], DAYS[period] * HARMONICS_A_DAY)
    if span < WHOLE * chosen.length:
        raise InputError(
            f"{place} has readings for {span / chosen.length:.0%} of one period; "
            "use more data, or a shorter period"
        )
    return chosen
