"""A learner with or without drivers, from a history or from a stored state."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.datafiles.notes import doubt, listed
from tnc_pyomo.demand.guard import Guard
from tnc_pyomo.demand.learned.clock import DAY, WEEK, Clock, Holidays, nearest
from tnc_pyomo.demand.learned.driven import DrivenLearner
from tnc_pyomo.demand.learned.drivers import Drivers
from tnc_pyomo.demand.learned.faults import lacks_zeros
from tnc_pyomo.demand.learned.history import typical
from tnc_pyomo.demand.learned.influence import Influence
from tnc_pyomo.demand.learned.learner import Learner
from tnc_pyomo.profiles.calendar import Calendar

WILD = 3  # times nearly the largest reading: a first fit, before the guard's, cuts readings there
NORMAL_MEDIAN = 0.6745  # of the size of a normal error, in deviations
FEW_DAYS = 14


def learner_from(
    history: pd.DataFrame,
    calendar: Calendar,
    holidays: Holidays,
    drivers: Mapping[str, Drivers],
    guard: bool = True,
) -> Learner:
    """As `Learner.from_history`, with the drivers of those consumers that have any."""
    if not drivers:
        return Learner.from_history(history, calendar, holidays, guard)
    history = history.sort_index(kind="stable")
    times = calendar.times("history", pd.DatetimeIndex(history.index))
    clock, names = Clock.of(np.unique(times), calendar), tuple(history.columns)
    ticks, readings = nearest(clock.ticks(times)), history.to_numpy(float).T

    def fitted(readings: Floats) -> tuple[dict[tuple[int, ...], Influence], Floats, Mask]:
        influences, response, is_blind = {}, np.zeros_like(readings), np.zeros(readings.shape, bool)
        for rows, table in _sharing(names, drivers):
            own, blank = list(rows), Influence.blank(clock, holidays, table, len(rows))
            influences[rows], response[own], is_blind[own] = blank.after(ticks, readings[own])
        return influences, response, is_blind

    limit = WILD * np.nanquantile(np.abs(readings), 0.99, axis=1, keepdims=True)
    tamed, screen, kept = readings.clip(-limit, limit), None, readings
    influences, response, is_blind = fitted(tamed)
    if guard:
        screen, kept = _screened(names, times, ticks, readings, response, clock)
    if not np.array_equal(kept, tamed, equal_nan=True):
        influences, response, is_blind = fitted(kept)
    rest = pd.DataFrame((kept - response).T, history.index, history.columns).mask(is_blind.T)
    learner = Learner.from_history(rest, calendar, holidays, guard=False)
    held_back = tuple((np.isnan(kept) & ~np.isnan(readings)).sum(axis=1).tolist())
    least = np.where((kept < 0).any(axis=1), -np.inf, 0.0)
    for influence in influences.values():
        _warn_of(influence)
    shares = dict(zip(names, learner.orders.share, strict=True))
    if orders := [name for name in names if name in drivers and shares[name] > 0.5]:
        doubt(
            f"drivers: the demand of {listed(orders)} comes as rare orders, and the forecast does "
            "not let their rate follow the drivers; daily or weekly totals may show the response"
        )
    driven = DrivenLearner.around(learner, influences, least, screen, held_back)
    return driven.observe(times[-1], np.where(is_blind, kept, np.nan)[None, :, -1])


def stored_learner(
    document: dict[str, Any], calendar: Calendar, holidays: Holidays, drivers: Mapping[str, Drivers]
) -> Learner | None:
    """As `Learner.from_document`. It is None if the consumers had other drivers then."""
    stored = document.get("drivers") or {"influences": []}
    then = {name: tuple(x["drivers"]) for x in stored["influences"] for name in x["consumers"]}
    if then != {name: table.names for name, table in drivers.items()}:
        return None
    learner, influences = Learner.from_document(document, calendar, holidays), {}
    if not drivers:
        return learner
    for each in stored["influences"]:
        names = each["consumers"]
        for rows, table in _sharing(names, drivers):  # tables that were equal may have parted
            whole = Influence.blank(learner.clock, holidays, table, len(names)).restored(each)
            key = tuple(learner.names.index(names[row]) for row in rows)
            influences[key] = whole.of_consumers(list(rows))
    least = np.where(stored["may_be_negative"], -np.inf, np.zeros(len(learner.names)))
    return DrivenLearner.around(learner, influences, least)


def _sharing(
    names: Sequence[str], drivers: Mapping[str, Drivers]
) -> Iterator[tuple[tuple[int, ...], Drivers]]:
    """Each table, with the places among `names` of the consumers that have it."""
    digests = [drivers[name].digest if name in drivers else None for name in names]
    for digest in filter(None, dict.fromkeys(digests)):
        rows = tuple(row for row, own in enumerate(digests) if own == digest)
        yield rows, drivers[names[rows[0]]]


def _screened(
    names: Sequence[str],
    times: Floats,
    ticks: Indices,
    readings: Floats,
    response: Floats,
    clock: Clock,
) -> tuple[Guard, Floats]:
    """The guard after a history, and the readings that passed.

    It expects the response, and the median of the rest at that time of day over the last week.
    """
    day = max(round(DAY / clock.seconds), 1)
    rest = pd.DataFrame((readings - response).T)
    earlier = rest.groupby(ticks % day).shift().groupby(ticks % day)
    usual = earlier.rolling(WEEK, min_periods=3).median().droplevel(0).sort_index()
    usual = usual.ffill().fillna(rest.median())
    missed = (rest - usual).abs()
    missed = (
        missed.rolling(2 * WEEK * day, min_periods=WEEK).median().ffill().fillna(missed.median())
    )
    scale, _, low, high = np.array([typical(each, ticks // day) for each in readings]).T
    guard = Guard.at_start(names, zip(low.tolist(), high.tolist(), strict=True))
    expected, deviation = usual.to_numpy().T + response, missed.to_numpy().T / NORMAL_MEDIAN
    guard, kept, held = guard.screen_all(times, readings, expected, deviation, scale=scale)
    if held:
        doubt(
            f"history: readings that seem faulty do not teach, {len(held)} in all. "
            f"The first: {held[0][2]}"
        )
    return guard, kept


def _warn_of(influence: Influence) -> None:
    is_taught = np.isfinite(influence.values) & np.isfinite(influence.readings).any(axis=0)
    needed, names = FEW_DAYS * influence.samples_a_day, np.array(influence.tables[0].names)
    table, is_unused = influence.tables[0], ~influence.response.weights.any(axis=(0, 2, 3))
    is_blank = is_unused & np.array([lacks_zeros(table.times, each) for each in table.values])
    if is_blank.any():
        doubt(
            f"drivers: {listed(names[is_blank].tolist())} is never 0 and often blank, and is not "
            "used; a blank is an unknown value, so if it means none, write zeros there"
        )
    if (is_short := (is_taught.sum(axis=1) < needed) & ~is_blank).any():
        doubt(
            f"drivers: {listed(names[is_short].tolist())} and the history have little or no time "
            "in common, so the response is hardly known; give the drivers for the past too, for "
            "two weeks at least and better a year"
        )
