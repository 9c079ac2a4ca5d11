"""Means, variances and sampled futures, from what has been learned so far."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.demand.learned.clock import Clock, nearest
from tnc_pyomo.demand.learned.orders import Orders, Rates, as_orders
from tnc_pyomo.demand.learned.record import REWIND, SPIKE, Record
from tnc_pyomo.demand.learned.skill import Skill, leads
from tnc_pyomo.demand.learned.terms import Terms, kept_share

BLOCK = 20_000  # means that are worked out at once, which bounds the memory of their terms
PARTS = 5  # of a sampled error, which fade at rates from a third of a sample to two weeks
GROWTH, MOST_WEEKS = 0.4, 26  # beyond a week, the variance grows as this power, for half a year
LONE_PEERS = 0.1  # as much weight of peers says "no miss", so that a few do not speak for all


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Results are indexed [path, consumer, time].

    A reading is the flow at its instant, and straight lines join the sample times.

    Attributes:
        scale: each consumer's typical size.
        least: each consumer's lowest mean, which is 0 unless its history has negative readings.
        last: the tick and the value of the latest reading, indexed [path, consumer, 0 or 1].
        orders: the counts from which a demand of rare orders is forecast instead.
    """

    names: tuple[str, ...]
    scale: Floats
    least: Floats
    clock: Clock
    record: Record
    skill: Skill
    last: Floats
    orders: Orders

    @property
    def interval(self) -> float:
        return self.clock.interval

    def mean(self, t: Floats) -> Floats:
        return self._between(t, self._mean_at, self.last[..., 1:])

    def variance(self, t: Floats) -> Floats:
        return self._between(t, self._variance_at, 0.0)

    def volume_variance(self, since: float, t: Floats) -> Floats:
        """Of the volume that is drawn from `since` to each t."""
        spans = np.maximum(np.asarray(t) - since, 0) / self.interval
        grid = np.arange(int(spans.max(initial=0)) + 2)
        deviation = np.sqrt(self.variance(since + grid * self.interval))
        whole, part = np.divmod(spans, 1)
        before = whole.astype(int)
        rise = deviation[..., before + 1] - deviation[..., before]
        sums = deviation.cumsum(axis=-1) - (deviation + deviation[..., :1]) / 2
        in_step = sums[..., before] + part * (deviation[..., before] + part * rise / 2)
        known = np.maximum(self.last[..., :1] - self.clock.ticks(np.array([since])), 0)
        found = in_step**2 * self._at_leads(self._coherence, spans - known)
        if rates := self.orders.rates:
            whole = rates.volume_variance(deviation[:, rates.rows])
            between = whole[..., before] + part**2 * (whole[..., before + 1] - whole[..., before])
            found = _blended(found, rates, between)
        return found * self.interval**2

    def sample(self, times: Floats, generators: Sequence[np.random.Generator]) -> Floats:
        """A future for each generator. Its errors are linear between sample times.

        They are normal, but for a demand of orders, which is either nothing or one order.
        """
        start = int(self.last[..., 0].max() // 1)

        def error_at(ticks: Indices) -> Floats:
            count = max(int(ticks.max()) - start, 1)
            sizes.require_at_most(
                count, sizes.EULER_STEPS, "a sampled demand has {} samples", "end sooner"
            )
            shares = _shares(self.skill, self.clock.slots, self.orders.rates)
            errors = _standard_errors(self.skill, self.clock.slots, shares, count, generators)
            normal, variance = (
                errors[..., np.maximum(ticks - start - 1, 0)],
                self._variance_at(ticks),
            )
            errors = normal * np.sqrt(variance)
            if rates := self.orders.rates:
                rows = rates.rows[rates.prevail]
                mean = self._mean_at(ticks)[:, rows]
                errors[:, rows] = as_orders(normal[:, rows], mean, variance[:, rows]) - mean
            return errors

        return self.mean(times) + self._between(times, error_at, 0.0)

    def _between(self, t: Floats, at: Callable[[Indices], Floats], start: Floats | float) -> Floats:
        """Joins `start` at the last reading, and the values `at` the ticks, by straight lines."""
        wanted = self.clock.ticks(t)
        if not wanted.size:
            return np.zeros((*self.last.shape[:2], 0))
        before = np.floor(wanted).astype(int)
        ticks = np.unique(np.concatenate([before, before + 1]))
        values, index, last = at(ticks), ticks.searchsorted(before), self.last[..., :1]
        left = np.maximum(before, last)
        share = np.maximum(wanted - left, 0) / np.maximum(before + 1 - left, 1e-12)
        first = np.where(before <= last, start, values[..., index])
        return first + share * (values[..., index + 1] - first)

    @cached_property
    def _terms(self) -> Terms:
        origins = self.clock.cells(nearest(self.last[..., :1]))
        readings = self.record.readings[:, :, REWIND:]
        return Terms(self.record.outlook(), readings, origins, self.skill.peers)

    @cached_property
    def _pause(self) -> tuple[Floats, Floats] | None:
        is_low = np.abs(self.last[..., 1:]) / self.scale[:, None] <= self.record.idle_limit
        return self.record.pause() if is_low.any() else None

    @cached_property
    def _restart(self) -> tuple[Floats, Floats] | None:
        return self.record.restart()

    def _mean_at(self, ticks: Indices) -> Floats:
        size = max(BLOCK // self.last[..., 0].size, 1)
        blocks = [self._unscaled(ticks[n : n + size]) for n in range(0, len(ticks), size)]
        return np.maximum(np.concatenate(blocks, -1) * self.scale[:, None], self.least[:, None])

    def _unscaled(self, ticks: Indices) -> Floats:
        cells, ahead = self.clock.cells(ticks), self._ahead(ticks)
        base, terms = self._terms.at(cells[None])
        added = np.einsum("...k,...k", terms, self._weights_at(ahead)[:, :, None])
        added = self._terms.after_jump(added, ahead[:, :, None])[:, :, 0]
        last = self.last[..., :1]
        if (silence := last.max(axis=1, keepdims=True) - last).any():
            # The longer a meter is silent, the more the others' misses stand in for its own.
            spread, peers = self.record.outlook().spread_at(cells), self.skill.peers
            lost = 1 - kept_share(silence, self.clock.slots)
            weights = peers * self.skill.correlation
            told = weights @ ((1 - lost) * (added / spread).clip(-SPIKE, SPIKE))
            added = added + lost * spread * told / (peers @ (1 - lost) + LONE_PEERS)
        found = base[:, :, 0] + added
        if self._pause:
            belief, idle = self._pause
            found = (1 - belief) * found + belief * idle
        if self._restart:
            share, course = self._restart
            found = (1 - share) * found + course[..., self.record.outlook().places(cells)[0]]
        if not (rates := self.orders.rates):
            return found
        origins = self.clock.cells(nearest(last[:, rates.rows]))
        values = (self.last[..., 1:] / self.scale[:, None])[:, rates.rows]
        ordered = rates.mean(cells, ahead[:, rates.rows], origins, values)
        return _blended(found, rates, ordered)

    @cached_property
    def _squares(self) -> Floats:
        return self.skill.squares(self.clock.slots)

    def _variance_at(self, ticks: Indices) -> Floats:
        ahead = self._ahead(ticks)
        squares = self._at_leads(self._squares, ahead)
        growth = np.clip(ahead / leads(self.clock.slots)[-1], 1, MOST_WEEKS) ** GROWTH
        cells = self.clock.cells(ticks)
        found = squares * growth * self.record.outlook().spread_at(cells) ** 2
        found = found + self.record.surprise() * (
            1 - kept_share(np.maximum(ahead, 0), self.clock.slots) ** 2
        )
        if rates := self.orders.rates:
            found = _blended(found, rates, rates.variance(cells, ahead[:, rates.rows]))
        return found * self.scale[:, None] ** 2

    def _weights_at(self, ahead: Floats) -> Floats:
        """Those of a whole week suit only the origin's own hour, so other far leads skip them."""
        far, week = leads(self.clock.slots)[-2:]
        return self._at_leads(
            self.skill.weights, np.minimum(ahead, np.where(ahead % week, far, week))
        )

    def _ahead(self, ticks: Indices) -> Floats:
        """Leads[path, consumer, tick], with one path for all if they were read alike."""
        last = self.last[..., :1]
        return ticks - (last[:1] if (last == last[:1]).all() else last)

    @cached_property
    def _coherence(self) -> Floats:
        """The variance of a volume, as a share of what it would be if all errors moved in step."""
        flow, volume = (x[..., 0] / x[..., 1] for x in (self.skill.flow, self.skill.volume))
        ahead, deviation = leads(self.clock.slots), np.sqrt(flow)
        in_step = (np.diff(ahead) * (deviation[:, 1:] + deviation[:, :-1]) / 2).cumsum(axis=1)
        shares = volume[:, 1:] * (ahead[1:] / np.maximum(in_step, 1e-12)) ** 2
        return np.column_stack([shares[:, 0], shares])

    def _at_leads(self, table: Floats, ahead: Floats) -> Floats:
        """table[consumer, lead, ...] at ahead[path, consumer, time], by linear interpolation."""
        known = leads(self.clock.slots)
        place = np.interp(ahead, known, np.arange(len(known)))
        before = np.minimum(place.astype(int), len(known) - 2)
        share = (place - before).reshape(place.shape + (1,) * (table.ndim - 2))
        rows = before + len(known) * np.arange(len(table))[:, None]
        flat = table.reshape(-1, *table.shape[2:])
        first = flat.take(rows, axis=0)
        return first + share * (flat.take(rows + 1, axis=0) - first)


def _blended(usual: Floats, rates: Rates, ordered: Floats) -> Floats:
    """usual[path, consumer, time], with the share of ordered[path, row, time] that is due."""
    found = np.broadcast_to(usual, (max(len(usual), len(ordered)), *usual.shape[1:])).copy()
    share = rates.share[:, None]
    found[:, rates.rows] = (1 - share) * found[:, rates.rows] + share * ordered
    return found


def _kept(slots: int) -> Floats:
    """What is left of each part of a sampled error after one sample."""
    return np.exp(-1 / np.geomspace(0.3, 14 * slots, PARTS))


def _standard_errors(
    skill: Skill, slots: int, shares: Floats, count: int, generators: Sequence[np.random.Generator]
) -> Floats:
    """Errors[path, consumer, lead − 1] of variance 1. Fewer leads give the start of the same path.

    An error is a sum of autoregressions that start at zero and fade at different rates.
    """
    kept, sizes = _kept(slots), np.sqrt(shares)
    mixing = np.linalg.cholesky(skill.correlation)
    errors = np.empty((len(generators), len(sizes), count))
    parts, block = np.zeros((len(generators), *sizes.shape)), 256
    for first in range(0, count, block):
        shocks = np.stack([mixing @ g.standard_normal((block, *sizes.shape)) for g in generators])
        for lead in range(first, min(first + block, count)):
            parts = kept * parts + np.sqrt(1 - kept**2) * sizes * shocks[:, lead - first]
            errors[..., lead] = parts.sum(axis=-1)
    return errors / np.sqrt(sizes**2 @ (1 - kept[:, None] ** (2 * np.arange(1, count + 1))))


def _shares(skill: Skill, slots: int, rates: Rates | None) -> Floats:
    """The variance of each [consumer, part] that best gives the errors of flow and volume."""
    from scipy.optimize import nnls

    ahead, kept = leads(slots)[1:], _kept(slots)
    flow = 1 - kept ** (2 * ahead[:, None])
    powers = kept ** np.arange(ahead[-1])[:, None]
    volume = ((powers.cumsum(axis=0) - powers / 2) ** 2 * (1 - kept**2)).cumsum(axis=0)
    model = np.concatenate([flow, volume[ahead - 1] / ahead[:, None] ** 2])
    sums = np.concatenate([skill.flow[:, 1:], skill.volume[:, 1:]], axis=1)
    measured = sums[..., 0] / sums[..., 1] + 1e-12
    fitted = [nnls(model / each[:, None], np.ones(len(each)))[0] for each in measured]
    if rates:
        for row, own in zip(rates.rows[rates.prevail], rates.kept[rates.prevail], strict=True):
            fitted[row] = np.eye(PARTS)[np.abs(kept - own).argmin()]
    return np.array(fitted) + 1e-18
