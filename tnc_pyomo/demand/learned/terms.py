"""The terms that a forecast adds to the base guess, each with a weight that is learned.

A forecast is made at an *origin*, the cell of a consumer's last reading, for a *target* cell. A
*miss* is a reading less the base guess.
"""

from functools import lru_cache

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.demand.learned.clock import WEEK
from tnc_pyomo.demand.learned.guesses import GUESSES
from tnc_pyomo.demand.learned.record import SPIKE, Outlook

SPANS = 7  # over which misses are averaged
LAST, DAY = 0, 4  # two of those spans
SHARED = [LAST, 2, DAY]  # these also count in spreads, and for the peers

# Where each group of terms begins.
MISSES = 0  # the mean over each span
AT_ORIGIN = MISSES + SPANS  # the other guesses there, which tell how they missed
IN_SPREADS = AT_ORIGIN + GUESSES - 1  # misses, scaled to the time of day of the target
OF_PEERS = IN_SPREADS + len(SHARED)  # the same of the other consumers
AT_TARGET = OF_PEERS + len(SHARED)  # the other guesses
SAME_TIME = AT_TARGET + GUESSES - 1  # the last miss at that time of day, and those around it
ODD_DAY = SAME_TIME + 2  # a holiday as its weekday, and a day between free days as an EVE
COUNT = ODD_DAY + 2

FEW_PEERS = 0.2  # as much weight of peers says "no miss", so that a few do not speak for all
JUMP_READINGS = 3  # so many misses in a row are a jump of the level,
JUMP_SPREADS = (4, 7)  # from this size on partly, and from that size on fully
JUMP_LIFE = 8  # a jump fades by half in so many times the time that it has lasted


