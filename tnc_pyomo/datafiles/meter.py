"""Meter files: measured demand over time, as flows or as totals that count up."""

import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.core.shipped_files import shipped_folder
from tnc_pyomo.core.times import SECONDS, duration, time_zone, unit_length
from tnc_pyomo.core.values import LARGEST_READING, finite, true_or_false
from tnc_pyomo.datafiles.cells import SAMPLE_ROWS, Cells, Received, read_cells
from tnc_pyomo.datafiles.header import sample_kinds
from tnc_pyomo.datafiles.header_units import header_units, names_price
from tnc_pyomo.datafiles.holding import interval_means, warn_of_log
from tnc_pyomo.datafiles.layouts.recognise import recognise
from tnc_pyomo.datafiles.layouts.table import LAYOUTS, Hints, Table
from tnc_pyomo.datafiles.layouts.time_of_day import hours_of_day
from tnc_pyomo.datafiles.meaning import Meaning, seal_of
from tnc_pyomo.datafiles.notes import counted, doubt, listed, tell, warn_unused
from tnc_pyomo.datafiles.numerals import rough_numbers
from tnc_pyomo.datafiles.quality import read_readings, warn_of_disowned
from tnc_pyomo.datafiles.series import FEWEST_TO_JUDGE, Series, find_series, wide_frame
from tnc_pyomo.datafiles.stamps import DAY, usual_step
from tnc_pyomo.datafiles.timeline import Timeline
from tnc_pyomo.datafiles.totals import rates, warn_of_totals
from tnc_pyomo.datafiles.vocabulary import SINCE, UNTIL
from tnc_pyomo.datafiles.zones import named_zone, stated_zone

_SHIPPED_ZONES = {"water-districts": "Europe/Rome"}
NO_DATES = "the times of this file are numbers, and no dates; leave it out"
STATE_PREFIXES = ("level:", "on:")  # of the columns that hold no flows
_GAP_CODES = [-999, -9999, -99999, -999999, -999.9, -9999.9]
_DAY_NUMBERS = 30_000, 60_000  # that spreadsheets give the days of our time


