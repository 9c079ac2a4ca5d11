"""A row for each day, with a column for each of its hours or periods."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.datafiles.header import sample_kinds
from tnc_pyomo.datafiles.layouts.periods import numbered, per_day
from tnc_pyomo.datafiles.layouts.table import (
    Hints,
    Label,
    Table,
    has_daily_shape,
    names_periods,
    read_label,
    times_of_day,
)
from tnc_pyomo.datafiles.notes import doubt
from tnc_pyomo.datafiles.numerals import rough_numbers
from tnc_pyomo.datafiles.stamps import DAY, seconds_of, usual_step
from tnc_pyomo.datafiles.vocabulary import CONSUMER, ENDING, REMARK

_SHAPE_DAYS = 400  # enough to see a daily shape in


def day_rows(table: Table, hints: Hints) -> Table | None:
    if hints.layout not in (None, "day-rows"):
        return None
    labels = _labels(table)
    found = None
    if len(labels) >= 2 and table.has_days_only:
        seconds = times_of_day(list(labels.values()))
        if seconds is not None:
            found = _by_clock(table, labels, seconds, hints)
        elif all(label.first.isdigit() for label in labels.values()):
            found = _by_number(table, labels, hints)
        else:
            _warn_of_hours(table, labels, "some of them are none: correct those")
    else:
        _warn_of_hours(table, labels, "the rows have no plain dates: write those like 2024-01-15")
    if found is None and hints.layout:
        raise InputError(
            f"{table.cells.path}: --layout day-rows needs a date in each row, and columns that are "
            "numbered or named by the time of day"
        )
    return found


def _labels(table: Table) -> dict[int, Label]:
    """By column: the largest family of names that differ only in a number or a time."""
    names, families = table.cells.names, defaultdict[Any, dict[int, Label]](dict)
    labels = {c: label for c in table.free if (label := read_label(names[c]))}
    kinds = sample_kinds(table.cells) if len(labels) >= 2 else np.empty((0, len(names)))
    for column, label in labels.items():
        is_text = (kinds[:, column] == "text").sum() > (kinds[:, column] == "number").sum()
        if not is_text and not REMARK.within(names[column]):
            families["" if names[column][0].isdigit() else label.prefix.lower()][column] = label
    return max(families.values(), key=len, default={})


def _names_parts_of_a_day(labels: dict[int, Label]) -> bool:
    return all(":" in label.first or names_periods(label.prefix) for label in labels.values())


def _warn_of_hours(table: Table, labels: dict[int, Label], mend: str) -> None:
    is_short = all(len(label.prefix) == 1 for label in labels.values())  # H1 to H24 may be houses
    if len(labels) >= 23 and _names_parts_of_a_day(labels) and not is_short:
        doubt(
            f"{table.cells.path}: the columns are named like times of day, but are read as "
            f"consumers because {mend}, or confirm with --layout wide"
        )


def _by_clock(
    table: Table, labels: dict[int, Label], seconds: Floats, hints: Hints
) -> Table | None:
    fills_day = len(labels) >= 12 and np.ptp(seconds) >= DAY - 2 * 3600 and usual_step(seconds)
    if not (hints.layout or fills_day or _names_parts_of_a_day(labels)):
        return None
    first = next(iter(labels.values()))
    for column in range(1, len(seconds)):
        # After midnight comes the next day, but a time that was there before is the doubled hour.
        is_new = seconds[column] == 0 or seconds[column] not in seconds[:column]
        if is_new and seconds[column] < seconds[column - 1] - DAY / 2:
            seconds[column] += DAY
    side, length = None, usual_step(seconds)
    if first.last:
        side, length = "start", length or (seconds_of(first.last) - seconds[0]) % DAY
    elif not hints.stamps and (
        ENDING.within(first.prefix) or 0 < seconds.min() < seconds.max() == DAY
    ):
        side = "end"
    melted, slots = _melted(table, list(labels), seconds)
    return replace(melted, seconds=seconds[slots], side=side, interval=length)


def _by_number(table: Table, labels: dict[int, Label], hints: Hints) -> Table | None:
    numbers = np.array([int(label.first) for label in labels.values()])
    prefix, count = next(iter(labels.values())).prefix, len(set(numbers))
    if not hints.layout and not _count_parts_of_a_day(table, list(labels), numbers, prefix, hints):
        return None
    melted, slots = _melted(table, list(labels), numbers)
    if (np.ptp(numbers) >= count or numbers.min() > 1) and numbers.max() <= 24:
        prefix += " hour"  # such as 3, 6, 9 or 6, 7, 8
    elif not hints.interval and (per_day(count) or count) != 24:
        hints = replace(hints, interval=DAY / (per_day(count) or count))
    return numbered(melted, melted.spent[-1], prefix, numbers[slots], hints)


def _count_parts_of_a_day(
    table: Table, columns: list[int], numbers: Any, prefix: str, hints: Hints
) -> bool:
    """Numbered columns may be consumers too. Their name tells, or else their values' shape."""
    count, step = len(set(numbers)), np.gcd.reduce(numbers)
    is_run = numbers.min() <= step and np.ptp(numbers) == step * (count - 1)
    # H1 to H6 may be houses.
    is_spelled_out = names_periods(prefix) and len(prefix) > 1
    fills_day = is_run and (step * count == 24 or (step == 1 and per_day(count) is not None))
    is_dense = numbers.min() <= step and np.ptp(numbers) <= 1.1 * step * count
    may_fill_day = is_run and step == 1 and 24 % count == 0
    if CONSUMER.within(prefix) or count < 4:
        return False
    if (fills_day and (names_periods(prefix) or hints.interval)) or (
        may_fill_day and is_spelled_out
    ):
        return True
    if not (fills_day or is_spelled_out or (is_dense and count >= 12 and not prefix)):
        return False
    values = rough_numbers(table.cells.text[:_SHAPE_DAYS, columns])
    if (fills_day or may_fill_day) and has_daily_shape(
        np.tile(numbers, len(values)), values.ravel()
    ):
        return True
    first, *_, last = (table.cells.names[column] for column in columns)
    doubt(
        f"{table.cells.path}: the columns {first!r} to {last!r} are read as consumers; if they "
        "are the parts of each day, say so with --layout day-rows, and else with --layout wide"
    )
    return False


