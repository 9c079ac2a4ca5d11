"""The last weeks of readings, by the local clock, on each path."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.demand.learned import guesses
from tnc_pyomo.demand.learned.clock import SATURDAY, WEEK, Holidays, kinds
from tnc_pyomo.demand.learned.outlook import Outlook

REWIND = WEEK  # days by which a record can go back, to see what it would have forecast
SPREAD_RATE = 0.1  # the weight of the last day in the spread
POOLED_DAYS = 14  # after so many, a time of day's own misses count as much as the whole day's
FIRST_SPREAD = 0.3  # of the typical size, until there are errors to measure
LEAST_SPREAD = 1e-6
LEAST_SPIKE = 0.05  # of the typical size
LONGEST_BRIDGE = 1 / 6  # of a day: a gap up to this is filled from the readings at its ends
SPIKE = 4  # spreads, beyond which a reading is cut back before it enters the guesses


@dataclass(frozen=True, eq=False)
class Record:
    """Arrays are indexed [path, consumer, day, slot], and values count in typical sizes.

    Attributes:
        today: the day of the latest reading, since 1970.
        readings: up to the end of today, with NaN for gaps.
        days: up to yesterday, with gaps filled in and spikes cut back.
        squares: the fading mean square by which the base guess missed, as of each day up to today.
        seen: how many days' worth of readings came before each day up to today. It has no slots.
    """

    holidays: Holidays
    today: int
    readings: Floats
    days: Floats
    squares: Floats
    seen: Floats

    @classmethod
    def flat(cls, holidays: Holidays, today: int, levels: Floats, slots: int) -> "Record":
        """Without readings, and with each consumer's level as the only guess."""

        def filled(count: int, value: Floats | float) -> Floats:
            return np.full((1, len(levels), count, slots), value)

        return cls(
            holidays,
            today,
            readings=filled(REWIND + WEEK + 1, np.nan),
            days=filled(REWIND + guesses.DAYS, levels[:, None, None]),
            squares=filled(REWIND + WEEK, FIRST_SPREAD**2),
            seen=np.zeros((1, len(levels), REWIND + 1)),
        )

    def outlook(self, age: int = 0) -> Outlook:
        """What the record expected at the start of the day `age` days ago."""
        if age < len(self._outlooks):
            return self._outlooks[age]
        return self._outlook(age)

    @cached_property
    def _outlooks(self) -> tuple[Outlook, ...]:
        return (self._outlook(0),)

    def _outlook(self, age: int) -> Outlook:
        days = self.days[:, :, REWIND - age :][:, :, : guesses.DAYS]
        past = kinds(self.holidays, self.today - age - guesses.DAYS, guesses.DAYS)[0]
        if ((seen := self.seen[:, :, REWIND - age]) < guesses.DAYS).any():
            days = _backfilled(days, past, seen)
        week = self.squares[:, :, REWIND - age :][:, :, :WEEK]
        squares = np.stack([week[:, :, -1], week.min(axis=2)])
        mixed = 0.45 * (squares + guesses.smoothed(squares)) + 0.1 * squares.mean(-1, keepdims=True)
        spread, calm = np.sqrt(mixed + LEAST_SPREAD**2)
        return Outlook(self.holidays, self.today - age, guesses.guesses(days, past), spread, calm)

    def with_readings(self, cells: Indices, values: Floats) -> "Record":
        """With values[path, consumer, cell] of today. In each cell the last reading counts."""
        slots = cells - self.today * self.readings.shape[-1]
        readings = _widened(self.readings, len(values)).copy()
        path, consumer, column = np.nonzero(values == values)
        readings[path, consumer, -1, slots[column]] = values[path, consumer, column]
        return replace(self, readings=readings)._keeping(self._outlooks)

    def tomorrow(self) -> "Record":
        outlook, today, seen = self.outlook(), self.readings[:, :, -1], self.seen[..., -1:]
        paths, slots = len(today), today.shape[-1]
        week = outlook.week.reshape(*outlook.week.shape[:2], -1, slots)
        base, earlier = week[:, :, -1], (self.readings[:, :, -WEEK - 1 :] - week)[:, :, :-1]
        missed = _bridged(today - base)
        is_read = ~np.isnan(missed)
        missed = np.where(is_read, missed, 0.0)
        count = is_read.sum(axis=-1, keepdims=True)

        # A spike is cut back. A change of level is none, and nor is what the last week has seen.
        limit = np.maximum(SPIKE * outlook.spread, LEAST_SPIKE)
        ranked = np.sort(np.where(is_read, missed, np.inf), axis=-1)
        middle = np.take_along_axis(ranked, count // 2 * (count > 1), axis=-1)
        shift = np.where(count > 0, middle, 0.0) * np.minimum(2 * count / slots, 1)
        low = np.fmin(shift - limit, np.fmin.reduce(earlier, axis=2))
        high = np.fmax(shift + limit, np.fmax.reduce(earlier, axis=2))
        cut = np.where(seen < WEEK, missed, missed.clip(low, high))
        day = base + np.where(is_read, cut, shift)

        squares = self.squares[:, :, -1]
        rate = np.maximum(SPREAD_RATE, 1 / np.maximum(seen, 1.05)) * is_read
        pooled = (cut**2 * is_read).sum(axis=-1, keepdims=True) / np.maximum(count, 1)
        news = (seen * cut**2 + POOLED_DAYS * pooled) / (seen + POOLED_DAYS)
        squares = squares + rate * (news - squares)
        record = replace(
            self,
            today=self.today + 1,
            readings=_pushed(self.readings, np.full_like(today, np.nan)),
            days=_pushed(self.days, day),
            squares=_pushed(self.squares, squares),
            seen=_pushed(self.seen, (seen + count / slots)[..., 0]),
        )
        # Only one path teaches, and so needs its earlier outlooks again.
        return record._keeping((record._outlook(0), *self._outlooks[: REWIND * (paths == 1)]))

    def _keeping(self, outlooks: tuple[Outlook, ...]) -> "Record":
        vars(self)["_outlooks"] = outlooks
        return self


def _backfilled(days: Floats, kind: Indices, seen: Floats) -> Floats:
    """Each day before a consumer's readings began becomes a mean of the later days like it."""
    is_real = (np.arange(len(kind), 0, -1) <= np.ceil(seen - 1e-9)[..., None])[..., None]
    is_free = kind >= SATURDAY
    is_alike = is_free[:, None] == is_free
    likeness = (kind[:, None] == kind) + is_alike * np.where(is_free, 1e-3, 0.3) + 1e-6
    total = likeness @ is_real
    return np.where(is_real | (total == 0), days, likeness @ (days * is_real) / (total + 1e-300))


def _bridged(missed: Floats) -> Floats:
    """With straight lines across the short gaps of a day. Slots are the last axis."""
    slots, is_read = missed.shape[-1], missed == missed
    if is_read.all():
        return missed
    cells = np.arange(slots)
    before = np.maximum.accumulate(np.where(is_read, cells, -1), axis=-1)
    after = np.minimum.accumulate(np.where(is_read, cells, slots)[..., ::-1], axis=-1)[..., ::-1]
    left, right = (np.take_along_axis(missed, x.clip(0, slots - 1), -1) for x in (before, after))
    left, right = np.where(before < 0, right, left), np.where(after == slots, left, right)
    line = left + (right - left) * (cells - before) / np.maximum(after - before, 1)
    return np.where(after - before <= LONGEST_BRIDGE * slots, line, np.nan)


def _widened(array: Floats, paths: int) -> Floats:
    return array if len(array) >= paths else np.broadcast_to(array, (paths, *array.shape[1:]))


def _pushed(days: Floats, day: Floats) -> Floats:
    return np.concatenate([_widened(days, len(day))[:, :, 1:], day[:, :, None]], axis=2)
