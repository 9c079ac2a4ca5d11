"""Brings the numbers of a file into the scenario's units, or says that they may not be in them."""

import math
import re
from dataclasses import replace
from typing import Any

import pandas as pd

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.threads import ONE_AT_A_TIME
from tnc_pyomo.core.times import unit_length
from tnc_pyomo.datafiles.meaning import Meaning
from tnc_pyomo.datafiles.notes import doubt
from tnc_pyomo.profiles.unit_words import GAS_VOLUMES, ambiguity, quantity
from tnc_pyomo.profiles.units import Units

# What the value of each key is measured as. The others have no unit that could be converted.
KINDS = {
    **dict.fromkeys(("capacity", "min_flux", "theta", "mean", "sd", "flow", "history"), "flow"),
    **dict.fromkeys(("price", "shortage_cost", "surplus_cost"), "price"),
    **{"min_level": "volume", "velocity": "velocity"},
}
SYMBOLS = {"€": "EUR", "$": "USD", "£": "GBP", "EURO": "EUR"}
AMOUNTS, RATES = ("m**3", "kg", "J"), ("m**3/s", "kg/s", "W", "m/s")
_REMARK = re.compile(r",? +(?:[ie]n?x?[ck]l\b|net|gross|brutto).*", re.IGNORECASE)  # "incl. VAT"
_NUMBERED = re.compile(r"^(\d+) *(\D.*)")  # as in "1000 m3"
HUNDREDTHS = ("c", "ct", "cent", "cents", "p", "pence", "¢", "rp", "øre", "öre")


def converted(place: str, data: pd.Series, kind: str | None, units: Units) -> pd.Series:
    """A series that was read from a file, as a "flow", "volume", "price" or "velocity".

    It then says that it needs no more converting. One that says nothing of its unit stays as it is.
    """
    meaning = Meaning.of(data)
    if meaning.is_scaled and not (meaning.unit or meaning.totals_per):
        return data
    header = None if meaning.is_scaled else meaning.header_units.get(str(data.name))
    if not (header or meaning.unit or meaning.totals_per):
        return data
    is_total = meaning.totals_per is not None and kind == "flow"
    factor = _factor(place, meaning.unit, header, "volume" if is_total else kind, units)
    if is_total:
        factor *= _of_totals(place, data, meaning, units)
        if not (math.isclose(factor, 1) or meaning.still_holds_for(data)):
            doubt(
                f"{place}: the rates from the totals in {meaning.file} were changed after reading, "
                f"and are taken as {units.labels['flow']}; to convert them, read them with unit"
            )
            factor = 1.0
    return replace(meaning, unit=None, totals_per=None, is_scaled=True).given_to(data * factor)


def with_flows_converted(place: str, table: pd.DataFrame, names: Any, units: Units) -> pd.DataFrame:
    """A table in which those of these columns that it has are the scenario's flows."""
    meaning, own = Meaning.of(table), [name for name in table if name in names]
    is_told = meaning.header_units or meaning.unit or meaning.totals_per
    if not (is_told and table.columns.is_unique):
        return table
    table = table.copy()
    for name in own:
        if pd.api.types.is_numeric_dtype(column := table[name]):
            table[name] = converted(place, meaning.given_to(column), "flow", units)
    return replace(meaning, unit=None, totals_per=None, is_scaled=True).given_to(table)


def is_own_volume(header: str, units: Units) -> bool:
    """Whether a level's header names the unit of volume, or any such unit if none is stated."""
    if (wanted := units.labels["volume"]) is None:
        return _is_like(header, AMOUNTS)
    return header == wanted or math.isclose(_ratio(header, "volume", units) or 0, 1)


