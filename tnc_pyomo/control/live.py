"""One update of live control: from the last state and the news to the next state."""

from dataclasses import dataclass, field, replace

import numpy as np

from tnc_pyomo.control.flags import of_plan, of_tables
from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.control.intake import first_guard, take_in
from tnc_pyomo.control.legs import Legs
from tnc_pyomo.control.observations import Observations, first_known
from tnc_pyomo.demand.guard import Guard
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import LatestReadings
from tnc_pyomo.transport.grid import TIE
from tnc_pyomo.transport.gridded import Window
from tnc_pyomo.transport.stretch import Stretch

WILD_LEVELS = (-1, 3)  # capacities


@dataclass(frozen=True, eq=False)
class State:
    """Attributes:
    stretch: what was sent, as far as it is remembered, and what is planned.
    window_starts: the times at which decisions were made.
    until: how far they reach.
    time: of the last step.
    heard: the time of the last row of readings, even if it had only gaps.
    held_back, flags: what the last step had to say of its readings, and of all else.
    """

    stretch: Stretch
    known: LatestReadings
    guard: Guard | None
    window_starts: tuple[float, ...]
    until: float
    time: float | None = None
    heard: float | None = None
    held_back: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()

    @classmethod
    def at_start(cls, legs: Legs) -> "State":
        network, is_guarded = legs.network, legs.options.guard
        grid, known = legs.at(network.schedule.start).grid, first_known(network, is_guarded)
        stretch = Stretch.of(Flows.at_start(grid, 1), 0, grid.origin)
        guard = first_guard(network, known) if is_guarded else None
        return cls(stretch, known, guard, (), network.schedule.start)


@dataclass(frozen=True, eq=False)
class News:
    """Attributes:
    levels: by tank, when it was measured and what it was.
    forecasts: the user's own, by consumer. They hold for this update only.
    """

    readings: Observations | None = None
    levels: dict[str, tuple[float, float]] = field(default_factory=dict)
    forecasts: dict[int, Profile] = field(default_factory=dict)


def advance(legs: Legs, setting: str, state: State, now: float, news: News) -> State:
    """Decide from `now` to the next update. The state that is passed stays as it is."""
    horizon = legs.at(now)
    grid, schedule = horizon.grid, horizon.network.schedule
    flows, flags = state.stretch.on(grid), of_tables(horizon, now)
    starts = [start for start in state.window_starts if start >= now - schedule.memory]

    def decide(start: float, stop: float, known: LatestReadings) -> Window | None:
        starts[:] = [each for each in starts if each < start]
        flows.forget_from(grid.first_from(0, start))
        subproblems = horizon.windows(setting).subproblems(start, stop)
        window = horizon.decide(len(starts), subproblems, known, flows)
        starts.append(start)
        return window

    if setting != "MS1" and (gap := _uncovered(legs, state, flows, now)) is not None:
        decide(gap, now, state.known)  # as if an update had brought no news
    before = state
    state, readings = _with_readings(horizon, state, now, news.readings)
    if setting == "MS1" and not starts:  # its one plan begins at the start, whenever it is made
        if now == schedule.start:
            state = _with_levels(horizon, flows, state, now, news.levels, flags)
        decide(schedule.start, np.inf, replace(state.known, foreseen=news.forecasts))
    since = schedule.start if before.time is None else before.time
    horizon.settle(flows, readings, before.known, state.known, (since, now))
    state = _with_levels(horizon, flows, state, now, news.levels, flags)
    stop = np.inf if setting == "MS1" else schedule.next_update(now)
    if setting != "MS1" and (
        window := decide(now, stop, replace(state.known, foreseen=news.forecasts))
    ):
        flags += of_plan(window)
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
    )


