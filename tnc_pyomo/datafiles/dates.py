"""Dates as people write them, and the order of their day and month."""

import datetime
import re
from collections.abc import Sequence

from tnc_pyomo.core.errors import require_choice

ORDERS = ("dmy", "mdy", "ymd")
# How each month begins in English, German, Dutch, French, Spanish, Portuguese and Italian.
_BEGINNINGS = [
    "jan jän ene gen", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr", "may mai mei mag maj",
    "jun juin giu", "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott out", "nov",
    "dec dez déc dic",
]  # fmt: skip
_MONTHS = {each: month for month, some in enumerate(_BEGINNINGS, 1) for each in some.split()}
_MONTH = f"(?:{'|'.join(_MONTHS)})[a-zçéû]*"
_DAY, _YEAR = r"\d\d?(?:st|nd|rd|th)?", r"\d\d(?:\d\d)?"
DATE = "|".join(
    [
        *(rf"\d{{4}}{mark}\d\d?{mark}\d\d?" for mark in ("-", "/", r"\. ?")),
        *(rf"\d\d?{mark}\d\d?{mark}{_YEAR}" for mark in ("-", "/", r"\. ?")),
        rf"{_DAY}[-./ ]*(?:de )?{_MONTH}[-./, ]*(?:de )?{_YEAR}",
        rf"{_MONTH}[-./ ]+{_DAY}[-./, ]+{_YEAR}",
        rf"\d{{4}}[-./ ]{_MONTH}[-./ ]\d\d?",
        r"\d{4}年\d\d?月\d\d?日",
        r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d",
    ]
)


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
    parts = re.findall(rf"\d+|{_MONTH}", text.lower())
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif not parts[0].isdigit():
        order = "mdy"
    elif not parts[1].isdigit():
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    number = int(month) if month.isdigit() else _MONTHS.get(month[:4]) or _MONTHS[month[:3]]
    try:
        return datetime.date(century + int(year), number, int(day)) if len(year) > 1 else None
    except ValueError:
        return None
