"""The moment of each row of a meter file, from its layout and its time zone."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles.cells import SAMPLE_ROWS
from tnc_pyomo.datafiles.layouts.table import Hints, Table
from tnc_pyomo.datafiles.notes import doubt, warn_unused
from tnc_pyomo.datafiles.stamps import DAY, elapsed, read_stamps, read_unix_times, usual_step
from tnc_pyomo.datafiles.vocabulary import ENDING
from tnc_pyomo.datafiles.zones import column_offsets, stated_zone

CHANGE_MONTHS = (3, 4, 9, 10, 11)  # in which clocks change, in either hemisphere
_ORDER_ROWS = 100_000  # enough to see whether a file runs backwards


class Timeline:
    """The times as they are written, which become moments once the series are told apart.

    Attributes:
        notes: for the line that says what was understood.
        side: once the moments are known, "start" if they are the starts of intervals.
    """

    def __init__(
        self, table: Table, hints: Hints, zone: datetime.tzinfo | None, date_order: str | None
    ) -> None:
        self._table, self._hints, self._zone = table, hints, zone
        self._shown_in = zone
        self.notes: list[str] = []
        if table.is_unix:
            self._days, self._ahead = read_unix_times(table.cells, table.time)
        else:
            self._days, self._ahead = read_stamps(table.cells, table.time, table.clock, date_order)
        wall = self._days if table.seconds is None else self._days + elapsed(table.seconds)
        if not table.is_numbered and (is_late := _ends_its_day(wall)).any():
            wall = np.where(is_late, wall + elapsed(DAY), wall)
            self.notes.append("00:00 ends the day that it is listed under")
        self._wall = wall
        self.side: str | None = None
        if not np.isnan(self._ahead).all():
            return
        if (ahead := column_offsets(table, zone is not None)) is not None and not table.is_numbered:
            self._ahead = ahead
        elif zone and (stated := stated_zone(table, zone)):
            self._zone = stated[0]
            self.notes.append(f"written in {stated[1]}, as the file says")

    @property
    def written(self) -> NDArray[Any]:
        """Equal for the rows that state the same time."""
        if np.isnan(self._ahead).all():
            return self._wall.copy()
        return self._wall - elapsed(np.nan_to_num(self._ahead))

    def moments(self, series: NDArray[Any], sizes: Floats) -> pd.DatetimeIndex:
        """With NaT for a time that does not exist. An interval stands at its start.

        Args:
            series: tells apart the consumers of a long table.
            sizes: of each row's largest reading; NaN where it has only gaps.
        """
        table, zone, is_local = self._table, self._zone, np.isnan(self._ahead)
        side, moments = table.side or self._hints.stamps, self.written
        if zone is None and not is_local.all():
            for row in np.flatnonzero(is_local)[:1]:
                mend = "other rows have a UTC offset: add one, or name its zone with --timezone"
                raise table.cells.refusal(row, table.time, mend)
            zone = datetime.timezone(datetime.timedelta(seconds=self._ahead[moments.argmin()]))
        if table.is_numbered and is_local.all():
            moments, side = _numbered_starts(table, self._days, series, sizes, zone), table.side
        elif zone and is_local.any():
            local = self._wall[is_local], series[is_local], ~np.isnan(sizes[is_local])
            moments[is_local], side = self._localised(*local, side, zone)

        # A total holds at the end of its interval, and any other reading from the start.
        if side == "end" and not self._hints.cumulative:
            moments = moments - elapsed(self._interval())
            self.notes.append("the times mark ends of intervals, and are moved to their starts")
        elif side == "start" and table.side and self._hints.cumulative:
            moments = moments + elapsed(self._interval())
        elif side is None and not self._hints.cumulative and _suggests_ends(table):
            self.notes.append(
                "the times seem to mark ends of intervals, and stay unless --stamps end"
            )
        if side != "end" and table.seconds is None and not table.side:
            self._warn_of_other_interval()
        index = pd.DatetimeIndex(moments, name="time")
        self.side = "start" if side and not self._hints.cumulative else None
        return (
            index if zone is None else index.tz_localize("UTC").tz_convert(self._shown_in or zone)
        )

    @property
    def zone(self) -> datetime.tzinfo | None:
        """Of the times as they are written."""
        return self._zone

    def _localised(
        self, wall: Any, series: Any, is_filled: Any, side: str | None, zone: datetime.tzinfo
    ) -> tuple[NDArray[Any], str | None]:
        """Local times in UTC, and the side that they mark: a clock change may show it."""
        moments = _instants(wall, series, zone)
        if side == "start" or (side and self._hints.cumulative and not self._step()):
            return moments, side
        is_faulty = _faults(moments, series, is_filled)
        if side is None and not (self._step() and (wall[is_faulty] < wall.max()).any()):
            return moments, side
        step = self._interval()
        ends = _starts(wall, step, series, is_filled, zone) + elapsed(step)
        if side or _faults(ends, series, is_filled).sum() < is_faulty.sum():
            return ends, "end"
        return moments, side

    def _warn_of_other_interval(self) -> None:
        if (stated := self._hints.interval) and usual_step(self.written) not in (None, stated):
            reason = "each row has its own time, and rows are never resampled; leave it out"
            warn_unused(f"{self._table.cells.path}: the option interval", reason)

    def _step(self) -> float | None:
        return self._hints.interval or self._table.interval or usual_step(self.written)

    def _interval(self) -> float:
        if not (step := self._step()):
            raise InputError(
                f"{self._table.cells.path}: its times keep to no step that would give the length "
                "of an interval; name it with --interval, such as --interval 1h"
            )
        return step


def _ends_its_day(wall: NDArray[Any]) -> NDArray[np.bool_]:
    """Some files close each day with 00:00 under that day's date, where others write 24:00."""
    is_new = np.r_[True, wall[1:] != wall[:-1]]
    times = wall[is_new]
    steps = np.diff(times, prepend=times[:1]) / np.timedelta64(1, "h")
    is_midnight = times == times.astype("datetime64[D]")
    is_back = (steps[is_midnight] > -24) & (steps[is_midnight] <= -22)
    is_so = len(times) >= 12 and is_back.all() and (steps[~is_midnight] >= 0).mean() > 0.9
    return (is_midnight & is_so)[np.cumsum(is_new) - 1]