class Terms:
    """What was known at origins[path, consumer, origin]. The first two axes may have length 1.

    `readings` are those of the outlook's day and the week before it, and `peers` weighs the other
    consumers for each one.
    """

    def __init__(self, outlook: Outlook, readings: Floats, origins: Indices, peers: Floats) -> None:
        paths, consumers, _, slots = readings.shape
        self._outlook, self._slots = outlook, slots
        self._first = (outlook.today - WEEK) * slots
        missed = readings.reshape(paths, consumers, -1) - outlook.week
        is_read = ~np.isnan(missed)
        missed = np.where(is_read, missed, 0.0)
        in_spreads = missed.reshape(readings.shape) / outlook.spread[:, :, None]

        # Running sums, from which a mean over any span is one difference: of the readings, the
        # misses, the misses in spreads, and the peers' misses and readings.
        series = np.zeros((5, paths, consumers, missed.shape[-1] + 1))
        series[0, ..., 1:], series[1, ..., 1:] = is_read, missed
        series[2, ..., 1:] = in_spreads.reshape(missed.shape)
        series[3], series[4] = peers @ series[2].clip(-SPIKE, SPIKE), peers @ series[0]
        self._sums = series.cumsum(axis=-1, out=series).reshape(5, -1)
        self._rows = np.arange(paths * consumers).reshape(paths, consumers, 1, 1) * series.shape[-1]
        self._origins = np.maximum(origins - self._first, -1)[..., None]

        found = self._sums.take(self._rows + np.maximum(self._origins + 1 - _spans(slots), 0), 1)
        totals = found[..., :1] - found[..., 1:]
        means, of_peers = (
            totals[1:3] / np.maximum(totals[0], 1),
            totals[3] / (totals[4] + FEW_PEERS),
        )
        at_origin = _along(outlook.guesses, outlook.week_places[self._origins])[..., 1:]
        self._plain = np.concatenate([means[0], at_origin * (self._origins >= 0)], axis=-1)
        self._scaled = np.concatenate([means[1][..., SHARED], of_peers[..., SHARED]], axis=-1)
        self._jump = None
        if (np.abs(means[0][..., LAST]) > JUMP_SPREADS[0] * outlook.calm.min(-1)[..., None]).any():
            self._jump = self._jump_of(missed, is_read, totals[1, ..., -1:])

    def at(self, targets: Indices) -> tuple[Floats, Floats]:
        """The base and terms at targets[origin, target], by [path, consumer, origin, target]."""
        outlook = self._outlook
        places, *as_other_days = outlook.places(targets)
        guessed = outlook.guesses[:, :, places]
        terms = np.empty((*self._plain.shape[:3], targets.shape[-1], COUNT))
        terms[..., :IN_SPREADS] = self._plain[..., None, :]
        spread = outlook.spread_at(targets)[..., None]
        terms[..., IN_SPREADS:AT_TARGET] = self._scaled[..., None, :] * spread
        terms[..., AT_TARGET:SAME_TIME] = guessed[..., 1:]
        same_time = self._origins - (self._origins - targets) % self._slots
        for term, reach in enumerate((0, self._slots // 12), SAME_TIME):
            first = self._rows + np.maximum(same_time - reach, 0)
            last = self._rows + np.maximum(np.minimum(same_time + reach, self._origins) + 1, 0)
            terms[..., term] = (self._sums[1].take(last) - self._sums[1].take(first)) / (
                2 * reach + 1
            )
        for term, other in enumerate(as_other_days, ODD_DAY):
            terms[..., term] = outlook.guesses[:, :, other, 0] - guessed[..., 0]
        return guessed[..., 0], terms

    def after_jump(self, added: Floats, ahead: Floats | Indices) -> Floats:
        """What the terms add at these leads, replaced by the size of a jump where there was one.

        Weights that suit ordinary days would take days to follow a burst or a new customer.
        """
        if self._jump is None:
            return added
        size, belief, duration = self._jump
        shortfall = size * 0.5 ** (np.maximum(ahead, 0) / (JUMP_LIFE * duration)) - added
        return added + belief * np.where(shortfall * size > 0, shortfall, 0.0)

    def _jump_of(self, missed: Floats, is_read: Mask, total: Floats) -> tuple[Floats, ...]:
        """Its size, from 0 to 1 how surely it is one, and its duration in cells."""
        cells = np.arange(missed.shape[-1])
        latest = np.maximum.accumulate(np.where(is_read, cells, 0), axis=-1)
        read = [_along(latest, np.maximum(self._origins, 0))]
        for _ in range(JUMP_READINGS - 1):
            read.append(_along(latest, np.maximum(read[-1][..., None] - 1, 0)))
        misses = np.stack([_along(missed, each[..., None]) for each in read], axis=-1)
        calm = [_along(self._outlook.calm, each[..., None] % self._slots) for each in read]
        size = np.take_along_axis(misses, np.abs(misses).argmin(axis=-1, keepdims=True), axis=-1)
        least = (misses * np.sign(size) / np.stack(calm, axis=-1)).min(axis=-1, keepdims=True)
        belief = np.interp(least, JUMP_SPREADS, (0, 1))
        return size, belief, np.maximum(total / np.where(belief, size, 1), JUMP_READINGS)


def kept_share(leads: Floats | Indices, slots: int) -> Floats:
    """What is left of a miss after so many samples, for a consumer of which nothing is known."""
    return 0.7 ** ((leads * min(24 / slots, 2)) ** 0.7)


def first_weights(leads: Indices, slots: int) -> Floats:
    """Weights[lead, term] before any are learned: the last miss gives way to those of the day."""
    weights = np.zeros((COUNT, len(leads)))
    kept = kept_share(leads, slots)
    later = (1 - kept) * 0.5 ** (leads / slots / 3)
    weights[MISSES + LAST], weights[MISSES + DAY] = kept, 0.4 * later
    weights[OF_PEERS], weights[OF_PEERS + 1] = 0.5 * kept * (1 - kept), 0.1 * later
    weights[SAME_TIME:ODD_DAY] = 0.08 * later
    return weights.T


def _along(table: np.ndarray, indices: Indices) -> np.ndarray:
    """table[path, consumer, index, ...] at indices[path, consumer, origin, 0]."""
    paths, consumers = table.shape[:2]
    return table[np.arange(paths)[:, None, None], np.arange(consumers)[:, None], indices[..., 0]]


@lru_cache
def _spans(slots: int) -> Indices:
    """In cells: none, one, then 1, 3 and 8 hours, and 1, 3 and 7 days. Each exceeds the last."""
    days = np.array([0, 0, 1 / 24, 1 / 8, 1 / 3, 1, 3, WEEK])
    return np.maximum(np.arange(SPANS + 1), days * slots).astype(int)
