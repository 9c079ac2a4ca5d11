"""What the days before a consumer's present season say of it.

Days are indexed [path, consumer, day, slot], and the present season has `seen` of them.
"""

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.demand.learned.clock import EVE, WEEK

IDLE = 0.1  # of the volume of a busy day: a consumer that draws less is idle
CLOSING_DAYS = 3  # of a season are not its course: they wind down, or the guard held their zeros


def is_of_season(count: int, seen: Floats) -> Mask:
    """Which of the last `count` days are of the present season."""
    return np.arange(count, 0, -1) <= np.ceil(seen - 1e-9)[..., None]


def backfilled(days: Floats, kind: Indices, seen: Floats) -> Floats:
    """Each day before a consumer's readings began becomes a mean of the later days like it.

    After a shutdown, the days differ as they did before it.
    """
    is_real = is_of_season(len(kind), seen)[..., None]
    is_free = kind >= EVE
    is_alike = is_free[:, None] == is_free
    # A working day may stand in for another, a free day hardly, and any day if there is no other.
    likeness = (kind[:, None] == kind) + is_alike * np.where(is_free, 1e-3, 0.3) + 1e-6
    total = likeness @ is_real
    if (course := last_season(days, kind, seen)).any():
        size = size_beside(np.where(is_real, days, np.nan), course, kind)
        course = course * np.minimum(size, 1)[..., None]
    former = course[:, :, kind]
    filled = former + likeness @ ((days - former) * is_real) / (total + 1e-300)
    return np.where(is_real | (total == 0), days, filled)


def last_season(days: Floats, kind: Indices, seen: Floats) -> Floats:
    """The course[path, consumer, kind of day, slot] before the last idle week, or else zeros.

    That week must lie before the `seen` days of the present season.
    """
    volumes, place = np.abs(days).mean(axis=-1), np.arange(len(kind))
    is_busy = (volumes > IDLE * volumes.max(axis=-1, keepdims=True)) | is_of_season(len(kind), seen)
    so_far = is_busy.cumsum(axis=-1)
    is_end = is_busy[..., :-WEEK] & (so_far[..., WEEK:] == so_far[..., :-WEEK])
    end = (is_end * place[:-WEEK]).max(axis=-1)[..., None, None] + 1 - CLOSING_DAYS
    is_like = (kind == np.arange(WEEK)[:, None]) & (place < end) & (end >= WEEK)
    weights = is_like * 2 ** (place / WEEK)
    return weights @ days / (weights.sum(axis=-1, keepdims=True) + 1e-300)


def size_beside(days: Floats, course: Floats, kind: Indices) -> Floats:
    """Of the flows that are not NaN, as a multiple of the course's, by [path, consumer, 0]."""
    # A small draw at a time when the course has none does not bring a whole season back.
    least = IDLE * np.abs(course).mean(axis=(2, 3), keepdims=True)
    usual = (np.maximum(np.abs(course[:, :, kind]), least) * ~np.isnan(days)).sum(axis=(2, 3))
    return (np.nansum(np.abs(days), axis=(2, 3)) / (usual + 1e-100))[..., None]
