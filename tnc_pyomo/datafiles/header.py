"""Finds the table in a meter file, between its title and its footer."""

import functools
import itertools
import math
import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.datafiles.cells import SAMPLE_ROWS, Cells
from tnc_pyomo.datafiles.notes import doubt
from tnc_pyomo.datafiles.numerals import GAP, NUMBER
from tnc_pyomo.datafiles.stamps import CLOCK, CLOCK_RANGE, DATE, STAMP, split_range, unix_seconds
from tnc_pyomo.datafiles.vocabulary import CONSUMER, IDENTIFIER, SINCE, TIME, Meaning, words

UNIT = re.compile(r"|[(\[].*[)\]]|(1|\D+[23]?)/\D+|[kMG]?Wh?|k?m|m[3³]|[lLshd%]|min|UTC|[-=:]+")
_DAY_TITLE = re.compile(rf"[^\W\d]\D{{2,80}}(?:{DATE})", re.IGNORECASE)
_FORMAT = re.compile(r"\d*[sdn]", re.IGNORECASE)  # the width and type of a column in RDB
_MARKER = re.compile(r"\$RT_[A-Z]+\$")
_MOMENT = Meaning("ts dt epoch unix unixtime utc start end stop from to until clock ms")
_ONE_TABLE = "save each in a file of its own"


def names_time(name: str) -> bool:
    return any(map(TIME.has, words(name)[:1]))


def sample_kinds(cells: Cells) -> NDArray[np.str_]:
    """Whether each cell of the first rows is a "gap", "number", "date", "clock" or "text"."""
    return np.vectorize(_kind, otypes=["U6"])(cells.text[:SAMPLE_ROWS])


@functools.lru_cache(maxsize=4096)
def _kind(cell: str) -> str:
    for kind, pattern in (("gap", GAP), ("number", NUMBER), ("date", STAMP), ("clock", CLOCK)):
        if pattern.fullmatch(cell):
            return kind
    return "clock" if CLOCK_RANGE.fullmatch(cell) else "date" if split_range(cell) else "text"


def find_table(cells: Cells, time_column: str | None) -> tuple[Cells, int]:
    """The rows of data with their header, and the column of their times."""
    cells = _without_markers(_below_header(cells, time_column))
    if time_column is None:
        top = cells.rows(slice(2 * SAMPLE_ROWS))
        time = _time_column(top.rows(~top.repeats_header()))
    else:
        require_choice(f"{cells.path}: --time-column", time_column, cells.names)
        time = cells.names.index(time_column)
    cells = _without_surroundings(_without_block_titles(cells, time), time)
    _refuse_later_table(cells, time)
    return cells, time


def has_unix_times(cells: Cells, column: int) -> bool:
    texts = cells.text[:SAMPLE_ROWS, column].tolist()
    is_unix = 2 * sum(not math.isnan(unix_seconds(text)) for text in texts) > len(texts)
    name = cells.names[column]
    return is_unix and (TIME.within(name) or _MOMENT.within(name))


def _below_header(cells: Cells, time_column: str | None) -> Cells:
    """The header is the row that looks most like one, above the first three rows of data."""
    kinds = sample_kinds(cells)
    is_date, is_number = np.isin(kinds, ["date", "clock"]), kinds == "number"
    # The names in a header may be numbers too, which matters where a single row follows.
    dates = 2 * is_date.sum(axis=0).max() + (is_date[-1].any() and is_number[-1].any())
    is_value = is_date if dates > is_number.sum(axis=0).max() else is_number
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

    is_used = (cells.text[stop : stop + SAMPLE_ROWS, 1:] != "").any(axis=0)

    def likeness(row: int) -> tuple[int, ...]:
        names = cells.text[row]
        return (
            time_column in names.tolist(),
            (names != "").sum() > 1
            and "date" not in kinds[row]
            and any(map(names_time, names))
            and 4 * (names != "").sum() > (cells.text[stop] != "").sum(),
            not all(map(UNIT.fullmatch, names)),
            (names[1:][is_used] != "").sum(),
            (kinds[row, 1:] == "text").any(),
            row,
        )

    header = cells.text[max(candidates, key=likeness)]
    first = next(row for row in candidates if (cells.text[row] == header).all())
    _check_earlier_tables(cells, kinds, first, stop)
    body = replace(cells.below(first, with_repeats=True), title=cells.text[:first].tolist())
    return _with_names_above(body)


