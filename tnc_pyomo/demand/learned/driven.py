"""A learner with drivers: their response is taken off the readings, and added to the forecast."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from tnc_pyomo.core.arrays import Floats, Indices
from tnc_pyomo.datafiles.notes import doubt, listed
from tnc_pyomo.demand.guard import Guard
from tnc_pyomo.demand.learned.clock import DAY, WEEK, Clock, Holidays, nearest
from tnc_pyomo.demand.learned.drivers import Drivers
from tnc_pyomo.demand.learned.influence import Influence
from tnc_pyomo.demand.learned.learner import Learner
from tnc_pyomo.demand.learned.skill import Skill
from tnc_pyomo.profiles.calendar import Calendar

WILD = 3  # times nearly the largest reading: a first fit, before the guard's, cuts readings there
NORMAL_MEDIAN = 0.6745  # of the size of a normal error, in deviations
FEW_DAYS = 14


def learner_from(
    history: pd.DataFrame,
    calendar: Calendar,
    holidays: Holidays,
    drivers: Mapping[str, Drivers],
    guard: bool = True,
) -> Learner:
    """As `Learner.from_history`, with the drivers of those consumers that have any."""
    if not drivers:
        return Learner.from_history(history, calendar, holidays, guard)
    history = history.sort_index(kind="stable")
    times = calendar.times("history", pd.DatetimeIndex(history.index))
    clock, names = Clock.of(np.unique(times), calendar), tuple(history.columns)
    ticks, readings = nearest(clock.ticks(times)), history.to_numpy(float).T
    blanks = dict(_blanks(names, clock, holidays, drivers))

    def fitted(readings: Floats) -> tuple[dict[tuple[int, ...], Influence], Floats]:
        influences, response = {}, np.zeros_like(readings)
        for rows, blank in blanks.items():
            influences[rows], response[list(rows)] = blank.after(ticks, readings[list(rows)])
        return influences, response

    screen, kept = None, readings
    if guard:
        limit = WILD * np.nanquantile(np.abs(readings), 0.99, axis=1, keepdims=True)
        response = fitted(readings.clip(-limit, limit))[1]
        screen, kept = _screened(names, times, ticks, readings, response, clock)
    influences, response = fitted(kept)
    rest = pd.DataFrame((kept - response).T, history.index, history.columns)
    learner = Learner.from_history(rest, calendar, holidays, guard=False)
    held_back = tuple((np.isnan(kept) & ~np.isnan(readings)).sum(axis=1).tolist())
    least = np.where((kept < 0).any(axis=1), -np.inf, 0.0)
    for influence in influences.values():
        _warn_of(influence)
    return DrivenLearner.around(learner, influences, least, screen, held_back)


def stored_learner(
    document: dict[str, Any], calendar: Calendar, holidays: Holidays, drivers: Mapping[str, Drivers]
) -> Learner | None:
    """As `Learner.from_document`. It is None if the consumers had other drivers then."""
    stored = document.get("drivers") or {"influences": []}
    then = {name: each for each in stored["influences"] for name in each["consumers"]}
    if {n: tuple(x["drivers"]) for n, x in then.items()} != {
        n: x.names for n, x in drivers.items()
    }:
        return None
    learner = Learner.from_document(document, calendar, holidays)
    if not drivers:
        return learner
    influences = {}
    for each in stored["influences"]:
        table, *others = {
            drivers[name].digest: drivers[name] for name in each["consumers"]
        }.values()
        if others:
            return None
        rows = tuple(map(learner.names.index, each["consumers"]))
        influences[rows] = Influence.blank(learner.clock, holidays, table, len(rows)).restored(each)
    least = np.where(stored["may_be_negative"], -np.inf, np.zeros(len(learner.names)))
    return DrivenLearner.around(learner, influences, least)


@dataclass(frozen=True, eq=False)
class DrivenLearner:
    """It stands in for a `Learner`, and all that it takes and gives concerns the whole demand.

    Attributes:
        rest: the learner of what the drivers do not explain.
        influences: by the rows of the consumers that share a table of drivers.
    """

    rest: Learner
    influences: dict[tuple[int, ...], Influence]
    least: Floats
    guard: Guard | None = field(default=None, repr=False)
    held_back: tuple[int, ...] = ()

    @classmethod
    def around(
        cls, rest: Learner, influences: dict[tuple[int, ...], Influence], *others: Any
    ) -> Learner:
        least = rest.least.copy()
        least[[row for rows in influences for row in rows]] = -np.inf
        return cast(Learner, cls(replace(rest, least=least), influences, *others))

    @property
    def names(self) -> tuple[str, ...]:
        return self.rest.names

    @property
    def scale(self) -> Floats:
        return self.rest.scale

    @property
    def clock(self) -> Clock:
        return self.rest.clock

    @property
    def skill(self) -> Skill:
        return self.rest.skill

    @property
    def last(self) -> Floats:
        """Its values are those of the rest."""
        return self.rest.last

    def mean(self, t: Floats) -> Floats:
        return np.maximum(self.rest.mean(t) + self._response(t), self.least[:, None])

    def variance(self, t: Floats) -> Floats:
        return self.rest.variance(t) + self._unforeseen(t)

    def volume_variance(self, since: float, t: Floats) -> Floats:
        """What unknown drivers add is taken to move in step, since weather changes slowly."""
        interval = self.clock.interval
        grid = since + interval * np.arange(int((np.max(t, initial=since) - since) / interval) + 2)
        deviation = np.sqrt(self._unforeseen(grid))
        sums = (deviation.cumsum(axis=-1) - (deviation + deviation[:, :1]) / 2) * interval
        return (
            self.rest.volume_variance(since, t)
            + np.array([np.interp(t, grid, x) for x in sums]) ** 2
        )

    def sample(self, times: Floats, generators: Sequence[np.random.Generator]) -> Floats:
        surprise = np.array([each.standard_normal() for each in generators])[:, None, None]
        unforeseen = surprise * np.sqrt(self._unforeseen(times))
        return self.rest.sample(times, generators) + self._response(times) + unforeseen

    def frozen(self) -> "DrivenLearner":
        return replace(self, rest=self.rest.frozen())

    def observe(self, time: float, values: Floats) -> "DrivenLearner":
        values, tick = np.array(values, dtype=float), self.clock.ticks(np.array([time]))
        if np.isnan(values).all():
            return self
        influences, whole = dict(self.influences), nearest(tick)
        for rows, influence in self.influences.items():
            if not self.rest.is_frozen and len(values) == 1:
                influence = influence.on_day_of(int(whole[0]))
                influence = influence.with_readings(whole, values[:, list(rows)].T)
            values[:, list(rows)] -= influence.mean(tick).T
            influences[rows] = influence
        return replace(self, rest=self.rest.observe(time, values), influences=influences)

    def to_document(self) -> dict[str, Any]:
        influences = [
            {"consumers": [self.names[row] for row in rows], **each.to_document()}
            for rows, each in self.influences.items()
        ]
        own = {"may_be_negative": (self.least < 0).tolist(), "influences": influences}
        return self.rest.to_document() | {"drivers": own}

    def _response(self, t: Floats) -> Floats:
        """Indexed [consumer, time]. Before a consumer's last reading, it is as it was then."""
        found, ticks = np.zeros((len(self.names), len(t))), self.clock.ticks(t)
        for rows, influence in self.influences.items() if len(t) else ():
            read = self.last[0, list(rows), 0]
            then = influence.mean(read).diagonal()[:, None]
            found[list(rows)] = np.where(ticks < read[:, None], then, influence.mean(ticks))
        return found

    def _unforeseen(self, t: Floats) -> Floats:
        found, ticks = np.zeros((len(self.names), len(t))), self.clock.ticks(t)
        for rows, influence in self.influences.items() if len(t) else ():
            found[list(rows)] = influence.variance(ticks, self.last[0, list(rows), 0])
        return found


