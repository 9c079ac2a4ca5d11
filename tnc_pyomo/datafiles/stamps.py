"""Time stamps: a date, a time of day, and perhaps an offset from UTC."""

import datetime
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import require_choice
from tnc_pyomo.core.times import SECONDS
from tnc_pyomo.datafiles.cells import Cells

DAY = SECONDS["d"]
_CENTURY_TURN = 70  # a year of two digits is 19xx from here on, as Unix time begins in 1970
_FARTHEST_OFFSET = 15 * 3600  # no zone is so many seconds from UTC
_JITTER, _MOSTLY = 0.02, 0.7  # a step is the usual one if this share of all are that close to it

# Only abbreviations that mean one thing the world over, in hours ahead of UTC.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2}
_ZONES |= {"eet": 2, "eest": 3}
_HALF_DAY = r"\s?[ap]\.?m\.?"
PLAIN_CLOCK = rf"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:{_HALF_DAY})?|\d\d?{_HALF_DAY}"
LOOSE_CLOCK = r"\d\d?[.h]\d\d(?:\.\d\d)?|\d{4}(?:\d\d)?|\d\d"
OFFSET = rf"(?:utc|gmt)?[-+−]\d\d?(?::?\d\d)?|{'|'.join(_ZONES)}"
UNTIL = r" *(?:[-–—~/→]|->|\.\.) *| +[^\W\d_]{1,5} +"  # a dash, or a word such as "to"

CLOCK = re.compile(rf"(?:{PLAIN_CLOCK}) *(?:{OFFSET})?", re.IGNORECASE)
CLOCK_RANGE = re.compile(rf"({PLAIN_CLOCK})(?:{UNTIL})({PLAIN_CLOCK})(?: uhr)?", re.IGNORECASE)

ORDERS = ("dmy", "mdy", "ymd")
# How each month begins in English, German, Dutch, French, Spanish, Portuguese and Italian.
_BEGINNINGS = [
    "jan jän ene gen", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr", "may mai mei mag maj",
    "jun juin giu", "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott out", "nov",
    "dec dez déc dic",
]  # fmt: skip
_MONTHS = {each: month for month, some in enumerate(_BEGINNINGS, 1) for each in some.split()}
MONTH_NAME = f"(?:{'|'.join(_MONTHS)})[a-zçéû]*"
_DAY, _YEAR = r"\d\d?(?:st|nd|rd|th)?", r"\d\d(?:\d\d)?"
DATE = "|".join(
    [
        *(rf"\d{{4}}{mark}\d\d?{mark}\d\d?" for mark in ("-", "/", r"\. ?")),
        *(rf"\d\d?{mark}\d\d?{mark}{_YEAR}" for mark in ("-", "/", r"\. ?")),
        rf"{_DAY}[-./ ]*(?:de )?{MONTH_NAME}[-./, ]*(?:de )?{_YEAR}",
        rf"{MONTH_NAME}[-./ ]+{_DAY}[-./, ]+{_YEAR}",
        rf"\d{{4}}[-./ ]{MONTH_NAME}[-./ ]\d\d?",
        r"\d{4}年\d\d?月\d\d?日",
        r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d",
    ]
)

_WEEKDAY = (
    r"(?:(?:(?:mon|tue|wed|thu|fri|sat|sun|lun|mar|mer|mié|jeu|jue|gio|ven|vie|sam|s[aá]b|dim|dom)"
    r"[a-zì]*|[a-z]+[td]ag|mittwoch|mo|di|mi|do|fr|sa|so|ma|wo|vr|za|zo)[., ]+)?"
)
WEEKDAY = re.compile(_WEEKDAY, re.IGNORECASE)  # with a blank after it
_DOUBLED = r"(?:dst|[ab*])?"  # marks of the doubled hour, which the order of the rows settles
STAMP = re.compile(
    rf"{_WEEKDAY}({DATE})\.?(?:(?:t|[,_ ] *|(?<=\d{{8}}))({PLAIN_CLOCK}|{LOOSE_CLOCK})(?: uhr)?"
    rf" *\(?({OFFSET})?\)?{_DOUBLED})?",
    re.IGNORECASE,
)
_UNIX = re.compile(r"\d{9,19}(?:[.,]\d*)?|\d\.\d{9,}[eE]\+?\d\d?")
_UNTIL = re.compile(f"(?=({UNTIL}))")
_AROUND_RANGE = re.compile(r"(?i)^(?:from|vo[nm]|van|d[eu]|del|dal?) +| *\(\w+/\w+\)$| uhr$")


