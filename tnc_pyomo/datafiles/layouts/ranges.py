"""Times written as ranges, such as "01.01.2024 00:00 - 01.01.2024 01:00"."""

import re

from tnc_pyomo.datafiles.cells import SAMPLE_ROWS
from tnc_pyomo.datafiles.clocks import CLOCK, CLOCK_RANGE
from tnc_pyomo.datafiles.layouts.labels import range_length
from tnc_pyomo.datafiles.layouts.table import Hints, Table
from tnc_pyomo.datafiles.stamps import STAMP, each_distinct, split_range

_LAST_CLOCKS = re.compile(rf"(?<![\d:]){CLOCK_RANGE.pattern}$", re.IGNORECASE)


def ranges(table: Table, hints: Hints) -> Table | None:
    texts = table.cells.text[:, table.time]
    if not table.has_dates or not (ends := split_range(texts[0])):
        return None
    side, length = 0, None
    if CLOCK.fullmatch(ends[1]):
        clocks = (found[0] for found in map(_LAST_CLOCKS.search, texts[:SAMPLE_ROWS]) if found)
        length = range_length(list(clocks))
        if length is None and STAMP.fullmatch(texts[0]):
            return None  # what follows the dash is an offset from UTC
    elif hints.cumulative:
        side = 1  # a total is that of the range's end
    chosen = each_distinct(texts, lambda text: (split_range(text) or (text, text))[side], object)
    cells = table.with_times(chosen)
    return table.noting("time ranges", cells=cells, side=("start", "end")[side], interval=length)
