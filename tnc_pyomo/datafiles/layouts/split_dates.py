"""The year, the month and the day in three columns."""

from dataclasses import replace

from tnc_pyomo.datafiles.layouts.table import Hints, Table
from tnc_pyomo.datafiles.numerals import whole_numbers
from tnc_pyomo.datafiles.vocabulary import CALENDAR, MONTH


def split_dates(table: Table, hints: Hints) -> Table | None:
    cells = table.cells
    if table.has_dates or cells.names[table.time] == "t":
        return None
    for first in range(min(len(cells.names) - 3, 4)):
        columns = [first, first + 1, first + 2]
        is_named = all(CALENDAR.within(cells.names[column]) for column in columns)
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
