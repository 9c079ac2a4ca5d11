"""Finds the table in a meter file, between its title and its footer."""

import re
import warnings

import numpy as np
from numpy.typing import NDArray

from tnc_pyomo.core.errors import InputError, InputWarning
from tnc_pyomo.datafiles.cells import SAMPLE_ROWS, Cells
from tnc_pyomo.datafiles.numerals import GAP, NUMBER
from tnc_pyomo.datafiles.stamps import CLOCK, STAMP
from tnc_pyomo.datafiles.vocabulary import words

_TIME_WORDS = {"t", "time", "date", "datetime", "timestamp", "hour", "hours", "datum", "zeit"}
UNIT = re.compile(r"|[(\[].*[)\]]|(1|\D+[23]?)/\D+|[kMG]?Wh?|k?m|m[3³]|[lLshd%]|min|UTC|[-=:]+")


def names_time(name: str) -> bool:
    return bool(_TIME_WORDS.intersection(words(name)[:1]))


def sample_kinds(cells: Cells) -> NDArray[np.str_]:
    """Whether each cell of the first rows is a "gap", "number", "date", "clock" or "text"."""
    return np.vectorize(_kind, otypes=["U6"])(cells.text[:SAMPLE_ROWS])


def _kind(cell: str) -> str:
    for kind, pattern in (("gap", GAP), ("number", NUMBER), ("date", STAMP), ("clock", CLOCK)):
        if pattern.fullmatch(cell):
            return kind
    return "text"


def below_header(cells: Cells) -> Cells:
    """The header is the row that looks most like one, above the first three rows of data."""
    kinds = sample_kinds(cells)
    is_date, is_number = np.isin(kinds, ["date", "clock"]), kinds == "number"
    is_value = is_date if 2 * is_date.sum(axis=0).max() > is_number.sum(axis=0).max() else is_number
    counts = is_value.sum(axis=0)
    is_data = is_value[:, np.argmax(2 * counts > counts.max())]
    if not is_data.any():
        raise InputError(f"{cells.path} has no rows of data; each needs a time and a reading")
    runs = np.flatnonzero(is_data[:-2] & is_data[1:-1] & is_data[2:])
    stop = runs[0] if runs.size else np.flatnonzero(is_data)[-1]
    candidates = [row for row in range(stop) if not is_data[row]]
    if not candidates:
        raise InputError(
            f"{cells.path}, line {cells.lines[is_data.argmax()]}: the data has no header above "
            "it; add a row that names the time and each consumer"
        )

    def likeness(row: int) -> tuple[int, ...]:
        names = cells.text[row]
        return (
            (names != "").sum() > 1 and not is_date[row].any() and any(map(names_time, names)),
            not all(map(UNIT.fullmatch, names)),
            (names[1:] != "").sum(),
            (kinds[row, 1:] == "text").any(),
            row,
        )

    header = cells.text[max(candidates, key=likeness)]
    return cells.below(next(row for row in candidates if (cells.text[row] == header).all()))


def without_surroundings(cells: Cells, time: int) -> Cells:
    """Drop rows of units from the top, and totals and remarks from the bottom."""

    def has_time(row: int) -> bool:
        cell = cells.text[row, time]
        is_damaged = cell[:1].isdigit() and (cells.text[row] != "").sum() > 1
        return is_damaged or _kind(cell) in ("number", "date", "clock")

    first, stop = 0, len(cells.text)
    while first < stop and not has_time(first) and "number" not in map(_kind, cells.text[first]):
        first += 1
    while stop > first and not has_time(stop - 1):
        stop -= 1
    if first == stop:
        raise cells.refusal(0, time, "it must be a number, or a date such as 2022-07-01 06:00")
    _check_footer(cells.rows(slice(stop, None)), time)
    return cells.rows(slice(first, stop))


def _check_footer(footer: Cells, time: int) -> None:
    """One row of numbers without a label may be a total. Several have lost their times."""
    kinds = sample_kinds(footer)
    untimed = np.flatnonzero((kinds == "number").any(axis=1) & (kinds[:, time] == "gap"))
    bare = [row for row in untimed.tolist() if kinds[row, 0] != "text" or "clock" in kinds[row]]
    if len(bare) > 1:
        raise footer.refusal(bare[0], time, "every row of readings needs its time")
    if bare:
        doubt = footer.refusal(bare[0], time, "the row is taken for a total and left out")
        warnings.warn(str(doubt), InputWarning, stacklevel=5)
