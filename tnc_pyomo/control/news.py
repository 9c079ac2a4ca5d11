"""What a live update brings, and how its readings and levels change the state."""

from dataclasses import dataclass, field, replace

import numpy as np

from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.control.intake import Intake, take_in
from tnc_pyomo.control.observations import Observations
from tnc_pyomo.control.state import State
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.grid import TIE

WILD_LEVELS = (-1, 3)  # capacities


@dataclass(frozen=True, eq=False)
class News:
    """All that a controller is told at one update.

    Attributes:
        levels: by tank, when it was measured and what it was.
        forecasts: the user's own, by consumer. They hold for this update only.
        intake: the readings as taken in already, for controllers that have all heard the same.
    """

    readings: Observations | None = None
    levels: dict[str, tuple[float, float]] = field(default_factory=dict)
    forecasts: dict[int, Profile] = field(default_factory=dict)
    intake: Intake | None = None


def with_readings(
    horizon: RollingHorizon, state: State, now: float, news: News
) -> tuple[State, Observations]:
    """Also the readings that the tanks have yet to follow, from each consumer's last one on."""
    network, before, table = horizon.network, state.known, news.readings
    held_back = state.held_back if now == state.time else ()
    if table is None:
        nothing = np.full((1, len(before.times), 1), np.nan)
        return replace(state, held_back=held_back), Observations(network, np.array([now]), nothing)
    intake = news.intake or take_in(horizon.forecasts, before, state.guard, table)
    known, guard, values, flags = intake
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
    return after, Observations(network, times, joined)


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
        if abs(value - computed) > 1e-12 * capacity:  # a repeated call changes no last digit
            level[steps] = np.maximum(level[steps] + value - computed, least)
        gauged[tank.name] = time
    known = replace(state.known, gauged=gauged)
    return replace(state, known=known, held_back=tuple(dict.fromkeys(held_back)))
