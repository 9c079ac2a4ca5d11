"""Replays a control through the upwind simulator."""

import numpy as np
import pandas as pd

from tnc_pyomo.control.series import frame_of
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputError
from tnc_pyomo.core.values import positive
from tnc_pyomo.results.run import Run
from tnc_pyomo.results.simulation import Simulation
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.scenario.scenario import Scenario, network_of
from tnc_pyomo.studies.control_table import ControlTable
from tnc_pyomo.transport.simulator.plant import Plant


def simulate(
    scenario: Scenario, control: Run | pd.DataFrame, *, dx: float | None = None
) -> Simulation:
    """Feed a control into the paper's upwind scheme, which shares no step with the planners.

    The network does as it is told: limits are neither enforced nor checked. Only a tank that is
    full or empty has its own way.

    Args:
        control: a run, or a frame with `t`, `inflow` (or each `inflow:SOURCE`), `flux:ARC` for each
            arc that leaves a tank, `demand:NODE` for each random consumer on a tank, and
            `split:ARC` for each other arc that is not the only outlet of its tail. A consumer takes
            what its node's arcs leave. The control is linear between rows, or, with tanks, merges
            or several sources, held until the next. It begins at the start, and may stop early.
        dx: the cell length. The default is at most 0.005 of the longest arc, if memory allows.
    """
    network = network_of(scenario)
    frame = control.to_frame() if isinstance(control, Run) else control
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"control is a {type(control).__name__}; pass a Run or its frame")
    table = ControlTable(network, frame)
    plant = Plant(network, table.control, None if dx is None else positive("dx", dx))
    summary = {
        "scenario": scenario.name,
        "dx": plant.dx,
        "held": network.tree.has_zones,
        "balance": plant.balance,
    }
    result = frame_of(network, table.rows, _columns(network, table, plant))
    return Simulation(result, plant.arcs, summary, network.units.volume)


def _columns(network: Network, table: ControlTable, plant: Plant) -> dict[str, Floats]:
    control = table.control
    inflows = {f"inflow:{name}": flux.values for name, flux in control.inflows.items()}
    columns = {"inflow": np.sum(list(inflows.values()), axis=0)}
    columns |= inflows if len(inflows) > 1 else {}
    columns |= {f"supply:{name}": plant.supplies[name].values for name in network.demands}
    for name, tank in plant.tanks.items():
        columns[f"level:{name}"] = tank.level.at(control.times)
        columns[f"spill:{name}"] = tank.spill.at(control.times)
    columns = {name: values[: len(table.rows)] for name, values in columns.items()}
    for name, demand in control.demands.items():
        # As in a run, a consumer whom its tank serves in full gets its demand, and not a mean.
        supply, wanted = columns[f"supply:{name}"], demand.at(control.times)[: len(table.rows)]
        is_served = np.isclose(supply, wanted, rtol=1e-9, atol=0)
        columns[f"supply:{name}"] = np.where(is_served, table.demands[name], supply)
    return columns
