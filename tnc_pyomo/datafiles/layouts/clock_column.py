"""The time of day in a column of its own, beside the date."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tnc_pyomo.datafiles import vocabulary
from tnc_pyomo.datafiles.cells import SAMPLE_ROWS
from tnc_pyomo.datafiles.clocks import DAY, seconds_of
from tnc_pyomo.datafiles.header import sample_kinds
from tnc_pyomo.datafiles.layouts.labels import Label, range_length, read_label, times_of_day
from tnc_pyomo.datafiles.layouts.table import Hints, Table
from tnc_pyomo.datafiles.stamps import usual_step


def clock_column(table: Table, hints: Hints) -> Table | None:
    if not table.has_days_only:
        return None
    cells, kinds = table.cells, sample_kinds(table.cells)
    for column in table.free:
        is_clock = (kinds[:, column] == "clock").sum() > (kinds[:, column] == "number").sum()
        if is_clock and range_length(cells.text[:SAMPLE_ROWS, column].tolist()) is None:
            return replace(table, clock=column)
        if found := _labelled(table, column, is_clock):
            return found
        if is_clock:
            return replace(table, clock=column)  # so that the faulty cell is named
    return None


def _labelled(table: Table, column: int, is_clock: bool) -> Table | None:
    """Ranges, and clocks such as 0615 or 6.15, which could be readings but for their pattern."""
    cells, name = table.cells, table.cells.names[column]
    if read_label(cells.text[0, column]) is None:
        return None
    codes, texts = pd.factorize(cells.text[:, column])
    labels: list[Label] = [label for label in map(read_label, texts[:3000]) if label]
    if len(labels) < len(texts) or (seconds := times_of_day(labels)) is None:
        return None
    step, is_range = usual_step(seconds), all(label.last for label in labels)
    fills_day = step is not None and len(texts) >= 12 and np.ptp(seconds) + 2 * step >= DAY
    is_named = vocabulary.CLOCK.within(name) or vocabulary.HOUR.within(name)
    days_repeat = 2 * len(set(cells.text[:, table.time])) <= len(cells.text)
    on_the_grid = not (seconds % 300).any()
    if not (is_clock or (days_repeat and on_the_grid and (fills_day or is_named))):
        return None
    table = replace(table, seconds=seconds[codes], spent=(*table.spent, column))
    if is_range:
        length = np.median((np.array([seconds_of(each.last) for each in labels]) - seconds) % DAY)
        return table.noting("time ranges", side="start", interval=float(length) or None)
    return table.noting(f"times of day from {name!r}")
