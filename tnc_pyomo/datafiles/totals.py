"""Meters that count up: their totals as rates, and a warning where totals pass for rates."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.datafiles.notes import doubt

_LEAP = 100  # a rate this many times the usual high one is hardly demand


def rates(totals: pd.DataFrame, unit: pd.Timedelta, path: Path, bridges: bool) -> pd.DataFrame:
    """The rise since each reading before, per `unit`, at the time when it becomes known.

    With `bridges`, the total that ends a dropout gets the rise since the last good one.
    """
    index = totals.index
    times = np.asarray((index - index[0]) / unit if isinstance(index, pd.DatetimeIndex) else index)
    values = np.full(totals.shape, np.nan)
    for column, name in enumerate(totals):
        rows = np.flatnonzero(totals[name].notna())
        readings = totals[name].to_numpy()[rows]
        rate = np.diff(readings) / np.diff(times[rows])
        if (is_fall := rate < 0).any():
            doubt(
                f"{path}: the total of {name!r} falls {is_fall.sum()} time(s), first at "
                f"{index[rows[1 + is_fall.argmax()]]}; each is read as a meter reset, or as a "
                "dropout until the total is back, and leaves a gap"
            )
        is_out = _dropouts(readings)
        rate[is_fall | is_out[1:] | is_out[:-1]] = np.nan
        if bridges:
            good = np.flatnonzero(~is_out)
            across = np.diff(readings[good]) / np.diff(times[rows[good]])
            rate[good[1:] - 1] = np.where(np.diff(good) > 1, across, rate[good[1:] - 1])
        if (is_leap := _leaps(rate)).any():
            doubt(
                f"{path}: the total of {name!r} leaps at {index[rows[1 + is_leap.argmax()]]}, at "
                f"over {_LEAP} times its usual rate; a leap from 0 leaves a gap, and any other is "
                "kept: if the meter was swapped, split the file there"
            )
            rate[is_leap & (np.maximum.accumulate(readings)[:-1] == 0)] = np.nan
            for leap in np.flatnonzero(is_leap & np.isnan(rate)):
                rate[:leap] = np.nan
        values[rows[1:], column] = rate
    return pd.DataFrame(values, index=index, columns=totals.columns)


def _dropouts(readings: Floats) -> NDArray[np.bool_]:
    """The readings between a fall and the one step in which the whole total comes back."""
    steps, is_out = np.diff(readings), np.zeros(len(readings), dtype=bool)
    rises, falls = np.sort(steps[steps > 0]), np.flatnonzero(steps < 0)
    usual = rises[(len(rises) - 1) // 2] if len(rises) > 1 else 0.0
    for fall, stop in zip(falls, [*falls[1:], len(steps)], strict=False):
        is_back = readings[fall + 2 : stop + 1] >= readings[fall]
        if is_back.any():
            back = fall + 2 + is_back.argmax()
            step = steps[back - 1]
            # A meter that was reset passes its old total too, but in steps of the usual size.
            if back == fall + 2 or (step > 5 * usual and step >= -steps[fall] / 2):
                is_out[fall + 1 : back] = True
    return is_out


def _leaps(rate: Floats) -> NDArray[np.bool_]:
    rises = rate[rate > 0]
    usual = np.quantile(rises, 0.9, method="lower") if rises.size >= 5 else np.inf
    return rate > _LEAP * usual


def warn_of_totals(frame: pd.DataFrame, path: Path) -> None:
    for name in frame:
        if _looks_like_totals(frame[name].dropna().to_numpy()):
            doubt(
                f"{path}: {name!r} keeps rising, like the total on a meter; if it is one, "
                "read it with --cumulative"
            )
            return


def _looks_like_totals(readings: Floats) -> bool:
    """Totals rise or stand still, and fall only in resets and dropouts, which are rare and deep."""
    steps = np.diff(readings)
    rises, falls = steps[steps > 0], np.flatnonzero(steps < 0)
    if steps.size < 9 or rises.size < 4 + 4 * falls.size or readings.min() < 0:
        return False
    is_deep = (readings[falls + 1] < readings[falls] / 2) | (-steps[falls] > 20 * np.median(rises))
    # A daily pattern that climbs and drops comes back to the same values.
    is_rare = falls.size <= steps.size / 20 and rises.size > steps.size / 2
    is_fresh = len(set(readings)) >= 0.8 * rises.size
    return bool((is_rare or is_fresh) and (~is_deep).sum() <= steps.size / 500)
