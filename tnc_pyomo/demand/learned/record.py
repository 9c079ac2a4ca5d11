"""The last weeks of readings on each path, by the local clock, and the guesses made from them."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.demand.learned.clock import EVE, WEEK, Days

REWIND = WEEK  # days by which a record can go back, to see what it would have forecast
SPREAD_RATE = 0.1  # the weight of the last day in the spread
POOLED_DAYS = 14  # after so many, a time of day's own misses count as much as the whole day's
FIRST_SPREAD = 0.3  # of the typical size, until there are errors to measure
LEAST_SPREAD = 1e-6
DAY_SHARE = 0.1  # of the whole day's misses in the spread at one time of day
LEAST_SPIKE = 0.05  # of the typical size
LONGEST_BRIDGE = 1 / 6  # of a day: a gap up to this is filled from the readings at its ends
SPIKE = 4  # spreads, beyond which a reading is cut back before it enters the guesses
IDLE = 0.1  # of the volume of a busy day: a consumer that draws less is idle
IDLE_DAYS = 3 * WEEK  # that a consumer must have been idle to wake, so that one may skip a week
BUSY_DAYS = 3  # of a week, for an idle week after it to end a season
FULLER = 1.2  # a second day with so many times the first one's volume shows that it began late
PAUSE = (1.5, 3.0)  # days' volumes that did not come, for less to be expected, and for nothing
GUESS_DAYS = 70  # that the guesses look back on
GUESSES = 9  # of a day's course, each a weighted mean of the days before it
PLAINER_GUESSES = (1, 7, 8)  # with no weekly course, with no course at all, and a smoother one


@dataclass(frozen=True, eq=False)
class Outlook:
    """What the days before today say of any other day.

    Attributes:
        guesses: indexed [path, consumer, kind of day × slot, guess].
        spread: how far the base guess usually misses, indexed [path, consumer, slot].
        calm: the same, before the last days could widen it.
    """

    calendar: Days
    today: int
    guesses: Floats
    spread: Floats
    calm: Floats

    def places(self, cells: Indices) -> Indices:
        """Where each cell's guesses are, for each of the three readings of its day in `Days`."""
        days, slot = np.divmod(cells, self.spread.shape[-1])
        first = int(days.min())
        kind = self.calendar.kinds(first, int(days.max()) - first + 1)[:, days - first]
        return kind * self.spread.shape[-1] + slot

    def base(self, cells: Indices) -> Floats:
        return self.guesses[:, :, self.places(cells)[0], 0]

    def spread_at(self, cells: Indices) -> Floats:
        return self.spread[:, :, cells % self.spread.shape[-1]]

    @cached_property
    def week_places(self) -> Indices:
        """Of the week before today, and of today."""
        slots = self.spread.shape[-1]
        return self.places(np.arange((self.today - WEEK) * slots, (self.today + 1) * slots))[0]

    @cached_property
    def week(self) -> Floats:
        """The base guess at those places."""
        return self.guesses[:, :, self.week_places, 0]


