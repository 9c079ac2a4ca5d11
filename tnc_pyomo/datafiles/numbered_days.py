"""The moments of numbered periods, on days that a clock change makes shorter or longer."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.datafiles.clocks import DAY
from tnc_pyomo.datafiles.layouts.table import Table
from tnc_pyomo.datafiles.notes import doubt
from tnc_pyomo.datafiles.stamps import elapsed
from tnc_pyomo.datafiles.zones import instants, midnights, starts

_CHANGE_MONTHS = (3, 4, 9, 10, 11)


def numbered_starts(
    table: Table,
    days: NDArray[Any],
    series: NDArray[Any],
    sizes: Floats,
    zone: datetime.tzinfo | None,
) -> NDArray[Any]:
    """When each period starts: in UTC, or on the clock without a zone. NaT if past its day's end.

    Periods count the time since midnight, unless a day shows that they follow the clock: by a hole
    at the skipped hour, or by a number that comes twice.

    Args:
        sizes: of each row's largest reading; NaN where it has only gaps.
    """
    assert table.seconds is not None and table.interval is not None
    seconds, length = table.seconds.copy(), table.interval
    first = days if zone is None else midnights(days, zone)
    last = days + elapsed(DAY) if zone is None else midnights(days + elapsed(DAY), zone)
    lasting = (last - first) / np.timedelta64(1, "s")
    _check_days(table, days, lasting, sizes, zone)
    moments = np.where(seconds < lasting, first + elapsed(seconds), np.datetime64("NaT", "us"))
    for day in np.unique(days[lasting != DAY]) if zone else ():
        assert zone is not None
        rows = np.flatnonzero(days == day)
        if lasting[rows[0]] < DAY:
            is_on_clock = _skips_with_the_clock(day, seconds[rows], sizes[rows], zone)
        else:
            seconds[rows] = _with_repeat_in_place(seconds[rows], series[rows])
            is_on_clock = _repeats_with_the_clock(table, rows, seconds, series, sizes)
        if is_on_clock:
            ends = day + elapsed(seconds[rows] + length)
            placed = starts(ends, length, series[rows], sizes[rows] > 0, zone)
            moments[rows] = np.where(seconds[rows] < DAY, placed, np.datetime64("NaT", "us"))
    return moments


def _check_days(
    table: Table, days: NDArray[Any], lasting: Floats, sizes: Floats, zone: datetime.tzinfo | None
) -> None:
    """A day with more periods than the zone gives it, or an hour's fewer, needs another zone."""
    assert table.seconds is not None and table.interval is not None
    ends = table.seconds + table.interval
    counts = ~np.isnan(sizes) & ((ends <= DAY) | (sizes > 0))
    reach = pd.Series(np.where(counts, ends, 0)).groupby(days).transform("max").to_numpy()
    dates = pd.DatetimeIndex(days)
    is_short = (reach == DAY - 3600) & (lasting == DAY) & dates.month.isin(_CHANGE_MONTHS)
    is_short &= (dates.day_of_week == 6) & (reach.max() >= DAY or table.interval < 3600)
    is_long = reach > np.maximum(lasting, DAY)
    for row in [*np.flatnonzero(is_long)[:1], *np.flatnonzero(is_short)[:1]]:
        fact = f"that day has {reach[row] / table.interval:g} periods, as when clocks change"
        mend = f"those in {zone} do not: check" if zone else "name the zone with"
        refusal = table.cells.refusal(row, table.time, f"{fact}; {mend} --timezone")
        if is_long[row] or zone is None:
            raise refusal
        doubt(refusal)


def _skips_with_the_clock(day: Any, seconds: Floats, sizes: Floats, zone: datetime.tzinfo) -> bool:
    is_skipped = np.isnat(instants(day + elapsed(seconds), np.zeros(len(seconds)), zone))
    is_late, is_read = seconds >= DAY - 3600, ~np.isnan(sizes)
    if (is_late & is_read).any():  # some files pad the short day with zeros, here or there
        return bool((sizes[is_late] > 0).any() or not (sizes[is_skipped] > 0).any())
    return not (is_skipped & is_read).any() and seconds[is_read].min(initial=DAY) < 3600


def _with_repeat_in_place(seconds: Floats, series: NDArray[Any]) -> Floats:
    """Some files number the doubled hour 25, and list it where it happens: 1, 2, 25, 3."""
    own = pd.Series(seconds).groupby(series)
    before, after = own.shift(1).to_numpy(), own.shift(-1).to_numpy()
    return np.where(
        (seconds == DAY) & (after - before == 3600) & (before <= 3 * 3600), before, seconds
    )


def _repeats_with_the_clock(
    table: Table, rows: NDArray[Any], seconds: Floats, series: NDArray[Any], sizes: Floats
) -> bool:
    assert table.interval is not None
    read = rows[~np.isnan(sizes[rows])]
    reach = seconds[read].max(initial=0) + table.interval
    if reach > DAY:
        return False
    if pd.DataFrame({"series": series[read], "seconds": seconds[read]}).duplicated().any():
        return True
    if reach == DAY:
        mend = (
            "clocks go back that day, but it has no extra hour, so that is a gap; if the file "
            "keeps standard time all year, name a fixed zone such as --timezone Etc/GMT+5"
        )
        doubt(table.cells.refusal(read[0], table.time, mend))
    return bool(reach == DAY)
