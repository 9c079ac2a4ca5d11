"""The mean of a course of time over each of some intervals."""

from collections.abc import Callable

import numpy as np

from tnc_pyomo.core.arrays import Floats

PARTS = 4  # of an interval, for the midpoint rule
Course = Callable[[Floats], Floats]  # from times to values, indexed [..., time]


def means(course: Course, knots: Floats, edges: Floats) -> Floats:
    """From each edge to the next. They are exact for a course that is straight between knots."""
    widths = np.diff(edges)
    parts = edges[:-1, None] + widths[:, None] * np.arange(PARTS) / PARTS
    inner = knots[(knots > edges[0]) & (knots < edges[-1])]
    points = np.unique(np.concatenate([parts.ravel(), inner, edges[-1:]]))
    areas = course((points[1:] + points[:-1]) / 2) * np.diff(points)
    return np.add.reduceat(areas, points.searchsorted(edges[:-1]), axis=-1) / widths
