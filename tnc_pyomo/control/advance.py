"""One update of live control: from the last state and the news to the next state."""

from dataclasses import dataclass, field, replace

import numpy as np

from tnc_pyomo.control.flags import of_drivers, of_late_news, of_plan, of_tables
from tnc_pyomo.control.horizon import Driver, RollingHorizon
from tnc_pyomo.control.legs import Legs
from tnc_pyomo.control.measured_levels import with_levels
from tnc_pyomo.control.readings.observations import Observations
from tnc_pyomo.control.readings.screening import Screened, take_in
from tnc_pyomo.control.reported_units import believe
from tnc_pyomo.control.state.state import State
from tnc_pyomo.core.errors import InfeasibleError
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.transport import cautions
from tnc_pyomo.transport.flows import Flows, Stretch
from tnc_pyomo.transport.forecasts import LatestReadings
from tnc_pyomo.transport.gridded import Window


@dataclass(frozen=True, eq=False)
class News:
    """All that a controller is told at one update.

    Attributes:
        levels: by tank, when it was measured and what it was.
        running: the same for on/off units, and how many were on.
        forecasts: the user's own, by consumer. They hold for this update only.
        screened: the readings as taken in already, for controllers that have all heard the same.
    """

    readings: Observations | None = None
    levels: dict[str, tuple[float, float]] = field(default_factory=dict)
    forecasts: dict[int, Profile] = field(default_factory=dict)
    screened: Screened | None = None
    running: dict[str, tuple[float, float]] = field(default_factory=dict)


def with_readings(
    horizon: RollingHorizon, state: State, now: float, news: News
) -> tuple[State, Observations]:
    """Also the readings that the tanks have yet to follow, from each consumer's last one on."""
    network, before, table = horizon.network, state.known, news.readings
    held_back = state.held_back if now == state.time else ()
    if table is None:
        nothing = np.full((1, len(before.times), 1), np.nan)
        return replace(state, held_back=held_back), Observations(network, np.array([now]), nothing)
    screened = news.screened or take_in(horizon.forecasts, before, state.guard, table)
    known, guard, values, flags = screened
    texts = [flag.text for flag in flags if flag.text not in state.held_back]
    heard = -np.inf if state.heard is None else state.heard
    after = replace(
        state,
        known=known,
        guard=guard,
        heard=max(float(table.times[-1]), heard),
        held_back=(*held_back, *texts),
    )
    if not network.tanks:
        return after, table
    # A row without a consumer's reading is a gap in its line, as it is in a run.
    columns, rows = np.nonzero(~np.isnan(values[0]))
    noted = [now, *before.times[columns], *table.times[rows], *table.times[table.times > heard]]
    times = np.unique([*noted, *([] if state.heard is None else [heard])])
    joined = np.full((1, len(before.times), len(times)), np.nan)
    joined[0, columns, times.searchsorted(before.times[columns])] = before.values[0, columns]
    joined[0, columns, times.searchsorted(table.times[rows])] = values[0, columns, rows]
    is_faulty = np.isnan(values[0]) & (table.times > before.times[:, None])
    means = {
        c: x.without(table.times[is_faulty[c]]).after(before.times[c], before.values[0, c])
        for c, x in table.means.items()
    }
    return after, Observations(network, times, joined, means=means)


def advance(legs: Legs, setting: str, state: State, now: float, news: News) -> State:
    """Decide from `now` to the next update. The state that is passed stays as it is."""
    horizon = legs.at(now)
    horizon.planner.start_window()  # once, even if a gap has to be planned as well
    grid, schedule, before = horizon.grid, horizon.network.schedule, state.known
    flows, flags = state.stretch.on(grid), of_tables(horizon, now)
    since = schedule.start if state.time is None else state.time
    starts = [start for start in state.window_starts if start >= now - schedule.memory]
    driver = Driver(horizon, horizon.windows(setting), flows, before, since, starts)
    planned = max(state.stretch.parcels(grid).stop, grid.first_from(0, now + horizon.lookahead))

    def plan(start: float, stop: float, known: LatestReadings) -> Window | None:
        flows.forget(slice(grid.first_from(0, start), planned))
        return driver.plan(start, stop, known)

    assumed = list(state.assumed if now == state.time else ())
    if setting != "MS1" and (gap := _uncovered(legs, state, flows, now)) is not None:
        guess = "what it would have planned without news"
        try:
            plan(gap, now, before)
        except InfeasibleError:  # limits that the past cannot keep must not block the present
            flows.hold(slice(grid.first_from(0, gap), grid.first_from(0, now)))
            guess = "the last planned flows"
        if state.time is not None:
            assumed.append(
                f"no plan reached up to {schedule.label(now)}, so the controller assumes that you "
                f"sent {guess}" + "; measure the levels" * bool(horizon.gridded.tanks)
            )
    state, readings = with_readings(horizon, state, now, news)
    assumed += believe(horizon.gridded, flows, news.running, state.time, now)
    if setting == "MS1" and not starts:  # its one plan begins at the start, whenever it is made
        if now == schedule.start:
            state = with_levels(horizon, flows, state, now, news.levels, flags)
        plan(schedule.start, np.inf, replace(state.known, foreseen=news.forecasts))
    driver.follow(readings, state.known, now)
    state = with_levels(horizon, flows, state, now, news.levels, flags)
    assumed += of_late_news(horizon, flows, before, state.known, news.levels)
    stop = np.inf if setting == "MS1" else schedule.next_update(now)
    if setting != "MS1":
        window = plan(now, stop, replace(state.known, foreseen=news.forecasts))
        flags += of_plan(window) if window else []
    flags += of_drivers(horizon, state.known, now, stop)
    flags += cautions.of_gap(flows.gap, horizon.options)
    if schedule.every is None:  # otherwise the past is forgotten, and the balance with it
        driver.warn_if_open(min(stop, schedule.end))
    remembered = max(grid.first_from(0, now - schedule.memory), flows.first)
    reach = grid.first_from(0, stop + horizon.lookahead)
    if flows.gap is not None:  # a plan ends where its whole numbers do
        reach = min(reach, flows.planned)
    return replace(
        state,
        stretch=Stretch.of(flows, remembered, reach),
        window_starts=tuple(driver.starts),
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
    if (horizon.lookahead < np.inf or grid.tree.holds_flows) and planned > grid.first_from(
        0, since
    ):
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