def _check_earlier_tables(cells: Cells, kinds: NDArray[np.str_], header: int, data: int) -> None:
    """Rows above the header that are just like those below it are data too."""
    if "date" not in kinds[data] or "number" not in kinds[data]:
        return
    alike = np.flatnonzero((kinds[:header] == kinds[data]).all(axis=1))
    if alike.size:
        fact = f"{cells.path} has several tables, with data in line {cells.lines[alike[0]]}"
        if alike.size >= (kinds[header:] == kinds[data]).all(axis=1).sum():
            raise InputError(f"{fact} and line {cells.lines[data]}; {_ONE_TABLE}")
        doubt(f"{fact} that is left out for that from line {cells.lines[data]} on; {_ONE_TABLE}")


def _refuse_later_table(cells: Cells, time: int) -> None:
    name = cells.names[time]
    if name and _kind(name) == "text" and name in cells.coded(time)[1]:
        place = cells.place(int(np.argmax(cells.text[:, time] == name)))
        raise InputError(f"{cells.path} has several tables, the next from {place}; {_ONE_TABLE}")


def _with_names_above(cells: Cells) -> Cells:
    """A header of nothing but units in brackets has its names in the row that tells them apart."""
    units = list(cells.names[1:])
    if not units or not all(re.fullmatch(r"[(\[].*[)\]]", unit) for unit in units):
        return cells
    rows = [list(row[1:]) for row in cells.title if not row[0] and all(row[1:])]
    distinct = [row for row in rows if len(set(row)) == len(row)]
    if len(distinct) != 1 and not (distinct and len(set(units)) < len(units)):
        return cells
    names = distinct[-1]
    return replace(
        cells, names=[cells.names[0], *names], units=dict(zip(names, units, strict=True))
    )


def _without_markers(cells: Cells) -> Cells:
    """Drop the rows in which an archive notes its own starts and stops, such as $RT_OFF$."""
    for column in np.flatnonzero((sample_kinds(cells) == "text").mean(axis=0) > 0.5).tolist():
        codes, texts = cells.coded(column)
        cells = cells.rows(np.array([not _MARKER.fullmatch(text) for text in texts])[codes])
    return cells


def _time_column(cells: Cells) -> int:
    """The column t; else the first with dates; else one named like a time; else the first."""
    kinds = sample_kinds(cells)
    dates, numbers = (kinds == "date").sum(axis=0), (kinds == "number").sum(axis=0)
    columns = range(len(cells.names))
    is_dated = (4 * dates >= len(kinds)) & (dates > numbers)
    found = [
        *(column for column in columns if cells.names[column] == "t" and numbers[column]),
        *(column for column in columns if is_dated[column]),
        *(column for column in columns if _has_compact_dates(cells, column)),
        *(column for column in columns if has_unix_times(cells, column)),
        *(column for column in columns if names_time(cells.names[column])),
    ]
    clocks = [column for column in columns if (kinds[:, column] == "clock").all()]
    is_range = any(SINCE.within(cells.names[column]) for column in clocks)
    if not found and (is_range or not np.isin(kinds[:, 0], ["number", "date", "clock"]).any()):
        if clocks:
            return clocks[0]
        raise InputError(
            f"{cells.path}: no column holds dates or times; give each row its date, or name "
            "their column with --time-column"
        )
    time = [*found, 0][0]
    if cells.names[time] != "t" and (not found or is_dated[time]):
        _refuse_doubtful_time(cells, time, is_dated)
    return time


