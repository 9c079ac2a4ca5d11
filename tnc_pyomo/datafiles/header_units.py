"""The unit that a file states for each series, as it is written there."""

import re

import numpy as np

from tnc_pyomo.datafiles.layouts.table import Table
from tnc_pyomo.datafiles.series import Series
from tnc_pyomo.datafiles.vocabulary import PRICE, UNIT

_BRACKETED = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
# Without brackets, only what can hardly be anything else.
_BARE = re.compile(
    r"(?:^|(?<=[ _,:]))(?:(?:[A-Z]{3}|[€$£¢cp]|[Cc]t|[Cc]ents?|[Ee]uro?|usd|gbp|öre|øre)"
    r"/(?:(?i:[kMG]?Wh|m[3³])|[lLt]|kg)"
    r"|(?:m[3³]|M?[lL]|kg|t|gal)/(?:s|min|h|d)|[kMG]Wh?|m[3³])$"
)
_NO_UNIT = re.compile(r"[\d\W]*|[A-IM-VX-Z]")  # as in "Pump (2)" and "Line (B)"


def header_units(table: Table, series: Series) -> dict[str, str]:
    """From a column of units, else a row of them, else the name of the series or of its column."""
    cells, found = table.cells, {}
    columns = [c for c in table.free if UNIT.within(cells.names[c]) and c not in series.readings]
    beside: dict[int, str] = {}
    if columns and len(series.readings) == 1:
        rows = np.flatnonzero(cells.text[:, columns[0]] != "")
        labels, firsts = np.unique(series.label_of_row[rows], return_index=True)
        beside = dict(zip(labels.tolist(), cells.text[rows[firsts], columns[0]], strict=True))
    for (label, place), name in series.names(cells).items():
        header = cells.names[series.readings[place]]
        stated = beside.get(label, ""), cells.units.get(header, "")
        units = [*(text.strip("()[] ") for text in stated), *map(unit_in, (header, name))]
        if unit := next(filter(_is_unit, units), None):
            found[name] = unit
    return found


def unit_in(name: str) -> str:
    """Such as "EUR/MWh" in "Price (EUR/MWh)". Empty if there is none."""
    inner = [text.strip() for pair in _BRACKETED.findall(name) for text in pair if _is_unit(text)]
    bare = _BARE.findall(re.sub(r"[ _]per[ _]", "/", name))
    return ([text for text in inner if "/" in text] or bare or inner or [""])[-1]


def without_unit(name: str) -> str:
    """Such as "town" for "town (L/s)"."""
    unit = unit_in(name)
    return name.removesuffix(f"({unit})").removesuffix(f"[{unit}]").strip()


def names_price(name: str, unit: str) -> bool:
    """A meter's register may be named after its tariff, so that word is not enough."""
    return PRICE.within(name) or bool(re.search(r"/ ?([kMG]?Wh|m[3³]|M?L)$", unit))


def _is_unit(text: str) -> bool:
    return text == "%" or not _NO_UNIT.fullmatch(text)
