"""Meter files: measured demand over time."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.core.shipped_files import shipped_folder
from tnc_pyomo.core.times import duration, time_zone, unit_length
from tnc_pyomo.datafiles.cells import Received, read_cells
from tnc_pyomo.datafiles.layouts.recognise import recognise
from tnc_pyomo.datafiles.layouts.table import LAYOUTS, Hints, Table
from tnc_pyomo.datafiles.merging import wide_frame
from tnc_pyomo.datafiles.notes import described, doubt, listed, tell
from tnc_pyomo.datafiles.numerals import read_numbers, rough_numbers
from tnc_pyomo.datafiles.series import Series, find_series
from tnc_pyomo.datafiles.timeline import Timeline
from tnc_pyomo.datafiles.totals import rates, warn_of_totals

_SHIPPED_ZONES = {"water-districts": "Europe/Rome"}
_GAP_CODES = [-999, -9999, -99999, -999999, -999.9, -9999.9]
_DATE_CODES = [
    ("a spreadsheet's day number", 30_000, 60_000),
    ("Unix time", 5e8, 4e9),
    ("Unix time in milliseconds", 5e11, 4e12),
]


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
        frame = rates(frame, unit, cells.path)
        notes.append(f"totals turned into rates per {per if table.has_dates else 'unit of t'}")
    elif not any(name.startswith("supply:") for name in frame):  # results are never totals
        warn_of_totals(frame, cells.path)
    left_out = f"left out: {listed(series.left_out, 12)}" if series.left_out else ""
    tell(cells.path, [*described(frame, cumulative), *notes, left_out])
    return frame


def _checked_columns(columns: Any) -> list[str]:
    names = [columns] if isinstance(columns, str) else [] if columns is None else columns
    if not isinstance(names, list | tuple | pd.Index):
        raise InputError(f"--columns is {columns!r}; it must be a list of names")
    return [str(name) for name in names]


def _checked_hints(layout: Any, stamps: Any, interval: Any, cumulative: Any) -> Hints:
    if not isinstance(cumulative, bool):
        raise InputError(f"cumulative is {cumulative!r}; it must be true or false")
    if layout is not None:
        require_choice("--layout", layout, LAYOUTS)
    if stamps is not None:
        require_choice("--stamps", stamps, ("start", "end"))
    seconds = None if interval is None else duration("--interval", interval).total_seconds()
    if seconds is not None and not 1 <= seconds <= 7 * 86400:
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
