"""Measured levels take the place of computed ones, unless their gauge seems faulty."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.control.state.state import State
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.grid import TIE

WILD_LEVELS = (-1, 3)  # in capacities: a level outside them is held back
# A gauge is stuck if it repeats itself so often, while the level should have moved by this share
# of the capacity, and by so many of the finest changes that the gauge has ever shown.
REPEATS, MOVED, FINEST_CHANGES = 3, 0.05, 2.5
MOVED_UNSEEN = 0.25  # the same share, for a gauge that has yet to show a change


class Gauge(NamedTuple):
    """Its last reading, how often that has come again, and how far the level should have moved.

    Attributes:
        finest: the least change that it has shown, or 0.
        is_stuck: 1 while its readings are held back.
    """

    time: float
    value: float
    repeats: float = 0.0
    moved: float = 0.0
    finest: float = 0.0
    is_stuck: float = 0.0

    def after(self, time: float, value: float, computed: float, capacity: float) -> "Gauge":
        """A level that is at an end of its range may really rest there."""
        if change := abs(value - self.value):
            return Gauge(time, value, finest=min(change, self.finest or change))
        if time <= self.time or self.is_stuck:
            return self._replace(time=max(time, self.time))
        moved, repeats = self.moved + computed - value, self.repeats + 1
        least = (
            max(MOVED * capacity, FINEST_CHANGES * self.finest)
            if self.finest
            else MOVED_UNSEEN * capacity
        )
        is_stuck = repeats >= REPEATS and abs(moved) > least and 0 < value < capacity
        return Gauge(time, value, repeats, moved, self.finest, float(is_stuck))


def with_levels(
    horizon: RollingHorizon,
    flows: Flows,
    state: State,
    now: float,
    levels: dict[str, tuple[float, float]],
    flags: list[str],
) -> State:
    """A measured level moves the computed one, from its own time on."""
    grid, gauged, held_back = horizon.grid, dict(state.known.gauged), list(state.held_back)
    gauges, label = dict(state.gauges), grid.network.schedule.label
    for tank in horizon.gridded.tanks:
        time, value = levels.get(tank.name, (now, np.nan))
        oldest, value = min(grid.edges[flows.first_whole_step], now), value * tank.stated.scale
        if np.isnan(value) or time < max(gauged.get(tank.name, oldest), oldest):
            continue
        capacity, least = tank.stated.capacity, -np.inf if tank.may_owe else 0.0
        told = f"the level of {tank.name!r} reads {value:g}, and its capacity is {capacity:g}"
        low, high = (share * capacity for share in WILD_LEVELS)
        if state.guard is not None and not least + low <= value <= high:
            held_back.append(f"{label(time)}: {told}; it is held back")
            continue
        if not least <= value <= capacity and told not in flags:
            flags.append(told)
        level, first = flows.level[0, tank.row], grid.edges.searchsorted(time + TIE * grid.step) - 1
        steps = slice(first, grid.first_from(0, now) + 1)
        computed = float(np.interp(time, grid.edges[steps], level[steps]))
        before = Gauge(*gauges.get(tank.name, (time, value)))
        if state.guard is not None:
            gauges[tank.name] = gauge = before.after(time, value, computed, capacity)
            if gauge.is_stuck:
                held_back.append(
                    f"{label(time)}: the gauge of {tank.name!r} seems stuck at {value:g}, so it is "
                    "held back until it changes, and the level follows the flows"
                )
                if before.is_stuck:
                    continue
                value = min(value + gauge.moved, capacity)  # what its last readings had undone
        if abs(value - computed) > 1e-12 * capacity:  # a repeated call changes no last digit
            level[steps] = np.maximum(level[steps] + value - computed, least)
        gauged[tank.name] = time
    known = replace(state.known, gauged=gauged)
    return replace(state, known=known, held_back=tuple(dict.fromkeys(held_back)), gauges=gauges)
