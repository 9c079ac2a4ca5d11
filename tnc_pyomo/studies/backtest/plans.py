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

PIECE_STEPS = 100


def up_to(scenario: Scenario, end: float) -> Network:
    """The first stretch of a scenario without end."""
    network = network_of(scenario, needs_end=False)
    return Network(scenario, network.schedule.leg(0.0, end), network.learning)


def planned(horizon: RollingHorizon, known: LatestReadings, view: float) -> Flows:
    """One plan for the whole horizon. A long one is solved in pieces, which share one model.

    Each piece sees at least `view` past its end. A single model of many weeks would be slow to
    build, and its penalties would span more digits than a solver can keep.
    """
    grid, flows = horizon.grid, Flows.at_start(horizon.grid, 1)
    piece = PIECE_STEPS * grid.step
    view, starts = max(view, piece), [0.0]
    while starts[-1] + piece + view < grid.clock[-1]:
        starts.append(len(starts) * piece)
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
