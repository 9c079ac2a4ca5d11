"""How demand responds to its drivers: a sum of bent lines, fitted by ridge regression.

What is fitted is the change from the days before, as the usual course and the level are the
learner's to find.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.demand.learned.clock import HOUR

BENDS = (0.1, 0.3, 0.5, 0.7, 0.85, 0.95)  # the quantiles of a driver at which its line may bend
LAGS = (3, 24)  # half-lives in hours: buildings follow the weather slowly
WAVES = 4  # see `waves`
WAVE_SIZE = 0.3  # how large a wave is expected to be, beside the constant one
RARE = 0.001  # so large a share of a driver's values may be wild, at either end
BEYOND = 0.5  # of its range: how far outside it the lines go on
RIDGES = (300.0, 30.0, 3.0, 0.3, 0.03)  # the evidence, in days, that it takes to move a weight
FOLDS, FOLD_DAYS = 5, 3  # each part of the days is foretold from the others, so many at a time
GOLDEN = 0.618034  # deals the days out with no period, which promotions might share
LEAST_GAIN = 0.03  # of the squared error: what a driver must save on days it was not fitted to
CHANCE_DAYS = 3.0  # and on few days, as much as so many of them hold
STEADY = 0.9  # a day's weight beside the next one's, in the level of a demand that hardly drifts
CLEARLY = 0.9  # of the error: what that level must beat, since a drift that it misses misleads
FEWEST_DAYS = 7
FAR = 1.5  # mean errors, beyond which an error counts less
MOST_FLATTERY = 2.0
ROUNDS = 2  # of weighing the errors anew


class Fit(NamedTuple):
    """`error` is the root mean square that is to be expected on days that did not teach."""

    weights: Floats
    flattery: float
    error: float


@dataclass(frozen=True, eq=False)
class Response:
    """Nothing in it depends on a driver's unit.

    Attributes:
        marks: by driver, its mean, its deviation, the lowest and highest value that count, and
            then the bends.
        weights: indexed [consumer, driver, term, wave].
        flattery: by consumer, how many times larger its errors are on days that did not teach.
    """

    marks: Floats
    weights: Floats
    flattery: Floats

    @classmethod
    def none(cls, consumers: int, drivers: int) -> "Response":
        shape = (consumers, drivers, (1 + len(LAGS)) * (1 + len(BENDS)), WAVES)
        return cls(np.full((drivers, 4 + len(BENDS)), np.nan), np.zeros(shape), np.ones(consumers))

    @classmethod
    def fitted(
        cls,
        readings: Floats,
        values: Floats,
        is_known: Mask,
        of_day: Floats,
        kinds: Indices,
        seconds: float,
        lag: int,
        reach: Floats,
    ) -> "Response":
        """To readings[consumer, sample] and values[driver, sample], which are `seconds` apart.

        `lag` samples make a day, or one does. Samples of the same `kinds` usually change alike
        over it, and `of_day` holds their `waves`. Values within reach[driver, 0 to 1] count in
        full, even if no sample has them.
        """
        blank = cls.none(len(readings), len(values))
        marks = np.array([_marks(x[known]) for x, known in zip(values, is_known, strict=True)])
        marks[:, 2] = np.fmin(marks[:, 2], reach[:, 0])
        marks[:, 3] = np.fmax(marks[:, 3], reach[:, 1])
        response = replace(blank, marks=marks)
        terms = response._terms(values, seconds)[..., None] * of_day[:, None, None]
        terms = terms.astype(np.float32)
        # Where one driver is missing, the others still teach.
        is_paired = is_known[:, lag:] & is_known[:, :-lag]
        changes = (terms[lag:] - terms[:-lag]) * is_paired.T[..., None, None]
        changes = changes.reshape(len(changes), blank.weights[0].size)
        for row, wanted in enumerate(readings[:, lag:] - readings[:, :-lag]):
            rows = np.flatnonzero(np.isfinite(wanted) & is_paired.any(axis=0))
            if len(rows) >= FEWEST_DAYS * lag:
                table = np.column_stack([changes[rows], wanted[rows]])
                table = _without_means(table, kinds[lag:][rows])
                folds = (rows // (FOLD_DAYS * lag) * GOLDEN % 1 * FOLDS).astype(int)
                quick, steady = (
                    _weights(each, folds, len(values), lag)
                    for each in (table, _from_level(table, rows, lag))
                )
                is_steady = steady.error < CLEARLY * quick.error
                found, response.flattery[row], _ = steady if is_steady else quick
                response.weights[row] = found.reshape(response.weights.shape[1:])
        return response

    def to(self, values: Floats, of_day: Floats, seconds: float) -> Floats:
        """Each driver's part, indexed [consumer, driver, sample]."""
        if not self.weights.any():
            return np.zeros((*self.weights.shape[:2], len(of_day)))
        by_wave = self._terms(values, seconds).swapaxes(0, 1) @ self.weights
        return (by_wave * of_day).sum(axis=-1)

    def _terms(self, values: Floats, seconds: float) -> Floats:
        """Indexed [sample, driver, term]."""
        from scipy.signal import lfilter

        mean, deviation, low, high = self.marks.T[:4, :, None]
        size = np.where(deviation > 0, deviation, np.inf)
        now = np.nan_to_num((values.clip(low, high) - mean) / size)
        earlier, versions = np.column_stack([now[:, 0], now[:, :-1]]), [now]
        for hours in LAGS:
            kept = 0.5 ** (seconds / (hours * HOUR))
            versions.append(lfilter([1 - kept], [1, -kept], earlier, zi=kept * now[:, :1])[0])
        lines = np.transpose(versions)[..., None]
        bends = ((self.marks[:, 4:] - mean) / size)[:, None]
        # Each bend opens away from the middle, so that it only moves its own end of the line.
        bent = np.maximum((lines - bends) * np.where(np.array(BENDS) < 0.5, -1, 1), 0)
        bent = np.nan_to_num(bent)
        return np.concatenate([lines, bent], axis=-1).reshape(*lines.shape[:2], -1)


