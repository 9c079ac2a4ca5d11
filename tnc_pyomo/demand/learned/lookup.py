"""A learner's forecasts for one consumer at a time, worked out once for all."""

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.demand.learned.learner import Learner

NEAR_TICKS = 50


class LearnedForecasts:
    """Consumers ask for different times, but all forecasts are straight between sample times."""

    def __init__(self, learner: Learner) -> None:
        self.learner = learner
        self._tables: dict[str, tuple[Floats, Floats]] = {}
        self._volumes: dict[tuple[float, bytes], Floats] = {}

    def at(self, moment: str, row: int, times: Floats) -> Floats:
        """The "mean" or the "variance", indexed [path, time]."""
        if not times.size:
            return np.empty((len(self.learner.last), 0))
        knots, table = self.cover(moment, times.min(), times.max())
        if len(table) == 1:
            return np.interp(times, knots, table[0, row])[None]
        after = np.clip(knots.searchsorted(times), 1, len(knots) - 1)
        share = (times - knots[after - 1]) / (knots[after] - knots[after - 1])
        return table[:, row, after - 1] * (1 - share) + table[:, row, after] * share

    def cover(self, moment: str, first: float, last: float) -> tuple[Floats, Floats]:
        knots, table = self._tables.get(moment, (np.array([np.inf, -np.inf]), np.empty(0)))
        if first < knots[0] or last > knots[-1]:
            clock = self.learner.clock
            low, high = clock.ticks(np.array([min(first, knots[0]), max(last, knots[-1])]))
            read = self.learner.last[0, :, 0]
            if len(self.learner.last) == 1 and low < read.max() + NEAR_TICKS:
                low = min(low, read.max())  # the junctions and the guard will ask for these next
            ticks = np.arange(np.floor(low + 1e-9), np.ceil(high - 1e-9) + 2)
            if (between := read[(read > ticks[0]) & (read < ticks[-1]) & (read % 1 != 0)]).size:
                ticks = np.union1d(ticks, between)
            knots = clock.times(ticks)
            table = getattr(self.learner, moment)(knots)
            knots[0] = min(knots[0], first)
            self._tables[moment] = knots, table
        return knots, table

    def volume_variance(self, row: int, since: float, times: Floats) -> Floats:
        if (key := (since, times.tobytes())) not in self._volumes:
            distinct, places = np.unique(times, return_inverse=True)
            self._volumes[key] = self.learner.volume_variance(since, distinct)[..., places]
        return self._volumes[key][:, row]
