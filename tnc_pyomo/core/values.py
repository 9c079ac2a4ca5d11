"""Checks of single numbers that users give."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from tnc_pyomo.core.errors import InputError

LARGEST = 1e150  # of any number: its square has to fit a float
LARGEST_READING = 1e100  # so that sums of many squares fit too


def is_number(value: Any) -> bool:
    """Python takes a truth value for a whole number, and NumPy a duration."""
    return isinstance(value, Real) and not isinstance(value, (bool, np.timedelta64))


def finite(place: str, value: Any) -> float:
    if not is_number(value):
        raise InputError(f"{place} is {value!r}; it must be a number")
    if not abs(value) < LARGEST:
        shown = "too large" if isinstance(value, int) or math.isfinite(value) else value
        raise InputError(f"{place} is {shown}; it must be a finite number")
    return float(value)


def not_negative(place: str, value: Any) -> float:
    if finite(place, value) < 0:
        raise InputError(f"{place} is {value:g}; it must not be negative")
    return float(value)


def positive(place: str, value: Any) -> float:
    if finite(place, value) <= 0:
        raise InputError(f"{place} is {value:g}; it must be positive")
    return float(value)


def whole(place: str, value: Any, least: int = 0) -> int:
    if not (is_number(value) and isinstance(value, Integral)) or int(value) < least:
        raise InputError(f"{place} is {value!r}; it must be a whole number, {least} or more")
    return int(value)


def true_or_false(place: str, value: Any) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{place} is {value!r}; it must be true or false")


def pair(place: str, value: Any) -> tuple[Any, Any]:
    if isinstance(value, str | dict) or not hasattr(value, "__len__") or len(value) != 2:
        raise InputError(f"{place} is {value!r}; it must be a pair [lower, upper]")
    lower, upper = value
    return lower, upper


def interval(place: str, value: Any) -> tuple[float, float]:
    lo, hi = (finite(place, each) for each in pair(place, value))
    if lo >= hi:
        raise InputError(f"{place} is [{lo:g}, {hi:g}]; the lower must come first")
    return lo, hi
