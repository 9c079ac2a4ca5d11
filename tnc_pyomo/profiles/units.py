"""The user's units, and the two factors that they come to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.core.threads import ONE_AT_A_TIME
from tnc_pyomo.core.times import unit_length
from tnc_pyomo.profiles.unit_words import ambiguity, quantity, registry

KEYS = ("flow", "volume", "length", "velocity", "currency")


@dataclass(frozen=True)
class Units:
    """Flows and volumes stay in the user's units throughout.

    Attributes:
        labels: the user's text for each of `KEYS` and for "time", or None.
        volume: that which one unit of flow carries in one unit of time.
        distance: the length that one unit of velocity covers in one unit of time.
        stated: the keys that the user gave. The other labels follow from them.
    """

    labels: dict[str, str | None]
    volume: float = 1.0
    distance: float = 1.0
    stated: frozenset[str] = frozenset()


def checked_units(stated: Any, time_unit: str | None, needed: Mapping[str, bool]) -> Units:
    """`needed` tells whether the scenario states any "volume", and any "length"."""
    if not isinstance(stated, Mapping):
        raise InputError(f"units is {stated!r}; it must map {', '.join(KEYS)} to their units")
    for key, text in stated.items():
        require_choice("units", key, KEYS)
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"units.{key} is {text!r}; it must be the name of a unit")
    time = time_unit or "h"
    labels = {key: stated.get(key) for key in KEYS} | {"time": time if stated else time_unit}
    factors = []
    for rate, amount in (("flow", "volume"), ("velocity", "length")):
        factor = 1.0
        if rate in stated or amount in stated:
            with ONE_AT_A_TIME:
                factor = _pair(labels, rate, amount, time, needed[amount])
        factors.append(factor)
    return Units(labels, factors[0], factors[1], frozenset(stated))


def _pair(labels: dict[str, Any], rate: str, amount: str, time: str, is_needed: bool) -> float:
    """The amount that one unit of the rate comes to in one unit of time. Fills in a label."""
    duration = registry().Quantity(unit_length("time.unit", time).total_seconds(), "second")
    if labels[amount] is not None:
        unit = _parsed(amount, labels[amount])
        _require_kind(amount, labels[amount], unit, amount)
    if labels[rate] is None:
        labels[rate] = f"{labels[amount]}/{time}"
        return 1.0
    carried = _parsed(rate, labels[rate]) * duration
    _require_kind(rate, labels[rate], carried, amount)
    if labels[amount] is None:
        top, is_ratio, _ = labels[rate].partition("/")
        unit = _parsed(rate, top.strip()) if is_ratio else carried
        unit = unit if unit.dimensionality == carried.dimensionality else carried
        labels[amount] = f"{labels[rate]}·{time}" if unit is carried else top.strip()
        if is_needed and abs((carried / unit).to("").magnitude - 1) > 1e-12:
            raise InputError(
                f"units.{amount} is missing; with a {rate} in {labels[rate]} and time in {time}, "
                f"say in which unit a {amount} is given, such as {labels[amount]!r}"
            )
    if unit.dimensionality != carried.dimensionality:
        if unclear := ambiguity(labels[rate], labels[amount]):
            raise InputError(f"units.{rate} and units.{amount} cannot be converted: {unclear}")
        raise InputError(
            f"units.{rate} is {labels[rate]!r} and units.{amount} is {labels[amount]!r}; their "
            f"dimensions do not fit, as a {rate} must be a {amount} per unit of time"
        )
    return float((carried / unit).to("").magnitude)


def _require_kind(key: str, text: str, amount: Any, kind: str) -> None:
    """What flows may be measured by volume, mass or energy, or counted."""
    allowed = ["m"] if kind == "length" else ["m**3", "kg", "J", "mol", ""]
    is_counted = kind == "volume" and all(
        name.startswith("[counted_") and power == 1 for name, power in amount.dimensionality.items()
    )
    if not (is_counted or any(amount.is_compatible_with(each) for each in allowed)):
        example = {"flow": "L/s", "volume": "m3", "length": "m", "velocity": "m/s"}[key]
        raise InputError(
            f"units.{key} is {text!r}, which is unknown or has the wrong dimension for a {key}; "
            f"give a unit such as {example!r}"
        )


def _parsed(key: str, text: str) -> Any:
    if (found := quantity(text, is_speed=key == "velocity")) is None:
        raise InputError(
            f"units.{key} is {text!r}, which cannot be read; write it like m3/h or L/s"
        )
    return found