def read_demand(
    path: str | os.PathLike[str],
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: str | Sequence[str] | None = None,
    layout: str | None = None,
    stamps: str | None = None,
    interval: str | None = None,
    cumulative: bool = False,
    scale: float | None = None,
    unit: str | None = None,
    time_column: str | None = None,
    hold: bool = False,
    per: str = "h",
) -> pd.DataFrame:
    """Read a CSV, xlsx or Parquet file as a column for each consumer, with NaN for gaps.

    The index rises and is unique: `t` for times that are numbers, else `time`. Where the layout
    shows that a row stands for an interval, the row has the time of its start. The logger
    "tnc_pyomo" gets one line, at the level INFO, that says what was understood.

    Args:
        path: a file, or "water-districts" for the shipped example.
        timezone: of local times, such as "Europe/Rome". Times with an offset are converted to it.
        date_order: "dmy", "mdy" or "ymd".
        decimal: "." or ",".
        columns: the columns to read, or the consumers of a long table.
        layout: "wide", "long", "day-rows" or "periods", where the values leave that open.
        stamps: whether the times mark the "start" or the "end" of each interval.
        interval: its length, such as "30min", where the file is too short to show it.
        cumulative: the readings are totals; return their rise per `per`, at each interval's end.
        scale: multiplies the values.
        unit: that of the values after `scale`, such as "m3/h". A scenario converts it to its own.
        time_column: the name of the column that holds the times.
        hold: each value holds until the next row; return the mean of each `interval`.
        per: "s", "min", "h", "d" or "week". Times that are numbers give a rate per unit of t.
    """
    if str(path) in _SHIPPED_ZONES and not Path(path).is_file():
        timezone = timezone or _SHIPPED_ZONES[str(path)]
        path = shipped_folder("models") / f"{path}.csv"
    length, chosen = unit_length("per", per), _checked_columns(columns)
    check_amounts(scale, unit)
    hints = _checked_hints(layout, stamps, interval, cumulative, time_column, hold)
    zone: tzinfo | None = None if timezone is None else time_zone("--timezone", timezone)
    # With `hold`, the interval is that of the result, and says nothing of the file.
    step, hints = hints.interval, replace(hints, date_order=date_order, has_zone=zone is not None)
    hints = replace(hints, interval=None) if hold else hints
    table = recognise(read_cells(path, encoding, sheet), hints)
    cells, notes, side = table.cells, list(table.notes), None
    is_live = isinstance(path, Received)

    if table.has_dates:
        zone = zone or (time_zone(str(cells.path), cells.zone) if cells.zone else None)
        timeline = Timeline(table, hints, zone, date_order)
        series = find_series(table, timeline.written, hints, chosen)
        values, disowned = read_readings(cells, series.readings, table.free, decimal)
        times = timeline.moments(series.label_of_row, np.fmax.reduce(np.abs(values), axis=1))
        side = timeline.side or ("start" if _states_ends(table, times) else None)
        notes, zone = notes + timeline.notes, timeline.zone
    else:
        options = {"date_order": date_order, "stamps": stamps, "interval": interval}
        written = _undated(table, options, cumulative)
        if table.is_time_of_day and zone and (stated := stated_zone(table, zone)):
            doubt(
                f"{cells.path}: its times of day are in {stated[1]}, but follow the "
                f"clock in {zone}; convert them"
            )
        series = find_series(table, np.nan_to_num(written), hints, chosen)
        own = [] if table.is_time_of_day else [table.time]
        values, disowned = read_readings(cells, series.readings, table.free, decimal, own)
        times = pd.Index(values[:, -1] if own else written, name="t")
        values, step = values[:, : len(series.readings)], None
    _check_rows(table, times, values, zone)
    _warn_of_disowned(table, series, disowned)
    if np.isnan(values[~times.isna()]).all() and not is_live:
        raise InputError(f"{cells.path} has no readings; every one of them is a gap")
    _warn_of_codes(table, series, times, values)

    frame = wide_frame(table, series, times, values)
    units = header_units(table, series)
    if cumulative:
        frame, side = rates(frame, length, cells.path, is_live), "end"
        notes.append(f"totals turned into rates per {per if table.has_dates else 'unit of t'}")
    elif table.is_time_of_day:
        side = "start"
    elif hold:
        breaks = _breaks(table, series, times, values, disowned)
        (frame, step), side = interval_means(frame, breaks, step, cells.path, is_live), "start"
        notes.append("each value holds until the next row")
    elif not any(name.startswith("supply:") for name in frame):  # results are neither
        others = (name for name in frame if not name.startswith(STATE_PREFIXES))
        flows = frame[[name for name in others if not names_price(name, units.get(name, ""))]]
        warn_of_totals(flows, cells.path)
        if table.has_dates and side is None:
            warn_of_log(flows, cells.path)
    if side == "start" and table.has_dates:
        step = step or table.interval or _usual_interval(frame.index)
    if scale is not None:
        frame = frame * scale
        notes.append(f"multiplied by {scale:g}")
    left_out = f"left out: {listed(series.left_out, 12)}" if series.left_out else ""
    tell(cells.path, [*_described(frame, cumulative), *notes, left_out])
    return Meaning(
        file=str(cells.path),
        header_units=units,
        unit=unit,
        is_scaled=scale is not None,
        totals_per=per if cumulative else None,
        stamps=side,
        interval=float(step) if side and step else None,
        is_time_of_day=table.is_time_of_day,
        zone=named_zone(table) if table.has_dates and zone is None else None,
        seal=seal_of(frame) if cumulative and unit is None else "",
    ).given_to(frame)


def check_amounts(scale: Any, unit: Any) -> None:
    if scale is not None and not 0 < abs(finite("--scale", scale)) < LARGEST_READING:
        raise InputError(f"--scale is {scale!r}; it must be a factor other than 0, such as 0.001")
    if unit is not None and not (isinstance(unit, str) and unit.strip()):
        raise InputError(f"--unit is {unit!r}; it must name a unit, such as m3/h")


