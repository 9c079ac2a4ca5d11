"""From a series, as a file or a user gives it, to a table in the model's time."""

from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles.meaning import Meaning
from tnc_pyomo.datafiles.notes import doubt
from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.profiles.table import Table

HOUR = pd.Timedelta(hours=1)
MIDNIGHT = "2001-01-01"  # any would do
# A table of so many rows, this share of them equally far apart, does not list only changes.
FEWEST_ROWS, REGULAR = 8, 0.8
LONG_GAP = 3.5  # intervals: bridging more is making things up


def index_times(place: str, index: pd.Index, calendar: Calendar | None) -> Floats:
    """The model's times for a pandas index of numbers or time stamps."""
    if isinstance(index, pd.DatetimeIndex) and not index.hasnans:
        if calendar is None:
            raise InputError(
                f"{place} has time stamps, but the scenario has no start date; "
                "make time.start a date, or list the times as numbers"
            )
        return calendar.times(place, index)
    if not pd.api.types.is_numeric_dtype(index) or not np.isfinite(index).all():
        raise InputError(f"{place}: every time must be a finite number or a time stamp")
    return index.to_numpy(dtype=float)


def interval_of(meaning: Meaning, unit: pd.Timedelta, is_dated: bool) -> float | None:
    """The length of the intervals that a file's layout tells, in the model's time."""
    return meaning.interval and meaning.interval / (unit.total_seconds() if is_dated else 1)


def series_table(
    place: str,
    series: pd.Series,
    calendar: Calendar | None,
    unit: pd.Timedelta | None = None,
    **keys: Any,
) -> Table:
    """A mean over an interval holds throughout it, and a time of day comes again every day.

    `keys` are those of `Table`, and go before that. The `unit` is that of time, without a calendar.
    """
    meaning, times = Meaning.of(series), index_times(place, series.index, calendar)
    order = np.argsort(times, kind="stable")
    times, values = times[order], series.to_numpy()[order]
    if meaning.stamps or meaning.is_time_of_day:
        keys.setdefault("interpolation", "step")
    if meaning.stamps == "end" and keys["interpolation"] == "step":
        times, values = _at_their_starts(times, values)
    if meaning.is_time_of_day:
        for blank in times[pd.isna(values)][:1]:
            doubt(f"{place} has no value from the hour {blank:g} on; the one before it stands in")
        hour = HOUR / (calendar.unit if calendar else unit or HOUR)
        times, keys = times * hour, {"period": 24 * hour, "origin": calendar and MIDNIGHT} | keys
    is_listed = ~pd.isna(values) if meaning.file else slice(None)
    try:
        table = Table(times[is_listed].tolist(), values[is_listed].tolist(), **keys)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    vars(table)["_gaps"] = _gaps(np.array(table.t)) if table.period is None else ()
    return table


def gaps_of(table: Table) -> tuple[tuple[float, float], ...]:
    """A table that was typed in has none."""
    return vars(table).get("_gaps", ())


def _at_their_starts(ends: Floats, values: Any) -> tuple[Floats, Any]:
    """Each holds since the one before it. The first row of a meter's totals only marks a start."""
    rows = np.flatnonzero(~pd.isna(values))
    usual = np.median(np.diff(ends)) if len(ends) > 1 else 0.0
    first = ends[0] if pd.isna(values[0]) else ends[0] - usual
    edges, values = np.append(first, ends[rows]), values[rows]
    if len(edges) > 2 and not np.isclose(*np.diff(edges[-3:])):
        # A table holds its last value as long as the one before, so two halves reach the end.
        return np.append(edges[:-1], edges[-2:].mean()), np.append(values, values[-1])
    return edges[:-1], values


def _gaps(times: Floats) -> tuple[tuple[float, float], ...]:
    if len(widths := np.diff(times)) < FEWEST_ROWS:
        return ()
    usual = float(np.median(widths))
    if np.isclose(widths, usual).mean() < REGULAR:
        return ()
    rows = np.flatnonzero(widths > LONG_GAP * usual).tolist() if usual else []
    return tuple((float(times[row]) + usual, float(times[row + 1])) for row in rows)
