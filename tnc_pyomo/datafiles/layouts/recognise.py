"""Tries each layout in turn on a meter file. The two largest have files of their own."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles.cells import SAMPLE_ROWS, Cells
from tnc_pyomo.datafiles.header import find_table, sample_kinds
from tnc_pyomo.datafiles.layouts.day_rows import day_rows
from tnc_pyomo.datafiles.layouts.months import dated_by, numbered_in_years, with_first_days
from tnc_pyomo.datafiles.layouts.periods import periods
from tnc_pyomo.datafiles.layouts.table import (
    MOST_LABELS,
    Hints,
    Label,
    Table,
    range_length,
    read_label,
    times_of_day,
)
from tnc_pyomo.datafiles.numerals import whole_numbers
from tnc_pyomo.datafiles.stamps import (
    CLOCK,
    CLOCK_RANGE,
    DAY,
    STAMP,
    each_distinct,
    read_stamps,
    seconds_of,
    split_range,
    unix_seconds,
    usual_step,
)
from tnc_pyomo.datafiles.vocabulary import CALENDAR, HOUR, MONTH, TIME_OF_DAY

_TITLE_ROWS = 20  # the most that may stand above a header of dates
_CLOCK_GRID = 300  # seconds: numbers that are times of day fall on every fifth minute
_LAST_CLOCKS = re.compile(rf"(?<![\d:]){CLOCK_RANGE.pattern}$", re.IGNORECASE)


def recognise(cells: Cells, hints: Hints) -> Table:
    cells, period = with_first_days(cells, hints)
    turned = sideways(cells) if hints.time_column is None else None
    cells, time = find_table(turned or cells, hints.time_column)
    notes = ("times run along the header",) if cells.is_turned else ()
    table = Table(cells, time, _has_dates(cells, time), notes=notes)
    if period:
        return dated_by(table, period, hints)
    # Each gives the table with what it has found out, or None if the file has another layout.
    for recogniser in (
        *(unix_times, split_dates, numbered_in_years, clocks_alone),
        *(ranges, day_rows, clock_column, periods),
    ):
        table = recogniser(table, hints) or table
    return table


def _has_dates(cells: Cells, time: int) -> bool:
    kinds = sample_kinds(cells)[:, time].tolist()
    if _has_clocks(cells, time):
        return False
    is_compact = all(map(STAMP.fullmatch, cells.text[:SAMPLE_ROWS, time]))  # such as 20220701
    return (is_compact and cells.names[time] != "t") or 2 * kinds.count("number") < len(kinds)


def _has_clocks(cells: Cells, time: int) -> bool:
    kinds = sample_kinds(cells)[:, time].tolist()
    return kinds.count("clock") > kinds.count("date") + kinds.count("number")


def unix_times(table: Table, hints: Hints) -> Table | None:
    """A column `t` holds plain numbers, unless a time zone says that dates are meant."""
    cells = table.cells
    if table.has_dates or (cells.names[table.time] == "t" and not hints.has_zone):
        return None
    seconds = each_distinct(cells.text[:SAMPLE_ROWS, table.time], unix_seconds)
    if np.isnan(seconds).mean() >= 0.5:
        return None
    return table.noting("Unix times", has_dates=True, is_unix=True)


def clocks_alone(table: Table, hints: Hints) -> Table | None:
    """Times of day without a date, as in a tariff that is the same every day."""
    if table.has_dates or not _has_clocks(table.cells, table.time):
        return None
    return table.noting("times of day, for every day", is_time_of_day=True)


def sideways(cells: Cells) -> Cells | None:
    """With dates along the header: the table turned, so that they run down."""
    kinds = sample_kinds(cells.rows(slice(_TITLE_ROWS)))
    is_date = kinds == "date"
    row = int(is_date.sum(axis=1).argmax())
    below = kinds[row + 1 :, is_date[row]]
    is_header = (
        is_date[row].sum() >= 2 and "number" not in kinds[row] and not is_date[row + 1 :].any()
    )
    if not is_header or not below.size or (below == "number").any(axis=0).mean() < 0.8:
        return None
    text = cells.text[row:].T
    return replace(cells, text=text, lines=np.arange(1, len(text) + 1), is_turned=True)


def split_dates(table: Table, hints: Hints) -> Table | None:
    """The year, the month and the day in three columns."""
    cells = table.cells
    if table.has_dates or cells.names[table.time] == "t":
        return None
    for first in range(min(len(cells.names) - 3, 4)):
        columns = [first, first + 1, first + 2]
        names = [cells.names[column] for column in columns]
        is_named = all(CALENDAR.within(name) or name.lower() in ("y", "m", "d") for name in names)
        parts = [whole_numbers(cells.text[:, column]) for column in columns]
        year, month, day = parts
        if year is None or month is None or day is None:
            continue
        if is_named and year.max() <= 31:
            is_month_first = MONTH.within(cells.names[first])
            year, month, day = (day, year, month) if is_month_first else (day, month, year)
        is_date = 1900 < year.min() <= year.max() < 2200 and month.max() <= 12 and day.max() <= 31
        if is_date and (is_named or (first == 0 and 2 * len(set(year)) <= len(year))):
            table = replace(table, time=first, has_dates=True, spent=(first + 1, first + 2))
            dates = ["{}-{:02}-{:02}".format(*date) for date in zip(year, month, day, strict=True)]
            return table.noting("dates from three columns", cells=table.with_times(dates))
    return None


def ranges(table: Table, hints: Hints) -> Table | None:
    """Times written as ranges, such as "01.01.2024 00:00 - 01.01.2024 01:00"."""
    texts = table.cells.text[:, table.time]
    if not table.has_dates or table.is_unix or not (ends := split_range(texts[0])):
        return None
    side, length = 0, None
    if CLOCK.fullmatch(ends[1]):
        clocks = (found[0] for found in map(_LAST_CLOCKS.search, texts[:SAMPLE_ROWS]) if found)
        length = range_length(list(clocks))
        if length is None and STAMP.fullmatch(texts[0]):
            return None  # what follows the dash is an offset from UTC
    elif hints.cumulative:
        side = 1  # a total is that of the range's end
    else:
        length = _dated_length(table, hints)
    chosen = each_distinct(texts, lambda text: (split_range(text) or (text, text))[side], object)
    cells = table.with_times(chosen)
    if zone := re.search(r"\(\w+/\w+\)$", texts[0]):
        cells = replace(cells, title=[["Time zone " + zone[0]]])
    return table.noting("time ranges", cells=cells, side=("start", "end")[side], interval=length)


def _dated_length(table: Table, hints: Hints) -> float | None:
    """Of ranges with two full stamps, if most have the same. One up to 23:59 leaves it open."""
    pairs = filter(None, map(split_range, table.cells.text[:SAMPLE_ROWS, table.time]))
    texts = np.array([*pairs], dtype=object).reshape(-1, 1)
    ends = replace(table.cells, text=texts, lines=np.zeros(len(texts), dtype=int))
    try:
        wall = read_stamps(ends, 0, None, hints.date_order)[0]
    except InputError:  # which the reading of all rows will name in its place
        return None
    lengths = (wall[1::2] - wall[::2]) / np.timedelta64(1, "s")
    usual = float(np.median(lengths))
    is_round = usual > 0 and not usual % _CLOCK_GRID and ":" in texts[1, 0]
    return usual if is_round and usual < 28 * DAY and (lengths == usual).mean() > 0.7 else None


def clock_column(table: Table, hints: Hints) -> Table | None:
    """The time of day in a column of its own, beside the date."""
    if not table.has_days_only:
        return None
    cells, kinds = table.cells, sample_kinds(table.cells)
    for column in table.free:
        is_clock = (kinds[:, column] == "clock").sum() > (kinds[:, column] == "number").sum()
        if is_clock and range_length(cells.text[:SAMPLE_ROWS, column].tolist()) is None:
            return replace(table, clock=column)
        if found := _labelled(table, column, is_clock):
            return found
        if is_clock:
            return replace(table, clock=column)  # so that the faulty cell is named
    return None


def _labelled(table: Table, column: int, is_clock: bool) -> Table | None:
    """Ranges, and clocks such as 0615 or 6.15, which could be readings but for their pattern."""
    cells, name = table.cells, table.cells.names[column]
    if read_label(cells.text[0, column]) is None:
        return None
    codes, texts = pd.factorize(cells.text[:, column])
    labels: list[Label] = [label for label in map(read_label, texts[:MOST_LABELS]) if label]
    if len(labels) < len(texts) or (seconds := times_of_day(labels)) is None:
        return None
    step, is_range = usual_step(seconds), all(label.last for label in labels)
    fills_day = step is not None and len(texts) >= 12 and np.ptp(seconds) + 2 * step >= DAY
    is_named = TIME_OF_DAY.within(name) or HOUR.within(name)
    days_repeat = 2 * len(set(cells.text[:, table.time])) <= len(cells.text)
    on_the_grid = not (seconds % _CLOCK_GRID).any()
    if not (is_clock or (days_repeat and on_the_grid and (fills_day or is_named))):
        return None
    table = replace(table, seconds=seconds[codes], spent=(*table.spent, column))
    if is_range:
        length = np.median((np.array([seconds_of(each.last) for each in labels]) - seconds) % DAY)
        return table.noting("time ranges", side="start", interval=float(length) or None)
    return table.noting(f"times of day from {name!r}")
