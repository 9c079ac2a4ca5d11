"""Readings that are means over intervals, as from a meter's totals. They tell exact volumes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tnc_pyomo.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class IntervalMeans:
    """One consumer's, in their order.

    Attributes:
        rows: for each, its start, its end, its value and the time of its reading.
        length: of an interval that begins at its reading; 0 if they end at their readings.
    """

    rows: Floats
    length: float

    @classmethod
    def of(cls, times: Floats, values: Floats, stamps: str, length: float) -> Self:
        """NaN is a gap. A meter's total tells all since the one before it, however long ago."""
        is_read = ~np.isnan(values)
        read = times[is_read]
        if stamps == "start":
            span = read, np.minimum(read + length, np.append(read[1:], np.inf))
        else:
            span, length = (np.append(times[0] - length * is_read[0], read)[:-1], read), 0.0
        return cls(np.column_stack([*span, values[is_read], read]), length)

    def read_between(self, first: float, last: float) -> Self:
        start, stop = self.rows[:, 3].searchsorted([first, last], side="right")
        return replace(self, rows=self.rows[start:stop])

    def counted_at(self, now: float) -> Self:
        """For a late call, whose newest readings count as made at the update."""
        return replace(self, rows=np.minimum(self.rows, [np.inf, np.inf, np.inf, now]))

    def without(self, times: Floats) -> Self:
        return replace(self, rows=self.rows[~np.isin(self.rows[:, 3], times)])

    def after(self, time: float, value: float) -> Self:
        """With the reading before these, whose interval may not have ended when it came."""
        first = self.rows[0, 0] if len(self.rows) else np.inf
        if not (self.length and time < first):
            return self
        earlier = [time, min(time + self.length, first), value, time]
        return replace(self, rows=np.vstack([earlier, self.rows]))

    def ended(self, until: float) -> tuple[Floats, Floats, Floats]:
        """The starts, ends and values of those that have."""
        starts, ends, values, _ = self.rows[self.rows[:, 1] <= until].T
        return starts, ends, values