def waves(hours: Floats, is_free: Mask) -> Floats:
    """Indexed [sample, wave]: the response may differ by the local hour, and on free days."""
    turns = 2 * np.pi / 24 * hours
    others = WAVE_SIZE * np.column_stack([np.sin(turns), np.cos(turns), is_free])
    return np.column_stack([np.ones(len(hours)), others])


def _marks(values: Floats) -> Floats:
    """A bend at either end of the range would be none, and is NaN. So a flag has none."""
    if not values.size:
        return np.full(4 + len(BENDS), np.nan)
    low, high = np.quantile(values, [RARE, 1 - RARE], method="nearest")
    bends = np.quantile(values, BENDS, method="nearest")
    values, reach = values.clip(low, high), BEYOND * (high - low)
    bends = np.where((bends > low) & (bends < high), bends, np.nan)
    return np.array([values.mean(), values.std() * (high > low), low - reach, high + reach, *bends])


def _without_means(table: Floats, kinds: Indices) -> Floats:
    """Each row less the mean of those of its kind."""
    order = np.argsort(kinds, kind="stable")
    _, firsts, kind, counts = np.unique(kinds[order], True, True, True)
    means = np.add.reduceat(table[order], firsts) / counts[:, None]
    table[order] -= means[kind]
    return table


def _from_level(changes: Floats, rows: Indices, lag: int) -> Floats:
    """Changes since the day before, as changes from a fading mean of all days before.

    A long campaign then shows on many days, and not only on its first and after its last.
    """
    days = np.zeros((rows[-1] // lag + 1, lag, changes.shape[1]))
    days[rows // lag, rows % lag] = changes
    for day in range(1, len(days)):
        days[day] += STEADY * days[day - 1]
    return days[rows // lag, rows % lag]


def _weights(table: Floats, folds: Indices, drivers: int, lag: int) -> Fit:
    """That best give the last column from the others. Far rows count less."""
    weights, flattery = np.zeros(table.shape[1] - 1), 1.0
    for _ in range(ROUNDS):
        errors = np.abs(table[:, -1] - table[:, :-1] @ weights)
        if not (usual := FAR * errors.mean()) > 0:
            break
        weighed = table / np.sqrt(np.maximum(errors / usual, 1))[:, None]
        sums = np.array([part.T @ part for part in (weighed[folds == n] for n in range(FOLDS))])
        gain = LEAST_GAIN + CHANCE_DAYS * lag / len(table)
        ridges, unseen = _ridges(sums / lag, drivers, gain)
        weights = _solved(sums.sum(axis=0)[None] / lag, ridges)[0]
        if not weights.any():
            flattery = 1.0
            break
        seen = np.sum((weighed[:, -1] - weighed[:, :-1] @ weights) ** 2) / lag
        flattery = math.sqrt(np.clip(unseen / seen, 1, MOST_FLATTERY**2)) if seen else 1.0
    return Fit(weights, flattery, flattery * float(np.std(table[:, -1] - table[:, :-1] @ weights)))


def _ridges(sums: Floats, drivers: int, gain: float) -> tuple[Floats, float]:
    """One for each driver, and the error of each fold as foretold from the others.

    The best driver is added, as long as that saves the share `gain`.
    """
    others = sums.sum(axis=0) - sums

    def error(ridges: Floats) -> float:
        weights = np.column_stack([_solved(others, ridges), -np.ones(FOLDS)])
        return float((weights[:, None] @ sums @ weights[..., None]).sum())

    chosen = np.full(drivers, np.inf)
    while (left := np.flatnonzero(np.isinf(chosen))).size:
        tried = [np.where(np.arange(drivers) == n, r, chosen) for n in left for r in RIDGES]
        if error(best := min(tried, key=error)) >= (1 - gain) * error(chosen):
            break
        chosen = best
    return chosen, error(chosen)


def _solved(sums: Floats, ridges: Floats) -> Floats:
    """Weights[fold, term]. A driver with an infinite ridge has none."""
    ridge = np.repeat(ridges, (sums.shape[-1] - 1) // len(ridges))
    used, weights = np.flatnonzero(np.isfinite(ridge)), np.zeros((len(sums), len(ridge)))
    matrix = sums[:, used[:, None], used] + np.diag(ridge[used])
    weights[:, used] = np.linalg.solve(matrix, sums[:, used, -1:])[..., 0]
    return weights
