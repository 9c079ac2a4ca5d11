"""The units that the names of a pipe list's columns state."""

import re

from tnc_pyomo.core.times import SECONDS
from tnc_pyomo.datafiles.vocabulary import words

METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "in": 0.0254, "ft": 0.3048, "mi": 1609.344}
METRES |= dict.fromkeys(["metres", "meters", "metre", "meter", "metros"], 1.0)
METRES |= {"inch": 0.0254, "inches": 0.0254, "feet": 0.3048, "miles": 1609.344}

_CUBIC_METRES = {"l": 1e-3, "m3": 1.0, "ft3": 0.3048**3, "gal": 3.785411784e-3}
_TIMES = {"s": "s", "sec": "s", "seconds": "s", "min": "min", "minutes": "min"}
_TIMES |= {"h": "h", "hr": "h", "hours": "h", "d": "d", "day": "d", "days": "d"}
_SHORT_FLOWS = {"lps": "l s", "lpm": "l min", "cmh": "m3 h", "gpm": "gal min", "cfs": "ft3 s"}


def length_unit(name: str) -> str | None:
    """The last one in the name, so that "length in m" is not in inches."""
    units = [word for word in words(name) if word in METRES]
    return units[-1] if units else "mm" if {"dn", "nennweite"} & set(words(name)) else None


def time_unit(name: str) -> str | None:
    return next((_TIMES[word] for word in reversed(words(name)) if word in _TIMES), None)


def flow_unit(name: str) -> float | None:
    """In m³/s, of the unit that ends a text such as "flow (L/s)" or "q_m3_per_h"."""
    spelled = " ".join(_SHORT_FLOWS.get(word, word) for word in words(name.replace("^", "")))
    found = re.search(r"(?:^| )(\w+?) (?:per )?(\w+)$", spelled)
    if found and found[1] in _CUBIC_METRES and found[2] in _TIMES:
        return _CUBIC_METRES[found[1]] / SECONDS[_TIMES[found[2]]]
    return None
