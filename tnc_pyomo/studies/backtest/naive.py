"""What an operator would do without a model: supply what was drawn before."""

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.studies.backtest.samples import Samples, known_by

# Each policy looks this many days back. Where it finds nothing, the one before it steps in.
NAIVE = {"persistence": 0, "yesterday": 1, "last_week": 7}


class Naive:
    """One consumer's forecasts by a naive policy. Rows count from `start`, and so does time.

    Over a gap, or when the lead is too long for it, it goes back further whole days or weeks.
    """

    def __init__(self, readings: pd.Series, policy: str, start: int, ahead: int) -> None:
        stamps = pd.DatetimeIndex(readings.index)
        stamps = pd.date_range(stamps[0], periods=len(stamps) + ahead, freq=stamps[1] - stamps[0])
        self._samples = samples = Samples(stamps, readings.reindex(stamps).to_numpy())
        self._start, self._ahead, self._latest = start, np.arange(ahead), samples.latest()
        self._ways_back = [samples.previous(d) for d in NAIVE.values() if 0 < d <= NAIVE[policy]]

    def guess(self, rows: Indices, known: Indices | int) -> Floats:
        """The supply for the given rows, from the readings up to the rows `known`."""
        rows, known = rows + self._start, known + self._start
        found = np.full(rows.shape, self._latest[known])
        for previous in self._ways_back:
            earlier = known_by(known, previous[rows], previous)
            found = np.where(earlier < 0, found, earlier)
        return self._samples.values[found]

    def forecast(self, known: int, interval: float) -> Profile:
        """The guesses from a row on, joined by straight lines."""
        rows = known + self._ahead
        times, values = rows * interval, self.guess(rows, known)
        return Profile("the naive forecast", lambda t: np.interp(t, times, values))
