"""The moment of each row of a meter file, from its layout and its time zone."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles.cells import SAMPLE_ROWS
from tnc_pyomo.datafiles.clocks import DAY
from tnc_pyomo.datafiles.layouts.table import Hints, Table
from tnc_pyomo.datafiles.numbered_days import numbered_starts
from tnc_pyomo.datafiles.stamps import elapsed, read_stamps, usual_step
from tnc_pyomo.datafiles.vocabulary import ENDING, words
from tnc_pyomo.datafiles.zones import faults, instants, starts


class Timeline:
    """The times as they are written, which become moments once the series are told apart.

    Attributes:
        notes: for the line that says what was understood.
    """

    def __init__(
        self, table: Table, hints: Hints, zone: datetime.tzinfo | None, date_order: str | None
    ) -> None:
        self._table, self._hints, self._zone = table, hints, zone
        self.notes: list[str] = []
        self._days, self._ahead = read_stamps(table.cells, table.time, table.clock, date_order)
        wall = self._days if table.seconds is None else self._days + elapsed(table.seconds)
        if not table.is_numbered and (is_late := _ends_its_day(wall)).any():
            wall = np.where(is_late, wall + elapsed(DAY), wall)
            self.notes.append("00:00 ends the day that it is listed under")
        self._wall = wall
        if zone and np.isnan(self._ahead).all() and _names_utc(table):
            self._ahead = np.zeros(len(wall))
            self.notes.append("written in UTC, as the header says")

    @property
    def written(self) -> NDArray[Any]:
        """Equal for the rows that state the same time."""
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
            moments, side = numbered_starts(table, self._days, series, sizes, zone), table.side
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
        index = pd.DatetimeIndex(moments, name="time")
        return index if zone is None else index.tz_localize("UTC").tz_convert(zone)

    def _localised(
        self, wall: Any, series: Any, is_filled: Any, side: str | None, zone: datetime.tzinfo
    ) -> tuple[NDArray[Any], str | None]:
        """Local times in UTC, and the side that they mark: a clock change may show it."""
        moments = instants(wall, series, zone)
        if side == "start" or (side and self._hints.cumulative and not self._step()):
            return moments, side
        is_faulty = faults(moments, series, is_filled)
        if side is None and not (self._step() and (wall[is_faulty] < wall.max()).any()):
            return moments, side
        step = self._interval()
        ends = starts(wall, step, series, is_filled, zone) + elapsed(step)
        if side or faults(ends, series, is_filled).sum() < is_faulty.sum():
            return ends, "end"
        return moments, side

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


def _names_utc(table: Table) -> bool:
    """As in "Time (UTC)", but not in "Time (UTC+1)" or "Local time, not UTC"."""
    name = " ".join(table.cells.names[c] for c in (table.time, table.clock) if c is not None)
    return "utc" in words(name) and not re.search(r"(?i)utc *[-+−/]|/utc|lo[ck]al", name)
