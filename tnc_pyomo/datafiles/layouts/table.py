"""What the recognisers of layouts work on, and what they share."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.datafiles import vocabulary
from tnc_pyomo.datafiles.cells import Cells
from tnc_pyomo.datafiles.stamps import (
    CLOCK,
    CLOCK_RANGE,
    DAY,
    PLAIN_CLOCK,
    STAMP,
    UNTIL,
    seconds_of,
)

LAYOUTS = ("wide", "long", "day-rows", "periods")
MOST_LABELS = 3000  # a column with more distinct cells does not name the parts of a day
_PART = rf"{PLAIN_CLOCK}|\d\d?[.h]\d\d|\d{{1,4}}"
_LABEL = re.compile(rf"(\D*)({_PART})(?:h?(?:{UNTIL})({_PART}))?(\D*)", re.IGNORECASE)
_BRACKETS = re.compile(r"\([^()]*[^\W\d][^()]*\)|\[[^\[\]]*[^\W\d][^\[\]]*\]")


@dataclass(frozen=True)
class Hints:
    """What the user says about a file: the options of `read_demand`, with seconds for durations."""

    layout: str | None = None
    stamps: str | None = None
    interval: float | None = None
    cumulative: bool = False
    time_column: str | None = None
    date_order: str | None = None
    has_zone: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of a meter file, and what is known so far about their times.

    Attributes:
        time: the column of dates, or of times that are numbers.
        is_unix: whether those dates are Unix times.
        is_time_of_day: whether they are times of day, and the file has no dates.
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
    is_unix: bool = False
    is_time_of_day: bool = False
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
        if not self.has_dates or self.is_unix or self.clock is not None or self.seconds is not None:
            return False
        stamps = filter(None, map(STAMP.fullmatch, self.cells.coded(self.time)[1]))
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


class Label(NamedTuple):
    """What a part of a day is called, in a header or down a column: 06:15, 0615, 6-7, HE07.

    `prefix` is the word that goes with the number. `last` is empty unless it is a range.
    """

    prefix: str
    first: str
    last: str


def names_periods(name: str) -> bool:
    meanings = vocabulary.HOUR, vocabulary.PERIOD, vocabulary.TIME_OF_DAY
    return any(meaning.within(name) for meaning in meanings)


def read_label(text: str) -> Label | None:
    if text == "1900-01-01 00:00:00":  # how a workbook stores 24:00
        text = "24:00"
    found = _LABEL.fullmatch(_BRACKETS.sub("", text[:60]))
    if not found:
        return None
    word = found[1].strip(" _-") or (found[4].strip(" _-.") if names_periods(found[4]) else "")
    return Label(word, found[2], found[3] or "")


def times_of_day(labels: Sequence[Label]) -> Floats | None:
    """In seconds, if the labels show a clock and do not just count. A range gives its start."""
    texts = [label.first for label in labels]
    if all(text.isdigit() for text in texts) and not all(label.last for label in labels):
        numbers = np.array(texts, dtype=int)
        step = np.gcd.reduce(numbers)
        if 5 <= step <= 60 and len(set(numbers)) * step == 1440 >= numbers.max():
            return 60.0 * numbers  # minutes since midnight
        if numbers.max() < 2300 or (numbers % 5).any():
            return None
        texts = [f"{number:04}" for number in numbers]
    seconds = np.array([seconds_of(text) for text in texts])
    return None if np.isnan(seconds).any() else seconds


def range_length(texts: Sequence[str]) -> float | None:
    """The usual length of ranges such as 06:00-07:00. None if they are times with an offset."""
    found = [pair for pair in map(CLOCK_RANGE.fullmatch, dict.fromkeys(texts)) if pair]
    lengths = [(seconds_of(pair[2]) - seconds_of(pair[1])) % DAY for pair in found]
    if not found or np.isnan(lengths).any():
        return None
    # A zone has two offsets at most, while each range has an end of its own.
    ends = {pair[2] for pair in found}
    is_chain = (
        len(ends) == len(found) == 2 and found[0][2] == found[1][1] and len(set(lengths)) == 1
    )
    if len(ends) <= 2 and not is_chain and all(map(CLOCK.fullmatch, texts)):
        return None
    return float(np.median(lengths))
