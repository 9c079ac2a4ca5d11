"""Meter files: measured demand over time, as flows or as totals that count up."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.core.shipped_files import shipped_folder
from tnc_pyomo.core.times import SECONDS, duration, time_zone, unit_length
from tnc_pyomo.core.values import true_or_false
from tnc_pyomo.datafiles.cells import Received, read_cells
from tnc_pyomo.datafiles.layouts.recognise import recognise
from tnc_pyomo.datafiles.layouts.table import LAYOUTS, Hints, Table
from tnc_pyomo.datafiles.notes import counted, doubt, listed, tell, warn_unused
from tnc_pyomo.datafiles.numerals import read_numbers, rough_numbers
from tnc_pyomo.datafiles.series import FEWEST_TO_JUDGE, Series, find_series, wide_frame
from tnc_pyomo.datafiles.stamps import DAY, usual_step
from tnc_pyomo.datafiles.timeline import Timeline

_SHIPPED_ZONES = {"water-districts": "Europe/Rome"}
NO_DATES = "the times of this file are numbers, and no dates; leave it out"
_GAP_CODES = [-999, -9999, -99999, -999999, -999.9, -9999.9]
_DATE_CODES = [
    ("a spreadsheet's day number", 30_000, 60_000),
    ("Unix time", 5e8, 4e9),
    ("Unix time in milliseconds", 5e11, 4e12),
]
_LEAP = 100  # a rate this many times the usual high one is hardly demand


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
        per: "s", "min", "h" or "d". Times that are numbers give a rate per unit of t.
    """
    if str(path) in _SHIPPED_ZONES and not Path(path).is_file():
        timezone = timezone or _SHIPPED_ZONES[str(path)]
        path = shipped_folder("models") / f"{path}.csv"
    unit, chosen = unit_length("per", per), _checked_columns(columns)
    hints = _checked_hints(layout, stamps, interval, cumulative)
    zone = None if timezone is None else time_zone("--timezone", timezone)
    table = recognise(read_cells(path, encoding, sheet), hints)
    cells, notes = table.cells, list(table.notes)

    if table.has_dates:
        zone = zone or (time_zone(str(cells.path), cells.zone) if cells.zone else None)
        timeline = Timeline(table, hints, zone, date_order)
        series = find_series(table, timeline.written, hints, chosen)
        values = read_numbers(cells, series.readings, decimal)
        times = timeline.moments(series.label_of_row, np.fmax.reduce(np.abs(values), axis=1))
        notes += timeline.notes
    else:
        if stamps == "end":
            raise InputError(f"{cells.path}: --stamps end needs dates, and its times are numbers")
        options = {"date_order": date_order, "stamps": stamps, "interval": interval}
        for key in (key for key, value in options.items() if value is not None):
            warn_unused(f"{cells.path}: the option {key}", NO_DATES)
        written = rough_numbers(cells.text[:, table.time])
        series = find_series(table, np.nan_to_num(written), hints, chosen)
        numbers = read_numbers(cells, [table.time, *series.readings], decimal)
        times, values = pd.Index(numbers[:, 0], name="t"), numbers[:, 1:]
    _check_rows(table, times, values, zone)
    if np.isnan(values[~times.isna()]).all() and not isinstance(path, Received):
        raise InputError(f"{cells.path} has no readings; every one of them is a gap")
    _warn_of_codes(table, series, times, values)

    frame = wide_frame(table, series, times, values)
    if cumulative:
        frame = _rates(frame, unit, cells.path)
        notes.append(f"totals turned into rates per {per if table.has_dates else 'unit of t'}")
    elif not any(name.startswith("supply:") for name in frame):  # results are never totals
        _warn_of_totals(frame, cells.path)
    left_out = f"left out: {listed(series.left_out, 12)}" if series.left_out else ""
    tell(cells.path, [*_described(frame, cumulative), *notes, left_out])
    return frame


def _checked_columns(columns: Any) -> list[str]:
    names = [columns] if isinstance(columns, str) else [] if columns is None else columns
    if not isinstance(names, list | tuple | pd.Index):
        raise InputError(f"--columns is {columns!r}; it must be a list of names")
    return [str(name) for name in names]


