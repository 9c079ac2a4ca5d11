"""Long series in fewer points, with every peak and trough kept."""

from typing import Any

import numpy as np

from tnc_pyomo.core.arrays import Floats


def group_size(rows: int, most: int) -> int:
    """How many rows must share two points, for about `most` points in all. 1 keeps every row."""
    return 1 if rows <= most else -(-2 * rows // most)


def thinned(values: Floats, size: int) -> Floats:
    """The lowest and the highest value of each `size` rows, in the order in which they came."""
    if size == 1:
        return values
    groups = _grouped(values, size)
    lowest = np.where(np.isnan(groups), np.inf, groups).argmin(axis=1)
    highest = np.where(np.isnan(groups), -np.inf, groups).argmax(axis=1)
    return np.take_along_axis(groups, np.sort([lowest, highest], axis=0).T, axis=1).ravel()


def thinned_axis(values: Any, size: int) -> Any:
    """Where those two values are drawn: at the first and the last row of their group."""
    return values if size == 1 else _grouped(values, size)[:, [0, -1]].ravel()


def _grouped(values: Any, size: int) -> Any:
    return np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
