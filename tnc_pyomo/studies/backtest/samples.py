"""Readings on an even clock, and the way back to the same time of an earlier day."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import InputWarning

DAY, HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)


@dataclass(frozen=True, eq=False)
class Samples:
    """One consumer's readings at even times. NaN is a gap."""

    stamps: pd.DatetimeIndex
    values: Floats

    @property
    def per_day(self) -> float:
        return DAY / (self.stamps[1] - self.stamps[0])

    def latest(self) -> Indices:
        """For each row, the last one up to it that has a reading; −1 if none has."""
        rows = np.arange(len(self.values))
        return np.maximum.accumulate(np.where(np.isnan(self.values), -1, rows))

    def previous(self, days: int) -> Indices:
        """For each row, the last reading at that local time, a multiple of `days` earlier.

        It is −1 if there is none. One more entry leads from −1 to −1, so that steps can be chained.
        """
        clock = self.stamps.tz_localize(None)
        shown = np.asarray((clock - clock[0]) / DAY) * self.per_day
        wanted = shown - max(days * self.per_day, 1)
        rows = np.maximum.accumulate(shown).searchsorted(wanted + 0.5, side="right") - 1
        rows = np.append(rows, -1)
        is_gap = np.append(np.isnan(self.values), False)
        while (missed := is_gap[rows]).any():
            rows[missed] = rows[rows[missed]]
        return rows


def known_by(limit: Indices | int, rows: Indices, previous: Indices) -> Indices:
    """Follow `previous` from each of the rows until it is at the limit or before."""
    while (is_early := rows > np.maximum(limit, -1)).any():
        rows = np.where(is_early, previous[rows], rows)
    return rows


def on_even_clock(readings: pd.DataFrame, start: pd.Timestamp) -> pd.DataFrame:
    """The readings at the interval that is usual before `start`, each at its nearest tick."""
    stamps = pd.DatetimeIndex(readings.index)
    earlier = stamps[stamps < start]
    interval = _usual_interval(earlier)
    if interval > HOUR and stamps.tz is not None:
        # A daily meter is read at the same local time, though clock changes make days unequal.
        local = stamps.tz_localize(None)
        if ((local - local[0]) % interval == pd.Timedelta(0)).all():
            return on_even_clock(readings.set_axis(local), start.tz_localize(None))
    offsets = ((earlier - earlier[0]) / interval).to_numpy()
    phase = np.angle(np.exp(2j * np.pi * offsets).mean()) / (2 * np.pi)
    first = earlier[0] + (phase * interval).round("s" if interval.total_seconds() >= 1 else "us")
    position = ((stamps - first) / interval).to_numpy()
    ticks = np.round(position).astype(int)
    sizes.require_at_most(
        float(ticks[-1]),
        sizes.TABLE_POINTS,
        f"data: from {stamps[0]} to {stamps[-1]} there are {{}} sample times",
        "look for a wrong date, or use less of the data",
    )
    if (moved := int((np.abs(position - ticks) > 0.05).sum())) > 0:
        warnings.warn(
            f"data: {moved} readings lie off the usual interval of "
            f"{interval.to_pytimedelta()}; each counts at the nearest sample time",
            InputWarning,
            stacklevel=2,
        )
    even = readings.groupby(ticks).mean().reindex(range(ticks[-1] + 1))
    return even.set_axis(pd.date_range(first, periods=len(even), freq=interval, name="time"))


def _usual_interval(stamps: pd.DatetimeIndex) -> pd.Timedelta:
    """The median step. If the stamps jitter, the round interval near it."""
    steps = np.diff((stamps - stamps[0]).total_seconds())
    seconds = float(np.quantile(steps, 0.5, method="lower"))
    if np.mean(np.abs(steps - seconds) < 1e-6) < 0.3:
        units = (unit for unit in (86400, 3600, 300, 60, 1) if unit < 1.05 * seconds)
        rounded = (unit * round(seconds / unit) for unit in units)
        seconds = next((each for each in rounded if abs(each / seconds - 1) < 0.05), seconds)
    return pd.Timedelta(microseconds=round(seconds * 1e6))
