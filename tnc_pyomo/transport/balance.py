"""Where the material is at the end of the horizon."""

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.grid import ParcelGrid


def balance(flows: Flows, end: float) -> dict[str, float]:
    """Volumes of the first path at time `end`, each summed on its own.

    initial + injected = delivered + lost + in_transit, up to the error of the formulation.
    """
    grid, tree = flows.grid, flows.grid.tree
    start, parcels = grid.network.schedule.start, np.arange(grid.count)
    volumes = dict.fromkeys(("initial", "injected", "delivered", "lost", "in_transit"), 0.0)

    def passed(node: int) -> Floats:
        return _share_past(grid, node, end)

    def present(node: int) -> Floats:
        return grid.duration[node] * (parcels >= grid.first_from(node, start))

    volumes["injected"] = float(flows.flux[0, 0] @ (present(0) * passed(0)))
    for node, column in tree.column.items():
        volumes["delivered"] += float(flows.supply[0, column] @ (present(node) * passed(node)))
    for arc, passage in grid.passages.items():
        tail = tree.parent[arc]
        entry, leaving = grid.times[tail], grid.times[arc]
        entering = flows.flux[0, arc] * grid.duration[tail] * (present(arc) > 0)
        gone = passed(arc)
        inside = passed(tail) - gone
        kept = np.exp(-passage.loss(entry, np.clip(end, entry, leaving)))
        delivered_share = np.exp(-passage.loss(entry, leaving))
        volumes["initial"] += float(entering[: grid.first_from(tail, start)].sum())
        volumes["in_transit"] += float(entering @ (inside * kept))
        volumes["lost"] += float(entering @ (inside * (1 - kept) + gone * (1 - delivered_share)))
    return volumes


def _share_past(grid: ParcelGrid, node: int, time: float) -> Floats:
    """How much of each parcel has passed a node by `time`."""
    injected = np.interp(time, grid.times[node], grid.times[0])
    return np.clip((injected - grid.edges[:-1]) / grid.duration[0], 0, 1)
