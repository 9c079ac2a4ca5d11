"""The finite horizons that a live controller works in, one after another if there is no end."""

import dataclasses
import math

import numpy as np

from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.control.readings.observations import BRIDGED_UPDATES
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.times import LONGEST_SECONDS
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.options import LONGEST_VIEW, SolveOptions
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.scenario.schedule import Schedule
from tnc_pyomo.transport.grid import TIE, ticks_at
from tnc_pyomo.transport.step import step_for

LEG = {"updates": 2048, "steps": 8192}  # whichever is shorter
FEWEST_UPDATES = 8  # in a leg
VIEW_UPDATES, VIEW_TRAVELS = 24, 3  # the default lookahead covers at least so many of each
SPARE_TICKS = (-4, 5)  # around a leg, whose first and last parcels are special
LEEWAY_SECONDS, LEEWAY_SHARE = 120, 0.05


def usual_view(schedule: Schedule, step: float) -> float:
    """A lookahead of a day, or of more where updates are rare."""
    return min(max(schedule.day, VIEW_UPDATES * schedule.interval), LONGEST_VIEW["steps"] * step)


class Legs:
    """The leg depends on the time alone, so a restart changes no decision.

    A leg begins early enough to hold all that is under way, and ends after the last lookahead.

    Attributes:
        network: as checked for the scenario's first updates, or for its whole horizon.
        options: with the step settled, and the lookahead too if there is no end.
    """

    def __init__(self, scenario: Scenario, options: SolveOptions, shows_plans: bool = True) -> None:
        self._shows_plans = shows_plans
        self._scenario, self.network = scenario, network_of(scenario, needs_end=False)
        schedule, step = self.network.schedule, step_for(self.network, options)
        self.options, self._step = dataclasses.replace(options, step=step), step
        self._current: tuple[int, RollingHorizon] | None = None
        self._length = math.inf
        if (every := schedule.every) is None:
            return
        if options.lookahead == math.inf:
            raise InputError("lookahead is infinite; a scenario without end needs a finite one")
        if options.lookahead is None:
            travel = self.travel(*schedule.span, through_cuts=True)
            view = max(usual_view(schedule, step), VIEW_TRAVELS * travel)
            self.options = dataclasses.replace(self.options, lookahead=view)
        updates = min(LEG["updates"], max(LEG["steps"] * step // every, FEWEST_UPDATES))
        self._length = updates * every

    def at(self, time: float) -> RollingHorizon:
        number = max(int((time - self.network.schedule.start) // self._length), 0)
        if self._current is None or self._current[0] != number:
            self._current = None  # so that two are never in memory
            horizon = RollingHorizon(
                self._network(number), self.options, plans_ahead=True, shows_plans=self._shows_plans
            )
            self._current = number, horizon
        return self._current[1]

    def travel(self, start: float, end: float, through_cuts: bool = False) -> float:
        """No way through a zone, or through them all, takes longer between these times."""
        tree, pipes = self.network.tree, self.network.pipes
        travel = np.zeros(len(tree))
        for node, tail in enumerate(tree.parent):
            if tail >= 0:
                pipe = pipes[tree.arc_names[node]]
                pipe.velocity.require_positive(start, end)
                travel[node] = travel[tail] + pipe.length / pipe.velocity.lowest(start, end)[1]
            elif through_cuts and node in tree.inlets:
                travel[node] = travel[tree.inlets[node]].max()
        return float(travel.max())

    def _network(self, number: int) -> Network:
        schedule, step, lookahead = self.network.schedule, self._step, self.options.lookahead or 0
        if (every := schedule.every) is None:
            return self.network
        first, last = schedule.start + self._length * np.array([number, number + 1])
        travel = self.travel(max(first - self._length, schedule.start), last)
        unread = [periods.length + every for periods in self.network.periods.values()]
        memory = travel + max(lookahead, (BRIDGED_UPDATES + 1) * every, *unread) + 2 * step
        margins = np.array([first - memory - 2 * every, last + lookahead + 2 * every])
        ticks = np.maximum((margins - schedule.start) // step + SPARE_TICKS, 0)
        start, end = ticks_at(schedule.start, step, ticks).tolist()
        leg = schedule.leg(start if ticks[0] else schedule.start, end, memory)
        return Network(self._scenario, leg, self.network.learning)


def call_time(legs: Legs, called: float, last: float | None) -> float:
    """That of an update or a tick if it is near one, and else its own.

    A call so late that no tick is left before the next update counts for the tick that it missed.
    """
    calendar = legs.network.schedule.calendar
    if calendar and abs(called) > LONGEST_SECONDS / calendar.unit.total_seconds():
        raise InputError(f"time is t = {called:g}; it must lie within 200 years of the start")
    horizon = legs.at(called + LEEWAY_SHARE * legs.network.schedule.interval)
    schedule, clock, step = horizon.network.schedule, horizon.grid.clock, horizon.grid.step
    seconds = LEEWAY_SECONDS / schedule.unit.total_seconds()
    updates = np.unique(np.append(schedule.window_starts, schedule.end))
    row = int(np.abs(updates - called).argmin())
    gap = np.diff(updates[max(row - 1, 0) : row + 2]).min()
    tick = clock[np.abs(clock - called).argmin()]
    leeway = min(LEEWAY_SHARE * gap, max(step / 2, seconds))
    now = called
    if abs(updates[row] - called) <= max(leeway, TIE * step):
        now = float(updates[row])
    elif TIE * step < abs(tick - called) <= min(LEEWAY_SHARE * step, seconds):
        now = float(tick)
    elif schedule.start < called < schedule.end:
        passed = clock.searchsorted(called - TIE * step)
        if passed < len(clock) and clock[passed] >= schedule.next_update(called) - TIE * step:
            now = float(max(clock[passed - 1], updates[updates <= called][-1]))
    if not schedule.beginning <= now <= schedule.end:
        until = "on" if schedule.every else f"to {schedule.label(schedule.end)}"
        raise InputError(
            f"time is {schedule.label(called)}; it must lie within the horizon, from "
            f"{schedule.label(schedule.beginning)} {until}"
        )
    if last is not None and max(now, called) < last:
        raise InputError(
            f"time is {schedule.label(called)}, before the last step at {schedule.label(last)}; "
            "pass a late reading as a pair (when, reading)"
        )
    return now if last is None else max(now, last)
