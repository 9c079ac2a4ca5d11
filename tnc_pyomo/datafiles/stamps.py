"""Time stamps: a date, a time of day, and perhaps an offset from UTC."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.datafiles.cells import Cells
from tnc_pyomo.datafiles.clocks import (
    CLOCK,
    LOOSE_CLOCK,
    OFFSET,
    PLAIN_CLOCK,
    UNTIL,
    seconds_ahead,
    seconds_of,
)
from tnc_pyomo.datafiles.dates import DATE, DateError, read_dates

_WEEKDAY = (
    r"(?:(?:(?:mon|tue|wed|thu|fri|sat|sun|lun|mar|mer|mié|jeu|jue|gio|ven|vie|sam|s[aá]b|dim|dom)"
    r"[a-zì]*|[a-z]+[td]ag|mittwoch|mo|di|mi|do|fr|sa|so|ma|wo|vr|za|zo)[., ]+)?"
)
_DOUBLED = r"(?:dst|[ab*])?"  # marks of the doubled hour, which the order of the rows settles
STAMP = re.compile(
    rf"{_WEEKDAY}({DATE})\.?(?:(?:t|[,_ ] *|(?<=\d{{8}}))({PLAIN_CLOCK}|{LOOSE_CLOCK})(?: uhr)?"
    rf" *\(?({OFFSET})?\)?{_DOUBLED})?",
    re.IGNORECASE,
)
_UNTIL = re.compile(f"(?=({UNTIL}))")
_AROUND_RANGE = re.compile(r"(?i)^(?:from|vo[nm]|van|d[eu]|del|dal?) +| *\(\w+/\w+\)$| uhr$")


def split_range(text: str) -> tuple[str, str] | None:
    """The two ends of a range such as "2024-01-01 00:00 - 01:00"."""
    if not 12 < len(text) < 100:
        return None
    text = _AROUND_RANGE.sub("", text)
    for mark in reversed(list(_UNTIL.finditer(text))):
        first, last = text[: mark.start()].rstrip(), text[mark.end(1) :]
        is_stamp = STAMP.fullmatch(last)
        found = (is_stamp or CLOCK.fullmatch(last)) and STAMP.fullmatch(first)
        if found and (is_stamp or found[2]):
            return first, last
    return None


def read_stamps(
    cells: Cells, column: int, clock_column: int | None, date_order: str | None
) -> tuple[NDArray[np.datetime64], Floats]:
    """What the clock shows in each row, and its seconds ahead of UTC: NaN where none are stated."""
    texts = cells.text[:, column]
    if clock_column is not None:
        dates = each_distinct(texts, lambda text: re.sub(r"[T ]0?0:00(:00)?$", "", text), object)
        texts = dates + " " + cells.text[:, clock_column]
    stamp_of_row, stamps = pd.factorize(texts)
    parts: list[str] = []
    for number, found in enumerate(map(STAMP.fullmatch, stamps)):
        if not found:
            row = int(np.argmax(stamp_of_row == number))
            if clock_column is not None and STAMP.fullmatch(cells.text[row, column]):
                raise cells.refusal(row, clock_column, "it must be a time of day, such as 06:00")
            raise cells.refusal(row, column, "it must be a date, such as 2022-07-01 06:00")
        parts += found.groups("")
    dates, clocks, offsets = np.array(parts, dtype=object).reshape(-1, 3)[stamp_of_row].T

    codes, distinct = pd.factorize(dates)
    try:
        days = read_dates(list(distinct), date_order, cells.names[column])
    except DateError as error:
        raise cells.refusal(int(np.argmax(codes == error.position)), column, error.mend) from None
    wall = np.array(days, dtype="datetime64[us]")[codes]
    for row in np.flatnonzero((wall < np.datetime64("1700")) | (wall > np.datetime64("2250")))[:1]:
        raise cells.refusal(row, column, "the year must lie between 1700 and 2249")
    seconds, ahead = each_distinct(clocks, seconds_of), each_distinct(offsets, seconds_ahead)
    for row in np.flatnonzero(np.isnan(seconds) | (np.abs(ahead) > 15 * 3600))[:1]:
        faulty = column if clock_column is None else clock_column
        raise cells.refusal(row, faulty, "there is no such time of day")
    return wall + elapsed(seconds), ahead


def each_distinct(texts: NDArray[Any], read: Callable[[str], Any], kind: type = float) -> Any:
    codes, distinct = pd.factorize(texts)
    return np.array([read(text) for text in distinct], dtype=kind)[codes]


def elapsed(seconds: Any) -> Any:
    return np.round(np.asarray(seconds) * 1e6).astype("timedelta64[us]")


def usual_step(times: NDArray[Any]) -> float | None:
    """The step that most distinct times keep to, if there is one. In seconds for stamps."""
    steps = np.diff(np.unique(times))
    if steps.dtype.kind == "m":
        steps = steps / np.timedelta64(1, "s")
    if not steps.size:
        return None
    middle = float(np.sort(steps)[(steps.size - 1) // 2])
    return middle if np.isclose(steps, middle, rtol=0.02, atol=0).mean() > 0.7 else None
