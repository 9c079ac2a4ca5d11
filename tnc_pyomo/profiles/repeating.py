"""A table that has run out goes on with its last day."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.profiles.profile import Profile

MIDNIGHT = pd.Timestamp("2001-01-01")
SHIFTS = 400  # samples: enough to meet every offset from UTC that a span has
BEFORE = 1e-9  # of a day


def continued(table: Profile, day: float, calendar: Calendar | None) -> Profile:
    """It repeats that day for ever, by the wall clock."""
    first, last = table.covers
    if last == np.inf:
        return table
    last = _end_of_last_day(table, day) if table.is_stepped else last
    period = min(day, last - first) or day

    def shift(times: Floats) -> Floats:
        """By how much the wall clock is ahead of where it was just before the table's end."""
        if calendar is None or calendar.origin.tz is None or period < day:
            return np.zeros(np.shape(times))
        times = np.append(times, last - BEFORE * day)
        ahead = calendar.wall_clock(times, MIDNIGHT) - times
        return np.round((ahead[:-1] - ahead[-1]) / day * 1440) * day / 1440

    def function(t: Floats) -> Floats:
        t, is_late = np.array(t, dtype=float), np.asarray(t) >= last
        if is_late.any():
            shown = last - period + (t[is_late] + shift(t[is_late]) - last) % period
            t[is_late] = np.maximum(shown - shift(shown - shift(shown)), first)
        return table.function(t)

    def knots(start: float, end: float) -> Floats:
        listed = table.knots(start, min(end, last))
        if end <= last:
            return listed
        repeats = np.arange(max((start - last) // period - 1, 0), (end - last) / period + 1) + 1
        own = np.append(table.knots(last - period, last), last - period)
        again = (own + shift(own) + period * repeats[:, None]).ravel()
        shifts = np.unique(shift(np.linspace(max(start, last), end, SHIFTS)))
        again = np.append(again - shifts[:, None], last)
        return np.union1d(listed, again[(again > start) & (again >= last) & (again < end)])

    everywhere = (-np.inf, np.inf)
    return replace(table, function=function, knots=knots, covers=everywhere, listed=(first, last))


def _end_of_last_day(table: Profile, day: float) -> float:
    """Where only changes are listed, the last holds up to the next change of the day before."""
    first, last = table.covers
    times = table.knots(first - day, last)
    recent = times[times > times[-1] - day * (1 - BEFORE)] if times.size else times
    is_regular = len(recent) > 2 and np.allclose(np.diff(recent), recent[1] - recent[0])
    return last if len(recent) < 2 or is_regular else float(recent[0] + day)
