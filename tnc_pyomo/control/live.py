"""One update of live control: from the last state and the news to the next state."""

from dataclasses import replace

import numpy as np

from tnc_pyomo.control.flags import of_late_news, of_plan, of_tables
from tnc_pyomo.control.legs import Legs
from tnc_pyomo.control.news import News, with_levels, with_readings
from tnc_pyomo.control.state import State
from tnc_pyomo.core.errors import InfeasibleError
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import LatestReadings
from tnc_pyomo.transport.gridded import Window
from tnc_pyomo.transport.stretch import Stretch


def advance(legs: Legs, setting: str, state: State, now: float, news: News) -> State:
    """Decide from `now` to the next update. The state that is passed stays as it is."""
    horizon = legs.at(now)
    grid, schedule = horizon.grid, horizon.network.schedule
    flows, flags = state.stretch.on(grid), of_tables(horizon, now)
    starts = [start for start in state.window_starts if start >= now - schedule.memory]
    planned = max(state.stretch.parcels(grid).stop, grid.first_from(0, now + horizon.lookahead))

    def decide(start: float, stop: float, known: LatestReadings) -> Window | None:
        starts[:] = [each for each in starts if each < start]
        flows.forget(slice(grid.first_from(0, start), planned))
        subproblems = horizon.windows(setting).subproblems(start, stop)
        window = horizon.decide(len(starts), subproblems, known, flows)
        starts.append(start)
        return window

    before, assumed = state, list(state.assumed if now == state.time else ())
    if setting != "MS1" and (gap := _uncovered(legs, state, flows, now)) is not None:
        guess = "what it would have planned without news"
        try:
            decide(gap, now, state.known)
        except InfeasibleError:  # limits that the past cannot keep must not block the present
            flows.hold(slice(grid.first_from(0, gap), grid.first_from(0, now)))
            guess = "the last planned flows"
        if state.time is not None:
            assumed.append(
                f"no plan reached up to {schedule.label(now)}, so the controller assumes that you "
                f"sent {guess}" + "; measure the levels" * bool(horizon.gridded.tanks)
            )
    state, readings = with_readings(horizon, state, now, news)
    if setting == "MS1" and not starts:  # its one plan begins at the start, whenever it is made
        if now == schedule.start:
            state = with_levels(horizon, flows, state, now, news.levels, flags)
        decide(schedule.start, np.inf, replace(state.known, foreseen=news.forecasts))
    since = schedule.start if before.time is None else before.time
    horizon.settle(flows, readings, before.known, state.known, (since, now))
    state = with_levels(horizon, flows, state, now, news.levels, flags)
    assumed += of_late_news(horizon, flows, before.known, state.known, news.levels)
    stop = np.inf if setting == "MS1" else schedule.next_update(now)
    if setting != "MS1":
        window = decide(now, stop, replace(state.known, foreseen=news.forecasts))
        flags += of_plan(window) if window else []
    if schedule.every is None:  # otherwise the past is forgotten, and the balance with it
        horizon.warn_if_open(flows, min(stop, schedule.end))
    remembered = max(grid.first_from(0, now - schedule.memory), flows.first)
    stretch = Stretch.of(flows, remembered, grid.first_from(0, stop + horizon.lookahead))
    return replace(
        state,
        stretch=stretch,
        window_starts=tuple(starts),
        until=stop,
        time=now,
        flags=tuple(flags),
        assumed=tuple(dict.fromkeys(assumed)),
    )


def _uncovered(legs: Legs, state: State, flows: Flows, now: float) -> float | None:
    """From when on neither a decision nor the rest of its plan tells what was sent.

    Without an end, no more than what can still be under way is made up for.
    """
    if now <= state.until:
        return None
    horizon = legs.at(now)
    grid, schedule = horizon.grid, horizon.network.schedule
    planned, since = state.stretch.parcels(grid).stop, state.until
    # One tree that is planned to its end is planned again, under the limits that hold now.
    if (horizon.lookahead < np.inf or grid.is_held) and planned > grid.first_from(0, since):
        since = float(grid.times[0, planned]) if planned < grid.count else np.inf
    if schedule.every is not None:
        recent = now - legs.travel(max(now - schedule.memory, schedule.start), now) - schedule.every
        if since < recent or planned < 0:
            flows.first = grid.first_from(0, recent)
            flows.level[0, :, flows.first] = state.stretch.arrays["level"][:, -1]
            if state.time is not None:  # a ramp goes on from there
                flows.flux[0, :, flows.first - 1] = state.stretch.arrays["flux"][:, -1]
            return float(grid.times[0, flows.first])
    return since if since < now else None
