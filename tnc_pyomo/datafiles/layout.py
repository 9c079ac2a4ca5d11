"""Which columns of a meter file hold its times, its consumers and their readings."""

import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError, InputWarning
from tnc_pyomo.datafiles.cells import SAMPLE_ROWS, Cells
from tnc_pyomo.datafiles.header import (
    below_header,
    names_time,
    sample_kinds,
    without_surroundings,
)
from tnc_pyomo.datafiles.numerals import GAP, NUMBER
from tnc_pyomo.datafiles.stamps import STAMP
from tnc_pyomo.datafiles.vocabulary import words

_NAME_WORDS = {"name", "id", "consumer", "customer", "meter", "sensor", "node", "district"}
_VALUE_WORDS = {"value", "demand", "reading", "flow", "consumption"}
_REMARK_WORDS = {"status", "quality", "flag", "note", "notes", "comment", "remark", "unit", "units"}


@dataclass(frozen=True, eq=False)
class Layout:
    """The rows of data, and the numbers of the columns that matter.

    Attributes:
        has_dates: whether `time` holds dates rather than numbers.
        clock: the time of day, if it stands apart from the date.
        consumer: in a long table, whose reading the row holds.
    """

    cells: Cells
    has_dates: bool
    time: int
    clock: int | None
    consumer: int | None
    readings: list[int]


def find_layout(cells: Cells) -> Layout:
    cells = below_header(cells)
    time = _time_column(cells)
    cells = without_surroundings(cells, time)
    kinds = sample_kinds(cells)
    dates, clocks, numbers = ((kinds == kind).sum(axis=0) for kind in ("date", "clock", "number"))
    if clocks[time] > dates[time] + numbers[time]:
        raise cells.refusal(0, time, "a time of day needs a date; or give the times as numbers")
    stamps = [found for found in map(STAMP.fullmatch, cells.text[:SAMPLE_ROWS, time]) if found]
    is_compact = len(stamps) == len(kinds) and cells.names[time] != "t"  # such as 20220701
    has_dates = is_compact or 2 * numbers[time] < len(kinds)
    needs_clock = has_dates and len({stamp[2] for stamp in stamps}) == 1
    clock = int(np.argmax(clocks > numbers)) if needs_clock and any(clocks > numbers) else None

    others = [column for column, count in enumerate(dates + clocks) if count <= numbers[column]]
    others = [column for column in others if column != time and _is_named(cells, column)]
    if needs_clock and clock is None and len(set(cells.text[:, time])) < len(cells.text):
        for column in (column for column in others if names_time(cells.names[column])):
            raise cells.refusal(0, column, "write the time of day like 06:00")
    texts = [column for column in others if _is_text(cells, column)]
    times = cells.text[:, time] if clock is None else cells.text[:, time] + cells.text[:, clock]
    consumer = _consumer_column(cells, times, others, texts)
    remarks = [column for column in texts if column != consumer]
    readings = [column for column in others if column != consumer and column not in texts]
    if not readings:
        if remarks:
            row = next(r for r, cell in enumerate(cells.text[:, remarks[-1]]) if cell)
            raise cells.refusal(row, remarks[-1], "it must be a number, without its unit")
        raise InputError(f"{cells.path} has no readings; it needs a column for each consumer")
    if consumer is None:
        _check_wide(cells, readings, remarks)
    else:
        readings = [_value_column(cells, readings)]
    return Layout(cells, bool(has_dates), time, clock, consumer, readings)


def _time_column(cells: Cells) -> int:
    """The column t; else the first with dates; else one named like a time; else the first."""
    kinds = sample_kinds(cells)
    dates, numbers = (kinds == "date").sum(axis=0), (kinds == "number").sum(axis=0)
    columns = range(len(cells.names))
    is_dated = (4 * dates > len(kinds)) & (dates > numbers)
    return [
        *(column for column in columns if cells.names[column] == "t" and numbers[column]),
        *(column for column in columns if is_dated[column]),
        *(column for column in columns if names_time(cells.names[column])),
        0,
    ][0]


def _is_named(cells: Cells, column: int) -> bool:
    """A column without a name may only count the rows, or belong to the title."""
    if cells.names[column]:
        return True
    text = cells.text[:, column]
    if column > 0 or not all(cell.isdigit() or not cell for cell in text):
        for row in (row for row, cell in enumerate(text) if NUMBER.fullmatch(cell)):
            mend = "the header has no name for it: add one, or quote numbers with a decimal comma"
            raise cells.refusal(row, column, mend)
    return False


def _is_text(cells: Cells, column: int) -> bool:
    text = cells.text[:, column]
    return not any(map(NUMBER.fullmatch, text)) and not all(map(GAP.fullmatch, text))


def _is_called(cells: Cells, column: int, known: set[str]) -> bool:
    return bool(known.intersection(words(cells.names[column])))


def _consumer_column(
    cells: Cells, times: np.ndarray, others: list[int], texts: list[int]
) -> int | None:
    """In a long table a few names recur, and tell apart the rows that share a time."""
    rows, moments = len(times), len(set(times))
    found = []
    for column in others:
        if len(others) < 2 or _is_called(cells, column, _REMARK_WORDS | _VALUE_WORDS):
            continue
        names = cells.text[:, column]
        has_one_value = len(set(others) - {*texts, column}) == 1
        is_announced = _NAME_WORDS.issuperset(words(cells.names[column]) or ["?"])
        has_value = any(_is_called(cells, other, _VALUE_WORDS) for other in others)
        if column in texts:
            is_plain = has_one_value and (is_announced or all(names))
        else:
            is_plain = is_announced and has_one_value and has_value
        if is_plain or moments <= 0.6 * rows:
            count, pairs = len(set(names)), len(pd.unique(times + "\n" + names))
            if is_plain or (count <= rows / 2 and pairs >= 1.5 * moments):
                found.append((pairs, is_announced, column in texts, -count, -column))
    return -max(found)[-1] if found else None


def _value_column(cells: Cells, readings: list[int]) -> int:
    named = [column for column in readings if _is_called(cells, column, _VALUE_WORDS)]
    if len(named or readings) > 1:
        listed = ", ".join(repr(cells.names[column]) for column in readings)
        raise InputError(
            f"{cells.path}: any of {listed} could hold the readings of this long table; "
            "name that column 'value', and remove the others"
        )
    return (named or readings)[0]


def _check_wide(cells: Cells, readings: list[int], remarks: list[int]) -> None:
    name, count = Counter(cells.names[column] for column in readings).most_common(1)[0]
    if count > 1:
        raise InputError(f"{cells.path}: two columns are named {name!r}; rename one")
    for column in remarks:
        if not _is_called(cells, column, _REMARK_WORDS):
            warnings.warn(
                f"{cells.path}: column {cells.names[column]!r} holds no numbers and is left out",
                InputWarning,
                stacklevel=4,
            )
