"""Reads a unit as those who write it mean it, which is not always as pint does."""

import functools
import re
from typing import Any

# pint reads these otherwise, or not at all: to it, Mm3 is a cubic megametre and mt a millitonne.
TRADE = {
    **dict.fromkeys(("Mm3", "MCM", "mcm"), "1e6*meter**3"),
    **dict.fromkeys(("bcm", "BCM", "Gm3"), "1e9*meter**3"),
    **dict.fromkeys(("cbm", "cum"), "meter**3"),
    **dict.fromkeys(("bbl", "bbls"), "oil_barrel"),
    **dict.fromkeys(("mt", "MT"), "tonne"),
    **dict.fromkeys(("Gal", "gals", "GAL"), "gallon"),
    **dict.fromkeys(("af", "AF"), "43560*foot**3"),
    **dict.fromkeys(("Mcf", "mcf", "MCF"), "1e3*foot**3"),
    **dict.fromkeys(("MMBtu", "mmBtu", "MMBTU"), "1e6*Btu"),
    **dict.fromkeys(("gpm", "GPM"), "gallon/minute"),
    **dict.fromkeys(("MGD", "mgd"), "1e6*gallon/day"),
    **dict.fromkeys(("cfs", "CFS"), "foot**3/second"),
    **dict.fromkeys(("cms", "CMS", "cumec", "cumecs"), "meter**3/second"),
    **dict.fromkeys(("cmh", "CMH"), "meter**3/hour"),
    **dict.fromkeys(("lps", "LPS"), "liter/second"),
    **dict.fromkeys(("lpm", "LPM"), "liter/minute"),
    **dict.fromkeys(("MLD", "Mld"), "megaliter/day"),
    **{"kbbl": "1e3*oil_barrel", "MMbbl": "1e6*oil_barrel", "bpd": "oil_barrel/day"},
    **{"cf": "foot**3", "ccf": "1e2*foot**3", "MMcf": "1e6*foot**3", "MG": "1e6*gallon"},
    **{"gpd": "gallon/day", "tph": "tonne/hour", "tpd": "tonne/day"},
    **{"cfm": "foot**3/minute"},
    **{"Gcal": "1e9*international_calorie", "w": "week", "wk": "week"},
}
# They serve where nothing has to be converted.
AMBIGUOUS = {
    "km3": "hm3 for a million cubic metres, or dam3 for a thousand",
    "Mbbl": "kbbl for a thousand barrels, or MMbbl for a million",
    "mbbl": "kbbl for a thousand barrels, or MMbbl for a million",
    "MBtu": "kBtu for a thousand Btu, or MMBtu for a million",
    **dict.fromkeys(("MBTU", "mBtu", "mbtu"), "kBtu for a thousand Btu, or MMBtu for a million"),
    **dict.fromkeys(("Mlb", "mlb"), "klb for a thousand pounds, or megapound for a million"),
    "mgal": "kgal for a thousand gallons, or MG for a million",
    "Tm3": "dam3 for a thousand cubic metres, or bcm for a billion",
    "barrel": "bbl for barrels of oil, or beer_barrel",
    "ton": "t for the metric tonne, short_ton or long_ton",
    "cwt": "short_hundredweight or long_hundredweight",
}
SAME_THING = {"pc": "piece", "pcs": "piece", "ea": "piece", "each": "piece"}
SAME_THING |= {"bag": "bag", "bags": "bag", "pk": "pack", "ct": "piece", "cs": "case"}
# Exports write these in any case, and nobody means a henry or a siemens by them.
USUAL_SPELLING = {
    x.casefold(): x
    for x in ("m3/h", "m3/s", "m3/d", "L/s", "L/h", "L/min", "kW", "kWh", "MW", "MWh", "GWh", "m3")
} | {"m3/std": "m3/h", "m3h": "m3/h", "m3/hr": "m3/h"}
THOUSANDS = {
    "kNm3": (1e3, "Nm3"),
    "kSm3": (1e3, "Sm3"),
    "Mscf": (1e3, "scf"),
    "MMscf": (1e6, "scf"),
}
GAS_VOLUMES = ("Nm3", "Sm3")  # at a stated temperature and pressure, so they are no plain m3
# Any other prefix and unit that spell a word do so by chance: "pins" are no picoinches.
PREFIXES = {"micro", "milli", "centi", "deci", "deca", "hecto", "kilo", "mega", "giga", "tera"}
PREFIXES |= {"peta", "exa"}
PREFIXED = {"meter", "liter", "gram", "metric_ton", "joule", "watt", "watt_hour", "calorie"}
PREFIXED |= {"second", "mole", "gallon", "british_thermal_unit", "pound", "therm", "bushel"}
PREFIXED |= {"tonne_of_oil_equivalent"}
LENGTHS = {"meter", "inch", "foot", "yard", "mile", "nautical_mile"}
MEASURES = ("m**3", "kg", "J", "W", "mol", "s", "m/s", "m**3/s")

