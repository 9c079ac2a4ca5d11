"""What one table of drivers adds to the demand of some consumers, as time goes on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.core.stored import packed, unpacked
from tnc_pyomo.demand.learned import gaps
from tnc_pyomo.demand.learned.clock import DAY, EVE, HOUR, WEEK, Clock, Days, Holidays
from tnc_pyomo.demand.learned.drivers import Drivers
from tnc_pyomo.demand.learned.response import WAVES, Response, waves

MOST_SAMPLES, MOST_DAYS = 54 * WEEK * 24, 3 * 365  # that the response is fitted to
BEHIND, AHEAD = 14, 16  # days around today for which the drivers are remembered at every tick
YOUNG_DAYS = 8 * WEEK  # with fewer, the changes of all working days count as alike
SEASONED_DAYS = 26 * WEEK  # with fewer, the weather is often new, and a weekly fit too rare
CAUTION_DAYS = 21  # in which the learner has half replaced the errors that it met in the history
STORED = ("course", "values", "readings", "offset", "unforeseen", "caution")


class Added(NamedTuple):
    """At each tick from the start of a course on.

    Attributes:
        values: of the drivers, indexed [driver, tick], with NaN where they are unknown.
        mean: of the response, indexed [consumer, tick].
    """

    values: Floats
    mean: Floats


@dataclass(frozen=True, eq=False)
class Influence:
    """It moves on once a day, and its size stays the same. With rarer readings, a day is one.

    Attributes:
        tables: the scenario's drivers, and perhaps newer ones, which go before them.
        today: its first tick.
        course: the drivers at each tick around today. Before today their gaps are filled.
        values, readings: of the drivers and of the consumers, at most hourly, up to the end of
            today. The response is fitted to them.
        offset: indexed [consumer, wave]. It keeps a new fit from moving what is left to learn.
        unforeseen: the variance that a driver adds where it is unknown, by [consumer, driver].
        caution: by consumer, the share by which errors exceed those that the learner has met. The
            response was fitted to the history, and so flatters it.
    """

    clock: Clock
    holidays: Holidays
    tables: tuple[Drivers, ...]
    today: int
    course: Floats
    values: Floats
    readings: Floats
    response: Response
    offset: Floats
    unforeseen: Floats
    caution: Floats
    _worked_out: list[Added] = field(default_factory=list, init=False, repr=False)

    @classmethod
    def blank(cls, clock: Clock, holidays: Holidays, drivers: Drivers, count: int) -> "Influence":
        """For `count` consumers, on the first day of 1970."""
        stride, lag = _pace(clock)
        samples = min(MOST_SAMPLES // lag, int(MOST_DAYS * DAY / (clock.seconds * stride * lag)))
        names, response = len(drivers.names), Response.none(count, len(drivers.names))
        return cls(
            clock,
            holidays,
            (drivers,),
            today=0,
            course=np.full((names, (BEHIND + AHEAD) * stride * lag), np.nan),
            values=np.full((names, samples * lag), np.nan, np.float32),
            readings=np.full((count, samples * lag), np.nan, np.float32),
            response=response,
            offset=np.zeros((count, response.weights.shape[-1])),
            unforeseen=np.zeros((count, names)),
            caution=np.zeros(count),
        )

    def after(self, ticks: Indices, readings: Floats) -> tuple["Influence", Floats]:
        """A blank one after a history, and its response[consumer, tick] during that."""
        today = int(ticks[-1]) // self._day * self._day
        span = np.arange(min(ticks[0], today) - BEHIND * self._day, today + AHEAD * self._day)
        values, places = self._tabled(span), self._sampled(today) - span[0]
        filled = gaps.without_gaps(values, self._day, self.clock.seconds)
        course = np.where(span < today, filled, values)[:, -self.course.shape[1] :]
        sampled = np.where(places >= 0, values[:, np.maximum(places, 0)], np.nan)
        own = replace(self, today=today, course=course, values=sampled.astype(np.float32))
        own = own.with_readings(ticks, readings)._refitted()
        of_day, during = own._waves(span), ticks - span[0]
        response = own.response.to(filled, of_day, self.clock.seconds).sum(axis=1)[:, during]
        offset = -_in_waves(response, of_day[during])  # so the rest is as large as the demand
        own = replace(own, offset=offset, caution=own.response.flattery - 1)
        return own, response + offset @ of_day[during].T

    def with_readings(self, ticks: Indices, readings: Floats) -> "Influence":
        """With readings[consumer, tick], up to the end of today."""
        stride, stored = _pace(self.clock)[0], self.readings.copy()
        places = (ticks - self.today - self._day) // stride + stored.shape[1]
        row, column = np.nonzero(np.isfinite(readings) & (ticks % stride == 0) & (places >= 0))
        stored[row, places[column]] = readings[row, column]
        new = replace(self, readings=stored)
        new._worked_out.extend(self._worked_out)
        return new

    def with_table(self, drivers: Drivers) -> "Influence":
        """With these values in place of the older ones, as far as they reach."""
        values = self._tabled(self._ticks(self.course.shape[1]), [drivers])
        course = np.where(np.isnan(values), self.course, values)
        return replace(self, tables=(self.tables[0], drivers), course=course)

    def on_day_of(self, tick: int) -> "Influence":
        if (today := tick // self._day * self._day) <= self.today:
            return self
        (stride, lag), passed = _pace(self.clock), today - self.today
        values = self._values(passed + self.course.shape[1])
        filled = gaps.without_gaps(values, self._day, self.clock.seconds)
        course = np.where(self._ticks(values.shape[1]) < today, filled, values)[:, passed:]
        news = values[:, BEHIND * self._day :: stride][:, : passed // stride + lag]
        unread = np.full((len(self.readings), passed // stride), np.nan)
        size = self.values.shape[1]
        new = replace(
            self,
            today=today,
            course=course,
            caution=self.caution * 0.5 ** (passed / self._day / CAUTION_DAYS),
            values=np.hstack([self.values[:, :-lag], news])[:, -size:].astype(np.float32),
            readings=np.hstack([self.readings, unread])[:, -size:].astype(np.float32),
        )
        week = WEEK * self._day
        if today // week == self.today // week and new._days_taught >= SEASONED_DAYS and lag > 1:
            return new
        refitted = new._refitted()
        recent = np.arange(today - week, today)
        moved = _in_waves(new.mean(recent) - refitted.mean(recent), self._waves(recent))
        return replace(refitted, offset=self.offset + moved)

    def mean(self, ticks: Floats | Indices) -> Floats:
        """Indexed [consumer, tick]. Straight lines join the whole ticks."""
        return self._between(self._added(ticks).mean, ticks)

    def variance(self, ticks: Floats, read: Floats) -> Floats:
        """What unknown drivers add, given the tick at which each consumer was last read."""
        is_unknown = np.isnan(self._added(ticks).values)
        if not is_unknown[:, : max(int(ticks.max()) - self._first + 2, 0)].any():
            return np.zeros((len(read), len(ticks)))
        whole = self._ticks(is_unknown.shape[1])
        known = np.maximum.accumulate(np.where(is_unknown, self._first, whole), axis=1)
        ahead = np.maximum(whole - np.maximum(known, read[:, None, None]), 0)
        lost = 1 - gaps.kept(ahead, self.clock.seconds) ** 2
        return self._between((self.unforeseen[..., None] * lost).sum(axis=1), ticks)

    def doubts(self, first: float, last: float) -> Iterator[tuple[str, float, str]]:
        """Each driver that is unknown between two ticks or unlike all before, when, and how."""
        ticks = np.arange(max(int(np.ceil(first - 1e-6)), self._first), int(last + 1e-6) + 1)
        values = self._added(np.array([last])).values[:, ticks - self._first].astype(np.float32)
        for row, name in enumerate(self.tables[0].names):
            (low, high), own = self.response.marks[row, 2:4], values[row]
            is_used = bool(self.response.weights[:, row].any())
            faults = {
                "has no value; its course of the last days stands in"
                + ", and the band is wider for that" * is_used: np.isnan(own)
            }
            # A driver that has never changed may matter, for all that is known.
            if is_used or low == high:
                fault = "is far from all values that were learned from, so the forecast may be off"
                faults[fault] = (own < low) | (own > high)
            for fault, where in faults.items():
                if where.any():
                    yield name, float(self.clock.times(ticks[where][:1])[0]), fault

    def to_document(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in STORED} | vars(self.response)
        table = self.tables[0]
        stored = {name: packed(array) for name, array in arrays.items()}
        return {"drivers": list(table.names), "table": table.digest, "today": self.today, **stored}

    def restored(self, document: dict[str, Any]) -> "Influence":
        """A blank one as it was stored. A table that has changed since is taken up."""

        def like(owner: Any, names: Any) -> dict[str, Any]:
            arrays = {name: unpacked(document[name]) for name in names}
            if any(each.shape != getattr(owner, name).shape for name, each in arrays.items()):
                raise ValueError("an array of the drivers has another shape")
            return arrays

        response = Response(**like(self.response, vars(self.response)))
        own = replace(self, today=int(document["today"]), response=response, **like(self, STORED))
        table = self.tables[0]
        return own if document["table"] == table.digest else own.with_table(table)

    def of_consumers(self, rows: list[int]) -> "Influence":
        response = self.response
        response = replace(
            response, weights=response.weights[rows], flattery=response.flattery[rows]
        )
        own = {n: getattr(self, n)[rows] for n in ("readings", "offset", "unforeseen", "caution")}
        return replace(self, response=response, **own)

    @property
    def samples_a_day(self) -> int:
        return _pace(self.clock)[1]

    @cached_property
    def _day(self) -> int:
        """In ticks."""
        stride, lag = _pace(self.clock)
        return stride * lag

    @property
    def _first(self) -> int:
        return self.today - BEHIND * self._day

    @property
    def _days_taught(self) -> float:
        return float(self._is_taught.sum() / self.samples_a_day)

    @property
    def _is_taught(self) -> Mask:
        return ~np.asarray(np.isnan(self.readings).all(axis=0) | np.isnan(self.values).all(axis=0))

    def _ticks(self, count: int) -> Indices:
        return self._first + np.arange(count)

    def _sampled(self, today: int) -> Indices:
        return today + self._day + _pace(self.clock)[0] * np.arange(-self.values.shape[1], 0)

    def _tabled(self, ticks: Indices, tables: Sequence[Drivers] = ()) -> Floats:
        names, edges = self.tables[0].names, self.clock.times(np.append(ticks, ticks[-1] + 1))
        values = np.full((len(names), len(ticks)), np.nan)
        for table in tables or self.tables:
            for name, own in zip(table.names, table.over(edges, self.clock.seconds), strict=True):
                if name in names:
                    np.copyto(values[names.index(name)], own, where=np.isfinite(own))
        return values

    def _values(self, count: int) -> Floats:
        """The course, and after it the tables."""
        later = self._ticks(count)[self.course.shape[1] :]
        return np.hstack([self.course, self._tabled(later)]) if later.size else self.course

    def _added(self, ticks: Floats | Indices) -> Added:
        count = int(ticks.max()) - self._first + 2
        if not self._worked_out or self._worked_out[0].mean.shape[1] < count:
            values = self._values(count if count <= self.course.shape[1] else 2 * count)
            of_day, seconds = self._waves(self._ticks(values.shape[1])), self.clock.seconds
            parts = self.response.to(gaps.without_gaps(values, self._day, seconds), of_day, seconds)
            self._worked_out[:] = [Added(values, parts.sum(axis=1) + self.offset @ of_day.T)]
        return self._worked_out[0]

    def _between(self, table: Floats, ticks: Floats | Indices) -> Floats:
        place = np.maximum(ticks - self._first, 0)
        before = place.astype(int)
        return table[:, before] + (place - before) * (table[:, before + 1] - table[:, before])

    def _local(self, ticks: Indices) -> tuple[Floats, Indices]:
        """The hour on the local clock, and the kinds of that day and of the day before."""
        stamps = self.clock.calendar.stamps(self.clock.times(ticks)).tz_localize(None)
        days, seconds = np.divmod(stamps.to_numpy().astype("datetime64[s]").astype(np.int64), DAY)
        first = int(days.min()) - 1
        kind = Days(self.holidays).kinds(first, int(days.max()) - first + 1)[0]
        return seconds / HOUR, np.array([kind[days - first], kind[days - first - 1]])

    def _waves(self, ticks: Indices) -> Floats:
        hours, kind = self._local(ticks)
        is_free = (kind[0] >= EVE) & (self.clock.seconds <= DAY)
        return waves(hours * (self.samples_a_day > 1), is_free)

    def _refitted(self) -> "Influence":
        if not (taught := np.flatnonzero(self._is_taught)).size:
            return self
        (stride, lag), used = _pace(self.clock), slice(taught[0], taught[-1] + 1)
        ticks, seconds = self._sampled(self.today)[used], stride * self.clock.seconds
        values, (hours, kind) = self.values[:, used].astype(float), self._local(ticks)
        is_pooled = (self._days_taught < YOUNG_DAYS) & (kind < EVE)
        kind = np.where(is_pooled | (seconds > DAY), 0, kind)
        alike = (kind[0] * WEEK + kind[1]) * lag + (hours * lag / 24 + 1e-6).astype(int)
        filled, of_day = gaps.without_gaps(values, lag, seconds), self._waves(ticks)
        readings = self.readings[:, used].astype(float)
        response = Response.fitted(
            readings, filled, np.isfinite(values), of_day, alike, seconds, lag
        )
        unforeseen = gaps.unforeseen(response.to(filled, of_day, seconds), lag)
        return replace(self, response=response, unforeseen=unforeseen)


def _pace(clock: Clock) -> tuple[int, int]:
    """The ticks from one sample that teaches to the next, and such samples in a day."""
    stride = max(round(HOUR / clock.seconds), 1)
    return stride, max(round(DAY / (stride * clock.seconds)), 1)


def _in_waves(series: Floats, of_day: Floats) -> Floats:
    """The weights[consumer, wave] that come nearest to series[consumer, sample].

    The last wave gets none: within one week, it would take a trend for the mark of free days.
    """
    return np.linalg.lstsq(of_day * (np.arange(WAVES) < WAVES - 1), series.T, rcond=1e-6)[0].T
