"""Meters that count up: recognising their totals, and turning them into rates."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputWarning


def rates(totals: pd.DataFrame, unit: pd.Timedelta, path: Path) -> pd.DataFrame:
    """The rise since each reading before, per `unit`, at the time when it becomes known."""
    index = totals.index
    times = np.asarray((index - index[0]) / unit if isinstance(index, pd.DatetimeIndex) else index)
    values = np.full(totals.shape, np.nan)
    for column, name in enumerate(totals):
        rows = np.flatnonzero(totals[name].notna())
        readings = totals[name].to_numpy()[rows]
        rate = np.diff(readings) / np.diff(times[rows])
        is_reset = rate < 0
        if is_reset.any():
            warnings.warn(
                f"{path}: the total of {name!r} falls {is_reset.sum()} time(s), first at "
                f"{index[rows[1 + is_reset.argmax()]]}; each is read as a meter reset and leaves "
                "a gap",
                InputWarning,
                stacklevel=3,
            )
        # A meter that drops out for one reading comes back with its whole total.
        is_reset[1:] |= is_reset[:-1] & (readings[2:] >= readings[:-2])
        values[rows[1:], column] = np.where(is_reset, np.nan, rate)
    return pd.DataFrame(values, index=index, columns=totals.columns)


def warn_of_totals(frame: pd.DataFrame, path: Path) -> None:
    """Totals mostly rise, and fall only in rare, deep resets."""
    for name in frame:
        readings = frame[name].dropna().to_numpy()
        steps = np.diff(readings)
        falls = np.flatnonzero(steps < 0)
        is_deep = readings[falls + 1] < readings[falls] / 2
        only_resets = falls.size <= steps.size / 20 and (~is_deep).sum() <= steps.size / 500
        if steps.size >= 9 and (steps > 0).mean() > 0.5 and only_resets and readings.min() >= 0:
            warnings.warn(
                f"{path}: {name!r} keeps rising, like the total on a meter; if it is one, "
                "read it with --cumulative",
                InputWarning,
                stacklevel=3,
            )
            return
