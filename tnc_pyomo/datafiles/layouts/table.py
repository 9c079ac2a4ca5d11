"""What the recognisers of layouts work on, and what they share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.datafiles.cells import Cells
from tnc_pyomo.datafiles.stamps import STAMP

LAYOUTS = ("wide", "long", "day-rows", "periods")


@dataclass(frozen=True)
class Hints:
    """What the user says about a file: the options of `read_demand`, with seconds for durations."""

    layout: str | None = None
    stamps: str | None = None
    interval: float | None = None
    cumulative: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of a meter file, and what is known so far about their times.

    Attributes:
        time: the column of dates, or of times that are numbers.
        clock: a column with the time of day as text.
        seconds: or else each row's time after midnight, where that is apart from the date.
        is_numbered: whether `seconds` comes from counting periods, and not from a clock.
        side: "start" or "end" where the layout shows that a time stands for an interval.
        interval: its length in seconds, where the layout shows that.
        spent: further columns that are part of the time.
        value: the column of readings, where the layout leaves no choice.
        notes: for the line that says what was understood.
    """

    cells: Cells
    time: int
    has_dates: bool
    clock: int | None = None
    seconds: Floats | None = None
    is_numbered: bool = False
    side: str | None = None
    interval: float | None = None
    spent: tuple[int, ...] = ()
    value: int | None = None
    notes: tuple[str, ...] = ()

    def noting(self, note: str, **changes: Any) -> Table:
        return replace(self, notes=(*self.notes, note), **changes)

    @property
    def free(self) -> list[int]:
        """The columns that are no part of the time."""
        used = (self.time, self.clock, *self.spent)
        return [column for column in range(len(self.cells.names)) if column not in used]

    @property
    def has_days_only(self) -> bool:
        """Whether the time of day is still to be found, if there is one."""
        if not self.has_dates or self.clock is not None or self.seconds is not None:
            return False
        stamps = filter(None, map(STAMP.fullmatch, pd.unique(self.cells.text[:, self.time])))
        clocks = (stamp[2] for stamp in stamps)
        first = next(clocks, None)
        return all(clock == first for clock in clocks)

    def with_times(self, texts: Any) -> Cells:
        """The cells, with other texts in the column of times."""
        text = self.cells.text.copy()
        text[:, self.time] = texts
        return replace(self.cells, text=text)


def has_daily_shape(numbers: Any, values: Floats) -> bool:
    """Whether the means by number run smoothly round a day. Those of numbered meters jump."""
    means = pd.Series(values).groupby(numbers).mean().dropna().to_numpy()
    if means.size < 12 or not np.ptp(means):
        return False
    steps = means - np.roll(means, 1)
    # For unrelated means, the mean squared step is twice their variance.
    return bool(np.mean(steps**2) < np.var(means) and abs(steps[0]) < 0.7 * np.ptp(means))
