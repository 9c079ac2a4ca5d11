"""What is typical of a history, and what in it makes a forecast doubtful."""

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.datafiles.notes import doubt
from tnc_pyomo.demand.guard import ERROR_CODES, MEMORY, SURGES, WILD_SIZES, Flag
from tnc_pyomo.demand.learned.clock import WEEK
from tnc_pyomo.demand.learned.forecaster import Forecaster
from tnc_pyomo.demand.learned.orders import READ

SHORT_DAYS = 14  # a history with fewer has not seen each weekday twice
FEW_ORDERS = 10  # with fewer, their rate is unsure by over a third


def typical(readings: Floats, days: Indices) -> tuple[float, float, float, float]:
    """One consumer's size, its level at first, and its lowest and highest reading on a usual day.

    Wild readings sway none of them. Peaks count as usual if the guard would find them a habit.
    """
    series = pd.Series(readings, days).dropna()
    if not (is_code := series.abs().isin(ERROR_CODES)).all():
        series = series[~is_code]
    size = float(series[series != 0].abs().median()) if series.any() else 1.0
    series = series[series.abs() < WILD_SIZES * size]
    daily = series.groupby(level=0)
    low, high = float(daily.min().median()), float(daily.max().median())
    peaks = daily.max().nlargest(1 + max(SURGES, SURGES * len(series) // MEMORY))
    # So does a peak that has come on the same day of most weeks.
    weekly = daily.max().groupby(lambda day: day % WEEK)
    high = max(high, weekly.quantile(0.5, "lower").where(weekly.size() > 1, high).max())
    first = series.iloc[: max(daily.size().max(), 5)].median()
    return size, float(np.clip(first, low - size, high + size)), low, max(high, peaks.min())


def warn_of(learner: Forecaster, held: list[Flag]) -> None:
    def listed(rows: Indices) -> str:
        return ", ".join(repr(learner.names[row]) for row in rows[:5]) + ", ..." * (len(rows) > 5)

    if held:
        doubt(
            f"history: readings that seem faulty do not teach, {len(held)} in all. "
            f"The first: {held[0][2]}"
        )
    record, orders = learner.record, learner.orders
    span = f"{SHORT_DAYS} {'readings' if learner.clock.is_slow else 'days of readings'}"
    is_young = record.tomorrow().seen[0, :, -1] < SHORT_DAYS - 0.5
    read = orders.days[..., READ].sum(axis=-1) + np.isfinite(record.readings[0, :, -1]).sum(axis=-1)
    is_short = is_young & (read / learner.clock.slots < SHORT_DAYS - 0.5)
    if (rows := np.flatnonzero(is_short)).size:
        doubt(
            f"history: it is short, with under {span} for {listed(rows)}; until there are more, "
            "forecasts fall back on the last readings and days, and their deviations are rough"
        )
    if (rows := np.flatnonzero(is_young & ~is_short & (orders.share < 0.5))).size:
        doubt(
            f"history: it has under {span} since {listed(rows)} began or ceased to draw; until "
            "there are more, forecasts rest on those alone, and their deviations are rough"
        )
    is_rough = np.zeros_like(is_short)
    if rates := orders.rates:
        is_rough[rates.rows] = rates.prevail & (rates.count < FEW_ORDERS)
    if (rows := np.flatnonzero(is_rough & ~is_short)).size:
        doubt(
            f"history: the demand of {listed(rows)} comes as rare orders, and its forecast rests "
            f"on under {FEW_ORDERS} of them, so it is rough"
        )
