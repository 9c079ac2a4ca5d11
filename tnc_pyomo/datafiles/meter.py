"""Meter files: measured demand over time."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from tnc_pyomo.core import sizes
from tnc_pyomo.core.errors import InputError, InputWarning
from tnc_pyomo.core.shipped_files import shipped_folder
from tnc_pyomo.core.times import time_zone, unit_length
from tnc_pyomo.datafiles.cells import read_cells
from tnc_pyomo.datafiles.layout import Layout, find_layout
from tnc_pyomo.datafiles.numerals import read_numbers
from tnc_pyomo.datafiles.stamps import read_stamps
from tnc_pyomo.datafiles.totals import rates, warn_of_totals

_SHIPPED_ZONES = {"water-districts": "Europe/Rome"}
_GAP_CODES = [-999, -9999, -99999, -999.9, -9999.9]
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
    cumulative: bool = False,
    per: str = "h",
) -> pd.DataFrame:
    """Read a CSV or xlsx file, wide or long, as a column for each consumer with NaN for gaps.

    The index rises and is unique: `t` for times that are numbers, else `time`.

    Args:
        path: a file, or "water-districts" for the shipped example.
        timezone: of local times, such as "Europe/Rome". Times with an offset are converted to it.
        date_order: "dmy", "mdy" or "ymd".
        decimal: "." or ",".
        cumulative: the readings are totals; return their rise per `per`, at each interval's end.
        per: "s", "min", "h" or "d". Times that are numbers give a rate per unit of t.
    """
    if str(path) in _SHIPPED_ZONES and not Path(path).is_file():
        timezone = timezone or _SHIPPED_ZONES[str(path)]
        path = shipped_folder("models") / f"{path}.csv"
    unit = unit_length("per", per)
    zone = None if timezone is None else time_zone("--timezone", timezone)
    if not isinstance(cumulative, bool):
        raise InputError(f"cumulative is {cumulative!r}; it must be true or false")
    layout = find_layout(read_cells(path, encoding, sheet))
    cells = layout.cells
    consumers, names = _consumers(layout)
    if layout.has_dates:
        values = read_numbers(cells, layout.readings, decimal)
        times = read_stamps(
            cells, layout.time, layout.clock, consumers, zone=zone, date_order=date_order
        )
    else:
        numbers = read_numbers(cells, [layout.time, *layout.readings], decimal)
        times, values = pd.Index(numbers[:, 0], name="t"), numbers[:, 1:]
    for row in np.flatnonzero(times.isna() & ~np.isnan(values).all(axis=1))[:1]:
        mend = f"clocks in {timezone} skip that time: check --timezone"
        raise cells.refusal(row, layout.time, mend if layout.has_dates else "it must be a number")
    if np.isnan(values).all():
        raise InputError(f"{cells.path} has no readings; every one of them is a gap")
    _warn_of_codes(layout, times, values)

    frame = _merged(layout, times, consumers, values)
    if layout.consumer is not None:
        size = frame.index.levshape[0] * len(names)
        too_many = f"{cells.path} comes to {{}} cells as a wide table", "split it by consumer"
        sizes.require_at_most(size, sizes.GRID_POINTS, *too_many)
    frame = frame.droplevel(1) if layout.consumer is None else frame[0].unstack()
    frame.columns = pd.Index(names)
    if cumulative:
        return rates(frame, unit, cells.path)
    if not any(name.startswith("supply:") for name in names):  # results are never totals
        warn_of_totals(frame, cells.path)
    return frame


def _consumers(layout: Layout) -> tuple[np.ndarray, list[str]]:
    """The number of each row's consumer (0 throughout a wide table), and all their names."""
    cells = layout.cells
    if layout.consumer is None:
        return np.zeros(len(cells.text), int), [cells.names[column] for column in layout.readings]
    for row in np.flatnonzero(cells.text[:, layout.consumer] == "")[:1]:
        raise cells.refusal(row, layout.consumer, "it must name the consumer")
    consumers, names = pd.factorize(cells.text[:, layout.consumer])
    return consumers, list(map(str, names))


def _warn_of_codes(layout: Layout, times: pd.Index, values: np.ndarray) -> None:
    """Some numbers probably stand for a gap, or for a date."""
    cells, doubts = layout.cells, []
    for row, column in np.argwhere(np.isin(values, _GAP_CODES))[:1]:
        mend = "if that marks a gap, leave it empty"
        doubts.append(cells.refusal(row, layout.readings[column], mend))
    if not layout.has_dates and cells.names[layout.time] != "t":
        for kind, first, last in _DATE_CODES:
            if first < times.min() and times.max() < last:
                mend = f"it is read as t: if it is {kind}, save the column as dates"
                doubts.append(cells.refusal(0, layout.time, mend))
    for doubt in doubts:
        warnings.warn(str(doubt), InputWarning, stacklevel=3)


def _merged(
    layout: Layout, times: pd.Index, consumers: np.ndarray, values: np.ndarray
) -> pd.DataFrame:
    """One row for each time and consumer. Rows that repeat both must agree."""
    groups = pd.DataFrame(values).groupby([times, consumers], sort=True)
    lowest = groups.min()
    if len(lowest) == len(values):
        return lowest
    differs = (groups.transform("max") > groups.transform("min")).any(axis=1).to_numpy()
    is_doubled_hour = np.zeros(len(times), dtype=bool)
    if isinstance(times, pd.DatetimeIndex) and times.tz is None:
        # Clocks go back at night, in the autumn of either hemisphere.
        is_doubled_hour = times.month.isin([3, 4, 9, 10, 11]) & times.hour.isin([23, 0, 1, 2, 3])
        is_doubled_hour &= groups[0].transform("size").to_numpy() == 2
    cells = layout.cells
    for row in np.flatnonzero(differs & ~is_doubled_hour)[:1]:
        other = np.flatnonzero((times == times[row]) & (consumers == consumers[row]))[-1]
        mend = f"line {cells.lines[other]} has the same time and another reading: remove one"
        raise cells.refusal(row, layout.time, mend)
    for row in np.flatnonzero(differs)[:1]:
        warnings.warn(
            f"{cells.path}, line {cells.lines[row]}: {times[row]} comes twice, as when clocks go "
            "back, and its readings are averaged; to keep both, name the zone with --timezone",
            InputWarning,
            stacklevel=3,
        )
    return groups.mean()
