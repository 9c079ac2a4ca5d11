"""What the numbers of a day's periods mean: where they begin, and how long each period is."""

from typing import Any

import numpy as np

from tnc_pyomo.datafiles.clocks import DAY
from tnc_pyomo.datafiles.layouts.table import Hints, Table
from tnc_pyomo.datafiles.notes import doubt
from tnc_pyomo.datafiles.vocabulary import ENDING, HOUR, PERIOD

PER_HOUR = (1, 2, 3, 4, 6, 12, 60)


def per_day(count: int) -> int | None:
    """The periods of an ordinary day, if the longest has `count`, give or take an hour."""
    return next((24 * k for k in PER_HOUR if count in (23 * k, 24 * k, 25 * k)), None)


def numbered(table: Table, column: int, name: str, numbers: Any, hints: Hints) -> Table:
    """The table whose rows have these numbers in their day. `name` may say what they count."""
    cells, first, last = table.cells, int(numbers.min()), int(numbers.max())
    is_hours = HOUR.within(name) and not PERIOD.within(name) and last <= 25 and not hints.interval
    if is_hours and (hints.stamps == "start" or (first == 0 and (hints.stamps or last == 24))):
        return table.noting("hours of the day", seconds=3600.0 * numbers)
    if is_hours and not (first == 0 or last >= 24 or hints.stamps or ENDING.within(name)):
        mend = (
            "say whether it is the hour that begins or ends then with --stamps start or "
            "--stamps end, or write the time of day like 06:00"
        )
        raise cells.refusal(0, column, mend)
    base, step = min(first, 1), int(np.gcd.reduce(numbers))
    if is_hours and step > 1 and last == 24 == step * len(set(numbers)):  # such as 3, 6, ..., 24
        seconds = 3600.0 * numbers
        return table.noting("hours of the day", seconds=seconds, side="end", interval=3600.0 * step)
    length = 3600.0 if is_hours else hints.interval or _length(table, column, numbers, base)
    return table.noting(
        f"{'hours' if length == 3600 else 'periods'} numbered from {base}",
        seconds=length * (numbers - base),
        # A few hours here and there cannot show that they count, and go by the clock.
        is_numbered=not is_hours or 2 * len(set(numbers)) > last + 1,
        interval=length,
        side="start" if base else None,
    )


def _length(table: Table, column: int, numbers: Any, base: int) -> float:
    """Of a period in seconds, from the day that has the most."""
    cells, count = table.cells, int(numbers.max()) + 1 - base
    days = cells.text[:, table.time]
    full = per_day(count)
    if full is None and 24 % count == 0 and len(set(days[numbers == numbers.max()])) > 1:
        full = count
    mend = "name the length of a period with --interval, such as --interval 30min"
    if full is None or len(set(numbers)) < full / 2:
        raise cells.refusal(0, column, f"no day is complete, so {mend}")
    if len(set(days)) == 1 and full < 96 and table.value is None:
        doubt(f"{cells.path}: its only day is taken to have {full} periods; if it has more, {mend}")
    return DAY / full
