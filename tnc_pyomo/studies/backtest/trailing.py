"""An Ornstein-Uhlenbeck demand whose mean follows the recent past, and never the future.

The mean m blends daily and weekly profiles of the trailing weeks with their recent errors, which
carry a drifting level. The weights minimise the error of the forecast that the control uses,

    m(t) + (D(t − lead) − m(t − lead))·e^(−κ·lead),

over the days gone by. Time counts samples here.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats, Mask
from tnc_pyomo.demand.processes import OrnsteinUhlenbeck
from tnc_pyomo.profiles.table import Table
from tnc_pyomo.studies.backtest.samples import Samples

# The candidates for e^(−κ·lead), the share of a deviation that is left after the lead time.
KEPT = (0.01, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.87, 0.93, 0.97, 0.995)
PRIOR_SAMPLES = 30  # the evidence that it takes to move the weights away from zero
MEMORY_DAYS = 180  # the half-life of that evidence
SHIFT_READINGS, SHIFT_SIZE = 3, 6  # how many misses in a row, and how many times the usual one
FIRST_WEEK_WEIGHT = 0.2  # until there is a weekly profile, errors say little about the blend


@dataclass(frozen=True, eq=False)
class Trailing:
    """Attributes:
    mean: m at every sample, from readings that are at least the lag older.
    fixed: the weekly profile as it stood at the start, repeated.
    """

    mean: Floats
    fixed: Floats
    kappa: float
    sigma: float

    def process(self, mean: Floats, interval: float, initial: float) -> OrnsteinUhlenbeck:
        """The process whose mean joins samples `interval` apart by straight lines."""
        times = np.repeat(interval * np.arange(len(mean)), 2)[1:-1]
        theta = np.column_stack([mean[:-1], mean[1:]]) + (np.diff(mean) / self.kappa)[:, None]
        table = Table(times.tolist(), theta.ravel().tolist())
        return OrnsteinUhlenbeck(table, self.kappa / interval, self.sigma / interval**0.5, initial)


def trailing(samples: Samples, start: int, lead: int, lag: int) -> Trailing:
    """The model for forecasts `lead` samples ahead. κ and σ come from the rows before `start`."""
    measured, samples = samples.values, _without_spikes(samples)
    base, terms, is_informed = _terms(samples, lag)
    rows = np.column_stack([terms, samples.values - base])
    weights = np.where(is_informed, 1.0, FIRST_WEEK_WEIGHT)

    def error(kept: float) -> float:
        blend = _blend(rows[:start], weights[:start], kept, lead, lag, samples.per_day)
        missed = _surprise(rows[:start, -1] - blend, kept, lead)
        missed = missed[~np.isnan(missed)]
        return float(np.mean(missed[len(missed) // 3 :] ** 2)) if missed.size else 0.0

    least, kept = min((error(kept), kept) for kept in KEPT)
    kappa = -math.log(kept) / lead
    mean = base + _blend(rows, weights, kept, lead, lag, samples.per_day)
    mean += (1 - kept**2) * _shift(measured - mean, lag, samples.per_day)
    is_past = np.arange(len(mean)) < start
    past = Samples(samples.stamps, np.where(is_past, samples.values, np.nan))
    fixed = _profiles(past, 1)[0]
    return Trailing(mean, fixed, kappa, math.sqrt(2 * kappa * least / (1 - kept**2)))


def _four_weeks(per_day: float) -> int:
    """In readings, and enough of them for a quantile."""
    return max(round(28 * per_day), 60)


def _without_spikes(samples: Samples) -> Samples:
    """Cuts back a reading that is far outside the range of the last four weeks."""
    window = _four_weeks(samples.per_day)
    readings = pd.Series(samples.values).dropna()
    high = readings.rolling(window, 10).quantile(1 - 2 / window, "lower")
    low = readings.rolling(window, 10).quantile(2 / window, "higher")
    cut = readings.clip(low - (high - low), high + (high - low))
    return Samples(samples.stamps, cut.reindex(range(len(samples.values))).to_numpy())


def _shift(missed: Floats, lag: int, per_day: float) -> Floats:
    """A sudden change of level, such as a burst, which the blend would take days to learn.

    It shows as readings in a row that are all far off to one side, and is the least of them.
    """
    misses = pd.Series(missed).dropna()
    usual = misses.abs().rolling(_four_weeks(per_day), 10).quantile(0.75)
    row = misses.rolling(SHIFT_READINGS)
    least = row.min().clip(lower=0) + row.max().clip(upper=0)
    shift = least.where(least.abs() > SHIFT_SIZE * usual, 0.0).reindex(range(len(missed)))
    return shift.ffill(limit=lag).shift(lag).fillna(0).to_numpy()


def _profiles(samples: Samples, lag: int) -> tuple[Floats, Floats, list[Floats], Mask]:
    """The weekly profile, the daily one, other guesses, and whether a week is known yet."""
    days, weeks = samples.earlier(1, 14, lag), samples.earlier(7, 8, lag)
    level = _recent(samples.values, 3 * max(samples.per_day, 1), lag)
    daily = _or(_fading(days, 0.85), level)
    weekly = _or(_fading(weeks, 0.8), daily)
    others = [
        level,
        *(_or(each, level) for each in (days[0], _fading(days, 0.5), _median(days[:7]))),
        *(_or(each, daily) for each in (weeks[0], _median(weeks[:5]))),
    ]
    return weekly, daily, others, ~np.isnan(weeks[0])


def _terms(samples: Samples, lag: int) -> tuple[Floats, Floats, Mask]:
    """A first guess of m, the terms that may be added to it, and whether a week is known yet."""
    weekly, daily, others, is_informed = _profiles(samples, lag)
    base, day = (daily + weekly) / 2, max(samples.per_day, 1)
    terms = [each - base for each in (weekly, *others)]
    for half_life in (lag / 2, max(day / 2, lag), 3 * day):
        terms += [_recent(samples.values - p, half_life, lag) for p in (weekly, daily, others[0])]
    return base, np.nan_to_num(np.column_stack(terms)), is_informed


def _blend(
    rows: Floats, weights: Floats, kept: float, lead: int, lag: int, per_day: float
) -> Floats:
    """The last column as the others predict it, by a ridge regression that is renewed daily."""
    surprises = _surprise(rows, kept, lead)
    weights = np.where(np.isnan(surprises[:, -1]), 0.0, np.minimum(weights, np.roll(weights, lead)))
    surprises = np.nan_to_num(surprises) * weights[:, None]
    block = max(round(per_day), 7)
    fade = 0.5 ** (block / max(MEMORY_DAYS * per_day, 1000))
    gram, count = np.zeros((rows.shape[1], rows.shape[1])), 0.0
    blend, factors = np.zeros(len(rows)), np.zeros(rows.shape[1] - 1)
    for last in range(0, len(rows) - lag, block):
        known = slice(max(last + 1 - block, 0), last + 1)
        gram = fade * gram + surprises[known].T @ surprises[known]
        count = fade * count + weights[known] @ weights[known]
        if gram[-1, -1] > 0:
            unexplained = max(gram[-1, -1] - factors @ gram[:-1, -1], 1e-8 * gram.trace())
            ridge = PRIOR_SAMPLES * unexplained / count * np.eye(len(factors))
            factors = np.linalg.solve(gram[:-1, :-1] + ridge, gram[:-1, -1])
        served = slice(last + lag, last + lag + block)
        blend[served] = rows[served, :-1] @ factors
    return blend


def _surprise(values: Floats, kept: float, lead: int) -> Floats:
    """What the value one lead time earlier does not explain."""
    surprise = np.full_like(values, np.nan)
    surprise[lead:] = values[lead:] - kept * values[:-lead]
    return surprise


def _fading(earlier: Floats, factor: float) -> Floats:
    weights = factor ** np.arange(len(earlier))[:, None] * ~np.isnan(earlier)
    with np.errstate(invalid="ignore"):
        return np.nansum(weights * earlier, axis=0) / weights.sum(axis=0)


def _median(earlier: Floats) -> Floats:
    count = np.maximum((~np.isnan(earlier)).sum(axis=0), 1)
    middle = np.array([(count - 1) // 2, count // 2])
    return np.take_along_axis(np.sort(earlier, axis=0), middle, axis=0).mean(axis=0)


def _recent(values: Floats, half_life: float, lag: int) -> Floats:
    return pd.Series(values).ewm(halflife=half_life, ignore_na=True).mean().shift(lag).to_numpy()


def _or(values: Floats, fallback: Floats) -> Floats:
    return np.where(np.isnan(values), fallback, values)