def _checked_hints(layout: Any, stamps: Any, interval: Any, cumulative: Any) -> Hints:
    true_or_false("cumulative", cumulative)
    if layout is not None:
        require_choice("--layout", layout, LAYOUTS)
    if stamps is not None:
        require_choice("--stamps", stamps, ("start", "end"))
    seconds = None if interval is None else duration("--interval", interval).total_seconds()
    if seconds is not None and not 1 <= seconds <= 7 * DAY:
        raise InputError(f"--interval is {interval!r}; it must lie between 1s and 7d")
    return Hints(layout, stamps, seconds, cumulative)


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
    if not table.has_dates and cells.names[table.time] != "t":
        for kind, first, last in _DATE_CODES:
            if first < times.min() and times.max() < last:
                mend = f"it is read as t: if it is {kind}, save the column as dates"
                doubt(cells.refusal(0, table.time, mend))


def _rates(totals: pd.DataFrame, unit: pd.Timedelta, path: Path) -> pd.DataFrame:
    """The rise since each reading before, per `unit`, at the time when it becomes known."""
    index = totals.index
    times = np.asarray((index - index[0]) / unit if isinstance(index, pd.DatetimeIndex) else index)
    values = np.full(totals.shape, np.nan)
    for column, name in enumerate(totals):
        rows = np.flatnonzero(totals[name].notna())
        readings = totals[name].to_numpy()[rows]
        rate = np.diff(readings) / np.diff(times[rows])
        if (is_fall := rate < 0).any():
            doubt(
                f"{path}: the total of {name!r} falls {is_fall.sum()} time(s), first at "
                f"{index[rows[1 + is_fall.argmax()]]}; each is read as a meter reset, or as a "
                "dropout until the total is back, and leaves a gap"
            )
        is_out = _dropouts(readings)
        rate[is_fall | is_out[1:] | is_out[:-1]] = np.nan
        if (is_leap := _leaps(rate)).any():
            doubt(
                f"{path}: the total of {name!r} leaps at {index[rows[1 + is_leap.argmax()]]}, at "
                f"over {_LEAP} times its usual rate; a leap from 0 leaves a gap, and any other is "
                "kept: if the meter was swapped, split the file there"
            )
            rate[is_leap & (np.maximum.accumulate(readings)[:-1] == 0)] = np.nan
            for leap in np.flatnonzero(is_leap & np.isnan(rate)):
                rate[:leap] = np.nan
        values[rows[1:], column] = rate
    return pd.DataFrame(values, index=index, columns=totals.columns)


def _dropouts(readings: Floats) -> NDArray[np.bool_]:
    """The readings between a fall and the one step in which the whole total comes back."""
    steps, is_out = np.diff(readings), np.zeros(len(readings), dtype=bool)
    rises, falls = np.sort(steps[steps > 0]), np.flatnonzero(steps < 0)
    usual = rises[(len(rises) - 1) // 2] if len(rises) > 1 else 0.0
    for fall, stop in zip(falls, [*falls[1:], len(steps)], strict=False):
        is_back = readings[fall + 2 : stop + 1] >= readings[fall]
        if is_back.any():
            back = fall + 2 + is_back.argmax()
            step = steps[back - 1]
            # A meter that was reset passes its old total too, but in steps of the usual size.
            if back == fall + 2 or (step > 5 * usual and step >= -steps[fall] / 2):
                is_out[fall + 1 : back] = True
    return is_out


def _leaps(rate: Floats) -> NDArray[np.bool_]:
    rises = rate[rate > 0]
    usual = np.quantile(rises, 0.9, method="lower") if rises.size >= 5 else np.inf
    return rate > _LEAP * usual


def _warn_of_totals(frame: pd.DataFrame, path: Path) -> None:
    for name in frame:
        if _looks_like_totals(frame[name].dropna().to_numpy()):
            doubt(
                f"{path}: {name!r} keeps rising, like the total on a meter; if it is one, "
                "read it with --cumulative"
            )
            return


def _looks_like_totals(readings: Floats) -> bool:
    """Totals rise or stand still, and fall only in resets and dropouts, which are rare and deep."""
    steps = np.diff(readings)
    rises, falls = steps[steps > 0], np.flatnonzero(steps < 0)
    if steps.size < 9 or rises.size < 4 + 4 * falls.size or readings.min() < 0:
        return False
    is_deep = (readings[falls + 1] < readings[falls] / 2) | (-steps[falls] > 20 * np.median(rises))
    # A daily pattern that climbs and drops comes back to the same values.
    is_rare = falls.size <= steps.size / 20 and rises.size > steps.size / 2
    is_fresh = len(set(readings)) >= 0.8 * rises.size
    return bool((is_rare or is_fresh) and (~is_deep).sum() <= steps.size / 500)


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
