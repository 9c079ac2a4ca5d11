"""The horizon and its update times, as numbers."""

import datetime
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.times import LONGEST_SECONDS, duration, is_stamp, stamp, time_zone, unit_length
from tnc_pyomo.core.values import finite, whole
from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.profiles.profile import Profile, profile
from tnc_pyomo.profiles.repeating import continued

FIRST_CHECKED_UPDATES = 168  # of a scenario without end; later ones are checked as they come
ROUNDING = 1e-9  # of an interval: times that are closer are the same


@dataclass(frozen=True, eq=False)
class Schedule:
    """A horizon. For a scenario without end, it is one leg of its time.

    Attributes:
        window_starts: the start, then each update.
        calendar: present if the start is a date, which is then t = 0.
        unit: of time.
        every: the time between updates, if there is no end.
        beginning: the scenario's own start.
        memory: how far back earlier decisions are known.
    """

    start: float
    end: float
    window_starts: Floats
    calendar: Calendar | None
    unit: pd.Timedelta
    beginning: float
    every: float | None = None
    memory: float = np.inf

    @property
    def day(self) -> float:
        return pd.Timedelta(days=1) / self.unit

    def leg(self, start: float, end: float, memory: float = np.inf) -> "Schedule":
        """Another stretch of a schedule without end."""
        assert self.every is not None
        first, last = (np.array([start, end]) - self.beginning) / self.every
        updates = self.beginning + self.every * np.arange(
            np.floor(first + ROUNDING) + 1, last - ROUNDING
        )
        starts = np.append(start, updates)
        return replace(self, start=start, end=end, window_starts=starts, memory=memory)

    @property
    def span(self) -> tuple[float, float]:
        return self.start, self.end

    @property
    def interval(self) -> float:
        """Between updates, on average. Without any, there is nothing to count in."""
        count = len(self.window_starts) - 1
        return self.every or float(self.window_starts[-1] - self.start) / max(count, 1)

    def time(self, place: str, value: Any) -> float:
        """The model's time for a number or a time stamp."""
        return _time(place, value, self.calendar)

    def profile(self, place: str, value: Any, lower: float = 0.0, upper: float = np.inf) -> Profile:
        """A value as a profile that stays within its bounds over the horizon."""
        checked = profile(place, value, self.calendar)
        if self.every is not None:
            checked = continued(checked, self.day, self.calendar)
        checked.require_within(*self.span, lower, upper)
        return checked

    def label(self, time: float) -> str:
        return f"t = {time:.6g}" if self.calendar is None else self.calendar.label(time)

    def next_update(self, time: float) -> float:
        """The first update after `time`; infinite if there is none."""
        after = time + ROUNDING * (self.end - self.start) / len(self.window_starts)
        row = np.searchsorted(self.window_starts, after, side="right")
        return float(self.window_starts[row]) if row < len(self.window_starts) else np.inf


def checked_schedule(
    start: Any, end: Any, updates: Any, unit: str | None, timezone: str | None
) -> Schedule:
    length = unit_length("time.unit", "h" if unit is None else unit)
    calendar = None
    if is_stamp(start):
        zone = None if timezone is None else time_zone("time.timezone", timezone)
        calendar = Calendar(stamp("time.start", start, zone), length)
    elif timezone is not None:
        raise InputError("time.timezone needs a date as time.start")
    first = 0.0 if calendar else finite("time.start", start)
    if end is None:
        every = _interval_without_end(updates) / length
        endless = Schedule(first, first, np.empty(0), calendar, length, first, every)
        return endless.leg(first, first + FIRST_CHECKED_UPDATES * every)
    last = _time("time.end", end, calendar)
    if not last - first > ROUNDING * abs(first):
        raise InputError(f"time.end is {end}; it must come well after time.start, which is {start}")
    if calendar and last * length.total_seconds() > LONGEST_SECONDS:
        raise InputError(f"time.end is {end}; a calendar horizon can span 200 years at most")

    too_many = ("time.updates comes to {} updates", "update less often")
    if isinstance(updates, str | datetime.timedelta):
        every = duration("time.updates", updates) / length
        count = np.ceil((last - first) / every - ROUNDING) if every > 0 else np.inf
        sizes.require_at_most(count, sizes.UPDATES, *too_many)
        starts = first + every * np.arange(max(count, 1))
    elif isinstance(updates, Integral) or not hasattr(updates, "__len__"):
        count = whole("time.updates", updates)
        sizes.require_at_most(count, sizes.UPDATES, *too_many)
        starts = first + (last - first) * np.arange(count + 1) / (count + 1)
    else:
        sizes.require_at_most(len(updates), sizes.UPDATES, *too_many)
        times = [_time(f"time.updates[{i}]", each, calendar) for i, each in enumerate(updates)]
        for row, time in enumerate(times):
            if not first <= time <= last:
                raise InputError(
                    f"time.updates[{row}] is t = {time:g}; it must lie between the start and the "
                    f"end, {first:g} and {last:g}"
                )
        starts = np.union1d([first], times)
    return Schedule(first, last, starts, calendar, length, first)


def _interval_without_end(updates: Any) -> pd.Timedelta:
    if not isinstance(updates, str | datetime.timedelta):
        raise InputError(
            "time.end is missing; give it, or for live control without end, give time.updates as "
            'an interval such as "1h"'
        )
    if (every := duration("time.updates", updates)) < pd.Timedelta(milliseconds=1):
        raise InputError(f"time.updates is {updates!r}; it must be longer than zero")
    return every


def _time(place: str, value: Any, calendar: Calendar | None) -> float:
    if not is_stamp(value):
        return finite(place, value)
    if calendar is None:
        raise InputError(f"{place} is {value!r}; it must be a number, unless time.start is a date")
    return calendar.time(place, value)
