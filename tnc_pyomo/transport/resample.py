"""From values on the parcels to values on the clock."""

from collections.abc import Callable

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.transport.grid import TIE, ParcelGrid


def reader(
    grid: ParcelGrid, node: int, breaks: Floats, times: Floats
) -> Callable[[Floats], Floats]:
    """Turns fluxes at a node that are indexed [..., parcel] into fluxes indexed [..., time].

    A held flow is read as its mean over the step that the time lies in.
    """
    if not grid.is_held:
        return Resampler(grid, node, breaks, times)
    own = step_at(grid, times)
    steps = slice(int(own[0]), int(own[-1]) + 1)
    parcels = slice(int(grid.passed(node)[steps.start]), steps.stop)

    def mean(values: Floats) -> Floats:
        if grid.tree.parent[node] < 0:
            return values[..., own]
        volumes = values[..., parcels] * grid.duration[node, parcels]
        passing = grid.by_step(node, volumes, parcels.start, steps)
        return (passing / grid.duration[0, steps])[..., own - steps.start]

    return mean


def step_at(grid: ParcelGrid, times: Floats) -> Indices:
    """The held step that each time lies in. The end of the horizon belongs to the last."""
    return np.minimum(grid.edges.searchsorted(times + TIE * grid.step), grid.count) - 1


class Resampler:
    """Reads the parcels that pass one node at the given times.

    It interpolates linearly, but never across a break. Beside one it extends the side that the
    time belongs to, so a jump stays sharp, and a decision never shows before it was made.
    """

    def __init__(self, grid: ParcelGrid, node: int, breaks: Floats, times: Floats) -> None:
        self._allow_negative = grid.network.allow_negative
        position = grid.position(node, times)
        nearest = np.round(position)
        position = np.where(np.abs(position - nearest) <= TIE, nearest, position)
        self._flowing = position >= 0

        bounds = np.concatenate([[0], np.maximum(breaks, 0), [grid.count]])
        segment = np.searchsorted(breaks, position + TIE, side="right")
        first = np.ceil(bounds[segment] - TIE).astype(int)
        last = np.ceil(bounds[segment + 1] - TIE).astype(int) - 1
        # A segment between two parcels makes do with the parcel before it.
        last = np.maximum(last, grid.first_from(node, grid.network.schedule.start))
        first = np.minimum(first, last)

        inside = np.clip(position, first, last)
        self._before = np.floor(inside).astype(int)
        self._after = np.ceil(inside).astype(int)
        self._weight = inside - self._before

        self._beside = np.flatnonzero((inside != position) & (last - first >= 2) & self._flowing)
        offset = (position - inside)[self._beside]
        self._inwards = np.where(offset > 0, -1, 1)
        self._distance = np.abs(offset)

    def __call__(self, values: Floats) -> Floats:
        """Fluxes indexed [..., parcel], as fluxes indexed [..., time]."""
        before = values.take(self._before, axis=-1)
        result = before + self._weight * (values.take(self._after, axis=-1) - before)
        edge = self._before[self._beside]
        near, middle, far = (values[..., edge + n * self._inwards] for n in range(3))
        # The gentler of the last two slopes, so that a jump next to the break is not extended.
        slope = np.clip(near - middle, np.minimum(middle - far, 0), np.maximum(middle - far, 0))
        extended = near + self._distance * slope
        if not self._allow_negative:  # a hook may still have freed the sign
            extended = np.where(near < 0, extended, np.maximum(extended, 0))
        result[..., self._beside] = extended
        result[..., ~self._flowing] = 0.0
        return result
