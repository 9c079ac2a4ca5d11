"""The terms that a forecast adds to the base guess, each with a weight that is learned.

A forecast is made at an *origin*, the cell of a consumer's last reading, for a *target* cell. A
*miss* is a reading less the base guess.
"""

from functools import lru_cache

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.demand.learned import guesses
from tnc_pyomo.demand.learned.record import WEEK, Outlook

SPANS, SHARED = 7, [0, 2, 4]  # mean misses over so many spans; these also in spreads, and of peers
OTHERS = guesses.COUNT - 1
COUNT = SPANS + 2 * len(SHARED) + 2 * OTHERS + 1


class Terms:
    """What was known at origins[path, consumer, origin]. The first two axes may have length 1.

    `readings` are those of the outlook's day and the week before it, and `peers` weighs the other
    consumers for each one.
    """

    def __init__(self, outlook: Outlook, readings: Floats, origins: Indices, peers: Floats) -> None:
        paths, consumers, _, slots = readings.shape
        self._outlook, self._slots = outlook, slots
        self._first = (outlook.today - WEEK) * slots
        places = outlook.places(self._first + np.arange((WEEK + 1) * slots))
        missed = readings.reshape(paths, consumers, -1) - outlook.guesses[:, :, places, 0]
        is_read = missed == missed

        # Running sums, from which a mean over any span is one difference.
        series = np.zeros((5, paths, consumers, len(places) + 1))
        self._missed = np.where(is_read, missed, 0.0)
        in_spreads = self._missed.reshape(readings.shape) / outlook.spread[:, :, None]
        series[0, ..., 1:] = is_read
        series[1, ..., 1:] = self._missed
        series[2, ..., 1:] = in_spreads.reshape(missed.shape)
        series[3] = peers @ series[2].clip(-4, 4)
        series[4] = peers @ series[0]
        sums = series.cumsum(axis=-1).reshape(5, -1)

        self._rows = np.arange(paths * consumers).reshape(paths, consumers, 1)
        self._origins = np.maximum(origins - self._first, -1)
        ends = np.maximum(self._origins[..., None] + 1 - _spans(slots), 0)
        found = sums.take(ends + self._rows[..., None] * (len(places) + 1), axis=1)
        totals = found[..., :1] - found[..., 1:]
        means = totals[1:3] / np.maximum(totals[0], 1)
        of_peers = totals[3] / (totals[4] + 0.2)
        self._scaled = np.concatenate([means[1][..., SHARED], of_peers[..., SHARED]], axis=-1)
        table = outlook.guesses.reshape(-1, guesses.COUNT)
        rows = self._rows % (len(table) // (7 * slots))
        at_origin = table[rows * 7 * slots + places[self._origins], 1:]
        self._plain = np.concatenate([means[0], at_origin * (self._origins >= 0)[..., None]], -1)

    def at(self, targets: Indices) -> tuple[Floats, Floats]:
        """The base and terms at targets[origin, target], by [path, consumer, origin, target]."""
        guessed = self._outlook.guesses[:, :, self._outlook.places(targets)]
        origins = self._origins[..., None]
        same_time = np.maximum(origins - (origins - targets) % self._slots, 0)
        plain, scaled = SPANS + OTHERS, SPANS + OTHERS + 2 * len(SHARED)
        terms = np.empty((*self._plain.shape[:3], targets.shape[-1], COUNT))
        terms[..., :plain] = self._plain[..., None, :]
        spread = self._outlook.spread_at(targets)
        terms[..., plain:scaled] = self._scaled[..., None, :] * spread[..., None]
        terms[..., scaled:-1] = guessed[..., 1:]
        terms[..., -1] = self._missed.take(
            self._rows[..., None] * self._missed.shape[-1] + same_time
        )
        return guessed[..., 0], terms


def first_weights(leads: Indices, slots: int) -> Floats:
    """Weights[lead, term] for a consumer of which nothing is known: a miss fades within hours."""
    weights = np.zeros((len(leads), COUNT))
    hours = leads * min(24 / slots, 2)
    weights[:, 0] = 0.7 ** (hours**0.7)
    weights[:, 4] = 0.5 * (1 - weights[:, 0]) * 0.5 ** (leads / slots / 3)
    return weights


@lru_cache
def _spans(slots: int) -> Indices:
    """In cells: none, one, then 1, 3 and 8 hours, and 1, 3 and 7 days. Each exceeds the last."""
    least = np.array([0, 1, 2, 3, 4, 5, 6, 7])
    return np.maximum(least, np.array([0, 0, 1 / 24, 1 / 8, 1 / 3, 1, 3, WEEK]) * slots).astype(int)
