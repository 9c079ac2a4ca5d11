"""What an operator should know about a live decision, as sentences."""

import numpy as np

from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.demand.learned.driven import driver_flags
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import LatestReadings
from tnc_pyomo.transport.grid import TIE
from tnc_pyomo.transport.gridded import Window
from tnc_pyomo.transport.tanks import GriddedTank

EMPTY = 0.4  # deviations: the mean level of a tank that is as likely to run dry as not
MUCH = 0.25  # of a demand: more than the unlikely futures of a plan can leave unmet
NOTICEABLE = 1e-5  # of a typical size


def of_tables(horizon: RollingHorizon, now: float) -> list[str]:
    """Without an end, tables are bound to run out. One that has not begun is refused."""
    schedule, flags = horizon.network.schedule, []
    needed = schedule.next_update(now) + horizon.lookahead - TIE * horizon.grid.step
    for place, (first, last) in horizon.network.continued_tables.items():
        if first > now + horizon.grid.step:
            raise InputError(
                f"{place}: the table starts late, at {schedule.label(first)}; it must cover the "
                f"present, {schedule.label(now)}"
            )
        if last < needed:
            flags.append(f"{place} runs out at {schedule.label(last)}; its last day is repeated")
    return flags + horizon.network.gaps(now, needed)


def of_drivers(
    horizon: RollingHorizon, known: LatestReadings, now: float, stop: float
) -> list[str]:
    """As far as the plan looks, and on until what is sent then has arrived."""
    if known.learned is None:
        return []
    grid, schedule = horizon.grid, horizon.network.schedule
    parcel = min(grid.first_from(0, stop + horizon.lookahead), grid.count) - 1
    last = float(grid.times[grid.tree.consumers, parcel].max())
    last = last if schedule.every else min(last, schedule.end)
    return driver_flags(known.learned.learner, now, last, schedule.label)


def of_late_news(
    horizon: RollingHorizon,
    flows: Flows,
    before: LatestReadings,
    known: LatestReadings,
    levels: dict[str, tuple[float, float]],
) -> list[str]:
    """What comes after its time is forgotten can no longer mend a level."""
    grid, label, flags = horizon.grid, horizon.network.schedule.label, []
    if flows.first <= grid.origin:
        return []
    oldest = grid.edges[flows.first_whole_step] - TIE * grid.step
    for tank in horizon.gridded.tanks:
        gauged = known.gauged.get(tank.name, -np.inf)
        if gauged < (time := levels.get(tank.name, (np.inf,))[0]) < oldest:
            flags.append(f"the level of {tank.name!r} at {label(time)} is too old, and is left out")
        elif tank.column is not None and gauged < oldest:
            since = before.times[tank.column]
            if since < oldest and since < known.times[tank.column]:
                flags.append(
                    f"the level of {tank.name!r} may be off: up to {label(oldest)} it followed the "
                    "forecast, for want of readings; measure it"
                )
    return flags


def of_plan(window: Window) -> list[str]:
    """Where the plan has to give way, because nothing else is possible."""
    gridded, flags = window.gridded, []
    if window.flows.gap is not None and window.flows.planned < window.subproblem.parcels.stop:
        until = gridded.network.schedule.label(gridded.grid.edges[window.flows.planned])
        flags.append(f"the plan ends at {until}: no whole numbers were found for the time after")
    for tank in gridded.tanks:
        flags += _of_tank(window, tank)
    for limit in gridded.limits:
        if limit.kind == "service_level":
            column, parcels = gridded.tree.column[limit.node], window.subproblem.decided(limit.node)
            required = window.required(column, parcels)[0]
            short = required - window.flows.supply[0, column, parcels]
            what = f"the supply of {gridded.tree.names[limit.node]!r} misses its service level"
            size, times = gridded.forecasts.supply_scale[column], gridded.grid.times[limit.node]
            flags += _where(window, what, short, size, times[parcels])
    return flags


def _of_tank(window: Window, tank: GriddedTank) -> list[str]:
    flows, view, grid = window.flows, window.subproblem.view, window.gridded.grid
    level, ends = flows.level[0, tank.row, 1:][view], grid.edges[1:][view]
    volume = grid.volume_per_flow[view]
    amounts = {"spills": flows.spill[0, tank.row, view] * volume}
    if tank.column is not None and not tank.may_owe:
        drawn = window.draw(tank)[0]
        unmet = drawn - flows.supply[0, tank.column, view]
        # A shortage cost or an unlikely future lets a plan expect some loss at any level.
        is_dry = level <= EMPTY * window.deviations[tank.row][0] + NOTICEABLE * tank.size
        is_dry |= unmet > MUCH * drawn
        amounts["runs dry, and its consumer goes short"] = unmet * volume * is_dry
    amounts = {
        what: each.cumsum() * is_much
        for what, each in amounts.items()
        if (is_much := each > NOTICEABLE * tank.size).any()
    }
    if tank.column is not None and (mean := window.mean(tank.column, view)[0]).min(initial=0) < 0:
        left_out = np.cumsum(np.maximum(-mean, 0) * volume)
        amounts["leaves out a negative demand, and so is too low"] = left_out
    if "min_level" in tank.limits:
        amounts["falls below its min_level"] = below = tank.min_level[view] - level
        if tank.service_level is not None and below.max() <= NOTICEABLE * tank.size:
            # Before anything that is sent now can arrive, a margin is there to be used.
            missed = np.maximum(below, level - tank.stated.capacity) + window.margin(tank)[0]
            missed[: window.steered_steps(tank).start - view.start] = 0
            amounts["misses the margin of its service_level"] = missed
    if "final" in tank.limits:
        amounts["misses its final level"] = (tank.stated.final - level) * (ends == ends[-1])
    said = ((f"the tank {tank.name!r} {what}", amount) for what, amount in amounts.items())
    return [flag for what, amount in said for flag in _where(window, what, amount, tank.size, ends)]


def _where(window: Window, what: str, amount: Floats, size: float, times: Floats) -> list[str]:
    if not (found := times[amount > NOTICEABLE * size]).size:
        return []
    when = window.gridded.network.schedule.label(found[0])
    return [f"from {when}, {what} by up to {amount.max():.4g}"]