def _undated(table: Table, options: dict[str, Any], cumulative: bool) -> Floats:
    """The times of a file without dates, well enough to tell which rows share one."""
    path, stamps = table.cells.path, options["stamps"]
    if table.is_time_of_day and cumulative:
        raise table.cells.refusal(0, table.time, "with --cumulative, a time of day needs a date")
    if stamps == "end" and not table.is_time_of_day:
        raise InputError(f"{path}: --stamps end needs dates, and its times are numbers")
    for key, value in options.items():
        if value is not None and not (key == "stamps" and table.is_time_of_day):
            warn_unused(f"{path}: the option {key}", NO_DATES)
    if table.is_time_of_day:
        return hours_of_day(table, stamps)
    return rough_numbers(table.cells.text[:, table.time])


def _usual_interval(index: pd.DatetimeIndex) -> float | None:
    """None for intervals that differ, as months do."""
    step = usual_step(seconds := _seconds(index))
    return step if step and step < 28 * DAY and np.diff(seconds).min() > 0.98 * step else None


def _checked_columns(columns: Any) -> list[str]:
    names = [columns] if isinstance(columns, str) else [] if columns is None else columns
    if not isinstance(names, list | tuple | pd.Index):
        raise InputError(f"--columns is {columns!r}; it must be a list of names")
    return [str(name) for name in names]


def _checked_hints(
    layout: Any, stamps: Any, interval: Any, cumulative: Any, time_column: Any, hold: Any
) -> Hints:
    true_or_false("cumulative", cumulative)
    true_or_false("hold", hold)
    if hold and (cumulative or stamps == "end"):
        other = "--cumulative" if cumulative else "--stamps end"
        raise InputError(
            f"--hold says that a value holds from its row on, and {other} that it tells of the "
            "time before; leave one out"
        )
    if time_column is not None and not isinstance(time_column, str):
        raise InputError(f"--time-column is {time_column!r}; it must be the name of a column")
    if layout is not None:
        require_choice("--layout", layout, LAYOUTS)
    if stamps is not None:
        require_choice("--stamps", stamps, ("start", "end"))
    seconds = None if interval is None else duration("--interval", interval).total_seconds()
    if seconds is not None and not 1 <= seconds <= 7 * DAY:
        raise InputError(f"--interval is {interval!r}; it must lie between 1s and 7d")
    return Hints(layout, stamps, seconds, cumulative, time_column and time_column.strip())


def _check_rows(table: Table, times: pd.Index, values: Floats, zone: Any) -> None:
    """A time that does not exist may have gaps, or the zeros that fill a table of fixed shape."""
    is_void = np.isnan(values) | ((values == 0) & (table.seconds is not None))
    for row in np.flatnonzero(times.isna() & ~is_void.all(axis=1))[:1]:
        mend = (
            f"clocks in {zone} skip that time: check --timezone; for a file that keeps standard "
            "time all year, name a fixed zone such as Etc/GMT-1, which is one hour ahead of UTC"
        )
        column = table.time if table.seconds is None else table.spent[-1]
        raise table.cells.refusal(row, column, mend if table.has_dates else "it must be a number")


def _warn_of_codes(table: Table, series: Series, times: pd.Index, values: Floats) -> None:
    """Some numbers probably stand for a gap, or for a date."""
    cells = table.cells
    for row, column in np.argwhere(np.isin(values, _GAP_CODES))[:1]:
        doubt(cells.refusal(row, series.readings[column], "if that marks a gap, leave it empty"))
    is_day_number = (
        not table.has_dates and _DAY_NUMBERS[0] < times.min() <= times.max() < _DAY_NUMBERS[1]
    )
    if is_day_number and cells.names[table.time] != "t":
        mend = "it is read as t: if it is a spreadsheet's day number, save the column as dates"
        doubt(cells.refusal(0, table.time, mend))


def _warn_of_disowned(table: Table, series: Series, disowned: Any) -> None:
    names = series.names(table.cells)
    own = [
        (row, names[key], mark)
        for row, place, mark in disowned
        if (key := (series.label_of_row[row], place)) in names
    ]
    if own:
        rows, whose, marks = zip(*own, strict=True)
        warn_of_disowned(f"{table.cells.path}, from {table.cells.place(min(rows))}", whose, marks)


