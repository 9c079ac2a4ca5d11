"""A quantity given by its values at listed times."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError, require_choice
from tnc_pyomo.core.values import LARGEST, is_number, positive


@dataclass(frozen=True)
class Table:
    """Values at listed times.

    Attributes:
        t: times in rising order. A time listed twice makes a jump.
        values: one for each time.
        interpolation: "linear", or "step" to hold each value until the next time.
        period: repeat the table after this long.
        origin: the date and local time at which the table's t is 0. In a scenario with a start
            date, the table then follows the wall clock; any other scenario warns that it cannot.
    """

    t: Sequence[float]
    values: Sequence[float]
    _: KW_ONLY
    interpolation: Literal["linear", "step"] = "linear"
    period: float | None = None
    origin: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "t", _numbers("t", self.t))
        object.__setattr__(self, "values", _numbers("values", self.values))
        require_choice("the table's interpolation", self.interpolation, ["linear", "step"])
        if len(self.t) != len(self.values) or not self.t:
            raise InputError(
                f"the table has {len(self.t)} times and {len(self.values)} values; "
                "it needs one value for each time, and at least one"
            )
        if (falls := np.flatnonzero(np.diff(self.t) < 0)).size:
            earlier, later = self.t[falls[0]], self.t[falls[0] + 1]
            raise InputError(f"the table lists t = {later:g} after {earlier:g}; times must rise")
        span = self.t[-1] - self.t[0]
        if self.period is not None and positive("the table's period", self.period) < span:
            raise InputError(f"the table spans {span:g}, more than its period of {self.period:g}")


def _numbers(name: str, column: Any) -> tuple[float, ...]:
    if isinstance(column, str | dict) or not hasattr(column, "__len__"):
        raise InputError(f"the table's {name} is {column!r}; it must be a list of numbers")
    if isinstance(column, np.ndarray) and column.dtype.kind in "mM":  # it would list nanoseconds
        raise InputError(
            f"the table's {name} holds dates or durations; give numbers in the scenario's unit of "
            "time, or pass a pandas Series with time stamps in place of the table"
        )
    sizes.require_at_most(len(column), sizes.TABLE_POINTS, "the table has {} rows", "thin it out")
    entries = column.tolist() if hasattr(column, "tolist") else column
    for row, entry in enumerate(entries):
        if not ((type(entry) is float or is_number(entry)) and abs(entry) < LARGEST):
            raise InputError(f"the table's {name}[{row}] is {entry!r}; it must be a finite number")
    return tuple(map(float, entries))


class Interpolant:
    """Evaluates a table. It is continuous from the right, and holds its first and last value."""

    def __init__(self, table: Table) -> None:
        self._period = table.period
        self._times, self._values = np.array(table.t), np.array(table.values)
        if table.period is not None:
            self._times = np.append(self._times, table.t[0] + table.period)
            self._values = np.append(self._values, table.values[0])
        self._slopes = np.zeros_like(self._values)
        if table.interpolation == "linear":
            widths = np.diff(self._times)
            np.divide(np.diff(self._values), widths, out=self._slopes[:-1], where=widths > 0)

    def __call__(self, times: Floats) -> Floats:
        first = self._times[0]
        if self._period is not None:
            times = first + np.mod(times - first, self._period)
        times = np.maximum(times, first)
        row = np.searchsorted(self._times, times, side="right") - 1
        return self._values[row] + self._slopes[row] * (times - self._times[row])

    def knots(self, start: float, end: float) -> Floats:
        """The listed times between `start` and `end`."""
        times = self._times
        if self._period is not None:
            first, last = np.floor((np.array([start, end]) - times[0]) / self._period)
            sizes.require_at_most(
                (last - first + 1) * len(times),
                sizes.TABLE_POINTS,
                "a repeating table comes to {} rows over the horizon",
                "lengthen its period",
            )
            times = (times[:-1] + self._period * np.arange(first, last + 1)[:, None]).ravel()
        return times[(times > start) & (times < end)]
