"""What an operator would do without a model: supply what was drawn before."""

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.studies.backtest.samples import Samples, known_by

# Each policy looks this many days back. Where it finds nothing, the one before it steps in.
NAIVE = {"persistence": 0, "yesterday": 1, "last_week": 7}


class Naive:
    """A naive policy as a demand process, so that it can steer through a network's limits.

    Over a gap, or when the lead is too long for it, it goes back further whole days or weeks.
    """

    def __init__(self, samples: Samples, policy: str, start: int, interval: float) -> None:
        self._samples, self._start, self._interval = samples, start, interval
        self._latest = samples.latest()
        self._ways_back = [samples.previous(d) for d in NAIVE.values() if 0 < d <= NAIVE[policy]]
        self.initial = float(samples.values[self._latest[start]])

    def guess(self, rows: Indices, known: Indices | int) -> Floats:
        """The supply for the given rows, from the readings up to the rows `known`."""
        found = np.broadcast_to(self._latest[known], rows.shape)
        for previous in self._ways_back:
            earlier = known_by(known, previous[rows], previous)
            found = np.where(earlier < 0, found, earlier)
        return self._samples.values[found]

    def mean(self, t: Floats, since: float, value: float) -> Floats:
        position = self._start + t / self._interval
        before, known = np.floor(position).astype(int), self._start + round(since / self._interval)
        first, second = self.guess(np.array([before, before + 1]), known)
        return first + (position - before) * (second - first)

    def variance(self, t: Floats, since: float, value: float) -> Floats:
        return np.zeros_like(t)

    def sample(self, times: Floats, rng: np.random.Generator) -> Floats:
        return self.mean(times, times[0], self.initial)
