"""Plans that are made once for the whole period, and what the tanks make of them."""

import numpy as np

from tnc_pyomo.control.horizon import RollingHorizon
from tnc_pyomo.control.observations import Observations
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.forecasts import LatestReadings
from tnc_pyomo.transport.gridded import GriddedNetwork
from tnc_pyomo.transport.subproblems import Windows
from tnc_pyomo.transport.tanks import settle

VIEW_STEPS, VIEW_STEPS_WITH_TANKS = 100, 1000


def up_to(scenario: Scenario, end: float) -> Network:
    """The first stretch of a scenario without end."""
    network = network_of(scenario, needs_end=False)
    return Network(scenario, network.schedule.leg(0.0, end), network.learning)


def planned(horizon: RollingHorizon, known: LatestReadings, at_once: bool) -> Flows:
    """The plan of MS1. A long one is solved in overlapping pieces, which share one model."""
    grid, flows = horizon.grid, Flows.at_start(horizon.grid, 1)
    steps = VIEW_STEPS_WITH_TANKS if grid.tree.cuts else VIEW_STEPS
    view = np.inf if at_once else max(steps * grid.step, horizon.lookahead)
    starts = [0.0] if at_once else np.arange(0, max(grid.clock[-1] - view, view), 2 * view).tolist()
    windows = Windows(grid, "MS1", view, is_plain=False)
    for number, (start, stop) in enumerate(zip(starts, [*starts[1:], np.inf], strict=True)):
        horizon.decide(number, windows.subproblems(start, stop), known, flows)
    horizon.warn_if_open(flows, grid.network.schedule.end)
    return flows


def carried_out(plan: Flows, gridded: GriddedNetwork, demand: Observations) -> Flows:
    """The plan's fluxes in the real network, whose tanks follow the real demand."""
    grid, tanks = gridded.grid, gridded.tanks
    flows = Flows.at_start(grid, 1)
    flows.flux, flows.supply = plan.flux[..., : grid.count], plan.supply[..., : grid.count]
    steps = slice(grid.origin, grid.count)
    for tank in tanks:
        if tank.column is not None:
            flows.drawn[:, tank.row, steps] = np.maximum(demand.met(grid, tank.column, steps), 0)
    settle(flows, gridded.forecasts, tanks, steps, [0] * len(tanks))
    return flows
