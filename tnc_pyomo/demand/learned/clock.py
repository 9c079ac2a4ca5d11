"""From the model's time to sample times, and from those to the local day and time of day.

A *tick* numbers the sample times. A *cell* numbers the places on the local clock: cell // slots is
the day since 1970, and cell % slots the time of day. When clocks change, a cell gets two ticks or
none. Where samples are more than a day apart, each counts as a "day" of one cell.
"""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import InputError, suggestion
from tnc_pyomo.core.times import stamp
from tnc_pyomo.profiles.calendar import Calendar

Holidays: TypeAlias = str | tuple[datetime.date, ...] | None

WEEK, FRIDAY, SUNDAY = 7, 4, 6
EVE, REST = 5, 6  # the kinds of the two free days, which are Saturday and Sunday in most countries
EPOCH = datetime.date(1970, 1, 1)  # day 0, a Thursday
HOUR, DAY = 3600, 86400
YEAR = 365 * DAY
FINEST = 60.0  # seconds between samples. Of readings that come faster, the latest counts
SLOWEST = 4 * WEEK * DAY + HOUR  # with a clock change. Months are longer, and uneven
BLOCK = 64  # days whose kinds are worked out together, and then looked up
IN_PHASE = 0.1  # stamps whose mean on the unit circle is shorter keep to no phase
SHIFT = 2 * np.pi / 24  # of the phase: that of a daily meter when clocks change by an hour
LOCAL_EDGE = 1e-6  # where the local and the elapsed clock fit alike, the local one wins
LATE = 0.01  # of an interval, so that rounding never puts a tick into the cell before its own


def checked_holidays(place: str, value: Any) -> Holidays:
    """None, a country code such as "IT" or "DE-BW", or dates in rising order."""
    if value is None:
        return None
    if isinstance(value, str):
        return _checked_code(place, value.strip())
    if not isinstance(value, Iterable) or isinstance(value, bytes):
        raise InputError(
            f"{place} is {value!r}; give a country code such as IT, or a list of dates"
        )
    return tuple(sorted({stamp(f"{place}[{n}]", each).date() for n, each in enumerate(value)}))


def _checked_code(place: str, code: str) -> str:
    import holidays

    country, _, region = code.partition("-")
    country = country.upper()
    try:
        regions = holidays.country_holidays(country).subdivisions
    except (NotImplementedError, TypeError):
        raise InputError(
            f"{place} is {code!r}; give a country's ISO code such as IT, one with a region such as "
            "DE-BW, or a list of dates"
        ) from None
    if not region:
        return country
    if spelled := next((each for each in regions if each.upper() == region.upper()), None):
        return f"{country}-{spelled}"
    hint = suggestion(region, regions) if regions else f"give {country} alone"
    raise InputError(f"{place}: {country} has no region {region!r}; {hint}")


