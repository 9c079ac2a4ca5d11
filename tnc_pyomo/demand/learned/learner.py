"""The forecaster of learned demand: one for all such consumers of a network."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core import sizes
from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.core.errors import InputError, InputWarning
from tnc_pyomo.demand.guard import Guard
from tnc_pyomo.demand.learned.clock import Clock
from tnc_pyomo.demand.learned.days import Holidays, checked_holidays
from tnc_pyomo.demand.learned.noise import standard_errors
from tnc_pyomo.demand.learned.packing import packed, unpacked
from tnc_pyomo.demand.learned.record import REWIND, WEEK, Record
from tnc_pyomo.demand.learned.skill import Skill, leads
from tnc_pyomo.demand.learned.terms import Terms
from tnc_pyomo.profiles.calendar import Calendar

__all__ = ["Learner", "checked_holidays"]

SHORT_DAYS = 14
LONGEST_GAP_DAYS = 100  # after so many days without a reading, one more changes nothing


@dataclass(frozen=True, eq=False)
class Learner:
    """Forecasts from the readings so far. Results are indexed [path, consumer, time].

    Attributes:
        scale: each consumer's typical size.
        least: each consumer's lowest mean, which is 0 unless its history has negative readings.
        last: the tick and the value of the latest reading, indexed [path, consumer, 0 or 1].
        is_frozen: whether the weights and error sizes stay as they are. The record still moves on.
        guard: as the history left it, from `from_history` only.
    """

    names: tuple[str, ...]
    scale: Floats
    least: Floats
    clock: Clock
    record: Record
    skill: Skill
    last: Floats
    is_frozen: bool = False
    guard: Guard | None = field(default=None, repr=False)
    held_back: tuple[int, ...] = ()

    @classmethod
    def from_history(
        cls, history: pd.DataFrame, calendar: Calendar, holidays: Any = None, guard: bool = True
    ) -> "Learner":
        """`history` has time stamps, and a column for each consumer with NaN for gaps."""
        names = tuple(history.columns)
        if empty := [name for name in names if not history[name].count()]:
            raise InputError(f"history: {empty[0]!r} has no reading to learn from")
        history = history.sort_index(kind="stable")
        times = calendar.times("history", pd.DatetimeIndex(history.index))
        clock = Clock.of(np.unique(times), calendar)
        values = history.to_numpy(float).T
        ticks = clock.ticks(times)
        cells = clock.cells(np.rint(ticks).astype(int))
        days = cells // clock.slots
        read = [each[~np.isnan(each)] for each in values]
        scale = np.array([_typical(each) for each in read])
        levels = np.array([np.median(each[: max(clock.slots, 5)]) for each in read])
        holidays = checked_holidays("holidays", holidays)
        learner = cls._blank(names, scale, clock, holidays, int(days[0]), levels)
        screen, held, is_negative = Guard.at_start(names), [], np.zeros(len(names), dtype=bool)
        for rows in np.split(np.arange(len(days)), np.flatnonzero(np.diff(days)) + 1):
            learner, kept = learner._on_day(int(days[rows[0]])), values[:, rows]
            if guard:
                outlook = learner.record.outlook()
                mean = outlook.base(cells[rows])[0] * scale[:, None]
                deviation = outlook.spread_at(cells[rows])[0] * scale[:, None]
                screen, kept, flags = screen.screen_all(
                    times[rows], kept, mean, deviation, scale=scale
                )
                held += flags
            is_negative |= (kept < 0).any(axis=1)
            learner = learner._with_readings(ticks[rows], kept[None])
        _warn_of_history(learner, held)
        counts = tuple(sum(flag[0] == name for flag in held) for name in names)
        least = np.where(is_negative, -np.inf, 0.0)
        return replace(learner, least=least, guard=screen, held_back=counts)

    @classmethod
    def _blank(
        cls,
        names: tuple[str, ...],
        scale: Floats,
        clock: Clock,
        holidays: Holidays,
        today: int,
        levels: Floats,
    ) -> "Learner":
        record = Record.flat(holidays, today, levels / scale, clock.slots)
        last = np.column_stack([np.full(len(names), (today - 400.0) * clock.slots), levels])
        skill = Skill.untaught(len(names), clock.slots)
        return cls(names, scale, np.zeros(len(names)), clock, record, skill, last[None])

    @property
    def interval(self) -> float:
        return self.clock.interval

    def frozen(self) -> "Learner":
        """With the weights fixed, so that a path gives the same numbers alone as among others."""
        return replace(self, is_frozen=True)

    def observe(self, time: float, values: Floats) -> "Learner":
        """With values[path, consumer] as read at `time`. NaN is no reading.

        A reading from before the latest one's day is ignored. Several paths freeze the weights.
        """
        values = np.asarray(values, dtype=float)
        values = np.broadcast_to(values, (max(len(values), len(self.last)), len(self.names)))
        tick = self.clock.ticks(np.array([time]))
        day = int(self.clock.cells(np.rint(tick).astype(int))[0]) // self.clock.slots
        if day < self.record.today or np.isnan(values).all():
            return self
        learner = self.frozen() if len(values) > 1 else self
        return learner._on_day(day)._with_readings(tick, values[..., None])

    def mean(self, t: Floats) -> Floats:
        return self._between(t, self._mean_at, self.last[..., 1:])

    def variance(self, t: Floats) -> Floats:
        return self._between(t, self._variance_at, 0.0)

    def volume_variance(self, since: float, t: Floats) -> Floats:
        """Of the volume that is drawn from `since` to each t."""
        start, *ends = self.clock.ticks(np.append(since, t))
        spans = np.maximum(np.array(ends) - start, 0)
        grid = np.arange(int(spans.max(initial=0)) + 2)
        deviation = np.sqrt(self.variance(since + grid * self.interval))
        whole, part = np.divmod(spans, 1)
        before = whole.astype(int)
        rise = deviation[..., before + 1] - deviation[..., before]
        sums = deviation.cumsum(axis=-1) - (deviation + deviation[..., :1]) / 2
        in_step = sums[..., before] + part * (deviation[..., before] + part * rise / 2)
        return (in_step * self.interval) ** 2 * self._at_leads(self._coherence, spans[None, None])

    def sample(self, times: Floats, generators: Sequence[np.random.Generator]) -> Floats:
        """A future for each generator. Its errors are normal, and linear between sample times."""
        start = int(self.last[..., 0].max() // 1)

        def error_at(ticks: Indices) -> Floats:
            count = max(int(ticks.max()) - start, 1)
            sizes.require_at_most(
                count, sizes.EULER_STEPS, "a sampled demand has {} samples", "end sooner"
            )
            errors = standard_errors(self.skill, self.clock.slots, count, generators)
            return errors[..., np.maximum(ticks - start - 1, 0)] * np.sqrt(self._variance_at(ticks))

        return self.mean(times) + self._between(times, error_at, 0.0)

    def to_document(self) -> dict[str, Any]:
        clock, record = self.clock, self.record
        return {
            "names": list(self.names),
            "scale": self.scale.tolist(),
            "may_be_negative": (self.least < 0).tolist(),
            "clock": {"seconds": clock.seconds, "phase": clock.phase, "is_local": clock.is_local},
            "today": record.today,
            "is_frozen": self.is_frozen,
            "last": packed(self.last),
            "record": {name: packed(getattr(record, name)) for name in _RECORDED},
            "skill": {each.name: packed(getattr(self.skill, each.name)) for each in fields(Skill)},
        }

    @classmethod
    def from_document(
        cls, document: dict[str, Any], calendar: Calendar, holidays: Any = None
    ) -> "Learner":
        holidays = checked_holidays("holidays", holidays)
        try:
            clock, scale = Clock(calendar, **document["clock"]), np.array(document["scale"], float)
            names = tuple(document["names"])
            blank = cls._blank(names, scale, clock, holidays, int(document["today"]), scale)
            record: dict[str, Any] = {
                name: unpacked(document["record"][name], getattr(blank.record, name), True)
                for name in _RECORDED
            }
            skill = {n: unpacked(document["skill"][n], x) for n, x in vars(blank.skill).items()}
            return replace(
                blank,
                least=np.where(document["may_be_negative"], -np.inf, blank.least),
                record=replace(blank.record, **record),
                skill=Skill(**skill),
                last=unpacked(document["last"], blank.last, True),
                is_frozen=bool(document["is_frozen"]),
            )
        except (KeyError, TypeError, ValueError, ZeroDivisionError) as error:
            raise InputError(f"the stored state of learned demand is damaged: {error!r}") from None

    def _on_day(self, day: int) -> "Learner":
        if day <= self.record.today:
            return self
        record, skill = self.record, self.skill
        for _ in range(min(day - record.today, LONGEST_GAP_DAYS + (day - record.today) % WEEK)):
            if not self.is_frozen and not np.isnan(record.readings[:, :, -2:]).all():
                skill = skill.taught(record)
            record = record.tomorrow()
        if record.today != day:
            record = replace(record, today=day)
        return replace(self, record=record, skill=skill)

    def _with_readings(self, ticks: Floats, values: Floats) -> "Learner":
        """With values[path, consumer, tick], all of today."""
        nearest = np.rint(ticks).astype(int)
        cells, off = self.clock.cells(nearest), ticks - nearest
        values = np.where(ticks >= self.last[..., :1], values, np.nan)
        moved = values / self.scale[:, None]
        if off.any():
            # A reading between sample times moves to the nearest one along the usual course.
            base = self.record.outlook().base
            moved = moved + np.abs(off) * (base(cells) - base(cells + np.sign(off).astype(int)))
        is_read = ~np.isnan(values)
        latest = len(ticks) - 1 - is_read[..., ::-1].argmax(axis=-1, keepdims=True)
        last = np.concatenate([ticks[latest], np.take_along_axis(values, latest, axis=-1)], axis=-1)
        last = np.where(is_read.any(axis=-1, keepdims=True), last, self.last)
        return replace(self, record=self.record.with_readings(cells, moved), last=last)

    def _between(self, t: Floats, at: Any, start: Floats | float) -> Floats:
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
        origins = self.clock.cells(np.rint(self.last[..., :1]).astype(int))
        readings = self.record.readings[:, :, REWIND:]
        return Terms(self.record.outlook(), readings, origins, self.skill.peers)

    def _mean_at(self, ticks: Indices) -> Floats:
        base, terms = self._terms.at(self.clock.cells(ticks)[None])
        weights = self._at_leads(self.skill.weights, ticks - self.last[..., :1])
        mean = base[:, :, 0] + (terms[:, :, 0] * weights).sum(axis=-1)
        return np.maximum(mean * self.scale[:, None], self.least[:, None])

    def _variance_at(self, ticks: Indices) -> Floats:
        ahead = ticks - self.last[..., :1]
        squares = self._at_leads(self.skill.flow[..., 0] / self.skill.flow[..., 1], ahead)
        # Errors are measured up to a week ahead. Beyond it they are taken to grow slowly.
        growth = np.clip(ahead / leads(self.clock.slots)[-1], 1, 26) ** 0.4
        spread = self.record.outlook().spread_at(self.clock.cells(ticks)) * self.scale[:, None]
        return squares * growth * spread**2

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


_RECORDED = ("readings", "days", "squares", "seen")


def _typical(readings: Floats) -> float:
    """The median size of the readings that are not zero."""
    sizes = np.abs(readings[readings != 0])
    return float(np.median(sizes)) if sizes.size else 1.0


def _warn_of_history(learner: Learner, held: list[tuple[str, str, str]]) -> None:
    if held:
        warnings.warn(
            f"history: {len(held)} readings seem faulty and do not teach. The first: {held[0][2]}",
            InputWarning,
            stacklevel=3,
        )
    record = learner.record
    seen = record.seen[0] + (~np.isnan(record.readings[0, :, -1])).mean(axis=-1)
    short = [
        repr(n) for n, days in zip(learner.names, seen, strict=True) if days < SHORT_DAYS - 0.5
    ]
    if short:
        warnings.warn(
            f"history: there are under {SHORT_DAYS} days of readings for {', '.join(short[:5])}"
            f"{', ...' * (len(short) > 5)}; forecasts lean on the last readings and days, and "
            "their deviations are rough, until there are more",
            InputWarning,
            stacklevel=3,
        )
