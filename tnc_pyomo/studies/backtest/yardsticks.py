"""Plans made once for a whole back-test, such as the two yardsticks of its costs."""

import contextlib
import dataclasses
from typing import Any

import numpy as np

from tnc_pyomo.accounts.stock import mean_prices, stock_prices
from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.control.readings.observations import Observations
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import SolveError
from tnc_pyomo.demand.processes import Deterministic
from tnc_pyomo.profiles.profile import Profile
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.options import Extend, SolveOptions
from tnc_pyomo.scenario.parts import Tank, arc_names
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.studies.backtest.network import with_known
from tnc_pyomo.transport.costs import OUTBID
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import LatestReadings
from tnc_pyomo.transport.grid import TIE, ParcelGrid
from tnc_pyomo.transport.gridded import GriddedNetwork
from tnc_pyomo.transport.subproblems import Windows

PLAY = 0.025  # of a tank's typical change of level: room for parcels that arrive across two steps
RELUCTANCE = 1e-3  # of a unit's worth, for each step that it stays in that room
HABIT_GAP = 0.05
PIECE_STEPS = 100


def foresight(
    scenario: Scenario, gridded: GriddedNetwork, demand: Observations, options: SolveOptions
) -> Flows:
    """The cheapest plan for the whole period, by the same bill as the policies get.

    So its tanks need not end at any level, and what they hold then counts at the mean price.
    """
    end = gridded.network.schedule.end
    prices = stock_prices(gridded, end)

    def credit_stock(m: Any) -> None:
        from tnc_pyomo.nlp.objective import add_costs  # which loads Pyomo

        last = m.parcels.last()
        add_costs(m, (-float(prices[x.root]) * m.level[x.name, last] for x in gridded.tanks))

    courses = {
        name: _line(demand.times, values)
        for name, values in zip(gridded.network.demands, demand.values[0], strict=True)
        if not np.isnan(values).all()
    }
    tanks = {name: dataclasses.replace(each, final=0.0) for name, each in scenario.tanks.items()}
    hooks = options.hooks + [credit_stock] * bool(tanks)
    known = with_known(scenario, courses).replace(tanks=tanks)
    view = (options.lookahead or 0) + PIECE_STEPS * gridded.grid.step
    return _plan(known, end, dataclasses.replace(options, extend=hooks), view)


def top_up(
    scenario: Scenario,
    gridded: GriddedNetwork,
    demand: Observations,
    options: SolveOptions,
    has_own_costs: bool,
) -> Flows:
    """At each update, the sources start to send every consumer its latest reading.

    That is the plan for a demand which repeats the readings one travel time later, with flat
    prices and with tanks that must stay as full as they began. So it keeps the network's limits,
    and makes up afterwards for what they held back. On/off units get room in the tanks for their
    shortest run, as by a level switch. Hooks are heeded only to bill their costs, if they can be.
    """
    grid, tree, schedule = gridded.grid, gridded.tree, gridded.network.schedule
    rows = demand.times.searchsorted(schedule.window_starts + demand.rounding) - 1
    arrivals = _arrivals(grid, schedule.window_starts) - TIE * grid.step
    unit = gridded.network.units.volume
    dear = OUTBID * gridded.costs.dearest(grid.step) / unit
    demands = dict(scenario.demands)
    for column, name in enumerate(gridded.network.demands):
        if np.isnan(readings := demand.values[0, column, rows]).all():
            continue
        first = 0.0 if name in scenario.tanks else readings[0]
        late = _steps(arrivals[tree.consumers[column]], np.append(first, readings))
        demands[name] = Deterministic(late, shortage_cost=dear, surplus_cost=dear)
    tanks, holding = {}, RELUCTANCE * gridded.costs.worth / unit / grid.step
    for tank in gridded.tanks:
        level, loss = max(tank.stated.initial, 0), scenario.tanks[tank.name].loss
        swing = min(_swing(gridded), tank.stated.capacity)
        low = min(level, tank.stated.capacity - swing)
        capacity = low + max(swing, PLAY * tank.size)
        tanks[tank.name] = Tank(
            capacity, level, min_level=low, final=low, loss=loss, holding_cost=holding
        )

    prices = mean_prices(gridded, schedule.end)

    def flat(part: Any, node: int | None) -> Any:
        return part if node is None else dataclasses.replace(part, price=float(prices[node]))

    arcs = zip(scenario.arcs, arc_names(scenario.arcs), strict=True)
    passing = scenario.replace(
        arcs=[flat(arc, tree.arc_number.get(name)) for arc, name in arcs],
        source=flat(scenario.source, None if scenario.sources else 0),
        sources={n: flat(each, tree.sources.get(n)) for n, each in scenario.sources.items()},
        demands=demands,
        correlation=0.0,
        tanks=tanks,
    )
    arrived = schedule.end + (arrivals - schedule.window_starts).max() * bool(tree.cuts)

    def plan(hooks: Extend) -> Flows:
        rough = dataclasses.replace(options, extend=hooks, gap=max(options.gap, HABIT_GAP))
        flows = _plan(passing, arrived, rough, options.lookahead or 0)
        flows.gap = None  # a habit makes no claim to be the best
        return flows

    if has_own_costs:
        with contextlib.suppress(SolveError):
            return plan(options.extend)
    return plan(None)


