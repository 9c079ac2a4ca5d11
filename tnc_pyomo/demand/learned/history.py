"""A first look at a history, and what to tell the user about it."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import InputWarning
from tnc_pyomo.demand.guard import ERROR_CODES, Flag

SHORT_DAYS = 14
WILD_SIZES = 1e4


def typical(readings: Floats, days: Indices) -> tuple[float, float, float, float]:
    """One consumer's size, its level at first, and its lowest and highest reading on a usual day.

    All are medians, which wild readings cannot sway.
    """
    series = pd.Series(readings, days).dropna()
    if not (is_code := series.abs().isin(ERROR_CODES)).all():
        series = series[~is_code]
    size = float(series[series != 0].abs().median()) if series.any() else 1.0
    series = series[series.abs() < WILD_SIZES * size]
    daily = series.groupby(level=0)
    low, high = float(daily.min().median()), float(daily.max().median())
    first = series.iloc[: max(daily.size().max(), 5)].median()
    return size, float(np.clip(first, low - size, high + size)), low, high


def warn_of(names: Sequence[str], days_seen: Floats, held: list[Flag]) -> None:
    if held:
        warnings.warn(
            f"history: readings that seem faulty do not teach, {len(held)} in all. "
            f"The first: {held[0][2]}",
            InputWarning,
            stacklevel=3,
        )
    if short := [repr(n) for n, d in zip(names, days_seen, strict=True) if d < SHORT_DAYS - 0.5]:
        warnings.warn(
            f"history: it is short, with under {SHORT_DAYS} days of readings for "
            f"{', '.join(short[:5])}{', ...' * (len(short) > 5)}; until there are more, forecasts "
            "fall back on the last readings and days, and their deviations are rough",
            InputWarning,
            stacklevel=3,
        )
