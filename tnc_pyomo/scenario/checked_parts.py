"""Arcs, tanks, on/off units and consumers' costs, checked and with their values as profiles."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.times import duration
from tnc_pyomo.core.values import finite, not_negative, pair, positive, whole
from tnc_pyomo.profiles.profile import Profile, profile
from tnc_pyomo.profiles.units import Units
from tnc_pyomo.scenario.parts import Arc, OnOff, Tank
from tnc_pyomo.scenario.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Pipe:
    """The physics of one arc. Its velocity is in lengths per unit of time.

    An arc with a delay has that as its length, at a velocity of 1.
    """

    length: float
    velocity: Profile
    damping: Profile
    initial_density: Profile
    is_delay: bool = False


@dataclass(frozen=True, eq=False)
class CheckedTank:
    """A `Tank` whose values are checked, and are profiles where they may vary."""

    capacity: float
    initial: float
    final: float
    min_level: Profile
    loss: Profile
    holding_cost: Profile
    service_level: Profile | None
    backlog_cost: Profile | None
    scale: float


@dataclass(frozen=True, eq=False)
class CheckedOnOff:
    """An `OnOff` whose values are checked. `node` is its source or arc."""

    place: str
    node: int
    count: int
    initial: int
    least: Profile
    most: Profile
    start_cost: Profile
    running_cost: Profile
    min_on: float
    min_off: float

    @property
    def has_costs(self) -> bool:
        return self.start_cost.constant != 0 or self.running_cost.constant != 0

    @property
    def least_times(self) -> dict[str, float]:
        """Those that it has, by their place."""
        times = {"min_on": self.min_on, "min_off": self.min_off}
        return {f"{self.place}.{key}": time for key, time in times.items() if time}


@dataclass(frozen=True, eq=False)
class ConsumerCosts:
    """weight·E(D − s)² + shortage·E(D − s)⁺ + surplus·E(s − D)⁺, per unit of time.

    Attributes:
        is_default: whether the user stated none of the three.
    """

    weight: Profile
    shortage: Profile
    surplus: Profile
    is_default: bool

    @property
    def is_kinked(self) -> bool:
        return self.shortage.constant != 0 or self.surplus.constant != 0


def checked_pipe(place: str, arc: Arc, schedule: Schedule, units: Units) -> Pipe:
    if arc.delay is not None:
        if arc.velocity is not None or arc.length != 1:
            raise InputError(f"{place}.delay takes the place of length and velocity; remove them")
        length, velocity = _length(f"{place}.delay", arc.delay, units), profile(place, 1.0)
    elif arc.velocity is None:
        raise InputError(f"{place}.velocity is missing; give it, or the travel time as delay")
    else:
        length = not_negative(f"{place}.length", arc.length)
        velocity = schedule.profile(f"{place}.velocity", arc.velocity, -np.inf)
        velocity.require_positive(*schedule.span)
        velocity = velocity.scaled(units.distance)
    density = profile(f"{place}.initial_density", arc.initial_density, variable="x")
    density.require_within(0.0, length, 0.0)
    if schedule.start != schedule.beginning:
        density = profile(density.place, 0.0, variable="x")
    damping = schedule.profile(f"{place}.damping", arc.damping)
    return Pipe(length, velocity, damping, density.scaled(1 / units.volume), arc.delay is not None)


def _length(place: str, time: Any, units: Units) -> float:
    if isinstance(time, str | timedelta):
        unit: pd.Timedelta = duration(place, f"1{units.labels['time'] or 'h'}")
        time = duration(place, time) / unit
    return not_negative(place, time)


def checked_on_off(
    place: str, node: int, stated: Any, schedule: Schedule, units: Units
) -> CheckedOnOff:
    if not isinstance(stated, OnOff):
        raise InputError(f"{place} is {stated!r}; it must be an OnOff")
    count = whole(f"{place}.count", stated.count)
    if whole(f"{place}.initial", stated.initial) > count:
        raise InputError(
            f"{place}.initial is {stated.initial}; it must not exceed the count, {count}"
        )
    if isinstance(stated.flow, tuple):
        sides = enumerate(pair(f"{place}.flow", stated.flow))
        least, most = (schedule.profile(f"{place}.flow[{side}]", each) for side, each in sides)
        times = np.union1d(least.samples(*schedule.span), most.samples(*schedule.span))
        for time in times[least(times) > most(times)]:
            raise InputError(
                f"{place}.flow: the least, {least(time):g}, is above the most, {most(time):g}, at "
                f"{schedule.label(time)}; write [least, most]"
            )
    else:
        least = most = schedule.profile(f"{place}.flow", stated.flow)
    return CheckedOnOff(
        place,
        node,
        count,
        int(stated.initial),
        least,
        most,
        schedule.profile(f"{place}.start_cost", stated.start_cost),
        schedule.profile(f"{place}.running_cost", stated.running_cost),
        _length(f"{place}.min_on", 0 if stated.min_on is None else stated.min_on, units),
        _length(f"{place}.min_off", 0 if stated.min_off is None else stated.min_off, units),
    )


def checked_tank(place: str, tank: Tank, schedule: Schedule) -> CheckedTank:
    capacity = not_negative(f"{place}.capacity", tank.capacity)
    if not isinstance(tank.column, str | None) or tank.column == "":
        raise InputError(f"{place}.column is {tank.column!r}; it must be the name of a column")
    may_owe = tank.backlog_cost is not None
    levels = {"initial": tank.initial, "final": tank.initial if tank.final is None else tank.final}
    for key, level in levels.items():
        if (finite if may_owe else not_negative)(f"{place}.{key}", level) > capacity:
            raise InputError(
                f"{place}.{key} is {level:g}; it must not exceed the capacity, {capacity:g}"
            )
    return CheckedTank(
        capacity,
        float(levels["initial"]),
        float(levels["final"]),
        schedule.profile(f"{place}.min_level", tank.min_level, -np.inf if may_owe else 0, capacity),
        schedule.profile(f"{place}.loss", tank.loss),
        schedule.profile(f"{place}.holding_cost", tank.holding_cost),
        checked_probability(f"{place}.service_level", tank.service_level, schedule),
        schedule.profile(f"{place}.backlog_cost", tank.backlog_cost) if may_owe else None,
        1.0 if tank.scale is None else positive(f"{place}.scale", tank.scale),
    )


def checked_costs(place: str, process: Any, schedule: Schedule) -> ConsumerCosts:
    stated = {
        key: value
        for key in ("weight", "shortage_cost", "surplus_cost")
        if (value := getattr(process, key, None)) is not None
    }
    values = {"weight": 0.0 if stated else 1.0, "shortage_cost": 0.0, "surplus_cost": 0.0} | stated
    weight, shortage, surplus = (schedule.profile(f"{place}.{k}", v) for k, v in values.items())
    return ConsumerCosts(weight, shortage, surplus, not stated)


def checked_probability(place: str, value: Any, schedule: Schedule) -> Profile | None:
    if value is None:
        return None
    checked = schedule.profile(place, value, 0.0, 1.0)
    for sign in (1, -1):
        time, extreme = checked.lowest(*schedule.span, sign)
        if not 0 < extreme < 1:
            raise checked.refusal(time, extreme, "lie strictly between 0 and 1")
    return checked