@dataclass(frozen=True, eq=False)
class Record:
    """Arrays are indexed [path, consumer, day, slot], and values count in typical sizes.

    Attributes:
        today: the day of the latest reading, since 1970.
        readings: up to the end of today, with NaN for gaps.
        days: up to yesterday, with gaps filled in and spikes cut back.
        squares: the fading mean square by which the base guess missed, as of each day up to today.
        seen: how many days' worth of readings came before each day up to today. It has no slots,
            and counts from the start of the season. Earlier days have no say in the guesses.
    """

    calendar: Days
    today: int
    readings: Floats
    days: Floats
    squares: Floats
    seen: Floats

    @classmethod
    def flat(cls, calendar: Days, today: int, levels: Floats, slots: int) -> "Record":
        """Without readings, and with each consumer's level as the only guess."""

        def filled(count: int, value: Floats | float) -> Floats:
            return np.full((1, len(levels), count, slots), value)

        return cls(
            calendar,
            today,
            readings=filled(REWIND + WEEK + 1, np.nan),
            days=filled(REWIND + GUESS_DAYS, levels[:, None, None]),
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
        days = self.days[:, :, REWIND - age :][:, :, :GUESS_DAYS]
        past = self.calendar.kinds(self.today - age - GUESS_DAYS, GUESS_DAYS)[0]
        week = self.squares[:, :, REWIND - age :][:, :, :WEEK]
        if ((seen := self.seen[:, :, REWIND - age]) < GUESS_DAYS).any():
            days = _backfilled(days, past, seen)
            week = np.where(_is_real(WEEK, seen)[..., None], week, week[:, :, -1:])
        squares = np.stack([week[:, :, -1], week.min(axis=2)])
        own, whole_day = squares + smoothed(squares), squares.mean(-1, keepdims=True)
        mixed = (1 - DAY_SHARE) / 2 * own + DAY_SHARE * whole_day
        spread, calm = np.sqrt(mixed + LEAST_SPREAD**2)
        return Outlook(self.calendar, self.today - age, guesses(days, past), spread, calm)

    def with_readings(self, cells: Indices, values: Floats) -> "Record":
        """With values[path, consumer, cell] of today. In each cell the last reading counts."""
        slots = cells - self.today * self.readings.shape[-1]
        readings = _widened(self.readings, len(values)).copy()
        path, consumer, column = np.nonzero(~np.isnan(values))
        readings[path, consumer, -1, slots[column]] = values[path, consumer, column]
        return replace(self, readings=readings)._keeping(self._outlooks)

    def surprise(self) -> Floats:
        """Today's mean squared miss beyond what the spread allows, by [path, consumer, 0]."""
        outlook, today = self.outlook(), self.readings[:, :, -1]
        squares = np.fmax((today - outlook.week[..., -today.shape[-1] :]) ** 2, 0)
        return np.maximum((squares - (SPIKE * outlook.spread) ** 2).mean(-1, keepdims=True), 0)

    def activity(self) -> Floats:
        """By [path, consumer, 0]: 1, or less if the usual draws have lately not come."""
        usual, slots = np.abs(self.outlook().week), self.readings.shape[-1]
        readings = np.abs(self.readings[:, :, REWIND:]).reshape(-1, *usual.shape[1:])
        mean = usual.mean(axis=-1, keepdims=True) + 1e-300
        is_since = (readings > IDLE * mean)[..., ::-1].cumsum(axis=-1)[..., ::-1] == 0
        left_out = np.fmax(usual - readings, 0).sum(axis=-1, where=is_since, keepdims=True)
        return np.interp(left_out / (mean * slots), PAUSE, (1, 0))

    def tomorrow(self) -> "Record":
        outlook, today, seen = self.outlook(), self.readings[:, :, -1], self.seen[..., -1:]
        paths, slots = len(today), today.shape[-1]
        week = outlook.week.reshape(*outlook.week.shape[:2], -1, slots)
        base, earlier = week[:, :, -1], (self.readings[:, :, -WEEK - 1 :] - week)[:, :, :-1]
        missed = _bridged(today - base)
        is_read = ~np.isnan(missed)
        missed = np.where(is_read, missed, 0.0)
        count = is_read.sum(axis=-1, keepdims=True)
        wakes, sleeps = self._turns()
        seen = np.where(wakes, 0.0, seen)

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
        days, seen = _pushed(self.days, day), seen + count / slots
        if sleeps.any():
            idle = np.where(sleeps[..., None], self.readings[:, :, -WEEK:], days[:, :, -WEEK:])
            days[:, :, -WEEK:] = idle = np.where(np.isnan(idle), 0.0, idle)
            squares = np.where(sleeps, idle.var(axis=(2, 3))[..., None], squares)
            seen = np.where(sleeps, np.minimum(seen, WEEK), seen)
        record = replace(
            self,
            today=self.today + 1,
            readings=_pushed(self.readings, np.full_like(today, np.nan)),
            days=days,
            squares=_pushed(self.squares, squares),
            seen=_pushed(self.seen, seen[..., 0]),
        )
        # Only one path teaches, and so needs its earlier outlooks again.
        return record._keeping((record._outlook(0), *self._outlooks[: REWIND * (paths == 1)]))

    def _turns(self) -> tuple[Mask, Mask]:
        """Whether a season begins today, or ended a week ago, by [path, consumer, 0].

        Either way the days before would mislead for weeks, both on the course and on its spread.
        """
        is_read = ~np.isnan(self.readings)
        count = is_read.sum(axis=-1)
        volumes = np.abs(self.readings).sum(axis=-1, where=is_read) / np.maximum(count, 1)
        today, seen = volumes[..., -1:], self.seen[..., -1:]
        before = np.abs(self.days[:, :, -IDLE_DAYS:]).mean(axis=-1)
        is_busy = before >= IDLE * today
        was_idle = (seen >= WEEK) & ~(is_busy & _is_real(IDLE_DAYS, seen[..., 0])).any(
            -1, keepdims=True
        )
        began_late = (seen <= 1) & (today > FULLER * before[..., -1:])
        began_late &= ~is_busy[..., -WEEK:-1].any(axis=-1, keepdims=True)

        busy = np.sort(volumes[..., -2 * WEEK : -WEEK])[..., [-BUSY_DAYS]]
        is_idle = (volumes[..., -WEEK:] < IDLE * busy) & (count[..., -WEEK:] > 0)
        return was_idle | began_late, is_idle.all(axis=-1, keepdims=True)

    def _keeping(self, outlooks: tuple[Outlook, ...]) -> "Record":
        vars(self)["_outlooks"] = outlooks
        return self


def _is_real(count: int, seen: Floats) -> Mask:
    """Which of the last `count` days are of the present season."""
    return np.arange(count, 0, -1) <= np.ceil(seen - 1e-9)[..., None]


def _backfilled(days: Floats, kind: Indices, seen: Floats) -> Floats:
    """Each day before a consumer's readings began becomes a mean of the later days like it."""
    is_real = _is_real(len(kind), seen)[..., None]
    is_free = kind >= EVE
    is_alike = is_free[:, None] == is_free
    # A working day may stand in for another, a free day hardly, and any day if there is no other.
    likeness = (kind[:, None] == kind) + is_alike * np.where(is_free, 1e-3, 0.3) + 1e-6
    total = likeness @ is_real
    return np.where(is_real | (total == 0), days, likeness @ (days * is_real) / (total + 1e-300))


def _bridged(missed: Floats) -> Floats:
    """With straight lines across the short gaps of a day. Slots are the last axis."""
    slots, is_read = missed.shape[-1], ~np.isnan(missed)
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


def guesses(days: Floats, kinds: Indices) -> Floats:
    """From days[path, consumer, day, slot] to guesses[path, consumer, kind × slot, guess].

    The first guess is the *base*. Each of the others is given as its difference from the base.
    """
    *rows, _, slots = days.shape
    means = (_weights(kinds.tobytes()) @ days).reshape(*rows, -1, 7, slots)
    base, daily = means[..., :1, :, :], means[..., 1:2, :, :]
    level = np.broadcast_to(daily.mean(axis=-1, keepdims=True), base.shape)
    found = np.concatenate([means, level, smoothed(base)], axis=-3)
    found[..., 1:, :, :] -= base
    return np.ascontiguousarray(found.reshape(*rows, GUESSES, -1).swapaxes(-1, -2))


def smoothed(course: Floats) -> Floats:
    """Averaged over about an hour to each side, round the clock. Slots are the last axis."""
    reach = max(course.shape[-1] // 24, 1)
    for _ in range(2):
        sums = np.concatenate([course[..., -1:], course, course[..., :reach]], axis=-1).cumsum(-1)
        course = (sums[..., reach + 1 :] - sums[..., : -reach - 1]) / (reach + 1)
    return np.roll(course, reach, axis=-1)


@lru_cache(maxsize=64)
def _weights(packed_kinds: bytes) -> Floats:
    """Of each past day, indexed [guess × kind of the day that is guessed, past day]."""
    kinds = np.frombuffer(packed_kinds, dtype=int)
    age, kind = np.arange(len(kinds))[::-1], np.arange(7)[:, None]
    is_same = kinds == kind
    is_alike = is_same | ((kinds < EVE) & (kind < EVE))

    def fading(half_life: float, counts: Floats) -> Floats:
        weights = 0.5 ** (age / half_life) * (counts + 1e-9)
        return weights / weights.sum(axis=1, keepdims=True)

    def renewed(usual: Floats, half_life: float) -> Floats:
        """The usual course, plus how the last days differed from theirs."""
        recent = fading(half_life, np.ones((1, len(kinds))))
        return usual + recent - recent @ usual[kinds]

    # The numbers are half-lives in days, from long memories to short ones.
    weekly, alike = fading(42, is_same), fading(28, is_alike)
    return np.concatenate(
        [
            renewed((weekly + alike) / 2, 7),
            fading(5, np.ones_like(weekly)),
            weekly,
            alike,
            fading(7, is_same),
            fading(3, is_alike),
            renewed(alike, 1.5),
        ]
    )