def _differs(header: str, kind: str, units: Units) -> bool:
    """Whether a header names a unit, and one that is not the scenario's."""
    if (wanted := _label(kind, units)) is None or header == wanted:
        return False
    header = _REMARK.sub("", header)
    if (ratio := _ratio(header, kind, units)) is not None:
        return not math.isclose(ratio, 1)
    top, is_ratio, below = header.partition("/")
    if kind == "price":
        return bool(is_ratio) and _is_like(below, AMOUNTS)
    top = _NUMBERED.sub(r"\2", top.strip())
    # On its own, W may stand for west.
    return header != "W" and (header == "%" or top in GAS_VOLUMES or _is_like(top, AMOUNTS + RATES))


def _is_like(text: str, others: tuple[str, ...]) -> bool:
    with ONE_AT_A_TIME:
        return (read := quantity(text)) is not None and any(map(read.is_compatible_with, others))


def _factor(
    place: str, unit: str | None, header: str | None, kind: str | None, units: Units
) -> float:
    wanted = kind and _label(kind, units)
    if unit is None:
        if header and kind and _differs(header, kind, units):
            mend = (
                "a scale"
                if _ratio(header, kind, units) is None
                else f"unit = {header!r}, or a scale"
            )
            doubt(
                f"{place}: the header says {header}, and its numbers are taken as {wanted}; to "
                f"convert them, give {mend} (scale = 1 says that they are right as they are)"
            )
        return 1.0
    if not (kind and wanted):
        cause = "the scenario's [units] do not say" if kind else "it is not known"
        raise InputError(f"{place}: unit is {unit!r}, and {cause} what to convert it to; use scale")
    if (ratio := _ratio(unit, kind, units)) is None:
        mend = ambiguity(unit, wanted) or "give the factor as scale in its place"
        raise InputError(
            f"{place}: unit is {unit!r}, which cannot be converted to {wanted}; {mend}"
        )
    return ratio


def _of_totals(place: str, data: pd.Series, meaning: Meaning, units: Units) -> float:
    """From a rise of the volume per `totals_per` to the flow."""
    is_told = meaning.unit or meaning.is_scaled or str(data.name) in meaning.header_units
    is_own_rate = meaning.totals_per not in ("h", units.labels["time"])  # as with per="s" for L/s
    if units.volume != 1 and ("volume" not in units.stated or is_own_rate) and not is_told:
        taken = units.labels["volume"]
        doubt(f"{place}: the totals are taken as {taken}; if they are not, give their unit")
    time = unit_length("time.unit", units.labels["time"] or "h")
    is_dated = isinstance(data.index, pd.DatetimeIndex)
    per = unit_length("per", meaning.totals_per or "h") if is_dated else time
    return time / per / units.volume


def _label(kind: str, units: Units) -> str | None:
    if kind != "price":
        return units.labels[kind]
    return (
        units.labels["volume"] and f"{units.labels['currency'] or 'money'}/{units.labels['volume']}"
    )


def _ratio(text: str, kind: str, units: Units) -> float | None:
    """How many of the scenario's unit one of these is, if that can be told."""
    if kind == "price":
        money, _, amount = text.replace(" per ", "/").partition("/")
        count, amount = found.groups() if (found := _NUMBERED.match(amount)) else (1, amount)
        worth, per = (
            _worth(money.strip(), units.labels["currency"]),
            _ratio(amount, "volume", units),
        )
        return worth / per / int(count) if worth and per and int(count) else None
    with ONE_AT_A_TIME:
        own, wanted = (
            quantity(x or "", is_speed=kind == "velocity") for x in (text, units.labels[kind])
        )
        if own is None or wanted is None or own.dimensionality != wanted.dimensionality:
            return None
        return float((own / wanted).to("").magnitude)


def _worth(money: str, currency: str | None) -> float | None:
    """Of a unit of money in the scenario's currency. Without one, any whole unit is that."""

    def code(name: str) -> str:
        return SYMBOLS.get(name.upper(), name.upper())

    if currency is None:
        return None if money.lower() in HUNDREDTHS else 1.0
    if code(money) == code(currency) or (money == "$" and code(currency).endswith("D")):
        return 1.0
    return 0.01 if money.lower() in HUNDREDTHS else None