def _uncovered(legs: Legs, state: State, flows: Flows, now: float) -> float | None:
    """From when on neither a decision nor the rest of its plan tells what was sent.

    Without an end, no more than what can still be under way is made up for.
    """
    if now <= state.until:
        return None
    horizon = legs.at(now)
    grid, schedule = horizon.grid, horizon.network.schedule
    planned = state.stretch.parcels(grid).stop
    since = state.until + (
        horizon.lookahead if horizon.lookahead < np.inf and state.window_starts else 0
    )
    since = min(since, max(state.until, grid.times[0, min(max(planned, 0), grid.count - 1)]))
    if schedule.every is not None:
        recent = now - legs.travel(max(now - schedule.memory, schedule.start), now) - schedule.every
        if since < recent or planned < 0:
            flows.first = grid.first_from(0, recent)
            flows.level[0, :, flows.first] = state.stretch.arrays["level"][:, -1]
            return float(grid.times[0, flows.first])
    return since if since < now else None


def _with_readings(
    horizon: RollingHorizon, state: State, now: float, table: Observations | None
) -> tuple[State, Observations]:
    """Also the readings that the tanks have yet to follow, from each consumer's last one on."""
    network, before = horizon.network, state.known
    held_back = state.held_back if now == state.time else ()
    if table is None:
        nothing = np.full((1, len(before.times), 1), np.nan)
        return replace(state, held_back=held_back), Observations(network, np.array([now]), nothing)
    known, guard, values, flags = take_in(horizon.forecasts, before, state.guard, table)
    is_new = table.times > (-np.inf if state.heard is None else state.heard)
    texts = [flag.text for flag in flags if flag.text not in state.held_back]
    heard = [] if state.heard is None else [state.heard]
    is_read = ~np.isnan(values[0]).all(axis=1)
    is_new |= ~np.isnan(values[0]).all(axis=0)
    times = np.unique(
        np.concatenate(
            [before.times[is_read], heard, table.times[is_new], [] if is_new.any() else [now]]
        )
    )
    joined = np.full((1, len(is_read), len(times)), np.nan)
    joined[0, is_read, times.searchsorted(before.times[is_read])] = before.values[0, is_read]
    columns, rows = np.nonzero(~np.isnan(values[0]))
    joined[0, columns, times.searchsorted(table.times[rows])] = values[0, columns, rows]
    state = replace(
        state,
        known=known,
        guard=guard,
        heard=max([float(table.times[-1]), *heard]),
        held_back=(*held_back, *texts),
    )
    return state, Observations(network, times, joined)


def _with_levels(
    horizon: RollingHorizon,
    flows: Flows,
    state: State,
    now: float,
    levels: dict[str, tuple[float, float]],
    flags: list[str],
) -> State:
    """A measured level moves the computed one, from its own time on."""
    grid, gauged, held_back = horizon.grid, dict(state.known.gauged), list(state.held_back)
    for tank in horizon.gridded.tanks:
        time, value = levels.get(tank.name, (now, np.nan))
        oldest = min(grid.edges[flows.first_whole_step], now)
        if np.isnan(value) or time < max(gauged.get(tank.name, oldest), oldest):
            continue
        capacity, least = tank.stated.capacity, -np.inf if tank.may_owe else 0.0
        told = f"the level of {tank.name!r} reads {value:g}, and its capacity is {capacity:g}"
        low, high = (share * capacity for share in WILD_LEVELS)
        if state.guard is not None and not least + low <= value <= high:
            held_back.append(f"{grid.network.schedule.label(time)}: {told}; it is held back")
            continue
        if not least <= value <= capacity and told not in flags:
            flags.append(told)
        level, first = flows.level[0, tank.row], grid.edges.searchsorted(time + TIE * grid.step) - 1
        steps = slice(first, grid.first_from(0, now) + 1)
        computed = np.interp(time, grid.edges[steps], level[steps])
        level[steps] = np.maximum(level[steps] + value - computed, least)
        gauged[tank.name] = time
    known = replace(state.known, gauged=gauged)
    return replace(state, known=known, held_back=tuple(dict.fromkeys(held_back)))
