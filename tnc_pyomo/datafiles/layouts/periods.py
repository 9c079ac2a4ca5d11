"""A date and a column that counts the day's hours or periods."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles.cells import SAMPLE_ROWS
from tnc_pyomo.datafiles.header import names_time
from tnc_pyomo.datafiles.layouts.table import (
    Hints,
    Table,
    has_daily_shape,
    names_periods,
    read_label,
)
from tnc_pyomo.datafiles.notes import doubt
from tnc_pyomo.datafiles.numerals import NUMBER, rough_numbers, whole_numbers
from tnc_pyomo.datafiles.stamps import DAY
from tnc_pyomo.datafiles.vocabulary import CONSUMER, ENDING, HOUR, IDENTIFIER, MINUTE, PERIOD

PER_HOUR = (1, 2, 3, 4, 6, 12, 60)  # the counts of periods that meters divide an hour into
_MOST_PERIODS = 25 * 60  # the minutes of the day on which clocks go back
_SHAPE_ROWS = 20_000  # enough to see a daily shape in


def periods(table: Table, hints: Hints) -> Table | None:
    cells, is_asked = table.cells, hints.layout == "periods"
    columns = table.free if table.has_days_only and len(table.free) > 1 else []
    days = pd.factorize(cells.text[:, table.time])[0] if columns else np.zeros(0)
    for column in sorted(columns, key=lambda each: not names_periods(cells.names[each])):
        if (counted := _counted(cells.text[:, column])) is None:
            _refuse_odd_clock(table, column, days, hints)
            continue
        numbers, name = counted[0], f"{cells.names[column]} {counted[1]}".strip()
        if (
            is_asked
            or _counts_by_its_name(table, name, days, numbers)
            or _counts_by_its_values(table, column, name, days, numbers, hints)
        ):
            table = replace(table, spent=(*table.spent, column))
            return _with_minutes(numbered(table, column, name, numbers, hints), hints)
    if is_asked:
        raise InputError(f"{cells.path}: --layout periods needs dates and a column of numbers")
    return None


def _refuse_odd_clock(table: Table, column: int, days: Any, hints: Hints) -> None:
    cells = table.cells
    is_clock = names_time(cells.names[column]) and NUMBER.fullmatch(cells.text[0, column])
    if is_clock and not hints.layout and days.max() + 1 < len(days):
        raise cells.refusal(0, column, "write the time of day like 06:00")


def _counted(texts: Any) -> tuple[Any, str] | None:
    """The number in each cell, such as 7 in "HE07" or "7*", and the word before it."""
    if (numbers := whole_numbers(texts)) is not None:
        return (numbers, "") if numbers.max() <= _MOST_PERIODS else None
    if read_label(texts[0]) is None:
        return None
    codes, distinct = pd.factorize(texts)
    labels = [
        each for each in map(read_label, distinct[:_MOST_PERIODS]) if each and each.first.isdigit()
    ]
    if len(labels) < len(distinct) or len({label.prefix for label in labels}) > 1:
        return None
    word = labels[0].prefix if len(labels[0].prefix) > 1 else ""  # H1 to H6 may be houses
    return np.array([int(label.first) for label in labels])[codes], word


def _counts_by_its_name(table: Table, name: str, days: Any, numbers: Any) -> bool:
    if not names_periods(name) or CONSUMER.within(name) or re.search(r"\d", name):
        return False
    if len(days) == 1:  # the name is all there is to go by, and "Run time" is not enough
        return (HOUR.within(name) or PERIOD.within(name)) and numbers[0] <= 300
    return days.max() + 1 < len(days) and not _is_a_reading(table, days, numbers)


def _is_a_reading(table: Table, days: Any, numbers: Any) -> bool:
    """Such as the running hours of a few pumps, which a label already tells apart on each day."""
    labels = (table.cells.text[:, column] for column in table.free)
    return bool(np.ptp(numbers)) and any(
        not any(map(NUMBER.fullmatch, texts[:SAMPLE_ROWS]))
        and len(set(zip(days, texts, strict=True))) == len(days) > 2 * len(set(texts))
        and len(set(zip(numbers, texts, strict=True))) > 2 * len(set(texts))
        for texts in labels
    )


def _counts_by_its_values(
    table: Table, column: int, name: str, days: Any, numbers: Any, hints: Hints
) -> bool:
    """A column that runs from 1 to 48 each day holds periods, or the numbers of 48 meters."""
    count = int(numbers.max()) + 1 - min(int(numbers.min()), 1)
    is_run = len(set(numbers)) >= count * 23 / 25 and (count >= 12 or count in (4, 6, 8))
    is_label = CONSUMER.within(name) or (IDENTIFIER.within(name) and not per_day(count))
    if hints.layout or is_label or not is_run:
        return False
    if len(set(zip(days, numbers, strict=True))) < 0.4 * count * (days.max() + 1):
        return False
    top = table.cells.text[:_SHAPE_ROWS]
    others = (rough_numbers(top[:, each]) for each in table.free if each != column)
    shapes = (has_daily_shape(numbers[: len(top)], values) for values in others)
    if (per_day(count) or count == 12) and (hints.interval or any(shapes)):
        return True
    doubt(
        f"{table.cells.path}: {table.cells.names[column]!r} is taken to number consumers; if it "
        "counts the periods of each day, say so with --layout periods, and else with --layout long"
    )
    return False


def _with_minutes(table: Table, hints: Hints) -> Table:
    """A column after the hours may hold the minute, or count the parts of the hour."""
    cells, column, seconds = table.cells, table.spent[-1] + 1, table.seconds
    if column not in table.free[:-1] or table.interval not in (None, 3600) or seconds is None:
        return table
    name, numbers = cells.names[column], whole_numbers(cells.text[:, column])
    if numbers is None or CONSUMER.within(name):
        return table
    hours = set(zip(cells.text[:, table.time], seconds, strict=True))
    if 2 * len(hours) > len(numbers) + 2 and not MINUTE.within(name):
        return table
    parts, spent = np.unique(numbers), (*table.spent, column)
    if parts[0] == 1 and parts[-1] == len(parts) and len(parts) in PER_HOUR[1:-1]:
        if PERIOD.within(name):
            length = 3600 / len(parts)
            return replace(
                table, seconds=seconds + length * (numbers - 1), interval=length, spent=spent
            )
        if hints.layout != "long":
            doubt(
                f"{cells.path}: {name!r} is taken to number consumers; if it counts the parts of "
                "each hour, name it 'interval', and else confirm with --layout long"
            )
    elif parts[-1] <= 60 and (MINUTE.within(name) or set(np.diff(parts)) == {60 / len(parts)}):
        length = 60.0 * np.gcd.reduce([60, *parts])
        seconds = seconds + 60 * numbers - length * (parts[-1] == 60)
        return replace(table, seconds=seconds, interval=length, spent=spent)
    return table


def per_day(count: int) -> int | None:
    """The periods of an ordinary day, if the longest has `count`, give or take an hour."""
    return next((24 * k for k in PER_HOUR if count in (23 * k, 24 * k, 25 * k)), None)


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
    base, step = min(first, 1), int(np.gcd.reduce(numbers))
    if is_hours and step > 1 and last == 24 == step * len(set(numbers)):  # such as 3, 6, ..., 24
        seconds = 3600.0 * numbers
        return table.noting("hours of the day", seconds=seconds, side="end", interval=3600.0 * step)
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
    if full is None and 24 % count == 0 and len(set(days[numbers == numbers.max()])) > 1:
        full = count
    mend = "name the length of a period with --interval, such as --interval 30min"
    if full is None or len(set(numbers)) < full / 2:
        raise cells.refusal(0, column, f"no day is complete, so {mend}")
    if len(set(days)) == 1 and full < 96 and table.value is None:
        doubt(f"{cells.path}: its only day is taken to have {full} periods; if it has more, {mend}")
    return DAY / full
