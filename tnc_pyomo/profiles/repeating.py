"""A table that has run out goes on with its last day."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.profiles.profile import Profile

MIDNIGHT = pd.Timestamp("2001-01-01")
SHIFTS = 400  # samples: enough to meet every offset from UTC that a span has
BEFORE, MINUTES = 1e-9, 1440  # of a day


def continued(table: Profile, day: float, calendar: Calendar | None) -> Profile:
    """It repeats that day for ever, by the wall clock."""
    first, last = table.covers
    if last == np.inf:
        return table

    def ahead(times: ArrayLike, since: float) -> Floats:
        """By how much the wall clock has been put forward since then."""
        if calendar is None or calendar.origin.tz is None:
            return np.zeros(np.size(times))
        times = np.append(times, since)
        offsets = calendar.wall_clock(times, MIDNIGHT) - times
        return np.round((offsets[:-1] - offsets[-1]) / day * MINUTES) * day / MINUTES

    if table.is_stepped and (change := _first_change_of_last_day(table, day)) is not None:
        last = change + day - float(ahead(change + day, change)[0])
    is_a_day = last - first + float(ahead(last, first)[0]) >= day
    period = day if is_a_day else last - first or day

    def shift(times: Floats) -> Floats:
        return is_a_day * ahead(times, last - BEFORE * day)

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


def _first_change_of_last_day(table: Profile, day: float) -> float | None:
    """If only changes are listed. The last value then holds until this one is due again."""
    first, last = table.covers
    times = table.knots(first - day, last)
    recent = times[times > times[-1] - day * (1 - BEFORE)] if times.size else times
    is_regular = len(recent) > 2 and np.allclose(np.diff(recent), recent[1] - recent[0])
    return None if len(recent) < 2 or is_regular else float(recent[0])
