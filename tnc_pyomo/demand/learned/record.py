"""The last weeks of readings on each path, by the local clock, and what they lead one to expect."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.demand.learned.clock import WEEK, Days
from tnc_pyomo.demand.learned.guesses import guesses, smoothed
from tnc_pyomo.demand.learned.seasons import (
    IDLE,
    backfilled,
    is_of_season,
    last_season,
    size_beside,
)

REWIND = WEEK  # days by which a record can go back, to see what it would have forecast
SPREAD_RATE = 0.1  # the weight of the last day in the spread
POOLED_DAYS = 14  # after so many, a time of day's own misses count as much as the whole day's
FIRST_SPREAD = 0.3  # of the typical size, until there are errors to measure
LEAST_SPREAD = 1e-6
DAY_SHARE = 0.1  # of the whole day's misses in the spread at one time of day
LEAST_SPIKE = 0.05  # of the typical size
LONGEST_BRIDGE = 1 / 6  # of a day: a gap up to this is filled from the readings at its ends
SPIKE = 4  # spreads, beyond which a reading is cut back before it enters the guesses
IDLE_DAYS = 3 * WEEK  # that a consumer must have been idle to wake, so that one may skip a week
BUSY_DAYS = 3  # of a week, for an idle week after it to end a season
FULLER = 1.2  # a second day with so many times the first one's volume shows that it began late
PAUSE = (1.5, 3.0)  # days' volumes that did not come, for less to be expected, and for nothing
RESTART_READINGS = 3  # fewer draws in an idle season may be a test run
GUESS_DAYS = 70  # that the guesses look back on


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
            days = backfilled(days, past, seen)
            week = np.where(is_of_season(WEEK, seen)[..., None], week, week[:, :, -1:])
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
        record = replace(self, readings=readings)._keeping(self._outlooks)
        vars(record)["idle_limit"] = self.idle_limit  # today's readings have no say in it
        return record

    def surprise(self) -> Floats:
        """Today's mean squared miss beyond what the spread allows, by [path, consumer, 0]."""
        outlook, today = self.outlook(), self.readings[:, :, -1]
        squares = np.fmax((today - outlook.week[..., -today.shape[-1] :]) ** 2, 0)
        return np.maximum((squares - (SPIKE * outlook.spread) ** 2).mean(-1, keepdims=True), 0)

    @cached_property
    def busy_flow(self) -> Floats:
        """By [path, consumer]: the usual flow of the last weeks' busy hours."""
        flows = np.abs(self.days[:, :, -2 * WEEK :])
        return (flows**3).sum(axis=(2, 3)) / ((flows**2).sum(axis=(2, 3)) + 1e-300)

    @cached_property
    def idle_limit(self) -> Floats:
        """By [path, consumer, 0]. The usual course sinks in a pause, so the days before count."""
        before = np.abs(np.nan_to_num(self.readings[:, :, :WEEK])).mean(axis=(2, 3))
        return IDLE * np.maximum(np.abs(self.outlook().week).mean(axis=-1), before)[..., None]

    def pause(self) -> tuple[Floats, Floats]:
        """By [path, consumer, 0]: how surely the usual draws have ceased, and the flow since."""
        usual, slots = np.abs(self.outlook().week), self.readings.shape[-1]
        readings = self.readings[:, :, REWIND:].reshape(-1, *usual.shape[1:])
        is_since = (np.abs(readings) > self.idle_limit)[..., ::-1].cumsum(axis=-1)[..., ::-1] == 0
        is_since &= ~np.isnan(readings)
        left_out = np.fmax(usual - np.abs(readings), 0).sum(axis=-1, where=is_since)
        # In days that draw, so that one who draws twice a week may skip a batch.
        volumes = np.nansum(np.abs(self.readings[:, :, :WEEK]), axis=-1) + 1e-100
        rarity = (volumes**2).mean(axis=-1) / volumes.mean(axis=-1) ** 2
        day = rarity * slots * usual.mean(axis=-1) + 1e-300
        idle = readings.sum(axis=-1, where=is_since) / np.maximum(is_since.sum(axis=-1), 1)
        return np.interp(left_out / day, PAUSE, (0, 1))[..., None], idle[..., None]

    def restart(self) -> tuple[Floats, Floats] | None:
        """For those whose last season resumes today, before the guesses can know of it.

        The share of today's draws that this explains, by [path, consumer, 0], and the course to be
        expected, by [path, consumer, kind of day × slot].
        """
        today = self.readings[:, :, -1]
        lately = np.abs(self.days[:, :, -WEEK:]).mean(axis=(2, 3))[..., None]
        is_busy = IDLE * np.abs(today) > lately
        wakes = is_busy.sum(axis=-1, keepdims=True) >= min(RESTART_READINGS, today.shape[-1])
        if not wakes.any():
            return None
        kinds = self.calendar.kinds(self.today - GUESS_DAYS, GUESS_DAYS + 1)[0]
        course = last_season(self.days[:, :, REWIND:], kinds[:-1], np.zeros(1))
        since = np.where(is_busy.cumsum(axis=-1) > 0, today, np.nan)
        size = size_beside(since[:, :, None], course, kinds[-1:])
        had_season = np.count_nonzero(course, axis=(2, 3))[..., None] > 0
        share = (wakes & self._turns()[0] & had_season) / np.maximum(size, 1)
        return share, share * size * course.reshape(*course.shape[:2], -1)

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
        was_idle = (seen >= WEEK) & ~(is_busy & is_of_season(IDLE_DAYS, seen[..., 0])).any(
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
