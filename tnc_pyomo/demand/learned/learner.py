"""The forecaster of learned demand: one for all such consumers of a network."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.stored import packed, unpacked
from tnc_pyomo.demand.guard import Guard
from tnc_pyomo.demand.learned.clock import DAY, WEEK, Clock, Holidays, checked_holidays, nearest
from tnc_pyomo.demand.learned.forecaster import Forecaster
from tnc_pyomo.demand.learned.history import typical, warn_of
from tnc_pyomo.demand.learned.orders import Orders
from tnc_pyomo.demand.learned.record import Record
from tnc_pyomo.demand.learned.skill import Skill
from tnc_pyomo.profiles.calendar import Calendar

LONGEST_GAP_DAYS = 12 * WEEK  # by then the record holds no reading, and whole weeks can be skipped
RECORDED = ("readings", "days", "squares", "seen")
COUNTED = ("days", "week", "evidence", "weekly")
NEAR_TICKS = 50  # a forecast that begins so soon after the last reading is made from there on
FORGOTTEN_DAYS = 400.0  # the age of the last reading before there is one: it then has no say


@dataclass(frozen=True, eq=False)
class Learner(Forecaster):
    """A forecaster that starts from a history, and learns from each further reading.

    Attributes:
        is_frozen: whether the weights and error sizes stay as they are. The record still moves on.
        guard, held_back: as the history left it, and how many of each consumer's readings it held
            back. They are not stored.
    """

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
        cells = clock.cells(nearest(ticks))
        days = cells // clock.slots
        scale, levels, low, high = np.array([typical(each, days) for each in values]).T
        holidays = checked_holidays("holidays", holidays)
        learner = cls._blank(names, scale, clock, holidays, int(days[0]), levels)
        screen = Guard.at_start(names, zip(low.tolist(), high.tolist(), strict=True))
        held, is_negative = [], np.zeros(len(names), dtype=bool)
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
        warn_of(learner, held)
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
        record = Record.flat(clock.days(holidays), today, levels / scale, clock.slots)
        long_ago = (today - FORGOTTEN_DAYS) * max(DAY, clock.seconds) // clock.seconds
        last = np.column_stack([np.full(len(names), long_ago), levels])
        skill = Skill.untaught(len(names), clock.slots)
        orders = Orders.uncounted(record.calendar, clock.slots, today, len(names))
        return cls(names, scale, np.zeros(len(names)), clock, record, skill, last[None], orders)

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
        day = int(self.clock.cells(nearest(tick))[0]) // self.clock.slots
        if day < self.record.today or np.isnan(values).all():
            return self
        learner = self.frozen() if len(values) > 1 else self
        return learner._on_day(day)._with_readings(tick, values[..., None])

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
            "record": {name: packed(getattr(record, name)) for name in RECORDED},
            "skill": {each.name: packed(getattr(self.skill, each.name)) for each in fields(Skill)},
            "orders": {"today": self.orders.today}
            | {name: packed(getattr(self.orders, name)) for name in COUNTED},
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
                name: _restored(document["record"][name], getattr(blank.record, name), True)
                for name in RECORDED
            }
            # Older states have measured the correlation of flows only, which is the best guess.
            stored = {"volumes_together": document["skill"]["together"], **document["skill"]}
            stored.setdefault("noise", stored["flow"])
            stored.setdefault("lately", packed(blank.skill.lately))
            skill = {n: _restored(stored[n], x) for n, x in vars(blank.skill).items()}
            orders = blank.orders  # older states have counted none
            if counts := document.get("orders"):
                arrays: dict[str, Any] = {
                    n: _restored(counts[n], getattr(orders, n)) for n in COUNTED if n in counts
                }
                orders = replace(orders, today=int(counts["today"]), **arrays)
            return replace(
                blank,
                orders=orders,
                least=np.where(document["may_be_negative"], -np.inf, blank.least),
                record=replace(blank.record, **record),
                skill=Skill(**skill),
                last=_restored(document["last"], blank.last, True),
                is_frozen=bool(document["is_frozen"]),
            )
        except (KeyError, TypeError, ValueError, ZeroDivisionError) as error:
            raise InputError(f"the stored state of learned demand is damaged: {error!r}") from None

    def _on_day(self, day: int) -> "Learner":
        if day <= self.record.today:
            return self
        record, skill, orders = self.record, self.skill, self.orders
        for _ in range(min(day - record.today, LONGEST_GAP_DAYS + (day - record.today) % WEEK)):
            past, record = record, record.tomorrow()
            if not self.is_frozen and not np.isnan(past.readings[:, :, -2:]).all():
                spreads = past.outlook().spread[0], record.outlook().spread[0]
                skill = skill.taught(past).rescaled(*spreads)
                orders = orders.counted(past.today, past.readings[0], past.seen[0, :, -1])
                # What the record makes of orders is no guide to the demand that may follow them.
                is_new = (record.seen[0, :, -1] < past.seen[0, :, -1]) | (orders.share == 1)
                skill = skill.forgetting(is_new, self.clock.slots)
        if record.today != day:
            record = replace(record, today=day)
        return replace(self, record=record, skill=skill, orders=orders)

    def _with_readings(self, ticks: Floats, values: Floats) -> "Learner":
        """With values[path, consumer, tick], all of today."""
        cells, off = self.clock.cells(nearest(ticks)), ticks - nearest(ticks)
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


def _restored(document: dict[str, Any], like: Floats, has_paths: bool = False) -> Floats:
    """Raises ValueError unless it has the shape of `like`, but for the number of paths."""
    array = unpacked(document)
    if array.shape[has_paths:] != like.shape[has_paths:]:
        raise ValueError(f"an array has the shape {array.shape}, and not {like.shape}")
    return array.astype(like.dtype)


class LearnedForecasts:
    """Consumers ask for different times, but all forecasts are straight between sample times."""

    def __init__(self, learner: Learner) -> None:
        self.learner = learner
        self._tables: dict[str, tuple[Floats, Floats]] = {}
        self._volumes: dict[tuple[float, bytes], Floats] = {}

    def at(self, moment: str, row: int, times: Floats) -> Floats:
        """The "mean" or the "variance", indexed [path, time]."""
        if not times.size:
            return np.empty((len(self.learner.last), 0))
        knots, table = self.cover(moment, times.min(), times.max())
        if len(table) == 1:
            return np.interp(times, knots, table[0, row])[None]
        after = np.clip(knots.searchsorted(times), 1, len(knots) - 1)
        share = (times - knots[after - 1]) / (knots[after] - knots[after - 1])
        return table[:, row, after - 1] * (1 - share) + table[:, row, after] * share

    def cover(self, moment: str, first: float, last: float) -> tuple[Floats, Floats]:
        knots, table = self._tables.get(moment, (np.array([np.inf, -np.inf]), np.empty(0)))
        if first < knots[0] or last > knots[-1]:
            clock = self.learner.clock
            low, high = clock.ticks(np.array([min(first, knots[0]), max(last, knots[-1])]))
            read = self.learner.last[0, :, 0]
            if len(self.learner.last) == 1 and low < read.max() + NEAR_TICKS:
                low = min(low, read.max())  # the junctions and the guard will ask for these next
            ticks = np.arange(np.floor(low + 1e-9), np.ceil(high - 1e-9) + 2)
            if (between := read[(read > ticks[0]) & (read < ticks[-1]) & (read % 1 != 0)]).size:
                ticks = np.union1d(ticks, between)
            knots = clock.times(ticks)
            table = getattr(self.learner, moment)(knots)
            knots[0] = min(knots[0], first)
            self._tables[moment] = knots, table
        return knots, table

    def volume_variance(self, row: int, since: float, times: Floats) -> Floats:
        if (key := (since, times.tobytes())) not in self._volumes:
            distinct, places = np.unique(times, return_inverse=True)
            self._volumes[key] = self.learner.volume_variance(since, distinct)[..., places]
        return self._volumes[key][:, row]
