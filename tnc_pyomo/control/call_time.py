"""The time that a live call counts as. No clock or cron job is punctual to the second."""

import numpy as np

from tnc_pyomo.control.legs import Legs
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.times import LONGEST_SECONDS
from tnc_pyomo.transport.grid import TIE

LEEWAY_SECONDS, LEEWAY_SHARE = 120, 0.05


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
