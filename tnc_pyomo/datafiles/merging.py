"""From the rows of a meter file to one row for each time."""

import numpy as np
import pandas as pd

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.datafiles.layouts.table import Table
from tnc_pyomo.datafiles.notes import doubt
from tnc_pyomo.datafiles.series import Series


def wide_frame(table: Table, series: Series, times: pd.Index, values: Floats) -> pd.DataFrame:
    """A column for each wanted label and each column of readings."""
    cells, position = table.cells, {label: code for code, label in enumerate(series.labels)}
    codes = [position[label] for label in series.wanted]
    rows = np.flatnonzero(np.isin(series.label_of_row, codes) & ~times.isna())
    frame = _merged(table, rows, times[rows], series.label_of_row[rows], values[rows])
    size = frame.index.levshape[0] * len(codes) * len(series.readings)
    too_many = f"{cells.path} comes to {{}} cells as a wide table", "split it by consumer"
    sizes.require_at_most(size, sizes.GRID_POINTS, *too_many)

    pairs = [(column, code) for code in codes for column in range(len(series.readings))]
    frame = frame.unstack().reindex(columns=pd.MultiIndex.from_tuples(pairs))
    names = [cells.names[column] for column in series.readings]
    if series.labels != [""]:
        suffixes = [f" {name}" for name in names] if len(names) > 1 else [""]
        names = [label + suffix for label in series.wanted for suffix in suffixes]
    frame.columns = pd.Index(names)
    return frame


def _merged(
    table: Table, rows: np.ndarray, times: pd.Index, labels: np.ndarray, values: Floats
) -> pd.DataFrame:
    """One row for each time and label. Rows that repeat both must agree."""
    groups = pd.DataFrame(values).groupby([times, labels], sort=True)
    lowest = groups.min()
    if len(lowest) == len(values):
        return lowest
    differs = (groups.transform("max") > groups.transform("min")).any(axis=1).to_numpy()
    is_doubled_hour = np.zeros(len(times), dtype=bool)
    if isinstance(times, pd.DatetimeIndex) and times.tz is None:
        # Clocks go back at night, in the autumn of either hemisphere.
        is_doubled_hour = times.month.isin([3, 4, 9, 10, 11]) & times.hour.isin([23, 0, 1, 2, 3])
        is_doubled_hour &= groups[0].transform("size").to_numpy() == 2
    cells = table.cells
    for row in np.flatnonzero(differs & ~is_doubled_hour)[:1]:
        other = rows[np.flatnonzero((times == times[row]) & (labels == labels[row]))[-1]]
        mend = f"{cells.place(other)} has the same time and another reading: remove one"
        raise cells.refusal(rows[row], table.time, mend)
    for row in np.flatnonzero(differs)[:1]:
        doubt(
            f"{cells.path}, {cells.place(rows[row])}: {times[row]} comes twice, as when clocks go "
            "back, and its readings are averaged; to keep both, name the zone with --timezone"
        )
    return groups.mean()