_FACTOR = r"[^\W\d]+(?:\^?-?\d|\*\*-?\d)?"
_UNIT = re.compile(rf"(?:1|{_FACTOR})(?: *[*/· ] *{_FACTOR}){{0,4}}")
_WORD = re.compile(r"([^\W\d]+)(?:(?:\^|\*\*)?(-?\d))?")
_OF_HEAT_OR_POWER = re.compile(r"(?<=W)(h?)_?(?:th|el|e)$")


def quantity(text: str, *, is_speed: bool = False) -> Any | None:
    """One of this unit, or None. A word that is no measure is a thing that is counted."""
    import pint

    if len(spelled := _plain(text)) > 60 or not _UNIT.fullmatch(spelled):
        return None

    def meant(word: re.Match[str]) -> str:
        name, power = _OF_HEAT_OR_POWER.sub(r"\1", word[1]), word[2] or "1"
        if (whole := name + power) in (*TRADE, *AMBIGUOUS, *GAS_VOLUMES, *THOUSANDS):
            name, power = whole, "1"
        if name == "per":
            return "/"
        return f"({'kilotonne' if name == 'kt' and not is_speed else _meaning(name)})**{power}"

    try:
        return registry().Quantity(1.0) * registry().parse_expression(_WORD.sub(meant, spelled))
    except (pint.PintError, ValueError, TypeError, AssertionError, SyntaxError):
        return None


def ambiguity(*texts: str) -> str:
    """What to say if one of these units has several meanings; else nothing."""
    words = (word for text in texts for word in re.findall(r"\w+", _plain(text)))
    for word in words:
        if mend := AMBIGUOUS.get(word) or AMBIGUOUS.get(word.removesuffix("s")):
            return f"{word!r} has several meanings; write {mend}"
    return ""


def _plain(text: str) -> str:
    text = text.strip().translate(str.maketrans("²³", "23"))
    return text if text.startswith("mW") else USUAL_SPELLING.get(text.casefold(), text)


def _meaning(word: str) -> str:
    """In pint's words."""
    if word in TRADE:
        return TRADE[word]
    if word in THOUSANDS:
        return f"{THOUSANDS[word][0]}*{_meaning(THOUSANDS[word][1])}"
    thing = SAME_THING.get(word, word.removesuffix("s") if len(word) > 3 else word)
    if not (word in SAME_THING or thing in AMBIGUOUS or word in GAS_VOLUMES):
        for prefix, unit, _ in registry().parse_unit_name(word):
            if _is_measure(prefix, unit):
                return prefix + unit
    name = "counted_" + "".join(x if x.isascii() and x.isalpha() else f"_{ord(x)}_" for x in thing)
    if name not in registry():
        registry().define(f"{name} = [{name}]")
    return name


def _is_measure(prefix: str, unit: str) -> bool:
    if prefix:
        return prefix in PREFIXES and unit in PREFIXED
    one = registry().Quantity(1.0, unit)
    return unit in (*LENGTHS, "count") or any(map(one.is_compatible_with, MEASURES))


@functools.cache
def registry() -> Any:
    import pint

    return pint.UnitRegistry(on_redefinition="ignore")
