"""The last weeks of readings, by the local clock, on each path."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.demand.learned import guesses
from tnc_pyomo.demand.learned.days import Holidays, kinds

WEEK = 7
REWIND = WEEK  # days by which a record can go back, to see what it would have forecast
SPREAD_RATE = 0.1  # the weight of the last day in the spread
FIRST_SPREAD = 0.3  # of the typical size, until there are errors to measure
LEAST_SPREAD = 1e-6
SPIKE = 4  # spreads, beyond which a reading is cut back before it enters the guesses


@dataclass(frozen=True, eq=False)
class Record:
    """Arrays are indexed [path, consumer, day, slot], and values count in typical sizes.

    Attributes:
        today: the day of the latest reading, since 1970.
        readings: up to the end of today, with NaN for gaps.
        days: up to yesterday, with gaps filled in and spikes cut back.
        squares: the fading mean square by which the base guess missed, as of each day up to today.
        seen: how many days' worth of readings there were before today, by [path, consumer].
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
            squares=filled(REWIND + 1, FIRST_SPREAD**2),
            seen=np.zeros((1, len(levels))),
        )

    def outlook(self, age: int = 0) -> "Outlook":
        """What the record expected at the start of the day `age` days ago."""
        if age < len(self._outlooks):
            return self._outlooks[age]
        return self._outlook(age)

    @cached_property
    def _outlooks(self) -> tuple["Outlook", ...]:
        return (self._outlook(0),)

    def _outlook(self, age: int) -> "Outlook":
        days = self.days[:, :, REWIND - age :][:, :, : guesses.DAYS]
        past = kinds(self.holidays, self.today - age - guesses.DAYS, guesses.DAYS)
        squares = self.squares[:, :, REWIND - age]
        mixed = 0.45 * (squares + guesses.smoothed(squares)) + 0.1 * squares.mean(-1, keepdims=True)
        spread = np.sqrt(mixed + LEAST_SPREAD**2)
        return Outlook(self.holidays, self.today - age, guesses.guesses(days, past), spread)

    def with_readings(self, cells: Indices, values: Floats) -> "Record":
        """With values[path, consumer, cell] of today. NaN leaves a cell as it is."""
        slots = cells - self.today * self.readings.shape[-1]
        readings = _widened(self.readings, len(values)).copy()
        today = readings[:, :, -1]
        today[..., slots] = np.where(np.isnan(values), today[..., slots], values)
        return self._with(self._outlooks, readings=readings)

    def tomorrow(self) -> "Record":
        outlook, today = self.outlook(), self.readings[:, :, -1]
        paths, slots = len(today), today.shape[-1]
        base = outlook.base(self.today * slots + np.arange(slots))
        is_read = ~np.isnan(today)
        missed = np.where(is_read, today - base, 0.0)
        count = is_read.sum(axis=-1, keepdims=True)

        # A change of level shows all day long, and must pass where a spike does not.
        limit = SPIKE * outlook.spread
        ranked = np.sort(np.where(is_read, missed, np.inf), axis=-1)
        middle = np.take_along_axis(ranked, count // 2 * (count > 1), axis=-1)
        shift = np.where(count > 0, middle, 0.0) * np.minimum(2 * count / slots, 1)
        is_new = (self.seen < WEEK)[..., None]
        cut = np.where(is_new, missed, shift + np.clip(missed - shift, -limit, limit))
        day = base + np.where(is_read, cut, shift)

        squares = self.squares[:, :, -1]
        rate = np.maximum(SPREAD_RATE, 1 / (self.seen[..., None] + 1.2)) * is_read
        squares = squares + rate * (np.where(is_new, missed, cut) ** 2 - squares)
        seen = self.seen + count[..., 0] / slots
        days = _pushed(_widened(self.days, paths), day)
        if (seen < guesses.DAYS).any():
            days = self._backfilled(days, seen)
        return self._with(
            (),
            today=self.today + 1,
            readings=_pushed(self.readings, np.full_like(today, np.nan)),
            days=days,
            squares=_pushed(_widened(self.squares, paths), squares),
            seen=seen,
        )._remembering(self._outlooks[: REWIND * (paths == 1)])

    def _backfilled(self, days: Floats, seen: Floats) -> Floats:
        """Each day before a consumer's readings began is the mean of later days of its kind."""
        count = days.shape[2]
        kind = kinds(self.holidays, self.today + 1 - count, count)
        is_real = np.arange(count, 0, -1) <= np.ceil(seen - 1e-9)[..., None]
        is_free = kind >= 5
        likeness = (kind[:, None] == kind) + 1e-3 * (is_free[:, None] == is_free) + 1e-6
        total = likeness @ is_real[..., None]
        means = likeness @ (days * is_real[..., None]) / np.maximum(total, 1e-300)
        return np.where(is_real[..., None] | (total == 0), days, means)

    def _with(self, outlooks: tuple["Outlook", ...], **changes: Floats | int) -> "Record":
        record = replace(self, **changes)  # type: ignore[arg-type]
        if outlooks:
            vars(record)["_outlooks"] = outlooks
        return record

    def _remembering(self, earlier: tuple["Outlook", ...]) -> "Record":
        """Saves working out earlier outlooks again, once backfilling no longer changes them."""
        is_settled = (self.seen >= guesses.DAYS + 2 * REWIND).all()
        return self._with((self._outlook(0), *earlier[: REWIND * bool(is_settled)]))


@dataclass(frozen=True, eq=False)
class Outlook:
    """What the days before `today` say of any other day.

    Attributes:
        guesses: indexed [path, consumer, kind of day × slot, guess].
        spread: how far the base guess usually misses, indexed [path, consumer, slot].
    """

    holidays: Holidays
    today: int
    guesses: Floats
    spread: Floats

    def places(self, cells: Indices) -> Indices:
        """Where each cell's guesses are."""
        days, slot = np.divmod(cells, self.spread.shape[-1])
        first = int(days.min())
        kind = kinds(self.holidays, first, int(days.max()) - first + 1)[days - first]
        return kind * self.spread.shape[-1] + slot

    def base(self, cells: Indices) -> Floats:
        return self.guesses[:, :, self.places(cells), 0]

    def spread_at(self, cells: Indices) -> Floats:
        return self.spread[:, :, cells % self.spread.shape[-1]]


def _widened(array: Floats, paths: int) -> Floats:
    return array if len(array) >= paths else np.broadcast_to(array, (paths, *array.shape[1:]))


def _pushed(days: Floats, day: Floats) -> Floats:
    return np.concatenate([days[:, :, 1:], day[:, :, None]], axis=2)