def with_drivers(learner: Learner, drivers: Drivers) -> Learner:
    """With newer values of drivers that it has."""
    assert isinstance(learner, DrivenLearner)
    influences = {rows: each.with_table(drivers) for rows, each in learner.influences.items()}
    return cast(Learner, replace(learner, influences=influences))


def driver_flags(
    learner: Learner, first: float, last: float, label: Callable[[float], str]
) -> list[str]:
    """Sentences on the drivers that are unknown between two times, or unlike all before."""
    if not isinstance(learner, DrivenLearner):
        return []
    flags, ticks = [], learner.clock.ticks(np.array([first, last]))
    for influence in learner.influences.values():
        for name, time, value in influence.doubts(*ticks):
            fault = (
                f"has no value at {label(time)}; its course of the last days stands in, and the "
                "band is wider for that"
                if np.isnan(value)
                else f"is {value:g} at {label(time)}, far from all that was learned from; the "
                "forecast may be off"
            )
            flags.append(f"the driver {name!r} {fault}")
    return list(dict.fromkeys(flags))


def drivers_used(learner: Learner, row: int) -> list[str]:
    """Those that a consumer's forecast responds to."""
    influences = learner.influences if isinstance(learner, DrivenLearner) else {}
    return [
        name
        for rows, each in influences.items()
        if row in rows
        for name, x in zip(
            each.tables[0].names, each.response.weights[rows.index(row)], strict=True
        )
        if x.any()
    ]