def _refuse_doubtful_time(cells: Cells, time: int, is_dated: NDArray[np.bool_]) -> None:
    """A station's number, or the window of a query, may stand before the times."""
    top = cells.text[:SAMPLE_ROWS]
    for column in range(time + 1, len(cells.names)):
        name, own = cells.names[column], top[:, column].tolist()
        if is_dated[time]:
            is_rival = is_dated[column] and (cells.names[time], name) == ("_start", "_time")
        else:
            is_rival = all(map(STAMP.fullmatch, own)) and len(set(own)) > len(set(top[:, time]))
            is_rival = is_rival and not all(map(STAMP.fullmatch, top[:, time]))
        if is_rival:
            raise InputError(
                f"{cells.path}: the times could be in column {cells.names[time]!r} or in {name!r}; "
                f"say which, as with --time-column {name}"
            )


def _has_compact_dates(cells: Cells, column: int) -> bool:
    """Such as 20240115. The numbers of meters may look the same, but do not run from day to day."""
    texts = cells.text[:SAMPLE_ROWS, column].tolist()
    if not texts or 2 * sum(bool(STAMP.fullmatch(text)) for text in texts) <= len(texts):
        return False
    runs = sum(1 for _ in itertools.groupby(texts))
    is_in_runs = 1 < runs <= len(texts) / 20 and not CONSUMER.within(cells.names[column])
    return names_time(cells.names[column]) or (
        is_in_runs and not IDENTIFIER.within(cells.names[column])
    )


def _has_time(cells: Cells, row: int, time: int) -> bool:
    cell = cells.text[row, time]
    is_damaged = cell[:1].isdigit() and (cells.text[row] != "").sum() > 1
    is_format = all(map(_FORMAT.fullmatch, cells.text[row]))
    return not is_format and (is_damaged or _kind(cell) in ("number", "date", "clock"))


def _without_block_titles(cells: Cells, time: int) -> Cells:
    """Drop the titles of days, and a header that comes again with the totals and units by it."""
    is_kept = ~cells.repeats_header()

    def is_title(row: int) -> bool:
        kinds = [_kind(cell) for cell in cells.text[row]]
        return not _has_time(cells, row, time) and ("number" not in kinds or kinds[0] == "text")

    for header in np.flatnonzero(~is_kept).tolist():
        for rows in (range(header - 1, -1, -1), range(header + 1, len(is_kept))):
            for row in itertools.takewhile(lambda row: is_kept[row] and is_title(row), rows):
                is_kept[row] = False
    if cells.text.shape[1] > 1:
        for row in (row for row in cells.rows_with_one_cell() if is_kept[row]):
            cell = cells.text[row, 0]
            is_kept[row] = not _DAY_TITLE.match(cell) or _kind(cell) != "text"
    return cells.rows(is_kept)


def _without_surroundings(cells: Cells, time: int) -> Cells:
    """Drop rows of units from the top, and totals and remarks from the bottom."""
    has_time = functools.partial(_has_time, cells, time=time)
    first, stop = 0, len(cells.text)
    while first < stop and not has_time(first) and "number" not in map(_kind, cells.text[first]):
        first += 1
    while stop > first and not has_time(stop - 1):
        stop -= 1
    if first == stop:
        raise cells.refusal(0, time, "it must be a number, or a date such as 2022-07-01 06:00")
    _check_footer(cells.rows(slice(stop, None)), time)
    if (first, stop) == (0, len(cells.text)):
        return cells
    units = {
        name: cell
        for row in cells.text[:first]
        for name, cell in zip(cells.names, row, strict=True)
        if cell and UNIT.fullmatch(cell)
    }
    return replace(cells.rows(slice(first, stop)), units=cells.units | units)


def _check_footer(footer: Cells, time: int) -> None:
    """One row of numbers without a label may be a total. Several have lost their times."""
    kinds = sample_kinds(footer)
    untimed = np.flatnonzero((kinds == "number").any(axis=1) & (kinds[:, time] == "gap"))
    bare = [row for row in untimed.tolist() if kinds[row, 0] != "text" or "clock" in kinds[row]]
    if len(bare) > 1:
        raise footer.refusal(bare[0], time, "every row of readings needs its time")
    if bare:
        doubt(footer.refusal(bare[0], time, "the row is taken for a total and left out"))