def _suggests_ends(table: Table) -> bool:
    column = table.time if table.clock is None else table.clock
    has_24 = any(
        "24:00" in text.split(" ")[-1][:5] for text in table.cells.text[:SAMPLE_ROWS, column]
    )
    return has_24 or ENDING.within(table.cells.names[column])


def _numbered_starts(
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
    first = days if zone is None else _midnights(days, zone)
    last = days + elapsed(DAY) if zone is None else _midnights(days + elapsed(DAY), zone)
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
            placed = _starts(ends, length, series[rows], sizes[rows] > 0, zone)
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
    is_short = (reach == DAY - 3600) & (lasting == DAY) & dates.month.isin(CHANGE_MONTHS)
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
    is_skipped = np.isnat(_instants(day + elapsed(seconds), np.zeros(len(seconds)), zone))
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


def _instants(wall: NDArray[Any], series: NDArray[Any], zone: datetime.tzinfo) -> NDArray[Any]:
    """Local times in UTC, with NaT for those that a clock change skips.

    A doubled time is taken in the order of the file, which may run backwards. One that appears only
    once in its series is the later, so that nothing is known early, unless the file ends there.
    """
    local = pd.DatetimeIndex(wall).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    moments = local.tz_convert(None).to_numpy(copy=True)
    if not (is_open := np.isnat(moments)).any():
        return moments
    if (wall == wall.astype("datetime64[D]")).all():  # a date stands for its day, midnight or not
        return _midnights(wall, zone).copy()
    rows = pd.DataFrame({"series": series, "wall": wall}, copy=False)
    single = rows[:_ORDER_ROWS].drop_duplicates(keep=False)
    steps = single.groupby("series")["wall"].diff().dt.total_seconds()
    is_backwards = (steps < 0).sum() > 0.9 * (steps.abs() > 0).sum()
    is_earlier = rows[is_open].duplicated(keep="first" if is_backwards else "last").to_numpy()
    is_awaiting = _awaits_its_double(rows[::-1] if is_backwards else rows, zone)[is_open]
    local = pd.DatetimeIndex(wall[is_open])
    local = local.tz_localize(zone, ambiguous=is_earlier | is_awaiting, nonexistent="NaT")
    moments[is_open] = local.tz_convert(None).to_numpy()
    return moments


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


def _faults(moments: NDArray[Any], series: NDArray[Any], is_filled: NDArray[Any]) -> NDArray[Any]:
    """The rows with a reading at a time that does not exist, or that their series already has."""
    places = pd.factorize(moments.view(np.int64))[0] * (series.max() + 1) + series
    order = np.argsort(places, kind="stable")  # which is quick, since most files are in order
    is_repeat = np.zeros(len(places), dtype=bool)
    is_repeat[order[1:]] = np.diff(places[order]) == 0
    return is_filled & (np.isnat(moments) | is_repeat)


def _starts(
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
    readings = _instants(ends - step, series, zone), _instants(ends, series, zone) - step
    return min(readings, key=lambda moments: _faults(moments, series, is_filled).sum())


def _midnights(days: NDArray[Any], zone: datetime.tzinfo) -> NDArray[Any]:
    """In UTC, the first moment of each day."""
    is_earlier = np.ones(len(days), dtype=bool)
    local = pd.DatetimeIndex(days).tz_localize(
        zone, ambiguous=is_earlier, nonexistent="shift_forward"
    )
    return local.tz_convert(None).to_numpy()
