"""Demand that comes as orders, which neither the day nor the week before foretells.

The record's guesses look back on weeks and take a rare reading for a spike, so they would miss
most of such a demand. Here no reading is cut back, and the rate is that of up to a year.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.demand.learned.clock import EVE, WEEK, Days

DAYS = 52 * WEEK  # that the rate looks back on
PARTS = 24  # of a day, at most, which have a rate of their own
FORETOLD = (0.6, 0.8)  # of the squared flow: up to the first it is all orders, from the second none
SCHEDULED = (0.85, 0.95)  # the same for daily readings a week apart, which rates by weekday suit
ORDER_WEIGHT, DAY_WEIGHT = 0.02, 0.1  # of one order in that share, and at most of one day
HOURS_WEIGHT = 0.005  # of one order in the rates by time of day, which take more orders to know
OPENING = 4  # readings: a first day with so many orders is more likely the start of a habit
MOST_NEGATIVE = 0.1  # of its volume: a demand that flows back more is not one of orders
CHANGE = 8.0  # the log-likelihood ratio that shows a new rate, which chance seldom gives in a year
CHANCE = 1.5  # rates differ only by what exceeds so many times the variance that chance gives
LEAST_VARIANCE = 0.05  # of the mean square, so that no order counts as certain
MOST_KEPT = 0.999
READ, DRAWN, SQUARES, PAIRS = range(4)


@dataclass(frozen=True, eq=False)
class Orders:
    """What has been counted of each consumer up to yesterday. Values count in typical sizes.

    Attributes:
        today: the first day that is not counted.
        days: indexed [consumer, day, sum]. The sums are the number of readings, and of the
            readings, their squares, and their products with the reading before.
        week: the fading first three of those sums, where the squares are of a part's volume. It is
            indexed [consumer, sum, kind of day, part of the day].
        evidence: the fading weight of the days that drew, and weighted by it, the shares of them
            that were foretold and negative, and their size. It is indexed [consumer, 0 to 3].
        weekly: the first two of those, where it is the week before that foretells, not the day.
    """

    calendar: Days
    slots: int
    today: int
    days: Floats
    week: Floats
    evidence: Floats
    weekly: Floats

    @classmethod
    def uncounted(cls, calendar: Days, slots: int, today: int, consumers: int) -> "Orders":
        days = np.zeros((consumers, DAYS, 4), dtype=np.float32)
        week = np.zeros((consumers, 3, WEEK, min(slots, PARTS)))
        evidence, weekly = np.zeros((consumers, 4)), np.zeros((consumers, 2))
        return cls(calendar, slots, today, days, week, evidence, weekly)

    @cached_property
    def share(self) -> Floats:
        """From 0 to 1, how far each consumer's demand is one of orders."""
        weight, foretold, negative, _ = self.evidence.T
        # The better of the two over many days: day by day, chance would have two tries.
        by_day = foretold / np.maximum(weight, 1e-300)
        by_week = self.weekly[:, 1] / np.maximum(self.weekly[:, 0], 1e-300)
        share = np.minimum(
            np.interp(by_day, FORETOLD, (1, 0)),
            np.interp(by_week, FORETOLD if self.slots > 1 else SCHEDULED, (1, 0)),
        )
        return share * (negative < MOST_NEGATIVE * weight)

    @cached_property
    def rates(self) -> "Rates | None":
        """Of the consumers whose demand is one of orders, if there are any."""
        if not (rows := np.flatnonzero(self.share * (self.days[..., DRAWN] > 0).any(axis=-1))).size:
            return None
        kinds = self.calendar.kinds(self.today - DAYS, DAYS)[0]
        fits = [_fit(self.days[row].astype(float), self.week[row], kinds) for row in rows]
        means, size, kept, count = map(np.array, zip(*fits, strict=True))
        means = means[..., np.arange(self.slots) * means.shape[-1] // self.slots]
        return Rates(self.calendar, rows, self.share[rows], means, size, kept, count)

    def counted(self, day: int, readings: Floats, seen: Floats) -> "Orders":
        """With the last of readings[consumer, day, slot], which is that `day`.

        Before it, each consumer's season had `seen` days.
        """
        slots, is_read = self.slots, ~np.isnan(readings[:, -1])
        both = np.where(np.isnan(readings[:, -2:]), 0.0, readings[:, -2:]).reshape(-1, 2 * slots)
        today, before = both[:, slots:], both[:, slots - 1 : -1]
        values = np.stack([is_read, today, today**2, today * before], axis=1)
        sums, sizes = values.sum(axis=-1), np.abs(today)
        volume = sizes.sum(axis=-1) + 1e-300
        orders = volume**2 / (sums[:, SQUARES] + 1e-300)  # as many of one size would vary alike

        # Foretold is what came at the same time yesterday, or a week ago. Gaps are left out.
        earlier = readings[:, [-2, -WEEK - 1]]
        is_known = ~np.isnan(earlier) & is_read[:, None]
        compared = (is_known * sizes[:, None] ** 2).sum(axis=-1)
        again = (is_known * sizes[:, None] * np.fmin(sizes[:, None], np.abs(earlier))).sum(axis=-1)
        foretold, by_week = (again / (compared + 1e-300)).T
        says = (compared[:, 0] > 0) & ((self.evidence[:, 0] > 0) | (orders < OPENING))
        negative, size = (1 - sums[:, DRAWN] / volume) / 2, sums[:, SQUARES] / volume
        news = np.column_stack([np.ones_like(size), np.where(says, foretold, 1), negative, size])
        # A day with only a standby load says little of the orders that come on top of it.
        usual = self.evidence[:, 3] / np.maximum(self.evidence[:, 0], 1e-300)
        weighty = (size / np.maximum(np.maximum(size, usual), 1e-300)) ** 2
        weights = np.minimum(np.outer(orders, [ORDER_WEIGHT, HOURS_WEIGHT]), DAY_WEIGHT).T * weighty
        weight = weights[0] * np.where(says, 1, 1e-9)
        of_week = weights[0] * (compared[:, 1] > 0) * (seen > WEEK - 1)
        weekly = np.column_stack([np.ones_like(by_week), by_week])

        parts = self.week.shape[-1]
        by_part = np.add.reduceat(values[:, :2], -(-np.arange(parts) * slots // parts), axis=-1)
        week = (1 - weights[1])[:, None, None, None] * self.week
        kind = self.calendar.kinds(day, 1)[0, 0]
        week[:, :, kind] += np.concatenate([by_part, by_part[:, 1:] ** 2], axis=1)
        days = np.zeros_like(self.days)
        older = self.days[:, day + 1 - self.today :]
        days[:, : older.shape[1]], days[:, -1] = older, sums
        return Orders(
            self.calendar,
            slots,
            day + 1,
            days,
            week,
            self.evidence + weight[:, None] * (news - self.evidence),
            self.weekly + of_week[:, None] * (weekly - self.weekly),
        )


@dataclass(frozen=True, eq=False)
class Rates:
    """The law of the orders of the consumers in `rows`. Arrays are indexed [row] first.

    Attributes:
        share: of their forecast that is made so.
        means: of the flow, indexed [row, kind of day, slot].
        size: of the order that a unit of volume belongs to, on average.
        kept: the correlation of one reading with the next, for orders that last.
        count: about how many orders the rate rests on.
    """

    calendar: Days
    rows: Indices
    share: Floats
    means: Floats
    size: Floats
    kept: Floats
    count: Floats

    @property
    def prevail(self) -> Mask:
        return self.share > 0.5

    def mean(self, cells: Indices, ahead: Floats, origins: Indices, last: Floats) -> Floats:
        """By [path, row, cell], after the readings last[path, row, 0] in the cells `origins`."""
        usual, then = self._usual(cells[None, None]), self._usual(origins)
        fading = self.kept[:, None] ** np.maximum(ahead, 0) * np.minimum(usual / then, 1)
        return usual + fading * (last - then)

    def variance(self, cells: Indices, ahead: Floats) -> Floats:
        usual, size = self._usual(cells[None, None]), self.size[:, None]
        unknown = 1 - self.kept[:, None] ** (2 * np.maximum(ahead, 0))
        return unknown * usual * np.maximum(size - usual, LEAST_VARIANCE * size)

    def volume_variance(self, deviation: Floats) -> Floats:
        """Up to each sample, from the flows' deviation[path, row, sample]. Lines join them."""
        weighted, carried = deviation.copy(), np.zeros_like(deviation)
        weighted[..., 0] /= 2
        for n in range(1, deviation.shape[-1]):
            carried[..., n] = self.kept * (carried[..., n - 1] + weighted[..., n - 1])
        whole = (weighted * (weighted + 2 * carried)).cumsum(axis=-1)
        found = whole - weighted * (0.75 * weighted + carried)  # the last sample counts half
        found[..., 0] = 0
        return found

    def _usual(self, cells: Indices) -> Floats:
        days, slot = np.divmod(cells, self.means.shape[-1])
        first = int(days.min())
        kind = self.calendar.kinds(first, int(days.max()) - first + 1)[0, days - first]
        return self.means[np.arange(len(self.rows))[:, None], kind, slot] + 1e-300


def as_orders(normal: Floats, mean: Floats, variance: Floats) -> Floats:
    """Flows of this mean and variance: one size where a standard normal is high, and else 0."""
    from scipy.special import ndtr

    squares = mean**2 + variance + 1e-300
    return np.where(ndtr(-normal) < mean**2 / squares, squares / np.maximum(mean, 1e-100), 0.0)


def _fit(days: Floats, week: Floats, kinds: Indices) -> tuple[Floats, float, float, float]:
    """One consumer's means[kind, part of the day], size, correlation and number of orders."""
    read, drawn = days[:, READ], np.maximum(days[:, DRAWN], 0)
    # A volume varies as a Poisson count of such lumps would. Weekdays and seasons cancel here.
    is_pair = (read[WEEK:] > 0) & (read[:-WEEK] > 0)
    later, earlier = drawn[WEEK:][is_pair], drawn[:-WEEK][is_pair]
    lump = ((later - earlier) ** 2).sum() / ((later + earlier).sum() + 1e-300)
    lump = max(lump, days[:, SQUARES].sum() / drawn.sum() / 2)

    # Working days and free days differ first, and then single days, which takes more orders.
    by_kind, each = np.ones(WEEK), np.arange(WEEK)
    for classes in ((each >= EVE).astype(int), each):
        members = classes[kinds] == np.unique(classes)[:, None]
        by_kind *= _factors(members @ (read * by_kind[kinds]), members @ drawn / lump)[classes]
    usual = read * by_kind[kinds] + 1e-300
    since = _last_change(usual, drawn / lump)
    # Where no order has come since, the next one is not ruled out.
    level = max(drawn[since:].sum(), lump / 2 * (since > 0)) / usual[since:].sum()

    if not drawn[since:].any():
        since = 0
    count, total, squares, pairs = days[since:].sum(axis=0)
    size = squares / drawn[since:].sum()
    # The hours differ alike on all days first, and then on single days, as those of a schedule do.
    volumes = np.maximum(week[DRAWN], 0)
    counts = volumes * volumes.sum() / (week[SQUARES].sum() + 1e-300)
    factors = np.outer(by_kind, _factors(by_kind @ week[READ], counts.sum(axis=0)))
    factors *= _factors(week[READ] * factors, counts)
    factors *= (by_kind / factors.mean(axis=1))[:, None]
    course = total**2 / count * np.mean(factors**2)
    kept = (pairs - course) / max(squares - course, LEAST_VARIANCE * squares)
    kept = np.clip(kept - 2 / np.sqrt(count), 0, MOST_KEPT)  # less what chance gives
    return level * factors, size, float(kept), total / lump


def _factors(exposure: Floats, counts: Floats) -> Floats:
    """How each class's rate compares with that of all, as far as chance does not explain it."""
    expected = exposure * counts.sum() / (exposure.sum() + 1e-300) + 1e-12
    chance = CHANCE * expected * (1 - expected / expected.sum())
    variance = max(((counts - expected) ** 2 - chance).sum(), 0) / (expected**2).sum()
    return (1 + variance * counts) / (1 + variance * expected)


def _last_change(exposure: Floats, counts: Floats) -> int:
    """The first day since which the rate of Poisson counts has stayed the same."""

    def likelihood(count: Floats, time: Floats) -> Floats:
        return count * np.log(np.maximum(count, 1e-300) / time)

    after = counts[::-1].cumsum()[::-1], exposure[::-1].cumsum()[::-1]
    since = 0
    while since < len(counts) - 1:
        before = counts[since:-1].cumsum(), exposure[since:-1].cumsum()
        gains = likelihood(*before) + likelihood(*(each[since + 1 :] for each in after))
        if gains.max() - likelihood(*(each[since] for each in after)) < CHANGE:
            break
        since += int(gains.argmax()) + 1
    return since