def _swing(gridded: GriddedNetwork) -> float:
    """The volume of the longest least run and rest of one unit, and of a step more for each."""
    steps = (x.most.max() * (x.on_for.max() + x.off_for.max() + 2) for x in gridded.on_off)
    return max(steps, default=0.0) * float(gridded.grid.volume_per_flow.max())


def _plan(scenario: Scenario, end: float, options: SolveOptions, view: float) -> Flows:
    horizon = RollingHorizon(up_to(scenario, end), options)
    return planned(horizon, LatestReadings.at_start(horizon.network), view)


def _arrivals(grid: ParcelGrid, sent: Floats) -> Floats:
    """When what leaves the sources reaches each node by its longest way, indexed [node, time]."""
    times = np.tile(sent, (len(grid.tree), 1))
    for node, tail in enumerate(grid.tree.parent):
        if tail >= 0:
            travel = grid.times[node] - grid.times[tail]
            times[node] = times[tail] + np.interp(times[tail], grid.times[tail], travel)
        elif node in grid.tree.inlets:
            times[node] = times[grid.tree.inlets[node]].max(axis=0)
    return times


def _line(times: Floats, values: Floats) -> Profile:
    return Profile("the readings", lambda t: np.interp(t, times, values))


def _steps(jumps: Floats, values: Floats) -> Profile:
    """A course that holds each value up to its jump."""
    return Profile("the last readings", lambda t: values[jumps.searchsorted(t, side="right")])


def up_to(scenario: Scenario, end: float) -> Network:
    """The first stretch of a scenario without end."""
    network = network_of(scenario, needs_end=False)
    return Network(scenario, network.schedule.leg(0.0, end), network.learning)


def planned(horizon: RollingHorizon, known: LatestReadings, view: float) -> Flows:
    """One plan for the whole horizon. A long one is solved in pieces, which share one model.

    Each piece sees at least `view` past its end. A single model of many weeks would be slow to
    build, and its penalties would span more digits than a solver can keep.
    """
    grid, driver = horizon.grid, horizon.driver("MS1", known)
    piece = PIECE_STEPS * grid.step
    view, starts = max(view, piece), [0.0]
    while starts[-1] + piece + view < grid.clock[-1]:
        starts.append(len(starts) * piece)
    driver.windows = Windows(grid, "MS1", view, is_plain=False)
    return driver.run(np.array(starts))


def carried_out(plan: Flows, horizon: RollingHorizon, demand: Observations) -> Flows:
    """The plan's fluxes in the real network, whose tanks follow the real demand."""
    driver, grid = horizon.driver("MS1", LatestReadings.at_start(horizon.network)), horizon.grid
    flows = driver.flows
    for array in ("flux", "supply", "on"):
        setattr(flows, array, getattr(plan, array)[..., : grid.count])
    flows.own, flows.gap = plan.own, plan.gap
    for tank in horizon.gridded.tanks:
        if tank.column is not None and not demand.is_read(tank.column):  # it is known
            flows.drawn[:, tank.row] = np.maximum(demand.met(grid, tank.column, slice(None)), 0)
    driver.follow(demand, driver.known, np.inf)
    return flows
