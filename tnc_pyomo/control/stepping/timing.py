"""The time that a call is for, when it does not say."""

import datetime

import numpy as np
import pandas as pd

from tnc_pyomo.control.call_time import LEEWAY_SECONDS, LEEWAY_SHARE
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.scenario.schedule import Schedule

LATE_MINUTES = 15  # a call counts for an update or a step that is no longer ago
LIVE_DAYS = 7  # further from the clock, readings and state are a replay
STALE_UPDATES = 2


def present() -> pd.Timestamp:
    return pd.Timestamp(datetime.datetime.now().astimezone()).floor("s")


def chosen_time(
    schedule: Schedule, read: float | None, last: float | None
) -> tuple[float, list[str]]:
    """The time, and flags on it.

    Args:
        read: the time of the last reading, if the readings have times.
        last: that of the last step.
    """
    clock = _clock(schedule)
    known = [time for time in (read, last) if time is not None]
    is_live = clock is not None and (
        read is None or any(abs(time - clock) <= LIVE_DAYS * schedule.day for time in known)
    )
    if clock is None or not is_live:
        if read is None:
            raise InputError(
                "the time of this step is unknown: no reading has one, and the scenario does not "
                "cover the present; pass --time"
            )
        return read, []
    leeway = min(LEEWAY_SHARE * schedule.interval, LEEWAY_SECONDS * schedule.day / 86400)
    update = _last_update(schedule, clock + leeway)
    latest = update if last is None else max(update, last)
    if read is not None and latest <= read <= clock + leeway:
        return read, []
    is_prompt = -leeway <= clock - latest <= LATE_MINUTES * schedule.day / 1440
    time = latest if is_prompt else clock
    if read is None or update - STALE_UPDATES * schedule.interval <= read <= clock + leeway:
        return time, []
    ends = f"the readings end at {schedule.label(read)}"
    if read > clock:
        return time, [f"{ends}, in the future, so later rows are left out; check --timezone"]
    return time, [f"{ends}, so they are stale; the forecast stands in for them"]


def _clock(schedule: Schedule) -> float | None:
    """None unless the scenario covers it. Without a time zone, it has that of the machine."""
    if (calendar := schedule.calendar) is None:
        return None
    now = present()
    time = calendar.time("the clock", now if calendar.origin.tz else now.tz_localize(None))
    return time if schedule.start <= time <= (np.inf if schedule.every else schedule.end) else None


def _last_update(schedule: Schedule, time: float) -> float:
    if schedule.every is not None:
        return schedule.start + schedule.every * ((time - schedule.start) // schedule.every)
    return float(schedule.window_starts[schedule.window_starts <= time][-1])
