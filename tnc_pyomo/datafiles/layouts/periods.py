"""A date and a column that counts the day's hours or periods."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles.cells import SAMPLE_ROWS
from tnc_pyomo.datafiles.clocks import DAY
from tnc_pyomo.datafiles.header import names_time
from tnc_pyomo.datafiles.layouts.labels import names_periods, read_label
from tnc_pyomo.datafiles.layouts.table import Hints, Table, has_daily_shape
from tnc_pyomo.datafiles.notes import doubt
from tnc_pyomo.datafiles.numerals import NUMBER, rough_numbers, whole_numbers
from tnc_pyomo.datafiles.vocabulary import CONSUMER, ENDING, HOUR, IDENTIFIER, MINUTE, PERIOD

_PER_HOUR = (1, 2, 3, 4, 6, 12, 60)


def periods(table: Table, hints: Hints) -> Table | None:
    if hints.layout != "periods" and not table.has_days_only:
        return None
    cells = table.cells
    days = pd.factorize(cells.text[:, table.time])[0]
    days_repeat = days.max() + 1 < len(days)
    for column in sorted(table.free, key=lambda each: not names_periods(cells.names[each])):
        counted = _counted(cells.text[:, column]) if table.has_days_only else None
        if counted is None or len(table.free) < 2:
            continue
        numbers, name = counted[0], f"{cells.names[column]} {counted[1]}"
        is_named = names_periods(name) and numbers.max() <= 300 and not re.search(r"\d", name)
        # One row has only the name to go by, which must not be that of a "Run time".
        is_named &= days_repeat or (len(days) == 1 and (HOUR.within(name) or PERIOD.within(name)))
        if (
            hints.layout == "periods"
            or (is_named and not _is_a_reading(table, days, numbers))
            or (days_repeat and _counts_by_its_values(table, column, days, numbers, hints))
        ):
            table = replace(table, spent=(*table.spent, column))
            return _with_minutes(numbered(table, column, name, numbers, hints))
    if hints.layout == "periods":
        raise InputError(
            f"{cells.path}: --layout periods needs dates and a column of whole numbers"
        )
    for column in table.free if days_repeat else ():
        is_number = NUMBER.fullmatch(cells.text[0, column]) and not hints.layout
        if (
            is_number
            and names_time(cells.names[column])
            and whole_numbers(cells.text[:, column]) is None
        ):
            raise cells.refusal(0, column, "write the time of day like 06:00")
    return None


def per_day(count: int) -> int | None:
    """The periods of an ordinary day, if the longest has `count`, give or take an hour."""
    return next((24 * k for k in _PER_HOUR if count in (23 * k, 24 * k, 25 * k)), None)


def numbered(table: Table, column: int, name: str, numbers: Any, hints: Hints) -> Table:
    """The table whose rows have these numbers in their day. `name` may say what they count."""
    cells, first, last = table.cells, int(numbers.min()), int(numbers.max())
    is_hours = HOUR.within(name) and not PERIOD.within(name) and last <= 25 and not hints.interval
    if is_hours and (hints.stamps == "start" or (first == 0 and (hints.stamps or last == 24))):
        return table.noting("hours of the day", seconds=3600.0 * numbers)
    if is_hours and not (first == 0 or last >= 24 or hints.stamps or ENDING.within(name)):
        mend = (
            "say whether it is the hour that begins or ends then with --stamps start or "
            "--stamps end, or write the time of day like 06:00"
        )
        raise cells.refusal(0, column, mend)
    base = min(first, 1)
    if (
        is_hours
        and last == 24
        and (step := np.gcd.reduce(numbers)) > 1
        and len(set(numbers)) == 24 / step
    ):
        changes = {"side": "end", "interval": 3600.0 * step}
        return table.noting("hours of the day", seconds=3600.0 * numbers, **changes)
    length = 3600.0 if is_hours else hints.interval or _length(table, column, numbers, base)
    return table.noting(
        f"{'hours' if length == 3600 else 'periods'} numbered from {base}",
        seconds=length * (numbers - base),
        # A few hours here and there cannot show that they count, and go by the clock.
        is_numbered=not is_hours or 2 * len(set(numbers)) > last + 1,
        interval=length,
        side="start" if base else None,
    )


def _length(table: Table, column: int, numbers: Any, base: int) -> float:
    """Of a period in seconds, from the day that has the most."""
    cells, count = table.cells, int(numbers.max()) + 1 - base
    days = cells.text[:, table.time]
    full = per_day(count)
    if full is None and DAY % count == 0 and len(set(days[numbers == numbers.max()])) > 1:
        full = count
    mend = "name the length of a period with --interval, such as --interval 30min"
    if full is None or len(set(numbers)) < full / 2:
        raise cells.refusal(0, column, f"no day is complete, so {mend}")
    if len(set(days)) == 1 and full < 96 and table.value is None:
        doubt(f"{cells.path}: its only day is taken to have {full} periods; if it has more, {mend}")
    return DAY / full


def _counted(texts: Any) -> tuple[Any, str] | None:
    """The number in each cell, such as 7 in "HE07" or "7*", and the word before it."""
    if (numbers := whole_numbers(texts)) is not None:
        return (numbers, "") if numbers.max() <= 1500 else None
    if read_label(texts[0]) is None:
        return None
    codes, distinct = pd.factorize(texts)
    labels = [each for each in map(read_label, distinct[:1500]) if each and each.first.isdigit()]
    if len(labels) < len(distinct) or len({label.prefix for label in labels}) > 1:
        return None
    return np.array([int(label.first) for label in labels])[codes], labels[0].prefix


def _is_a_reading(table: Table, days: Any, numbers: Any) -> bool:
    """Such as the running hours of a few pumps, which a label already tells apart on each day."""
    labels = (table.cells.text[:, column] for column in table.free)
    return bool(np.ptp(numbers)) and any(
        not any(map(NUMBER.fullmatch, texts[:SAMPLE_ROWS]))
        and len(set(zip(days, texts, strict=True))) == len(days) > 2 * len(set(texts))
        and len(set(zip(numbers, texts, strict=True))) > 2 * len(set(texts))
        for texts in labels
    )


def _counts_by_its_values(table: Table, column: int, days: Any, numbers: Any, hints: Hints) -> bool:
    """A column that runs from 1 to 48 each day holds periods, or the numbers of 48 meters."""
    cells, name = table.cells, table.cells.names[column]
    count = int(numbers.max()) + 1 - min(int(numbers.min()), 1)
    is_run = len(set(numbers)) >= count * 23 / 25 and (count >= 12 or count in (4, 6, 8))
    if (
        hints.layout
        or not is_run
        or len(set(zip(days, numbers, strict=True))) < 0.4 * count * (days.max() + 1)
    ):
        return False
    others = (rough_numbers(cells.text[:20_000, each]) for each in table.free if each != column)
    if CONSUMER.within(f"{name} {cells.text[0, column]}") or (
        IDENTIFIER.within(name) and not per_day(count)
    ):
        return False
    if (per_day(count) or count == 12) and (
        hints.interval or any(has_daily_shape(numbers[:20_000], values) for values in others)
    ):
        return True
    doubt(
        f"{cells.path}: {name!r} is taken to number consumers; if it counts the periods of each "
        "day, say so with --layout periods, and else with --layout long"
    )
    return False


def _with_minutes(table: Table) -> Table:
    """A column after the hours may hold the minute, or count the parts of the hour."""
    column = table.spent[-1] + 1
    if column not in table.free[:-1] or table.interval not in (None, 3600):
        return table
    name, numbers = table.cells.names[column], whole_numbers(table.cells.text[:, column])
    if numbers is None or table.seconds is None or CONSUMER.within(name):
        return table
    parts = np.unique(numbers)
    hours = set(zip(table.cells.text[:, table.time], table.seconds, strict=True))
    if 2 * len(hours) > len(numbers) + 2 and not MINUTE.within(name):
        return table
    table = replace(table, spent=(*table.spent, column))
    if PERIOD.within(name) and parts[0] >= 1 and parts[-1] in _PER_HOUR[1:-1]:
        length = 3600 / parts[-1]
        return replace(table, seconds=table.seconds + length * (numbers - 1), interval=length)
    if parts[-1] <= 60 and (MINUTE.within(name) or set(np.diff(parts)) == {60 / len(parts)}):
        length = 60.0 * np.gcd.reduce([60, *parts])
        seconds = table.seconds + 60 * numbers - length * (parts[-1] == 60)
        return replace(table, seconds=seconds, interval=length)
    return replace(table, spent=table.spent[:-1])
