"""Brings the numbers of a file into the scenario's units, or says that they may not be in them."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.threads import ONE_AT_A_TIME
from tnc_pyomo.core.times import unit_length
from tnc_pyomo.datafiles.meaning import Meaning
from tnc_pyomo.datafiles.notes import doubt
from tnc_pyomo.profiles.unit_words import ambiguity, is_counted, quantity
from tnc_pyomo.profiles.units import Units

# What the value of each key is measured as. The others have no unit that could be converted.
KINDS = {
    **dict.fromkeys(("capacity", "min_flux", "theta", "mean", "sd", "flow", "history"), "flow"),
    **dict.fromkeys(("price", "shortage_cost", "surplus_cost"), "price"),
    **{"min_level": "volume", "velocity": "velocity"},
}
SYMBOLS = {"€": "EUR", "$": "USD", "£": "GBP", "EURO": "EUR"}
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
    return replace(meaning, unit=None, totals_per=None, is_scaled=True).given_to(data * factor)


def with_flows_converted(place: str, table: pd.DataFrame, names: Any, units: Units) -> pd.DataFrame:
    """A table in which those of these columns that it has are the scenario's flows."""
    meaning, own = Meaning.of(table), [name for name in table if name in names]
    if (
        not (meaning.header_units or meaning.unit or meaning.totals_per)
        or not table.columns.is_unique
    ):
        return table
    table = table.copy()
    for name in own:
        if pd.api.types.is_numeric_dtype(column := table[name]):
            table[name] = converted(place, meaning.given_to(column), "flow", units)
    return replace(meaning, unit=None, totals_per=None, is_scaled=True).given_to(table)


def differs(header: str, kind: str, units: Units) -> bool:
    """Whether a header names a unit, and one that is not the scenario's."""
    if (wanted := _label(kind, units)) is None:
        return False
    if (ratio := _ratio(header, kind, units)) is not None:
        return not math.isclose(ratio, 1)
    with ONE_AT_A_TIME:
        read = quantity(header.rpartition("/")[2] if kind == "price" else header)
    is_unit = header.strip() == "%" or (read is not None and not is_counted(read))
    return header != wanted and (is_unit or (kind == "price" and "/" in header))


def _factor(
    place: str, unit: str | None, header: str | None, kind: str | None, units: Units
) -> float:
    wanted = kind and _label(kind, units)
    if unit is None:
        if header and kind and differs(header, kind, units):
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
    if units.volume != 1 and "volume" not in units.stated and not is_told:
        taken = units.labels["volume"]
        doubt(f"{place}: the totals are taken as {taken}; if they are not, give their unit")
    time = unit_length("time.unit", units.labels["time"] or "h")
    is_dated = isinstance(data.index, pd.DatetimeIndex)
    return (
        time / unit_length("per", meaning.totals_per or "h") if is_dated else 1.0
    ) / units.volume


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
        worth, per = (
            _worth(money.strip(), units.labels["currency"]),
            _ratio(amount, "volume", units),
        )
        return worth / per if worth and per else None
    with ONE_AT_A_TIME:
        own, wanted = (
            quantity(x or "", is_speed=kind == "velocity") for x in (text, units.labels[kind])
        )
        if own is None or wanted is None or own.dimensionality != wanted.dimensionality:
            return None
        return float((own / wanted).to("").magnitude)


def _worth(money: str, currency: str | None) -> float | None:
    """Of a unit of money in the scenario's currency. Without one, any is taken for it."""

    def code(name: str) -> str:
        return SYMBOLS.get(name.upper(), name.upper())

    if (
        currency is None
        or code(money) == code(currency)
        or (money == "$" and code(currency).endswith("D"))
    ):
        return 1.0
    return 0.01 if money.lower() in HUNDREDTHS else None
