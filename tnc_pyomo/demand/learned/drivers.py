"""Drivers as users hand them over: series that are known ahead, such as a temperature."""

import hashlib
import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles.meaning import Meaning
from tnc_pyomo.datafiles.meter import read_demand
from tnc_pyomo.datafiles.notes import doubt, listed
from tnc_pyomo.datafiles.zones import warn_of_unapplied_zone
from tnc_pyomo.demand.learned.clock import DAY, HOUR
from tnc_pyomo.demand.learned.faults import without_wild
from tnc_pyomo.demand.readings import checked_readings
from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.profiles.series import LONG_GAP, index_times

BRIDGED = 12 * HOUR  # a straight line may always join rows that are so near
DAILY = DAY - HOUR  # rows so far apart are values of whole days, whatever the clocks do
MOST_POINTS = 168  # at which a driver is averaged over the interval of one reading
ROUNDING = 1e-3  # seconds


def checked_drivers(
    place: str, drivers: Any, readings: pd.DataFrame | None = None, timezone: str | None = None
) -> pd.DataFrame:
    """A column of floats for each driver, at rising times, and none that is one of the readings."""
    try:
        if isinstance(drivers, str | os.PathLike):
            drivers = read_demand(drivers, timezone=timezone)
        elif isinstance(drivers, pd.Series):
            drivers = drivers.to_frame("driver" if drivers.name is None else drivers.name)
        table = checked_readings(drivers, None)
    except InputError as error:
        text = str(error).replace("readings", "values").replace("a reading", "a value")
        text = text.removeprefix("data") if text.startswith(("data:", "data ")) else f": {text}"
        raise InputError(place + text) from None
    warn_of_unapplied_zone(place, drivers, None if timezone is None else ZoneInfo(timezone))
    if not table.count().any():
        raise InputError(f"{place} holds no number")
    if own := [name for name in table if readings is not None and _is_in(table[name], readings)]:
        fault = f"{place}: {listed(own)} is also the demand to forecast, which is not known ahead"
        if len(own) == table.shape[1]:
            raise InputError(f"{fault}; choose the columns of the demand and of the drivers apart")
        doubt(f"{fault}, so it is left out")
    table = without_wild(place, table.drop(columns=own))
    return Meaning(stamps=Meaning.of(drivers).stamps).given_to(table)


def dated_drivers(drivers: Any, readings: pd.DataFrame) -> pd.DataFrame:
    """The argument `drivers`, for readings with time stamps. A file is read in their zone."""
    table = checked_drivers("drivers", drivers, readings, getattr(readings.index.tz, "key", None))
    if not isinstance(table.index, pd.DatetimeIndex):
        raise InputError("drivers: their times are numbers; give them time stamps, like the data")
    return table


def _is_in(driver: pd.Series, readings: pd.DataFrame) -> bool:
    if driver.name not in readings or driver.index.dtype.kind != readings.index.dtype.kind:
        return False
    own, read = (
        x.dropna().tz_convert(None) if getattr(x.index, "tz", None) else x.dropna()
        for x in (driver, readings[driver.name])
    )
    both = own.index.intersection(read.index)
    return own[both].nunique() > 1 and bool((own[both] == read[both]).all())


@dataclass(frozen=True, eq=False)
class Drivers:
    """A table of drivers in the model's time.

    A flag, a value of a day or longer, and a mean over an interval hold from their row on.
    Straight lines join the rows of any other driver.

    Attributes:
        values: indexed [driver, row], with NaN for gaps. The drivers are sorted by name.
        are_means: whether the file has said that its rows stand for intervals.
    """

    names: tuple[str, ...]
    times: Floats
    values: Floats
    are_means: bool
    calendar: Calendar

    @classmethod
    def of(cls, place: str, table: Any, calendar: Calendar, has_dates: bool) -> "Drivers":
        """`table` is as `checked_drivers` gives it."""
        if has_dates and getattr(table.index, "tz", None) and calendar.origin.tz is None:
            raise InputError(
                f"{place}: their time stamps carry a time zone and the readings' do not; name the "
                "zone of the readings with timezone"
            )
        times = index_times(place, table.index, calendar if has_dates else None)
        stamps, names = Meaning.of(table).stamps, sorted(table)
        if stamps == "end" and len(times) > 1:
            times = np.append(times[0] - np.median(np.diff(times)), times[:-1])
        return cls(tuple(names), times, table[names].to_numpy(float).T, bool(stamps), calendar)

    @cached_property
    def digest(self) -> str:
        numbers = repr(self.names).encode() + self.times.tobytes() + self.values.tobytes()
        return hashlib.sha256(numbers).hexdigest()[:16]

    def over(self, edges: Floats, seconds: float) -> Floats:
        """Values[driver, interval] for readings that are `seconds` apart; NaN where unknown.

        Readings that are rarer than hourly, or than a driver, get its mean up to the next one.
        """
        found = np.full((len(self.names), len(edges) - 1), np.nan)
        for row, (_, _, usual) in self._columns.items():
            count = int(np.clip(round(seconds / min(usual or HOUR, HOUR)), 1, MOST_POINTS))
            points = edges[:-1, None] + np.diff(edges)[:, None] * np.arange(count) / count
            values = self._at(row, points * self.calendar.unit.total_seconds(), seconds)
            known = np.isfinite(values).sum(axis=1)
            np.divide(np.nansum(values, axis=1), known, out=found[row], where=2 * known >= count)
        return found

    @cached_property
    def _columns(self) -> dict[int, tuple[Floats, Floats, float]]:
        """Of each driver that has values: their seconds, the values, and their usual distance."""
        seconds, columns = self.times * self.calendar.unit.total_seconds(), {}
        for row, values in enumerate(self.values):
            if (is_known := np.isfinite(values)).any():
                steps = np.diff(seconds[is_known])
                usual = float(np.median(steps)) if steps.size else 0.0
                columns[row] = seconds[is_known], values[is_known], usual
        return columns

    def _at(self, row: int, seconds: Floats, interval: float) -> Floats:
        times, values, usual = self._columns[row]
        before = times.searchsorted(seconds + ROUNDING) - 1
        since, width = seconds - times[before], np.diff(times, append=np.inf)[before]
        is_flag = bool(np.isin(values, (values.min(), values.max())).all()) and len(values) > 2
        if is_flag or self.are_means or usual >= DAILY:
            # A flag may be written only when it changes.
            is_bridged = width < (np.inf if is_flag else LONG_GAP * usual)
            is_known, found = is_bridged | (since < (usual or interval) - ROUNDING), values[before]
        else:
            is_known = (width <= max(BRIDGED, LONG_GAP * usual)) | (since < ROUNDING)
            found = np.interp(seconds, times, values)
        return np.where(is_known & (before >= 0), found, np.nan)
