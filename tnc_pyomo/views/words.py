"""Numbers, units and names as people read them."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

NOISE = 1e-7  # of an amount's typical size: solvers are no more exact than this
WHOLE = 1e-6  # a share this near to 0 or 1 is that, but for rounding
LEAST_SHARE = 0.0005  # one below it would be written as 0.0%
UNPRICED_NOTE = (
    "The unpriced error is the squared error of consumers without a stated weight. It has no "
    "currency, and is not part of the cost."
)
# Line breaks, escape codes of terminals, and marks that turn the direction of writing.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_FLOW_UNIT = re.compile(
    r"[(\[](\w{1,4}/(?:s|min|h|d|day)|[kMG]?W|gpm|MGD|cfs)[)\]]$", re.IGNORECASE
)


class Share(float):
    """A part of a whole, shown in percent. Only the whole is 100%, and only nothing is 0%."""

    def __str__(self) -> str:
        if not math.isfinite(self):
            return "-"
        if WHOLE < self < LEAST_SHARE:
            return "<0.1%"
        if WHOLE < 1 - self <= LEAST_SHARE:
            return ">99.9%"
        return f"{self:z.0%}" if min(abs(self), abs(1 - self)) <= WHOLE else f"{self:z.1%}"


class Written(float):
    """A number that sorts by its value, and shows as its own text."""

    text: str

    @classmethod
    def of(cls, value: float, text: str) -> "Written":
        written = cls(value)
        written.text = text
        return written

    def __str__(self) -> str:
        return self.text


class Estimate(float):
    """A number with the half-width of its 95% interval, if it has one."""

    margin: float

    @classmethod
    def of(cls, entry: dict[str, Any] | None) -> "Estimate":
        """From a summary's `{"value": ..., "ci95": [low, high]}`."""
        if not entry or entry["value"] is None:
            entry = {"value": math.nan, "ci95": None}
        estimate = cls(entry["value"])
        estimate.margin = entry["ci95"][1] - estimate if entry["ci95"] else math.nan
        return estimate

    def times(self, factor: float) -> "Estimate":
        scaled = Estimate(factor * self)
        scaled.margin = abs(factor) * self.margin
        return scaled

    def __str__(self) -> str:
        margin = f" ± {number(self.margin, 2)}" if math.isfinite(self.margin) else ""
        return number(self) + margin


@dataclass(frozen=True)
class UnitLabels:
    """The units that label tables and axes. One that the scenario does not state is empty."""

    flow: str = ""
    volume: str = ""
    currency: str = ""
    time: str = ""

    @classmethod
    def of(cls, summary: dict[str, Any]) -> "UnitLabels":
        """A cost that is only a squared error has no currency."""
        stated = summary.get("units") or {}
        stated = stated if summary.get("has_costs", True) else stated | {"currency": None}
        return cls(*(stated.get(key) or "" for key in ("flow", "volume", "currency", "time")))

    def cost_per(self, unit: str) -> str:
        return f"{self.currency or 'cost'} per {unit}" if unit else ""


def units_in(names: Iterable[str]) -> set[str]:
    """The units of flow that meters' names end in, as "North (L/s)" does. None counts as ""."""
    return {match[1] if (match := _FLOW_UNIT.search(name)) else "" for name in names}


def number(value: float | None, digits: int = 4) -> str:
    if value is None or value != value:
        return "-"
    if 10**digits - 0.5 <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}".rstrip(".") if value else "0"


def denoised(value: Any, size: float) -> Any:
    """0 in place of what is only rounding beside `size`. None stays."""
    return 0.0 if value is not None and abs(value) <= NOISE * size else value


def largest(values: Iterable[float | None]) -> float:
    """The largest absolute value of those that are known, or 0."""
    return max((abs(value) for value in values if value and math.isfinite(value)), default=0.0)


def cell_text(value: object) -> str:
    """A float gets four digits, unless its own type says how to write it."""
    if value is None or (isinstance(value, float) and type(value) in (float, np.float64)):
        return number(value)
    return printable(str(value))


def amount(value: object, unit: str) -> str:
    return f"{cell_text(value)} {unit}".strip()


def labelled(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def to_the_minute(stamp: str) -> str:
    """An ISO time stamp without its seconds and its offset."""
    return stamp[:16].replace("T", " ")


def printable(text: str) -> str:
    """Text on one line, with each control character spelled out."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def cautions(*summaries: dict[str, Any]) -> list[str]:
    """A sentence for each of their doubts, once."""
    doubts = (doubt for summary in summaries for doubt in summary.get("doubts") or ())
    return [f"Caution: {doubt.removesuffix('.')}." for doubt in dict.fromkeys(doubts)]


def solver_name(solver: dict[str, str]) -> str:
    return " and ".join(filter(None, [solver.get("first"), solver["name"]]))


def hedging_note(summary: dict[str, Any]) -> str:
    if futures := summary.get("hedge"):
        return f"Plans that look past an update hedge over {futures} futures."
    hint = "Hedging (--hedge) is likely to lower the cost here: a later update may come too late."
    return hint * bool(summary.get("hedge_may_pay"))
