"""Tries each layout in turn on a meter file."""

from tnc_pyomo.datafiles.cells import SAMPLE_ROWS, Cells
from tnc_pyomo.datafiles.header import find_table, sample_kinds
from tnc_pyomo.datafiles.layouts.clock_column import clock_column
from tnc_pyomo.datafiles.layouts.day_rows import day_rows
from tnc_pyomo.datafiles.layouts.periods import periods
from tnc_pyomo.datafiles.layouts.ranges import ranges
from tnc_pyomo.datafiles.layouts.sideways import sideways
from tnc_pyomo.datafiles.layouts.split_dates import split_dates
from tnc_pyomo.datafiles.layouts.table import Hints, Table
from tnc_pyomo.datafiles.stamps import STAMP

# Each gives the table with what it has found out, or None if the file has another layout.
RECOGNISERS = (split_dates, ranges, day_rows, clock_column, periods)


def recognise(cells: Cells, hints: Hints) -> Table:
    cells, time = find_table(sideways(cells) or cells)
    notes = ("times run along the header",) if cells.is_turned else ()
    table = Table(cells, time, _has_dates(cells, time), notes=notes)
    for recogniser in RECOGNISERS:
        table = recogniser(table, hints) or table
    return table


def _has_dates(cells: Cells, time: int) -> bool:
    kinds = sample_kinds(cells)[:, time].tolist()
    if kinds.count("clock") > kinds.count("date") + kinds.count("number"):
        raise cells.refusal(0, time, "a time of day needs a date; or give the times as numbers")
    is_compact = all(map(STAMP.fullmatch, cells.text[:SAMPLE_ROWS, time]))  # such as 20220701
    return (is_compact and cells.names[time] != "t") or 2 * kinds.count("number") < len(kinds)