def seconds_of(clock: str) -> float:
    """Seconds after midnight. 24:00 is the end of the day."""
    second = r"\d\d(?:[.,]\d+)?"
    parts = re.match(rf"(\d?\d?)[:.h]?(\d\d)?[:.]?({second})?\s?([ap]?)", clock.lower())
    assert parts  # every part is optional
    hours, minutes, seconds = (float(part.replace(",", ".") or 0) for part in parts.groups("")[:3])
    if parts[4]:
        hours = hours % 12 + 12 * (parts[4] == "p") if hours <= 12 else np.nan
    total = 3600 * hours + 60 * minutes + seconds
    return total if minutes < 60 and seconds < 61 and total <= DAY else np.nan


def seconds_ahead(offset: str) -> float:
    if parts := re.search(r"([-+−])(\d\d??):?(\d\d)?$", offset):
        return (1 if parts[1] == "+" else -1) * (3600 * int(parts[2]) + 60 * int(parts[3] or 0))
    return 3600 * _ZONES.get(offset.lower(), np.nan)


class DateError(Exception):
    """The date with the number `position` cannot be read."""

    def __init__(self, position: int, mend: str) -> None:
        self.position, self.mend = position, mend


def read_dates(texts: Sequence[str], order: str | None, header: str) -> list[datetime.date]:
    """Dates that match DATE, in the stated order, or else in the only one that fits them all."""
    if order is not None:
        require_choice("--date-order", order, ORDERS)
    readings = {each: _leading_dates(texts, each) for each in ([order] if order else ORDERS)}
    fitting = {each: dates for each, dates in readings.items() if len(dates) == len(texts)}
    if not fitting:
        best = max(readings, key=lambda each: len(readings[each]))
        mend = "there is no such date"
        if any(_date(texts[len(readings[best])], each) for each in ORDERS):
            mend += f" in the order {best}: use one order throughout, named with --date-order"
        raise DateError(len(readings[best]), mend)

    # The header may show the order, as in "Date (DD/MM/YYYY)".
    shown = re.search(r"\b([dmy])\1+\W([dmy])\2+\W([dmy])\3+\b", header.lower())
    if shown and "".join(shown.groups()) in fitting:
        return fitting["".join(shown.groups())]
    spans = {each: max(dates) - min(dates) for each, dates in fitting.items()}
    if "ymd" in spans and any(spans["ymd"] >= spans[each] for each in spans.keys() - {"ymd"}):
        del fitting["ymd"]  # short years come last, unless that scatters the days over the years
    if "dmy" in fitting and all("." in text for text in texts):
        fitting.pop("mdy", None)  # nobody writes the month first with points
    for position, dates in enumerate(zip(*fitting.values(), strict=True)):
        if len(set(dates)) > 1:
            meanings = " or ".join(f"{date:%d %B %Y}" for date in dict.fromkeys(dates))
            flags = " or ".join(f"--date-order {each}" for each in fitting)
            raise DateError(position, f"that is {meanings}: say which with {flags}")
    return next(iter(fitting.values()))


def _leading_dates(texts: Sequence[str], order: str) -> list[datetime.date]:
    """The dates up to the first that does not exist in this order."""
    dates = []
    for text in texts:
        if (date := _date(text, order)) is None:
            break
        dates.append(date)
    return dates


def _date(text: str, order: str) -> datetime.date | None:
    if text.isdigit():
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(rf"\d+|{MONTH_NAME}", text.lower())
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif not parts[0].isdigit():
        order = "mdy"
    elif not parts[1].isdigit():
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    century = 0 if len(year) == 4 else 2000 if int(year) < _CENTURY_TURN else 1900
    number = month_number(month)
    try:
        return datetime.date(century + int(year), number, int(day)) if len(year) > 1 else None
    except ValueError:
        return None


