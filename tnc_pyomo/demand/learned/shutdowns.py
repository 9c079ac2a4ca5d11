"""Stretches in which a consumer is shut, so that its drivers move nothing."""

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.demand.learned.clock import WEEK
from tnc_pyomo.demand.learned.seasons import IDLE

BUSY_DAYS = 3  # its busiest days, which tell that size
SHUT_DAYS = 3  # working days that it must be idle, which is more than a long weekend
EXPLAINED = 0.5  # of the fall: if the drivers explain more, they are why it is idle


def idle_below(readings: Floats, lag: int) -> float:
    """For one consumer's readings, of which `lag` make a day."""
    days = pd.Series(np.abs(readings)).groupby(np.arange(len(readings)) // lag).mean()
    return float(np.nan_to_num(IDLE * days.nlargest(BUSY_DAYS).min()))


def idle_stretches(readings: Floats, is_working: Mask, lag: int) -> Indices:
    """The start and stop of each long one. A gap goes on as it began."""
    sizes, limit = pd.Series(np.abs(readings)), idle_below(readings, lag)
    days = sizes.rolling(lag, min_periods=1).mean().ffill()
    # Each sample of an idle day counts, so a test run of an hour does not end a stretch.
    is_idle = (days < limit)[::-1].rolling(lag, min_periods=1).max()[::-1].to_numpy(bool)
    edges = np.flatnonzero(np.diff(is_idle, prepend=False, append=False)).reshape(-1, 2)
    worked = np.append(0, is_working.cumsum())
    return edges[worked[edges[:, 1]] - worked[edges[:, 0]] >= SHUT_DAYS * lag]


def is_shut(readings: Floats, response: Floats, stretches: Indices, lag: int) -> Mask:
    """In those idle stretches at whose ends demand jumps, and not because of the drivers.

    Heating that rests on warm days is not shut, and nor is what sells only in promotions.
    """
    found, is_idle = np.zeros((2, len(readings)), dtype=bool)
    for start, stop in stretches:
        is_idle[start:stop] = True
    is_read, week = np.isfinite(readings), WEEK * lag
    busy = np.flatnonzero(is_read & ~is_idle)
    for start, stop in stretches:
        own = start + np.flatnonzero(is_read[start:stop])
        before, after = busy[busy < start][-week:], busy[busy >= stop][:week]
        outside = np.append(before, after)
        inside = np.append(own[: len(before)], own[::-1][: len(after)])
        if inside.size:
            high, low = readings[outside].mean(), np.median(readings[inside])
            explained = (response[outside].mean() - response[inside].mean()) * np.sign(high)
            is_steep = abs(low) < IDLE * abs(high)
            found[start:stop] = is_steep and explained < EXPLAINED * abs(high - low)
    return found & ~(np.abs(readings) >= idle_below(readings, lag))