def _breaks(
    table: Table, series: Series, times: pd.Index, values: Floats, disowned: Any
) -> pd.DataFrame:
    """Where a log says that a value is unknown. An empty cell beside others is only unchanged."""
    marks = np.full(values.shape, np.nan)
    marks[np.isnan(values).all(axis=1)] = 1
    marks[disowned[:, 0].astype(int)] = np.nan
    marks[tuple(disowned[:, :2].T.astype(int))] = 1
    return wide_frame(table, series, times, marks).notna()


def _states_ends(table: Table, times: pd.Index) -> bool:
    """Whether a further column has the time at which each row ends."""
    cells, own = table.cells, table.time if table.clock is None else table.clock
    _, rows = np.unique(times[:SAMPLE_ROWS].asi8, return_index=True)
    for column in table.free:
        follows = cells.text[rows[:-1], column] == cells.text[rows[1:], own]
        if follows.size and follows.mean() > 0.5:
            _warn_of_hole(cells, times, own, column)
            return True
    is_time = np.isin(sample_kinds(cells), ["date", "clock"]).mean(axis=0) > 0.5
    ends = (
        column for column in table.free if is_time[column] and UNTIL.within(cells.names[column])
    )
    return SINCE.within(cells.names[own]) and any(True for _ in ends)


def _warn_of_hole(cells: Cells, times: pd.Index, starts: int, ends: int) -> None:
    """Among ranges of one length, a scenario sees by itself where some are missing."""
    moments, rows = np.unique(times.asi8, return_index=True)
    is_hole = cells.text[rows[:-1], ends] != cells.text[rows[1:], starts]
    if len(widths := np.diff(moments)[~is_hole]) and (widths == np.median(widths)).mean() < 0.8:
        for row in rows[:-1][is_hole][:1]:
            mend = "no row begins where this one ends, so its value stands in up to the next"
            doubt(cells.refusal(row, ends, mend))


def _described(frame: pd.DataFrame, is_rate: bool) -> list[str]:
    """The first row of rates from totals is always empty, and counts as no gap."""
    index, is_dated = frame.index, isinstance(frame.index, pd.DatetimeIndex)
    times = _seconds(index) if is_dated else index.to_numpy(float)
    first, last = (_stamp(each) if is_dated else f"t = {each:g}" for each in index[[0, -1]])
    span = f"one time, {first}"
    missing = 0
    if len(index) > 1:
        step = usual_step(times)
        span = f"{len(index):,} times from {first} to {last}, "
        span += f"every {_length(step) if is_dated else format(step, 'g')}" if step else "uneven"
        missing = int(np.maximum(np.round(np.diff(times) / step) - 1, 0).sum()) if step else 0
    gaps = int(frame.iloc[int(is_rate) :].isna().sum().sum()) + missing * frame.shape[1]
    constant = frame.columns[frame.min() == frame.max()] if len(index) >= FEWEST_TO_JUDGE else []
    return [
        f"{frame.shape[1]:,} series ({listed(frame.columns)})",
        span,
        (f"zone {index.tz}" if index.tz else "no time zone") if is_dated else "",
        counted(gaps, "gap") if gaps else "no gaps",
        f"constant: {listed(constant)}" if len(constant) else "",
    ]


def _seconds(index: pd.DatetimeIndex) -> np.ndarray:
    """Days are counted on the clock, so that a clock change does not make them uneven."""
    seconds = ((index - index[0]) / pd.Timedelta(seconds=1)).to_numpy()
    if index.tz is None or len(index) < 2 or np.diff(seconds).min() < DAY - 3600:
        return seconds
    return _seconds(index.tz_localize(None))


def _stamp(time: pd.Timestamp) -> str:
    return f"{time:%Y-%m-%d %H:%M}" + (f":{time:%S}" if time.second else "")


def _length(seconds: float) -> str:
    unit = next((unit for unit in ("d", "h", "min") if seconds % SECONDS[unit] == 0), "s")
    return f"{seconds / SECONDS[unit]:g} {unit}"
