"""Anything that varies in time, in one form: a number, formula, table, callable or Series."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.times import stamp
from tnc_pyomo.core.values import LARGEST, finite, is_number
from tnc_pyomo.profiles.calendar import Calendar
from tnc_pyomo.profiles.formula import Formula
from tnc_pyomo.profiles.series import gaps_of, series_table
from tnc_pyomo.profiles.table import Interpolant, Table

Varying: TypeAlias = "float | str | Table | pd.Series | Callable[[Any], Any]"

SAMPLES = 2049  # times at which the range of a formula or function is checked
ZOOMS, ZOOM_SAMPLES = 4, 33  # each zoom on an extreme narrows its time to a sixteenth
OFFSET_SAMPLES = 400  # enough to meet every offset from UTC that a horizon has
ROUNDING = 1e-12  # of a value or a span


def _no_knots(start: float, end: float) -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Profile:
    """A function of time that knows where the user wrote it, for messages.

    Attributes:
        function: evaluates it with no check of the values.
        constant: its value, if it has only one.
        knots: the times within a span at which it is known to kink or jump.
        covers: the span in which it is given.
        listed: the span that a table lists, if it is continued beyond it.
        is_stepped: whether it is a table that holds each value up to the next.
        gaps: the spans in which a file of regular rows has none.
    """

    place: str
    function: Callable[[Floats], Floats]
    variable: str = "t"
    constant: float | None = None
    knots: Callable[[float, float], Floats] = field(default=_no_knots)
    covers: tuple[float, float] = (-np.inf, np.inf)
    listed: tuple[float, float] | None = None
    is_stepped: bool = False
    gaps: tuple[tuple[float, float], ...] = ()

    def __call__(self, times: ArrayLike) -> Floats:
        points = np.asarray(times, dtype=float)
        values = self.function(points)
        if not (is_finite := np.abs(values) < LARGEST).all():
            first = np.argmin(is_finite)
            raise self.refusal(points.flat[first], np.ravel(values)[first], "be a finite number")
        return values

    def scaled(self, factor: float) -> "Profile":
        """The same in another unit."""
        if factor == 1:
            return self
        constant = None if self.constant is None else factor * self.constant
        return replace(self, function=lambda t: factor * self.function(t), constant=constant)

    def refusal(self, time: float, value: float, duty: str) -> InputError:
        when = "" if self.constant is not None else f" at {self.variable} = {time:.6g}"
        return InputError(f"{self.place} is {value:.6g}{when}; it must {duty}")

    def samples(self, start: float, end: float, count: int = SAMPLES) -> Floats:
        """Times in rising order that show its course, on both sides of every knot."""
        if self.constant is not None:
            return np.array([start, end])
        knots = self.knots(start, end)
        before = np.maximum(knots - ROUNDING * (end - start), start)
        return np.unique(np.concatenate([np.linspace(start, end, count), knots, before]))

    def lowest(self, start: float, end: float, sign: int = 1) -> tuple[float, float]:
        """When it is lowest (with sign −1, highest), and its value there."""
        times = self.samples(start, end)
        for _ in range(1 if self.constant is not None else ZOOMS):
            values = self(times)
            best = int(np.argmin(sign * values))
            time, value = float(times[best]), float(values[best])
            left, right = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
            times = np.union1d(np.linspace(left, right, ZOOM_SAMPLES), [time])
        return time, value

    def require_within(
        self, start: float, end: float, lower: float = -np.inf, upper: float = np.inf
    ) -> None:
        """Refuse it unless it is given, finite and between the bounds over the whole span."""
        first, last = self.covers
        slack = 1e-9 * (end - start)
        if first > start + slack or last < end - slack:
            fault = "starts late" if first > start + slack else "ends early"
            hint = '; if each value holds until the next, give interpolation = "step"'
            is_near = fault == "ends early" and end - last <= (last - first) / 4
            raise InputError(
                f"{self.place}: the table {fault}: it runs from {self.variable} = {first:.8g} "
                f"to {last:.8g}, and must cover {start:.8g} to {end:.8g}"
                + hint
                * (is_near and self.variable == "t")
            )
        duty = f"stay within [{lower:g}, {upper:g}]" if upper < np.inf else "not be negative"
        for sign, bound in ((1, lower), (-1, upper)):
            if np.isfinite(bound) or sign == 1:
                time, value = self.lowest(start, end, sign)
                if sign * (bound - value) > ROUNDING * (abs(bound) + abs(float(self(start)))):
                    raise self.refusal(time, value, duty)

    def require_positive(self, start: float, end: float) -> None:
        time, value = self.lowest(start, end)
        # A curve that only touches zero is found to within rounding.
        if value <= ROUNDING * float(self(start)):
            raise self.refusal(time, round(value, 12), "stay positive")


def profile(
    place: str, value: Any, calendar: Calendar | None = None, variable: str = "t"
) -> Profile:
    """Turn whatever the user gave into a profile."""
    if isinstance(value, Profile):
        return value
    if isinstance(value, str):
        formula = Formula(value, place, variable)
        if not formula.is_constant:
            return Profile(place, formula, variable)
        value = float(formula(np.zeros(())))
    if is_number(value):
        number = finite(place, value)
        return Profile(place, lambda t: np.full(np.shape(t), number), variable, number)
    if isinstance(value, pd.Series):
        value = series_table(place, value, calendar)
    if isinstance(value, Table):
        return _table_profile(place, value, calendar, variable)
    if callable(value):
        return Profile(place, lambda t: _call(place, value, t), variable)
    raise InputError(
        f"{place} is {value!r}; it must be a number, a formula in {variable}, a table, "
        "a pandas Series or a function"
    )


def _table_profile(place: str, table: Table, calendar: Calendar | None, variable: str) -> Profile:
    curve = Interpolant(table)
    first, last = (table.t[0], table.t[-1]) if table.period is None else (-np.inf, np.inf)
    if table.interpolation == "step" and len(table.t) > 1:
        last += table.t[-1] - table.t[-2]  # the last value is held as long as the one before
    if table.origin is None or calendar is None:
        kinds: Any = {"is_stepped": table.interpolation == "step", "gaps": gaps_of(table)}
        return Profile(place, curve, variable, knots=curve.knots, covers=(first, last), **kinds)

    origin = stamp(f"{place}.origin", table.origin)

    def shown(times: ArrayLike) -> Floats:
        return calendar.wall_clock(np.ravel(times), origin).reshape(np.shape(times))

    def knots(start: float, end: float) -> Floats:
        days = np.linspace(start, end, OFFSET_SAMPLES)
        shifts = np.unique(np.round(shown(days) - days, 6))
        return np.concatenate([curve.knots(start + s, end + s) - s for s in shifts])

    shift = float(shown(0.0))
    covers = (first - shift, last - shift)
    return Profile(place, lambda t: curve(shown(t)), variable, knots=knots, covers=covers)


def _call(place: str, function: Callable[[Any], Any], times: Floats) -> Floats:
    """Call a user's function on all times at once, or one by one if it only takes numbers."""
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(times.copy()), dtype=float) if times.size > 1 else None
        except Exception:
            values = None  # a real fault shows again below, with its time
        if values is not None and values.shape == times.shape:
            return values
        values = np.empty(times.size)
        for row, time in enumerate(times.ravel().tolist()):
            try:
                values[row] = function(time)
            except Exception as error:
                raise InputError(f"{place}: the function fails at {time:g}: {error!r}") from error
    return values.reshape(times.shape)
