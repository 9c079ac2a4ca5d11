"""Logs that are written on change, in which each value holds until the next row."""

from pathlib import Path

import numpy as np
import pandas as pd

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.datafiles.notes import doubt
from tnc_pyomo.datafiles.stamps import elapsed, usual_step

_ROUND_SECONDS = [3600.0, 1800.0, 900.0, 600.0, 300.0, 60.0]
_FEWEST_PAUSES = 3  # fewer are outages


def interval_means(
    frame: pd.DataFrame, is_break: pd.DataFrame, step: float | None, path: Path, goes_on: bool
) -> tuple[pd.DataFrame, float]:
    """The exact mean of each interval, at its start, and the length of those.

    The last value holds to the end of its interval. One with an unknown part is a gap.

    Args:
        is_break: where a row says that the value is unknown. Any other gap says nothing new.
        step: in seconds for dates. Without it, a round one is chosen.
        goes_on: add one more interval, which shows the values that still stand.
    """
    index, is_dated = frame.index, isinstance(frame.index, pd.DatetimeIndex)
    times = _numbers(index)
    if is_dated:  # counted from midnight, so that intervals begin on the hour
        first = index[0].tz_localize(None)
        times = times + (first - first.normalize()).total_seconds()
    step = step or _round_step(times, is_dated)
    begin, end = np.floor(times[[0, -1]] / step + 1e-9)
    end += goes_on
    too_many = f"{path} comes to {{}} cells with --hold", "name a longer --interval"
    sizes.require_at_most(int(end - begin + 1) * frame.shape[1], sizes.GRID_POINTS, *too_many)
    edges = step * np.arange(begin, end + 2)
    means = np.full((len(edges) - 1, frame.shape[1]), np.nan)
    for column, (values, breaks) in enumerate(
        zip(frame.to_numpy().T, is_break.to_numpy().T, strict=True)
    ):
        if (is_told := ~np.isnan(values) | breaks).any():
            means[:, column] = _means(times[is_told], values[is_told], edges, edges[-2 - goes_on])
    starts = edges[:-1]
    if is_dated:
        starts = index[0] + pd.TimedeltaIndex(elapsed(starts - times[0]))
    return pd.DataFrame(means, pd.Index(starts, name=index.name), frame.columns), step


def _means(times: Floats, values: Floats, edges: Floats, last: float) -> Floats:
    if times[0] > last:  # all that is known lies in the last interval
        times = np.append(last, times[1:])
    cuts = np.union1d(edges, times[times > edges[0]])
    middles, widths = (cuts[:-1] + cuts[1:]) / 2, np.diff(cuts)
    held = np.append(np.nan, values)[np.searchsorted(times, middles)]
    step = edges[1] - edges[0]
    held[widths < 1e-9 * step] = 0  # slivers that rounding leaves
    intervals = np.searchsorted(edges[1:-1], middles)
    return np.bincount(intervals, held * (widths / step)).astype(float)


def _round_step(times: Floats, is_dated: bool) -> float:
    """The longest that is no longer than most rows last, and if possible one that they keep to."""
    usual = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    steps = _ROUND_SECONDS
    if not is_dated:
        steps = [10 ** np.floor(np.log10(usual or 1)) / parts for parts in (1, 2, 4, 10)]
    steps = [step for step in steps if step <= usual * 1.001] or steps[-1:]
    kept = (s for s in steps if np.allclose(times / s, np.round(times / s), rtol=0, atol=1e-6))
    return float(next((step for step in kept if step > 60 or not is_dated), steps[0]))


def warn_of_log(frame: pd.DataFrame, path: Path) -> None:
    times = _numbers(frame.index)
    for name in frame:
        values = frame[name].to_numpy()
        is_read = ~np.isnan(values)
        if _looks_like_log(times[is_read], values[is_read]):
            doubt(
                f"{path}: {name!r} looks like a log that is written on change, and the time "
                "between its rows counts as unknown; if each value holds until the next row, "
                "read it with --hold"
            )
            return


def _looks_like_log(times: Floats, values: Floats) -> bool:
    """It falls silent again and again at one value, or never repeats one where chance would."""
    if len(times) < 2 * _FEWEST_PAUSES:
        return False
    steps, repeats = np.diff(times), values[1:] == values[:-1]
    is_pause = steps > 1.9 * np.quantile(steps, 0.25)
    if is_pause.sum() < _FEWEST_PAUSES or steps[is_pause].sum() < 0.3 * steps.sum():
        return False
    resting, which = np.unique(values[:-1][is_pause], return_inverse=True)
    is_at_rest = values[:-1] == resting[np.bincount(which, steps[is_pause]).argmax()]
    rests = steps[is_pause & is_at_rest]
    if len(rests) >= _FEWEST_PAUSES and rests.sum() >= 0.8 * steps[is_pause].sum():
        return bool(repeats[is_at_rest].mean() < 0.25)
    by_chance = (np.unique(values, return_counts=True)[1] ** 2.0).sum() / len(values) - 1
    return by_chance >= 5 and not repeats.any() and not usual_step(times)


def _numbers(index: pd.Index) -> Floats:
    """Dates as seconds since the first."""
    is_dated = isinstance(index, pd.DatetimeIndex)
    return np.asarray((index - index[0]) / pd.Timedelta(seconds=1) if is_dated else index, float)