def _melted(table: Table, columns: list[int], places: Any) -> tuple[Table, Any]:
    """A row for each cell of these columns, and for each such row the position of its column."""
    cells = table.cells
    kept = [column for column in range(len(cells.names)) if column not in columns]
    others = [c for c in kept if c in table.free and read_label(cells.names[c])]
    if len(others) >= len(columns) >= 12:
        kinds = sample_kinds(cells)[:, others[-1]]
        if "number" in kinds and not REMARK.within(cells.names[others[-1]]):
            raise InputError(
                f"{cells.path} has two sets of columns for each day, those like "
                f"{cells.names[columns[0]]!r} and those like {cells.names[others[-1]]!r}; "
                "remove one"
            )
        kept = [column for column in kept if column not in others]
    rows, slots = np.divmod(np.arange(len(cells.text) * len(columns)), len(columns))
    values = cells.text[:, columns].ravel()
    # The columns of the doubled hour are empty or 0 on all other days.
    is_kept = ~pd.Index(places).duplicated()[slots]
    is_kept[~is_kept] = np.nan_to_num(rough_numbers(values[~is_kept])) != 0
    headers = np.array([cells.names[column] for column in columns], dtype=object)
    text = np.column_stack([cells.text[:, kept][rows], headers[slots], values])
    names = [*(cells.names[column] for column in kept), "time of day", "demand"]
    melted = table.noting(
        "a row for each day",
        cells=replace(cells, text=text, lines=cells.lines[rows], names=names).rows(is_kept),
        time=kept.index(table.time),
        spent=(*map(kept.index, table.spent), len(kept)),
        value=len(kept) + 1,
    )
    return melted, slots[is_kept]
