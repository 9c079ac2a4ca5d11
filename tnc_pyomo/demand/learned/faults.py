"""Values of a driver that are no measurements, and blanks that are no gaps."""

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats, Mask
from tnc_pyomo.datafiles.notes import counted, doubt
from tnc_pyomo.demand.guard import ERROR_CODES
from tnc_pyomo.profiles.series import LONG_GAP

CODES = np.append(np.outer([-1, 1], [*ERROR_CODES, 999.9, 9999.9]), [-99, -99.9])
TAIL = 0.02  # at most so large a share of the values, at either end, is wild without being a code
VOID = 2.0  # times the range of all nearer values: weather and prices leave no such stretch empty
RESTING = 0.25  # a driver with one value so often is a flag or like rain, whose peaks are real


def is_wild(values: Floats) -> Mask:
    """Error codes, and values that a void parts from the bulk of a continuous driver."""
    wild = np.isin(values, CODES)
    others = values[np.isfinite(values) & ~wild]
    for code in np.unique(values[wild]):
        if (np.abs(others - code) < abs(code) / 2).any():  # as an air pressure of 999 hPa
            wild &= values != code
    if others.size and np.unique(others, return_counts=True)[1].max() < RESTING * others.size:
        wild |= (values > _highest(others)) | (-values > _highest(-others))
    return wild


def without_wild(place: str, table: pd.DataFrame) -> pd.DataFrame:
    """With gaps in their place, and a warning."""
    wild = np.column_stack([is_wild(each) for each in table.to_numpy(float).T])
    for column in np.flatnonzero(wild.any(axis=0)):
        own = table.iloc[wild[:, column], column]
        doubt(
            f"{place}: {own.name!r} is {own.iloc[0]:g} at {own.index[0]}, which seems an error "
            f"code or a fault; it counts as a gap, {counted(len(own), 'such value')} in all"
        )
    return table.mask(wild)


def lacks_zeros(times: Floats, values: Floats) -> bool:
    """Whether a driver seems to be written only while it is on, as a promotion often is."""
    is_known = np.isfinite(values)
    known, steps = values[is_known], np.diff(times[is_known])
    if not known.size or not known.all():
        return False
    is_patchy = bool(steps.size and steps.max() > LONG_GAP * steps.min())
    if known.min() == known.max():
        return is_patchy or not is_known.all()
    return is_patchy and 2 * known.size < values.size


def _highest(values: Floats) -> float:
    """The last value before the first void above the bulk, or infinity."""
    ranked, tail = np.sort(values), int(TAIL * len(values))
    top = ranked[-tail - 1 :]
    voids = np.flatnonzero(np.diff(top) > VOID * (top[:-1] - ranked[tail]))
    return float(top[voids[0]]) if voids.size else np.inf
