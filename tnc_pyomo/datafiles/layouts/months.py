"""Rows that stand for a month or for an ISO week, and get the date of its first day."""

import datetime
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles.cells import SAMPLE_ROWS, Cells
from tnc_pyomo.datafiles.header import sample_kinds
from tnc_pyomo.datafiles.layouts.table import Hints, Table
from tnc_pyomo.datafiles.numerals import whole_numbers
from tnc_pyomo.datafiles.stamps import DAY, MONTH_NAME, month_number
from tnc_pyomo.datafiles.vocabulary import CALENDAR, MONTH, WEEK, YEAR

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_YEAR}(?:[-/ ]?M|[-/ ])(?P<month>\d\d?|{MONTH_NAME})",
        rf"(?P<month>\d\d?(?=[-/])|{MONTH_NAME})[-/., ]+{_YEAR}",
        rf"(?P<month>{MONTH_NAME})-(?P<year>\d\d)",
        rf"{_YEAR}[- ]?K?W(?P<week>\d\d?)",
    )
]
# These are numbers too, unless the header says otherwise.
_NAMED_FORMS = [re.compile(rf"{_YEAR}\.?(?P<month>\d\d)"), re.compile(rf"(?P<month>\d\d)\.{_YEAR}")]


def with_first_days(cells: Cells, hints: Hints) -> tuple[Cells, str | None]:
    """The cells with dates for such names as 2021-01, and "month" or "week" if there are any."""
    top = cells.text[:SAMPLE_ROWS]
    dates = (sample_kinds(cells) == "date").sum(axis=0).max()
    for column in range(min(top.shape[1], 8)) if "t" not in top[0] else ():
        own = top[:, column].tolist()
        head = [text for text in own[:20] if text[:1].isalpha()]
        forms = _FORMS + _NAMED_FORMS * any(MONTH.within(x) and not YEAR.within(x) for x in head)
        found = [each for text in own if (each := _first_day(text, forms))]
        is_times = len(found) > dates and 2 * len(found) >= sum(map(bool, own))
        if not is_times or (hints.time_column is not None and hints.time_column not in own):
            continue
        if found[0][1] == "month" and (weeks := [name for name in head if WEEK.within(name)]):
            raise InputError(f"{cells.path}: write each {weeks[0]!r} like 2024-W05, or as a date")
        if _is_day_of_month(own):
            raise InputError(f"{cells.path}: its dates have no year; write them like 2024-01-15")
        codes, texts = cells.coded(column)
        days = [(_first_day(text, forms) or (text,))[0] for text in texts]
        text = cells.text.copy()
        text[:, column] = np.array(days, dtype=object)[codes]
        return replace(cells, text=text), found[0][1]
    return cells, None


def numbered_in_years(table: Table, hints: Hints) -> Table | None:
    """The year in one column, and its month or week in the next."""
    cells, time = table.cells, table.time
    if table.has_dates or time + 2 >= len(cells.names) or not YEAR.within(cells.names[time]):
        return None
    name = cells.names[time + 1]
    years, numbers = (whole_numbers(cells.text[:, each]) for each in (time, time + 1))
    is_named = MONTH.within(name) or WEEK.within(name)
    if years is None or numbers is None or not is_named or CALENDAR.within(cells.names[time + 2]):
        return None
    period, days = "week" if WEEK.within(name) else "month", []
    for row, (year, number) in enumerate(zip(years, numbers, strict=True)):
        if not (found := _first_day(f"{year}-{period[0]}{number}", _FORMS)):
            raise cells.refusal(row, time + 1, f"{year} has no such {period}")
        days.append(found[0])
    table = replace(table, cells=table.with_times(days), has_dates=True, spent=(time + 1,))
    return dated_by(table, period, hints)


def dated_by(table: Table, period: str, hints: Hints) -> Table:
    """A table whose times are the first days of months or weeks. A total is that of their end."""
    table = table.noting(f"{period}s", interval=7.0 * DAY if period == "week" else None)
    if not hints.cumulative:
        return replace(table, side="start")
    days = pd.to_datetime(table.cells.text[:, table.time], format="%Y-%m-%d", errors="coerce")
    ends = (days + pd.DateOffset(**{f"{period}s": 1})).strftime("%Y-%m-%d").to_numpy(object)
    texts = np.where(days.isna(), table.cells.text[:, table.time], ends)
    return replace(table, cells=table.with_times(texts), side="end")


def _is_day_of_month(texts: list[str]) -> bool:
    """Jan-21 is a month, unless the number changes more often than the name."""
    found = [each for each in map(_FORMS[2].fullmatch, texts) if each]
    months, years = ([each[part] for each in found] for part in ("month", "year"))
    return sum(map(str.__ne__, years, years[1:])) > sum(map(str.__ne__, months, months[1:]))


def _first_day(text: str, forms: list[re.Pattern[str]]) -> tuple[str, str] | None:
    if not (found := next(filter(None, (form.fullmatch(text) for form in forms)), None)):
        return None
    parts = found.groupdict()
    year = int(parts["year"]) if len(parts["year"]) == 4 else 2000 + int(parts["year"])
    try:
        if "week" in parts:
            return datetime.date.fromisocalendar(year, int(parts["week"]), 1).isoformat(), "week"
        return datetime.date(year, month_number(parts["month"]), 1).isoformat(), "month"
    except ValueError:
        return None
