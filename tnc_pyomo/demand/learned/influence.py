"""What one table of drivers adds to the demand of some consumers, as time goes on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from tnc_pyomo.core.arrays import Floats, Indices, Mask
from tnc_pyomo.core.stored import packed, unpacked
from tnc_pyomo.demand.learned import gaps, shutdowns
from tnc_pyomo.demand.learned.clock import DAY, EVE, WEEK, Clock, Holidays
from tnc_pyomo.demand.learned.drivers import Drivers
from tnc_pyomo.demand.learned.faults import is_wild
from tnc_pyomo.demand.learned.response import WAVES, Response
from tnc_pyomo.demand.learned.samples import Samples, means, pace, pushed

MOST_SAMPLES, MOST_DAYS = 54 * WEEK * 24, 3 * 365  # that the response is fitted to
BEHIND, AHEAD = 14, 16  # days around today for which the drivers are remembered at every tick
YOUNG_DAYS = 8 * WEEK  # with fewer, the changes of all working days count as alike
SEASONED_DAYS = 26 * WEEK  # with fewer, the weather is often new, and a weekly fit too rare
CAUTION_DAYS = 21  # in which the learner has half replaced the errors that it met in the history
BLIND_WEEKS = (1, 2)  # a driver that had a value so long ago is expected back
OF_CONSUMERS = (
    "readings", "fresh", "offset", "unforeseen", "noise", "missed", "shut_below", "caution"
)  # fmt: skip
STORED = ("course", "values", "reach", *OF_CONSUMERS)


class Added(NamedTuple):
    """At each tick from the start of a course on.

    Attributes:
        values: of the drivers, indexed [driver, tick], with NaN where they are unknown.
        mean: of the response, indexed [consumer, tick].
    """

    values: Floats
    mean: Floats


@dataclass(frozen=True, eq=False)
class Influence(Samples):
    """The response that is fitted to the samples, and the drivers' course around today.

    Attributes:
        tables: the scenario's drivers, and perhaps newer ones, which go before them.
        course: the drivers at each tick around today. Before today their gaps are filled.
        reach: each driver's lowest and highest value that went into an hourly mean.
        fresh: the readings at each tick of today.
        offset: indexed [consumer, wave]. It keeps a new fit from moving what is left to learn.
        unforeseen: the variance that a driver adds where it is unknown, by [consumer, driver].
        noise: by consumer, the variance that is left where all are known.
        missed: by consumer, the tick of the last reading that was put down to unknown drivers, and
            by how much it exceeded the forecast.
        shut_below: by consumer, 0, or while it is shut, the reading that shows it to be back.
        caution: by consumer, the share by which errors exceed those that the learner has met. The
            response was fitted to the history, and so flatters it.
    """

    tables: tuple[Drivers, ...]
    course: Floats
    reach: Floats
    fresh: Floats
    response: Response
    offset: Floats
    unforeseen: Floats
    noise: Floats
    missed: Floats
    shut_below: Floats
    caution: Floats
    _worked_out: list[Added] = field(default_factory=list, init=False, repr=False)

    @classmethod
    def blank(cls, clock: Clock, holidays: Holidays, drivers: Drivers, count: int) -> "Influence":
        """For `count` consumers, on the first day of 1970."""
        stride, lag = pace(clock)
        samples = min(MOST_SAMPLES // lag, int(MOST_DAYS * DAY / (clock.seconds * stride * lag)))
        names, response = len(drivers.names), Response.none(count, len(drivers.names))
        return cls(
            clock,
            holidays,
            tables=(drivers,),
            today=0,
            course=np.full((names, (BEHIND + AHEAD) * stride * lag), np.nan),
            values=np.full((names, samples * lag), np.nan, np.float32),
            readings=np.full((count, samples * lag), np.nan, np.float32),
            reach=np.full((names, 2), np.nan),
            fresh=np.full((count, stride * lag), np.nan),
            response=response,
            offset=np.zeros((count, response.weights.shape[-1])),
            unforeseen=np.zeros((count, names)),
            noise=np.zeros(count),
            missed=np.zeros((count, 2)),
            shut_below=np.zeros(count),
            caution=np.zeros(count),
        )

    def after(self, ticks: Indices, readings: Floats) -> tuple["Influence", Floats, Mask]:
        """A blank one after a history, its response[consumer, tick], and where that is a guess."""
        today, stride = int(ticks[-1]) // self._day * self._day, pace(self.clock)[0]
        first = (ticks[0] // self._day - BEHIND) * self._day
        span, during = np.arange(first, today + AHEAD * self._day), ticks - first
        values, end = self._tabled(span), today + self._day - first
        filled = gaps.without_gaps(values, self._day, self.clock.seconds)
        read = np.full((len(readings), end), np.nan)
        row, column = np.nonzero(np.isfinite(readings))
        read[row, during[column]] = readings[row, column]
        own, is_shut = replace(
            self,
            today=today,
            course=np.where(span < today, filled, values)[:, -self.course.shape[1] :],
            values=pushed(self.values, means(values[:, :end], stride)),
            readings=pushed(self.readings, means(read, stride)),
            reach=self._reaching(values[:, :end]),
            fresh=read[:, -self._day :],
        )._refitted()
        # Before the stored samples, each consumer is taken to have been as at the first of them.
        is_on, of_day = ~is_shut[:, np.maximum(own._places(ticks), 0)], own._waves(span)
        response = own.response.to(filled, of_day, self.clock.seconds).sum(axis=1)[:, during]
        of_day = of_day[during]
        # With this offset, the rest is as large as the demand.
        offset = -np.array(
            [_in_waves(x[on], of_day[on]) for x, on in zip(response, is_on, strict=True)]
        )
        own = replace(own, offset=offset, caution=own.response.flattery - 1)
        return own, (response + offset @ of_day.T) * is_on, own.is_blind(ticks) & is_on

    def with_reading(self, tick: int, values: Floats) -> "Influence":
        """With one of today for each consumer, or NaN."""
        if tick < self.today:
            return self
        fresh, readings, (stride, lag) = self.fresh.copy(), self.readings.copy(), pace(self.clock)
        np.copyto(fresh[:, tick - self.today], values, where=np.isfinite(values))
        readings[:, -lag:] = means(fresh, stride)
        shut_below = np.where(np.abs(values) >= self.shut_below, 0, self.shut_below)
        return self._but(readings=readings, fresh=fresh, shut_below=shut_below)

    def is_blind(self, ticks: Indices) -> Mask:
        """By [consumer, tick]: whether a reading tells more of unknown drivers than of the rest.

        A gap that lasts for weeks, or comes each week, is the rest's to learn.
        """
        week = max(round(WEEK * DAY / self.clock.seconds), 1)
        places = self._places(ticks - week * np.array([0, *BLIND_WEEKS])[:, None])
        is_known = np.isfinite(self.values[:, np.maximum(places, 0)]) & (places >= 0)
        is_lost = ~is_known[:, 0] & is_known[:, 1:].any(axis=1)
        return (self.unforeseen @ is_lost > self.noise[:, None]) & (self.shut_below == 0)[:, None]

    def with_misses(self, tick: float, misses: Floats) -> "Influence":
        """By consumer, or NaN: how far a reading exceeds the forecast, for want of drivers."""
        whole = misses + self._inferred(np.array([tick]))[:, 0]
        news = np.column_stack([np.full(len(misses), tick), whole])
        return self._but(missed=np.where(np.isnan(misses)[:, None], self.missed, news))

    def with_table(self, drivers: Drivers) -> "Influence":
        """With these values in place of the older ones, as far as they reach."""
        values = self._tabled(self._ticks(self.course.shape[1]), [drivers])
        course = np.where(np.isnan(values), self.course, values)
        stride, lag = pace(self.clock)
        today = means(course[:, BEHIND * self._day :][:, : self._day], stride)
        sampled = pushed(self.values, today, lag)
        return replace(self, tables=(self.tables[0], drivers), course=course, values=sampled)

    def on_day_of(self, tick: int) -> "Influence":
        if (today := tick // self._day * self._day) <= self.today:
            return self
        (stride, lag), passed = pace(self.clock), today - self.today
        values = self._values(passed + self.course.shape[1])
        filled = gaps.without_gaps(values, self._day, self.clock.seconds)
        course = np.where(self._ticks(values.shape[1]) < today, filled, values)[:, passed:]
        news = values[:, BEHIND * self._day :][:, : passed + self._day]
        unread = np.full((len(self.readings), passed // stride), np.nan)
        new = replace(
            self,
            today=today,
            course=course,
            caution=self.caution * 0.5 ** (passed / self._day / CAUTION_DAYS),
            values=pushed(self.values, means(news, stride), lag),
            readings=pushed(self.readings, unread),
            reach=self._reaching(news[:, :passed]),
            fresh=np.full_like(self.fresh, np.nan),
        )
        week = WEEK * self._day
        is_seasoned = new._days_taught >= SEASONED_DAYS and lag > 1
        if today // week == self.today // week and is_seasoned and not new._may_have_shut():
            return new
        refitted, recent = new._refitted()[0], np.arange(today - week, today)
        before, now = (x._between(x._added(recent).mean, recent) for x in (new, refitted))
        return replace(refitted, offset=self.offset + _in_waves(before - now, self._waves(recent)))

    def mean(self, ticks: Floats | Indices) -> Floats:
        """Indexed [consumer, tick]. Straight lines join the whole ticks."""
        found = self._between(self._added(ticks).mean, ticks) + self._inferred(ticks)
        return found * (self.shut_below == 0)[:, None]

    def variance(self, ticks: Floats, read: Floats) -> Floats:
        """What unknown drivers add, given the tick at which each consumer was last read."""
        is_unknown = np.isnan(self._added(ticks).values)
        if not is_unknown[:, : max(int(ticks.max()) - self._first + 2, 0)].any():
            return np.zeros((len(read), len(ticks)))
        whole, read = self._ticks(is_unknown.shape[1]), np.maximum(read, self.missed[:, 0])
        known = np.maximum.accumulate(np.where(is_unknown, self._first, whole), axis=1)
        ahead = np.maximum(whole - np.maximum(known, read[:, None, None]), 0)
        lost = (1 - gaps.kept(ahead, self.clock.seconds) ** 2) * (self.shut_below == 0)[
            :, None, None
        ]
        return self._between((self.unforeseen[..., None] * lost).sum(axis=1), ticks)

    def doubts(self, first: float, last: float) -> Iterator[tuple[str, float, str]]:
        """Each driver that is unknown between two ticks or unlike all before, when, and how."""
        ticks = np.arange(max(int(np.ceil(first - 1e-6)), self._first), int(last + 1e-6) + 1)
        values = self._added(np.array([last])).values[:, ticks - self._first].astype(np.float32)
        past = np.arange(int(first) - WEEK * self._day, min(int(first), self.today + self._day))
        was_unknown = np.isnan(self.values[:, np.maximum(self._places(past), 0)])
        for row, name in enumerate(self.tables[0].names):
            (low, high), own = self.response.marks[row, 2:4], values[row]
            is_used = bool(self.response.weights[:, row].any())
            is_back = was_unknown[row].sum() >= self._day and not np.isnan(own).all()
            if is_back and (self.unforeseen[:, row] > self.noise).any():
                fault = "had a gap, so the last readings tell less, and the forecast may be off"
                yield name, float(self.clock.times(past[was_unknown[row]][-1:])[0]), fault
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
        own = {name: getattr(self, name)[rows] for name in OF_CONSUMERS}
        return replace(self, response=response, **own)

    @property
    def _first(self) -> int:
        return self.today - BEHIND * self._day

    def _but(self, **changes: Any) -> "Influence":
        """With changes that leave the response as it has been worked out."""
        new = replace(self, **changes)
        new._worked_out.extend(self._worked_out)
        return new

    def _inferred(self, ticks: Floats | Indices) -> Floats:
        """What the last reading told of unknown drivers. It fades, and ends with their gap."""
        read, size = self.missed.T[..., None]
        if not size.any():
            return np.zeros((len(size), len(ticks)))
        is_unknown = np.isnan(self._added(ticks).values)
        is_lost = self.unforeseen @ is_unknown > self.noise[:, None]
        goes_on = np.minimum.accumulate(is_lost | (self._ticks(is_lost.shape[1]) <= read), axis=1)
        kept = gaps.kept(np.maximum(ticks - read, 0), self.clock.seconds)
        return size * kept * self._between(goes_on * 1.0, ticks)

    def _reaching(self, values: Floats) -> Floats:
        if pace(self.clock)[0] == 1:
            return self.reach
        seen = _tamed(np.hstack([self.reach, values]))
        return np.column_stack([np.fmin.reduce(seen, axis=1), np.fmax.reduce(seen, axis=1)])

    def _ticks(self, count: int) -> Indices:
        return self._first + np.arange(count)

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

    def _may_have_shut(self) -> bool:
        recent = self._idle_stretches(BEHIND * self.samples_a_day)
        return any(x.size and not shut for x, shut in zip(recent, self.shut_below, strict=True))

    def _refitted(self) -> tuple["Influence", Mask]:
        """And where each consumer was shut, by [consumer, sample]. Those samples do not teach."""
        readings, lag = self.readings.astype(float), self.samples_a_day
        own, response = self._fitted_to(readings)
        each = zip(readings, response, self._idle_stretches(readings.shape[1]), strict=True)
        is_shut = np.array([shutdowns.is_shut(*one, lag) for one in each])
        if is_shut.any():
            own = self._fitted_to(np.where(is_shut, np.nan, readings))[0]
        limits = [
            shutdowns.idle_below(x, lag) if shut[np.isfinite(x)][-1:].any() else 0.0
            for x, shut in zip(readings, is_shut, strict=True)
        ]
        return replace(own, shut_below=np.array(limits)), is_shut

    def _fitted_to(self, readings: Floats) -> tuple["Influence", Floats]:
        """And its response[consumer, sample], without the offset."""
        found = np.zeros_like(readings)
        if not (taught := np.flatnonzero(self._is_taught(readings))).size:
            return self, found
        (stride, lag), used = pace(self.clock), slice(taught[0], taught[-1] + 1)
        ticks, seconds = self._sampled[used], stride * self.clock.seconds
        values, (hours, kind) = _tamed(self.values[:, used].astype(float)), self._local(ticks)
        is_pooled = (len(taught) < YOUNG_DAYS * lag) & (kind < EVE)
        kind = np.where(is_pooled | (seconds > DAY), 0, kind)
        alike = (kind[0] * WEEK + kind[1]) * lag + (hours * lag / 24 + 1e-6).astype(int)
        filled, of_day = gaps.without_gaps(values, lag, seconds), self._waves(ticks)
        readings, is_known = readings[:, used], np.isfinite(values)
        response = Response.fitted(
            readings, filled, is_known, of_day, alike, seconds, lag, self.reach
        )
        parts = response.to(filled, of_day, seconds)
        found[:, used] = parts.sum(axis=1)
        is_guessed = response.weights.any(axis=(2, 3)) @ ~is_known
        noise = gaps.noise(np.where(is_guessed, np.nan, readings - found[:, used]), lag)
        unforeseen = gaps.unforeseen(parts, lag)
        return replace(self, response=response, unforeseen=unforeseen, noise=noise), found


def _tamed(values: Floats) -> Floats:
    """What came in a short table could not be told from its bulk then."""
    return np.where([is_wild(each) for each in values], np.nan, values)


def _in_waves(series: Floats, of_day: Floats) -> Floats:
    """The weights[consumer, wave] that come nearest to series[consumer, sample].

    The last wave gets none: within one week, it would take a trend for the mark of free days.
    """
    return np.linalg.lstsq(of_day * (np.arange(WAVES) < WAVES - 1), series.T, rcond=1e-6)[0].T
