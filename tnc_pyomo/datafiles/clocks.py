"""Times of day and offsets from UTC, as people write them."""

import re

import numpy as np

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
DAY = 86400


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
