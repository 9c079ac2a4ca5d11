"""Dates, durations and time zones as users write them."""

import datetime
import re
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError, require_choice, suggestion

SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
UNITS = SECONDS | {"w": 7 * 86400, "week": 7 * 86400}
LONGEST_SECONDS = 200 * 365 * 86400


def unit_length(place: str, unit: str) -> pd.Timedelta:
    require_choice(place, unit, UNITS)
    return pd.Timedelta(seconds=UNITS[unit])


def duration(place: str, text: Any) -> pd.Timedelta:
    """Read a length of time such as "2h" or "90min"."""
    if isinstance(text, datetime.timedelta):
        return pd.Timedelta(text)
    match = re.fullmatch(r"(\d{1,6}(?:\.\d*)?|\.\d+) *([a-z]+)", str(text).strip().lower())
    if not match or match[2] not in UNITS:
        units = ", ".join([*SECONDS, "w"])
        raise InputError(f"{place} is {text!r}; give a number and a unit ({units}), such as 2h")
    if (seconds := float(match[1]) * UNITS[match[2]]) > LONGEST_SECONDS:
        raise InputError(f"{place} is {text!r}; it must be 200 years at most")
    return pd.Timedelta(seconds=seconds)


def is_stamp(value: Any) -> bool:
    return isinstance(value, str | datetime.date | np.datetime64)


def time_zone(place: str, name: str) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        hint = suggestion(name, sorted(zoneinfo.available_timezones()))
        raise InputError(f"{place}: the time zone {name!r} is unknown; {hint}") from None


def stamp(place: str, value: Any, zone: datetime.tzinfo | None = None) -> pd.Timestamp:
    """Read an ISO date or time. One without an offset is local time in `zone`."""
    try:
        is_text = isinstance(value, str)
        parsed = pd.Timestamp(datetime.datetime.fromisoformat(value) if is_text else value)
    except (ValueError, TypeError):
        parsed = pd.NaT
    if not is_stamp(value) or parsed is pd.NaT:
        raise InputError(f"{place} is {value!r}; write a date like 2022-07-01 or 2022-07-01T06:00")
    if zone is None:
        return parsed
    if parsed.tz is not None:
        return parsed.tz_convert(zone)
    is_day = parsed == parsed.normalize()  # which begins at 01:00 where clocks skip midnight
    local = parsed.tz_localize(zone, "NaT", "shift_forward" if is_day else "NaT")
    if local is pd.NaT:
        raise InputError(f"{place}: a clock change skips or doubles {parsed}; add its UTC offset")
    return local
