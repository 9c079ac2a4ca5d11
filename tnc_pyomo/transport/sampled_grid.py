"""The paper's grid, on which a parcel is a sample of the flow, and how to read between them."""

from collections.abc import Callable

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.demand.processes import Deterministic
from tnc_pyomo.profiles.means import Course
from tnc_pyomo.transport.grid import TIE, ParcelGrid
from tnc_pyomo.transport.passage import Passage


class SampledGrid(ParcelGrid):
    """In one zone no volumes are exchanged, so a parcel can stand for the flow at one instant."""

    def _edges(self, ticks: Floats) -> Floats:
        """The trapezoid rule on the horizon, and the rest of the time to the earlier parcels."""
        start, end = self.network.schedule.span
        edges = np.concatenate([ticks[:1], (ticks[1:] + ticks[:-1]) / 2, [end]])
        edges[self.origin] = start
        return edges

    def _stretch(self, passage: Passage, entry: Floats, leaving: Floats) -> Floats:
        return passage.velocity(entry) / passage.velocity(leaving)

    def moments(self, node: int, parcels: slice = slice(None)) -> Floats:
        return self.times[None, node, parcels]

    def limiting_moments(self, node: int) -> Floats:
        return self.moments(node)

    def meeting(self, course: Course, knots: Floats, node: int, parcels: slice) -> Floats:
        return course(self.times[node, parcels])

    def gone_before(self, node: int) -> Floats:
        return 1.0 * (np.arange(self.count) < self.first_from(node, self.network.schedule.start))

    def parcel_at(self, node: int, times: Floats, *, ended: bool = False) -> Indices:
        return np.minimum(self.position(node, times).round().astype(int), self.count - 1)

    def breaks(self, setting: str, window_starts: Floats, is_plain: bool = True) -> list[Floats]:
        """Flows jump where an update met the parcels at a node that decides, here or upstream.

        They also do where the initial material of one arc gives way to that of the next.
        """
        tree, found = self.tree, [self.position(0, window_starts)]
        for node in tree.arcs:
            times = window_starts[: 1 if self.origin else 0]
            if setting == "MS3" and tree.is_junction[node]:
                times = window_starts
            above = found[tree.parent[node]]
            found.append(np.union1d(above, self.position(node, times)) if len(times) else above)
        is_known = all(type(each) is Deterministic for each in self.network.demands.values())
        if is_known and (setting == "MS2" or (setting == "MS3" and not is_plain)):
            # Updates bring no news, and a break would show beside each kink that a limit makes.
            # Only near the source must a reading stop at what is decided.
            unbroken = self.breaks("MS1", window_starts[:1])
            is_far = (self.times - self.times[0]).min(axis=1) > self.step
            return [unbroken[node] if is_far[node] else found[node] for node in range(len(tree))]
        return found

    def reader(self, node: int, breaks: Floats, times: Floats) -> Callable[[Floats], Floats]:
        return Resampler(self, node, breaks, times)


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