def _blanks(
    names: Sequence[str], clock: Clock, holidays: Holidays, drivers: Mapping[str, Drivers]
) -> Iterator[tuple[tuple[int, ...], Influence]]:
    for digest, table in {each.digest: each for each in drivers.values()}.items():
        rows = tuple(r for r, n in enumerate(names) if n in drivers and drivers[n].digest == digest)
        yield rows, Influence.blank(clock, holidays, table, len(rows))


def _screened(
    names: Sequence[str],
    times: Floats,
    ticks: Indices,
    readings: Floats,
    response: Floats,
    clock: Clock,
) -> tuple[Guard, Floats]:
    """The guard after a history, and the readings that passed.

    It expects the response, and the median of the rest at that time of day over the last week.
    """
    day = max(round(DAY / clock.seconds), 1)
    rest = pd.DataFrame((readings - response).T)
    earlier = rest.groupby(ticks % day).shift().groupby(ticks % day)
    usual = earlier.rolling(WEEK, min_periods=3).median().droplevel(0).sort_index()
    usual = usual.ffill().fillna(rest.median())
    missed = (rest - usual).abs()
    missed = (
        missed.rolling(2 * WEEK * day, min_periods=WEEK).median().ffill().fillna(missed.median())
    )
    whole = pd.DataFrame(readings.T)
    daily, scale = whole.groupby(ticks // day), whole[whole != 0].abs().median().fillna(1.0)
    guard = Guard.at_start(names, zip(daily.min().median(), daily.max().median(), strict=True))
    expected, deviation = usual.to_numpy().T + response, missed.to_numpy().T / NORMAL_MEDIAN
    guard, kept, held = guard.screen_all(
        times, readings, expected, deviation, scale=scale.to_numpy()
    )
    if held:
        doubt(
            f"history: readings that seem faulty do not teach, {len(held)} in all. "
            f"The first: {held[0][2]}"
        )
    return guard, kept


def _warn_of(influence: Influence) -> None:
    is_taught = np.isfinite(influence.values) & np.isfinite(influence.readings).any(axis=0)
    needed, names = FEW_DAYS * influence.samples_a_day, np.array(influence.tables[0].names)
    if (is_short := is_taught.sum(axis=1) < needed).any():
        doubt(
            f"drivers: {listed(names[is_short].tolist())} and the history have little or no time "
            "in common, so the response is hardly known; give the drivers for the past too, for "
            "two weeks at least and better a year"
        )