@dataclass(frozen=True)
class Days:
    """The days of a record: its day n is the date `first + n * stride` days after 1970 began."""

    holidays: Holidays
    first: float = 0.0
    stride: float = 1.0

    def kinds(self, first: int, count: int) -> Indices:
        """Of `count` days from the day `first` on: 0 to 4 for working days, then EVE and REST.

        In the first row a holiday is a day of rest. In the second it keeps its weekday. The third
        is the first, with a working day between two free days as an EVE.
        """
        early = first % BLOCK
        found = _kinds(self, first - early, -(-(early + count) // BLOCK) * BLOCK)
        return found[:, early : early + count]


@lru_cache(maxsize=64)
def _kinds(days: Days, first: int, count: int) -> Indices:
    wanted = (days.first + np.arange(first, first + count) * days.stride) // 1
    dates = np.arange(int(wanted[0]) - 1, int(wanted[-1]) + 2)
    # A weekly reading stands for its week, whichever day it is dated on.
    holidays = (days.holidays or ()) if days.stride < WEEK else ()
    weekday = (dates + EPOCH.weekday()) % WEEK
    if isinstance(holidays, str):
        year = dates.astype("datetime64[D]").astype("datetime64[Y]").astype(int) + EPOCH.year
        code, years = holidays, range(year[0], year[-1] + 1)
        weekday = np.array([_week(code, each) for each in years])[year - year[0], weekday]
        holidays = tuple(day for each in years for day in _public_holidays(code, each))
    free = np.array([(each - EPOCH).days for each in holidays], dtype=int) - dates[0]
    kind = weekday.copy()
    kind[free[(free >= 0) & (free < len(dates))]] = REST
    is_free = kind >= EVE
    is_bridge = is_free[:-2] & ~is_free[1:-1] & is_free[2:]
    found = np.array([kind[1:-1], weekday[1:-1], np.where(is_bridge, EVE, kind[1:-1])])
    found = found[:, wanted.astype(int) - dates[1]]
    found.flags.writeable = False
    return found


@lru_cache(maxsize=256)
def _week(code: str, year: int) -> Indices:
    """The kind of each weekday from Monday on, by the country's weekend in the midst of a year.

    The day of rest is Friday where that is free, but for Israel's Sabbath, and else the last free
    day. Where only one day is free, the day before it is the EVE.
    """
    import holidays

    country, _, region = code.partition("-")
    calendar = holidays.country_holidays(country, subdiv=region or None, years=year)
    # Older releases of the package have only the set, and newer ones do not always keep it current.
    is_weekend = getattr(calendar, "is_weekend", lambda day: day.weekday() in calendar.weekend)
    week = [datetime.date(year, 7, 1 + day) for day in range(WEEK)]
    free = {day.weekday() for day in week if is_weekend(day)} or {SUNDAY}
    rest = FRIDAY if FRIDAY in free and country != "IL" else max(free)
    eve = max(free - {rest}, default=(rest - 1) % WEEK)
    working = [day % WEEK for day in range(rest + 1, rest + WEEK) if day % WEEK != eve]
    return np.argsort([*working, eve, rest])


@lru_cache(maxsize=256)
def _public_holidays(code: str, year: int) -> tuple[datetime.date, ...]:
    import holidays

    country, _, region = code.partition("-")
    return tuple(holidays.country_holidays(country, subdiv=region or None, years=year))


@dataclass(frozen=True)
class Clock:
    """The times at which the meters are read.

    Attributes:
        seconds: between samples.
        phase: the time of tick 0, in seconds since 1970.
        is_local: whether samples keep to the local clock, as those of a daily meter do.
    """

    calendar: Calendar
    seconds: float
    phase: float
    is_local: bool

    @classmethod
    def of(cls, times: Floats, calendar: Calendar) -> "Clock":
        """The clock that readings at these rising times keep to. One reading counts as hourly."""
        elapsed = cls(calendar, 1.0, 0.0, False).ticks(times)
        seconds = _usual_step(np.diff(elapsed)) if len(times) > 1 else HOUR
        seconds = max(seconds, FINEST)
        if seconds > SLOWEST:
            raise InputError(
                f"history: its readings are {datetime.timedelta(seconds=seconds)} apart; learned "
                "demand needs readings at even times, at most four weeks apart, and months are "
                "uneven. Use weekly or daily figures, or state the demand in a scenario"
            )
        clocks = []
        for is_local in (False, True)[: 1 + (seconds > HOUR)]:
            turns = cls(calendar, seconds, 0.0, is_local).ticks(times) % 1
            centre = np.exp(2j * np.pi * turns).mean()
            centre = centre if abs(centre) > IN_PHASE else 0
            latest = np.exp(2j * np.pi * turns[-2:])
            if (
                centre
                and np.allclose(latest, latest[0])
                and abs(np.angle(latest[0] / centre)) < SHIFT
            ):
                centre = abs(centre) * latest[0]  # stamps with offsets move when clocks change
            phase = round(float(np.angle(centre)) / (2 * np.pi) * seconds) % seconds
            clocks.append(
                (abs(centre) + LOCAL_EDGE * is_local, cls(calendar, seconds, phase, is_local))
            )
        return max(clocks, key=lambda each: each[0])[1]

    @cached_property
    def slots(self) -> int:
        """Cells in a day."""
        return max(round(DAY / self.seconds), 1)

    @property
    def is_slow(self) -> bool:
        return self.seconds > DAY

    def days(self, holidays: Holidays) -> Days:
        if self.is_slow:
            return Days(holidays, self.phase / DAY, self.seconds / DAY)
        return Days(holidays)

    @cached_property
    def interval(self) -> float:
        """Between samples, in the model's time."""
        return self.seconds / self._unit

    def ticks(self, times: Floats) -> Floats:
        """Whole numbers at the sample times, and linear between them."""
        seconds = self._origin + np.asarray(times, dtype=float) * self._unit
        if self.is_local:
            seconds = seconds + self._offsets(seconds)
        return (seconds.round(4) - self.phase) / self.seconds

    def times(self, ticks: Indices) -> Floats:
        seconds = self.phase + ticks * self.seconds
        if self.is_local:
            seconds = seconds - self._offsets(seconds - self._offsets(seconds))
        return (seconds - self._origin) / self._unit

    def cells(self, ticks: Indices) -> Indices:
        if self.is_slow:
            return ticks
        seconds = self.phase + ticks * self.seconds
        if not self.is_local:
            seconds = seconds + self._offsets(seconds)
        return ((seconds + LATE * self.seconds) * (self.slots / DAY) // 1).astype(int)

    @cached_property
    def _origin(self) -> float:
        return self.calendar.origin.timestamp()

    @cached_property
    def _unit(self) -> float:
        return self.calendar.unit.total_seconds()

    def _offsets(self, seconds: Floats) -> Floats | float:
        if (zone := self.calendar.origin.tz) is None or not seconds.size:
            return 0.0
        changes, offsets = _changes(zone, int(seconds.min() // YEAR), int(seconds.max() // YEAR))
        return offsets[changes.searchsorted(seconds, side="right")]


def nearest(ticks: Floats) -> Indices:
    """Halves all go down, or readings that are half an interval late would share ticks."""
    return np.ceil(ticks - 0.5).astype(int)


@lru_cache(maxsize=32)
def _changes(zone: datetime.tzinfo, first_year: int, last_year: int) -> tuple[Floats, Floats]:
    """When the zone's offset from UTC changes, and the offsets before, between and after."""
    seconds = np.arange(first_year * YEAR, (last_year + 1) * YEAR, HOUR // 2)
    stamps = pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC")
    offsets = stamps.tz_convert(zone).tz_localize(None).to_numpy().astype(np.int64) - seconds
    changed = np.flatnonzero(np.diff(offsets)) + 1
    return seconds[changed].astype(float), offsets[np.append(0, changed)].astype(float)


def _usual_step(steps: Floats) -> float:
    """The median step. If the stamps jitter, the round interval near it."""
    seconds = round(float(np.quantile(steps, 0.5, method="lower")), 3)
    if np.mean(np.abs(steps - seconds) < 1e-2) < 0.3 or len(steps) < 4:
        units = (unit for unit in (DAY, HOUR, 300, 60, 1) if unit < 1.05 * seconds)
        rounded = (unit * round(seconds / unit) for unit in units)
        return next((float(each) for each in rounded if abs(each / seconds - 1) < 0.05), seconds)
    return seconds
