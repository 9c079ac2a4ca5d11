"""Kinds of day: the weekdays, with a holiday counting as a Sunday."""

import datetime
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from tnc_pyomo.core.arrays import Indices
from tnc_pyomo.core.errors import InputError, suggestion
from tnc_pyomo.core.times import stamp

Holidays: TypeAlias = str | tuple[datetime.date, ...] | None

WEEK, SATURDAY, SUNDAY = 7, 5, 6
EPOCH = datetime.date(1970, 1, 1)  # day 0, a Thursday


def checked_holidays(place: str, value: Any) -> Holidays:
    """None, a country code such as "IT" or "DE-BW", or dates in rising order."""
    if value is None:
        return None
    if isinstance(value, str):
        return _checked_code(place, value.strip())
    if not isinstance(value, Iterable) or isinstance(value, bytes):
        raise InputError(
            f"{place} is {value!r}; give a country code such as IT, or a list of dates"
        )
    return tuple(sorted({stamp(f"{place}[{n}]", each).date() for n, each in enumerate(value)}))


def _checked_code(place: str, code: str) -> str:
    import holidays

    country, _, region = code.partition("-")
    country = country.upper()
    try:
        regions = holidays.country_holidays(country).subdivisions
    except (NotImplementedError, TypeError):
        raise InputError(
            f"{place} is {code!r}; give a country's ISO code such as IT, one with a region such as "
            "DE-BW, or a list of dates"
        ) from None
    if not region:
        return country
    if spelled := next((each for each in regions if each.upper() == region.upper()), None):
        return f"{country}-{spelled}"
    hint = suggestion(region, regions) if regions else f"give {country} alone"
    raise InputError(f"{place}: {country} has no region {region!r}; {hint}")


@lru_cache(maxsize=64)
def kinds(holidays: Holidays, first: int, count: int) -> Indices:
    """Of `count` days from the day `first` on: 0 for a Monday, up to 6 for a Sunday.

    In the first row a holiday is a Sunday. In the second it keeps its weekday. The third is the
    first, with a working day between two free days as a Saturday.
    """
    days = np.arange(first - 1, first + count + 1)
    if isinstance(holidays, str):
        years = range(1969 + int(first / 365.25), 1972 + int((first + count) / 365.25))
        holidays = tuple(day for year in years for day in _public_holidays(holidays, year))
    weekday = (days + EPOCH.weekday()) % WEEK
    free = np.array([(each - EPOCH).days for each in holidays or ()], dtype=int) - days[0]
    kind = weekday.copy()
    kind[free[(free >= 0) & (free < len(days))]] = SUNDAY
    is_free = kind >= SATURDAY
    is_bridge = is_free[:-2] & ~is_free[1:-1] & is_free[2:]
    found = np.array([kind[1:-1], weekday[1:-1], np.where(is_bridge, SATURDAY, kind[1:-1])])
    found.flags.writeable = False
    return found


@lru_cache(maxsize=256)
def _public_holidays(code: str, year: int) -> tuple[datetime.date, ...]:
    import holidays

    country, _, region = code.partition("-")
    return tuple(holidays.country_holidays(country, subdiv=region or None, years=year))
