"""Local times as moments, across the hours that a clock change skips and doubles."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnc_pyomo.datafiles.stamps import elapsed


def instants(wall: NDArray[Any], series: NDArray[Any], zone: datetime.tzinfo) -> NDArray[Any]:
    """Local times in UTC, with NaT for those that a clock change skips.

    A doubled time is taken in the order of the file, which may run backwards. One that appears only
    once in its series is the later, so that nothing is known early, unless the file ends there.
    """
    rows = pd.DataFrame({"series": series, "wall": wall})
    steps = rows.drop_duplicates(keep=False).groupby("series")["wall"].diff().dt.total_seconds()
    is_backwards = (steps < 0).sum() > 0.9 * (steps.abs() > 0).sum()
    is_earlier = rows.duplicated(keep="first" if is_backwards else "last").to_numpy()
    is_earlier = is_earlier | _awaits_its_double(rows[::-1] if is_backwards else rows, zone)
    local = pd.DatetimeIndex(wall).tz_localize(zone, ambiguous=is_earlier, nonexistent="NaT")
    return local.tz_convert(None).to_numpy(copy=True)


def _awaits_its_double(rows: pd.DataFrame, zone: datetime.tzinfo) -> NDArray[np.bool_]:
    """In an export that ends within the doubled hour, the rows before the clock goes back."""
    wall, hour = rows["wall"], pd.Timedelta(hours=1)
    ends = pd.DatetimeIndex([wall.min(), wall.max()])
    begins, stops = ends.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna()
    if begins or not stops:
        return np.zeros(len(rows), dtype=bool)
    is_last_hour = wall > wall.max() - hour
    goes_back = is_last_hour & (wall.groupby(rows["series"]).diff() <= pd.Timedelta(0))
    return (is_last_hour & ~goes_back.groupby(rows["series"]).cummax()).sort_index().to_numpy()


def faults(moments: NDArray[Any], series: NDArray[Any], is_filled: NDArray[Any]) -> NDArray[Any]:
    """The rows with a reading at a time that does not exist, or that their series already has."""
    rows = pd.DataFrame({"series": series, "moment": moments})
    return is_filled & (np.isnat(moments) | rows.duplicated().to_numpy())


def starts(
    ends: NDArray[Any],
    seconds: float,
    series: NDArray[Any],
    is_filled: NDArray[Any],
    zone: datetime.tzinfo,
) -> NDArray[Any]:
    """In UTC, the starts of intervals that are stamped with the local time of their end.

    The interval that ends as the clocks change bears the old time in some files, and the new one in
    others. The reading that leaves fewer faults is taken.
    """
    step = elapsed(seconds)
    readings = instants(ends - step, series, zone), instants(ends, series, zone) - step
    return min(readings, key=lambda moments: faults(moments, series, is_filled).sum())


def midnights(days: NDArray[Any], zone: datetime.tzinfo) -> NDArray[Any]:
    """In UTC, the first moment of each day."""
    is_earlier = np.ones(len(days), dtype=bool)
    local = pd.DatetimeIndex(days).tz_localize(
        zone, ambiguous=is_earlier, nonexistent="shift_forward"
    )
    return local.tz_convert(None).to_numpy()
