"""What stands in for a driver where it is unknown, and how far that misses."""

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.demand.learned.clock import DAY, WEEK


def kept(ahead: Floats | Indices, seconds: float) -> Floats:
    """What is left, so many samples later, of a driver's being unusual: half after a day."""
    return 0.5 ** (ahead * seconds / DAY)


def without_gaps(values: Floats, day: int, seconds: float) -> Floats:
    """In a gap, each driver goes back from its last value to its course of the week before."""
    filled = values.copy()
    for own in filled:
        edges = np.flatnonzero(np.diff(np.isnan(own), prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2):
            if days := min(start // day, WEEK):
                usual = own[start - days * day : start].reshape(days, day).mean(axis=0)
                ahead = np.arange(stop - start)
                unusual = (own[start - 1] - usual[-1]) * kept(ahead + 1, seconds)
                own[start:stop] = usual[ahead % day] + unusual
            elif start or stop < len(own):
                own[start:stop] = own[start - 1 if start else stop]
    return filled


def unforeseen(parts: Floats, day: int) -> Floats:
    """The mean square by which parts[consumer, driver, sample] leave their last week's course."""
    if (count := parts.shape[-1] // day) <= WEEK:
        return parts.var(axis=-1)
    days = parts[..., -count * day :].reshape(*parts.shape[:2], count, day)
    usual = np.lib.stride_tricks.sliding_window_view(days[:, :, :-1], WEEK, axis=2).mean(axis=-1)
    return ((days[:, :, WEEK:] - usual) ** 2).mean(axis=(2, 3))


def noise(rest: Floats, day: int) -> Floats:
    """The variance of rest[consumer, sample], by its changes from one week to the next."""
    squares = (rest[:, WEEK * day :] - rest[:, : -WEEK * day]) ** 2 / 2
    return np.nansum(squares, axis=1) / np.maximum(np.isfinite(squares).sum(axis=1), 1)
