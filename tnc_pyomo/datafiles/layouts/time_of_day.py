"""Rows by the time of day alone, as in a tariff that is the same every day."""

import re

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.datafiles.header import sample_kinds
from tnc_pyomo.datafiles.layouts.table import Table
from tnc_pyomo.datafiles.stamps import CLOCK_RANGE, DAY, PLAIN_CLOCK, seconds_of
from tnc_pyomo.datafiles.vocabulary import SINCE, UNTIL

_SHORTEST_SPAN = 3600  # seconds: times that lie no further apart are a log's
_OPEN_END = 60  # seconds: a range may end at 06:59 where the next begins at 07:00


def hours_of_day(table: Table, stamps: str | None) -> Floats:
    """The hour from which each row holds."""
    cells, time = table.cells, table.time
    starts, ends = _seconds(table, time)
    names_ends = UNTIL.within(cells.names[time]) and not SINCE.within(cells.names[time])
    further = [c for c in table.free if (sample_kinds(cells)[:, c] == "clock").all()]
    if np.isnan(ends).all() and further:
        ends = _seconds(table, further[0])[0]
        starts, ends = (ends, starts) if names_ends else (starts, ends)
    if not np.isnan(ends).all():
        starts = starts % DAY
        waits = (np.unique(starts) - ends[:, None]) % DAY
        for row in np.flatnonzero(waits.min(axis=1) > _OPEN_END)[:1]:
            mend = "no row begins where this one ends: the rows must cover the whole day"
            raise cells.refusal(row, time, mend)
    elif starts.min() > 0 and np.ptp(starts) <= _SHORTEST_SPAN:
        mend = "a time of day needs a date, unless the rows cover the day as a tariff's do"
        raise cells.refusal(0, time, mend)
    elif stamps == "end" or (not stamps and (names_ends or 0 < starts.min() < starts.max() == DAY)):
        distinct, places = np.unique(starts, return_inverse=True)
        starts = np.roll(distinct, 1)[places] % DAY
    return starts / 3600


def _seconds(table: Table, column: int) -> Floats:
    """After midnight: the starts, and the ends where the cells are ranges."""
    codes, texts = table.cells.coded(column)
    seconds = np.full((len(texts), 2), np.nan)
    for code, text in enumerate(texts):
        if found := CLOCK_RANGE.fullmatch(text):
            seconds[code] = [seconds_of(each) for each in found.groups()]
        elif re.fullmatch(PLAIN_CLOCK, text, re.IGNORECASE):
            seconds[code, 0] = seconds_of(text)
        if np.isnan(seconds[code, 0]):
            mend = "it must be a time of day, such as 06:00"
            raise table.cells.refusal(int(np.argmax(codes == code)), column, mend)
    return seconds[codes].T
