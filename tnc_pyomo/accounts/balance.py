"""Where the material is at the end of the horizon."""

import warnings

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.core.errors import InputWarning
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.gridded import GriddedNetwork
from tnc_pyomo.transport.tanks import GriddedTank

OPEN = 0.01  # of all that entered


def balance(
    gridded: GriddedNetwork, flows: Flows, end: float, by_levels: bool = True
) -> dict[str, float]:
    """Volumes of the first path at time `end`, each summed on its own.

    initial + injected = delivered + lost + in_transit + stored + spilled, up to the error of the
    formulation. The last two are given only if there are tanks. Without `by_levels`, what is stored
    follows from the flows, since live readings move the levels and that is no fault of the model.
    """
    grid, tree, unit = flows.grid, flows.grid.tree, flows.grid.network.units.volume
    start, parcels = grid.network.schedule.start, np.arange(grid.count)
    volumes = dict.fromkeys(("initial", "injected", "delivered", "lost", "in_transit"), 0.0)

    def passing(node: int) -> Floats:
        return grid.duration[node] * np.maximum(
            grid.share_past(node, end) - grid.gone_before(node), 0
        )

    for source in tree.sources.values():
        volumes["injected"] += float(flows.flux[0, source] @ passing(source))
    for node, column in tree.column.items():
        volumes["delivered"] += float(flows.supply[0, column] @ passing(node))
    for arc, passage in grid.passages.items():
        tail = tree.parent[arc]
        entry, leaving = grid.moments(tail), grid.moments(arc)
        entering = flows.flux[0, arc] * grid.duration[tail]
        gone = passing(arc) / grid.duration[arc]
        is_initial = parcels < grid.first_from(tail, start)
        entered = np.where(is_initial, 1 - grid.gone_before(arc), grid.share_past(tail, end))
        kept = np.exp(-passage.loss(entry, np.clip(end, entry, leaving))).mean(axis=0)
        delivered_share = np.exp(-passage.loss(entry, leaving)).mean(axis=0)
        inside = entered - gone
        volumes["initial"] += float(entering @ (entered * is_initial))
        volumes["in_transit"] += float(entering @ (inside * kept))
        volumes["lost"] += float(entering @ (inside * (1 - kept) + gone * (1 - delivered_share)))
    volumes = {key: unit * volume for key, volume in volumes.items()}
    for tank in gridded.tanks:
        for key, volume in _of_tank(flows, tank, end, by_levels).items():
            volumes[key] = volumes.get(key, 0.0) + volume
    return volumes


def _of_tank(flows: Flows, tank: GriddedTank, end: float, by_levels: bool) -> dict[str, float]:
    grid, unit = flows.grid, flows.grid.network.units.volume
    steps = slice(grid.origin, grid.first_from(0, end))
    stock = np.maximum(flows.level[0, tank.row], 0)
    spilled = unit * flows.spill[0, tank.row, steps] * grid.duration[0, steps]
    net = unit * sum(flows.filling(inlet, steps, steps.stop)[0] for inlet in tank.inlets)
    net -= unit * flows.arriving(tank.root, steps)[0] * grid.duration[0, steps] + spilled
    lost = stock[steps] @ (1 - tank.decay[steps]) + net @ (1 - tank.kept[steps])
    return {
        "initial": float(stock[steps.start]),
        "lost": float(lost),
        "stored": float(stock[steps.stop] if by_levels else stock[steps.start] + net.sum() - lost),
        "spilled": float(spilled.sum()),
    }


def warn_if_open(volumes: dict[str, float], mend: str) -> None:
    entered = volumes["initial"] + volumes["injected"]
    gap = sum(volumes.values()) - 2 * entered
    if abs(gap) > OPEN * max(sum(map(abs, volumes.values())) / 2, 1e-6):
        warnings.warn(
            f"the volume balance does not close: {entered:.5g} entered the network, and "
            f"{entered + gap:.5g} is accounted for; {mend}",
            InputWarning,
            stacklevel=2,
        )