def month_number(text: str) -> int:
    name = text.lower()
    return int(name) if name.isdigit() else _MONTHS.get(name[:4]) or _MONTHS[name[:3]]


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
    stamp_of_row, stamps = cells.coded(column)
    if clock_column is not None:
        plain = np.array([re.sub(r"[T ]0?0:00(:00)?$", "", text) for text in stamps], dtype=object)
        clock_of_row, clocks = cells.coded(clock_column)
        stamp_of_row, pairs = pd.factorize(stamp_of_row.astype(int) * len(clocks) + clock_of_row)
        stamps = plain[pairs // len(clocks)] + " " + clocks[pairs % len(clocks)]
    parts: list[str] = []
    for number, found in enumerate(map(STAMP.fullmatch, stamps)):
        if not found:
            row = int(np.argmax(stamp_of_row == number))
            if clock_column is not None and STAMP.fullmatch(cells.text[row, column]):
                raise cells.refusal(row, clock_column, "it must be a time of day, such as 06:00")
            raise cells.refusal(row, column, "it must be a date, such as 2022-07-01 06:00")
        parts += found.groups("")
    dates, clocks, offsets = np.array(parts, dtype=object).reshape(-1, 3).T

    def refuse(is_faulty: Any, faulty: int, mend: str) -> None:
        if is_faulty.any():
            raise cells.refusal(int(np.argmax(is_faulty[stamp_of_row])), faulty, mend) from None

    codes, distinct = pd.factorize(dates)
    try:
        days = read_dates(list(distinct), date_order, cells.names[column])
    except DateError as error:
        refuse(codes == error.position, column, error.mend)
    wall = np.array(days, dtype="datetime64[us]")[codes]
    is_far = (wall < np.datetime64("1700")) | (wall > np.datetime64("2250"))
    refuse(is_far, column, "the year must lie between 1700 and 2249")
    seconds, ahead = each_distinct(clocks, seconds_of), each_distinct(offsets, seconds_ahead)
    is_odd = np.isnan(seconds) | (np.abs(ahead) > _FARTHEST_OFFSET)
    refuse(is_odd, column if clock_column is None else clock_column, "there is no such time of day")
    return (wall + elapsed(seconds))[stamp_of_row], ahead[stamp_of_row]


def unix_seconds(text: str) -> float:
    """Of a Unix time from 1985 to 2096 in seconds or thousandths of them, down to ns. Else NaN."""
    if not (found := _UNIX.fullmatch(text)):
        return np.nan
    number = float(found[0].replace(",", "."))
    return next((number / per for per in (1, 1e3, 1e6, 1e9) if 5e8 < number / per < 4e9), np.nan)


def read_unix_times(cells: Cells, column: int) -> tuple[NDArray[np.datetime64], Floats]:
    """As `read_stamps` gives them."""
    codes, texts = cells.coded(column)
    seconds = np.array([unix_seconds(text) for text in texts])[codes]
    for row in np.flatnonzero(np.isnan(seconds))[:1]:
        raise cells.refusal(row, column, "it must be a Unix time, as in the other rows")
    return np.datetime64("1970", "us") + elapsed(seconds), np.zeros(len(seconds))


def each_distinct(texts: NDArray[Any], read: Callable[[str], Any], kind: type = float) -> Any:
    codes, distinct = pd.factorize(texts)
    return np.array([read(text) for text in distinct], dtype=kind)[codes]


def elapsed(seconds: Any) -> Any:
    return np.round(np.asarray(seconds) * 1e6).astype("timedelta64[us]")


def usual_step(times: NDArray[Any]) -> float | None:
    """The step that most distinct times keep to, if there is one. In seconds for stamps."""
    steps = np.diff(np.unique(pd.unique(times)))  # hashing first is faster where times repeat
    if steps.dtype.kind == "m":
        steps = steps / np.timedelta64(1, "s")
    if not steps.size:
        return None
    middle = float(np.sort(steps)[(steps.size - 1) // 2])
    return middle if np.isclose(steps, middle, rtol=_JITTER, atol=0).mean() > _MOSTLY else None
