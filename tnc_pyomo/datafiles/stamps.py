"""Time stamps: a date, a time of day, and an offset or the rules of a time zone."""

import datetime
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.datafiles.cells import Cells
from tnc_pyomo.datafiles.dates import DATE, DateError, read_dates

# Only abbreviations that mean one thing the world over, in hours ahead of UTC.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2}
_ZONES |= {"eet": 2, "eest": 3}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+)?"
_HALF_DAY = r"\s?[ap]\.?m\.?"
_CLOCK = rf"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:{_HALF_DAY})?|\d\d?{_HALF_DAY}"
_LOOSE_CLOCK = r"\d\d?[.h]\d\d(?:\.\d\d)?|\d{4}(?:\d\d)?|\d\d"
_OFFSET = rf"(?:utc|gmt)?[-+−]\d\d?(?::?\d\d)?|{'|'.join(_ZONES)}"

STAMP = re.compile(
    rf"{_WEEKDAY}({DATE})\.?(?:(?:t|[,_ ] *|(?<=\d{{8}}))({_CLOCK}|{_LOOSE_CLOCK}) *({_OFFSET})?)?",
    re.IGNORECASE,
)
CLOCK = re.compile(rf"(?:{_CLOCK}) *(?:{_OFFSET})?", re.IGNORECASE)


def read_stamps(
    cells: Cells,
    column: int,
    clock_column: int | None,
    consumers: NDArray[Any],
    *,
    zone: datetime.tzinfo | None,
    date_order: str | None,
) -> pd.DatetimeIndex:
    """The time of each row. `consumers` tells apart the series of a long table."""
    texts = cells.text[:, column]
    if clock_column is not None:
        dates = _each_distinct(texts, lambda text: re.sub(r"[T ]0?0:00(:00)?$", "", text), object)
        texts = dates + " " + cells.text[:, clock_column]
    parts: list[str] = []
    for row, found in enumerate(map(STAMP.fullmatch, texts)):
        if found:
            parts += found.groups("")
        elif clock_column is not None and STAMP.fullmatch(cells.text[row, column]):
            raise cells.refusal(row, clock_column, "it must be a time of day, such as 06:00")
        else:
            raise cells.refusal(row, column, "it must be a date, such as 2022-07-01 06:00")
    dates, clocks, offsets = np.array(parts, dtype=object).reshape(-1, 3).T

    codes, distinct = pd.factorize(dates)
    try:
        days = read_dates(list(distinct), date_order, cells.names[column])
    except DateError as error:
        raise cells.refusal(int(np.argmax(codes == error.position)), column, error.mend) from None
    wall = np.array(days, dtype="datetime64[us]")[codes]
    for row in np.flatnonzero((wall < np.datetime64("1700")) | (wall > np.datetime64("2250")))[:1]:
        raise cells.refusal(row, column, "the year must lie between 1700 and 2249")
    seconds, ahead = _each_distinct(clocks, _seconds), _each_distinct(offsets, _seconds_ahead)
    for row in np.flatnonzero(np.isnan(seconds) | (np.abs(ahead) > 15 * 3600))[:1]:
        faulty = column if clock_column is None else clock_column
        raise cells.refusal(row, faulty, "there is no such time of day")
    wall += _elapsed(seconds)

    is_local = np.isnan(ahead)
    if zone is None and is_local.all():
        return pd.DatetimeIndex(wall, name="time")
    instants = wall - _elapsed(np.nan_to_num(ahead))
    if zone is None:
        for row in np.flatnonzero(is_local)[:1]:
            mend = "other rows have a UTC offset: add one, or name its zone with --timezone"
            raise cells.refusal(row, column, mend)
        zone = datetime.timezone(datetime.timedelta(seconds=ahead[instants.argmin()]))
    elif is_local.any():
        instants[is_local] = _instants(wall[is_local], consumers[is_local], zone)
    return pd.DatetimeIndex(instants, name="time").tz_localize("UTC").tz_convert(zone)


def _instants(wall: NDArray[Any], consumers: NDArray[Any], zone: datetime.tzinfo) -> NDArray[Any]:
    """Local times in UTC, with NaT for those that a clock change skips.

    A doubled time is taken in the order of the file, which may run backwards. One that appears only
    once is the later, so that nothing is known early.
    """
    rows = pd.DataFrame({"consumer": consumers, "wall": wall})
    steps = rows.drop_duplicates(keep=False).groupby("consumer")["wall"].diff().dt.total_seconds()
    is_backwards = (steps < 0).sum() > 0.9 * (steps.abs() > 0).sum()
    is_earlier = rows.duplicated(keep="first" if is_backwards else "last").to_numpy()
    local = pd.DatetimeIndex(wall).tz_localize(zone, ambiguous=is_earlier, nonexistent="NaT")
    return local.tz_convert(None).to_numpy()


def _each_distinct(texts: NDArray[Any], read: Callable[[str], Any], kind: type = float) -> Any:
    codes, distinct = pd.factorize(texts)
    return np.array([read(text) for text in distinct], dtype=kind)[codes]


def _elapsed(seconds: Floats) -> NDArray[np.timedelta64]:
    return np.round(seconds * 1e6).astype("timedelta64[us]")


def _seconds(clock: str) -> float:
    """Seconds after midnight. 24:00 is the end of the day."""
    second = r"\d\d(?:[.,]\d+)?"
    parts = re.match(rf"(\d?\d?)[:.h]?(\d\d)?[:.]?({second})?\s?([ap]?)", clock.lower())
    assert parts  # every part is optional
    hours, minutes, seconds = (float(part.replace(",", ".") or 0) for part in parts.groups("")[:3])
    if parts[4]:
        hours = hours % 12 + 12 * (parts[4] == "p") if hours <= 12 else np.nan
    total = 3600 * hours + 60 * minutes + seconds
    return total if minutes < 60 and seconds < 61 and total <= 86400 else np.nan


def _seconds_ahead(offset: str) -> float:
    if parts := re.search(r"([-+−])(\d\d??):?(\d\d)?$", offset):
        return (1 if parts[1] == "+" else -1) * (3600 * int(parts[2]) + 60 * int(parts[3] or 0))
    return 3600 * _ZONES.get(offset.lower(), np.nan)
