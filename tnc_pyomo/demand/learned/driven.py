"""A learner with drivers: their response is taken off the readings, and added to the forecast."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.datafiles.notes import listed
from tnc_pyomo.demand.guard import Guard
from tnc_pyomo.demand.learned.clock import Clock, nearest
from tnc_pyomo.demand.learned.drivers import Drivers
from tnc_pyomo.demand.learned.influence import Influence
from tnc_pyomo.demand.learned.learner import Learner
from tnc_pyomo.demand.learned.skill import Skill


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
        return self.rest.variance(t) * self._width**2 + self._unforeseen(t)

    def volume_variance(self, since: float, t: Floats) -> Floats:
        """What unknown drivers add is taken to move in step, since weather changes slowly."""
        interval = self.clock.interval
        grid = since + interval * np.arange(int((np.max(t, initial=since) - since) / interval) + 2)
        deviation = np.sqrt(self._unforeseen(grid))
        added = (deviation.cumsum(axis=1) - (deviation + deviation[:, :1]) / 2) * interval
        added = np.array([np.interp(t, grid, row) for row in added])
        return self.rest.volume_variance(since, t) * self._width**2 + added**2

    def sample(self, times: Floats, generators: Sequence[np.random.Generator]) -> Floats:
        surprise = np.array([each.standard_normal() for each in generators])[:, None, None]
        rest = self.rest.sample(times, generators)
        rest = rest + (self._width - 1) * (rest - self.rest.mean(times))
        return rest + self._response(times) + surprise * np.sqrt(self._unforeseen(times))

    def frozen(self) -> "DrivenLearner":
        return replace(self, rest=self.rest.frozen())

    def observe(self, time: float, values: Floats) -> "DrivenLearner":
        values, tick = np.array(values, dtype=float), self.clock.ticks(np.array([time]))
        if np.isnan(values).all():
            return self
        influences, whole = dict(self.influences), nearest(tick)
        is_blind = np.zeros(len(self.names), bool)
        for rows, influence in self.influences.items():
            if not self.rest.is_frozen and len(values) == 1:
                influence = influence.on_day_of(int(whole[0]))
                influence = influence.with_reading(int(whole[0]), values[0, list(rows)])
                is_blind[list(rows)] = influence.is_blind(whole)[:, 0]
            values[:, list(rows)] -= influence.mean(tick).T
            influences[rows] = influence
        if is_blind.any():
            # Such a reading would pass the unknown weather off as a new level, beyond the gap.
            expected = self.rest.mean(np.array([time]))[0, :, 0]
            misses = np.where(is_blind, values[0] - expected, np.nan)
            influences = {r: x.with_misses(tick[0], misses[list(r)]) for r, x in influences.items()}
            values[:, is_blind] = np.nan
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
            read = np.maximum(self.last[0, list(rows), 0], influence.missed[:, 0])
            then = influence.mean(read).diagonal()[:, None]
            found[list(rows)] = np.where(ticks < read[:, None], then, influence.mean(ticks))
        return found

    @cached_property
    def _width(self) -> Floats:
        """Of the errors, beside those that the rest has met. Indexed [consumer, 0]."""
        found = np.ones((len(self.names), 1))
        for rows, influence in self.influences.items():
            found[list(rows), 0] += influence.caution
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
    ticks = learner.clock.ticks(np.array([first, last]))
    doubts = (each for x in learner.influences.values() for each in x.doubts(*ticks))
    flags = (f"at {label(time)}, the driver {name!r} {fault}" for name, time, fault in doubts)
    return [*dict.fromkeys(flags), *_shut_flags(learner)]


def _shut_flags(learner: DrivenLearner) -> list[str]:
    shut = [
        learner.names[row]
        for rows, each in learner.influences.items()
        for row, limit, weights in zip(rows, each.shut_below, each.response.weights, strict=True)
        if limit and weights.any()
    ]
    return [f"{listed(shut)} ceased to draw, so the drivers count for nothing there"] * bool(shut)


def drivers_used(learner: Learner, row: int) -> list[str]:
    """Those that a consumer's forecast responds to."""
    assert isinstance(learner, DrivenLearner)
    return [
        name
        for rows, each in learner.influences.items()
        if row in rows
        for name, x in zip(
            each.tables[0].names, each.response.weights[rows.index(row)], strict=True
        )
        if x.any()
    ]
