"""What a control has cost on the demand that really came, and how its tanks fared."""

import numpy as np

from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.gridded import GriddedNetwork
from tnc_pyomo.transport.tanks import GriddedTank

KINDS = ("price", "squared_error", "shortage", "surplus", "holding", "backlog")
TOUCHING = 1e-6  # of a tank's size


def incurred(
    gridded: GriddedNetwork, flows: Flows, demand: dict[int, Floats], end: float
) -> dict[str, Floats]:
    """By kind and in total, for each path, up to `end`.

    `demand` is what each steered consumer's parcels met, indexed [path, parcel], with NaN for a
    gap. As with the errors, a consumer counts from its first arrival.
    """
    grid, costs = gridded.grid, gridded.costs
    bill: dict[str, Floats] = {
        kind: np.zeros(max(map(len, [flows.flux, *demand.values()]))) for kind in KINDS
    }

    def time(node: int, since: float) -> Floats:
        share = grid.share_past(node, end) - grid.share_past(node, since)
        return grid.duration[node] * np.maximum(share, 0)

    for node, price in costs.price.items():
        paid = price * time(grid.tail(node), grid.network.schedule.start)
        bill["price"] += flows.flux[:, node] @ paid
    for column in costs.steered:
        node = grid.tree.consumers[column]
        missed = np.nan_to_num(demand[column] - flows.supply[:, column])
        _add_consumer(bill, gridded, column, missed, time(node, grid.first_arrival[node]))
    add_tanks(bill, gridded, flows, grid.first_from(0, end))
    return bill | {"total": np.sum(list(bill.values()), axis=0)}


def add_tanks(bill: dict[str, Floats], gridded: GriddedNetwork, flows: Flows, stop: int) -> None:
    """The costs of holding and owing, and of consumers who found their tank dry."""
    grid = gridded.grid
    time = grid.duration[0].copy()
    time[: grid.origin] = time[stop:] = 0
    for tank in gridded.tanks:
        for kind, rate, sign in (("holding", tank.holding, 1), ("backlog", tank.backlog, -1)):
            amount = np.maximum(sign * flows.level[:, tank.row], 0)
            bill[kind] += (amount[:, 1:] + amount[:, :-1]) / 2 @ (rate * time)
        if tank.column is not None and not tank.may_owe:
            missed = flows.drawn[:, tank.row] - flows.supply[:, tank.column]
            _add_consumer(bill, gridded, tank.column, missed, time)


def _add_consumer(
    bill: dict[str, Floats], gridded: GriddedNetwork, column: int, missed: Floats, time: Floats
) -> None:
    costs = gridded.costs
    bill["squared_error"] += missed**2 @ (costs.weight[column] * time)
    if costs.is_kinked[column]:
        bill["shortage"] += np.maximum(missed, 0) @ (costs.shortage[column] * time)
        bill["surplus"] += np.maximum(-missed, 0) @ (costs.surplus[column] * time)


def tank_figures(flows: Flows, tank: GriddedTank, end: float) -> dict[str, Floats]:
    """For each path. `shortage` is the volume that its consumer did not get when it was wanted."""
    grid = flows.grid
    steps = slice(grid.origin, grid.first_from(0, end))
    level, time = flows.level[:, tank.row, steps.start : steps.stop + 1], grid.duration[0, steps]
    missed = np.zeros_like(level[:, 1:])
    if tank.column is not None:
        missed = np.maximum(
            flows.drawn[:, tank.row, steps] - flows.supply[:, tank.column, steps], 0
        )
    # A tank cannot fall below a `min_level` of 0, so running dry counts as that.
    is_below = level[:, 1:] < tank.min_level[steps] - TOUCHING * tank.size
    if not tank.may_owe:
        is_below |= missed * time * grid.network.units.volume > TOUCHING * tank.size
    return {
        "final": level[:, -1],
        "lowest": level.min(axis=1),
        "highest": level.max(axis=1),
        "spill": flows.spill[:, tank.row, steps] @ time * grid.network.units.volume,
        "shortage": missed @ time * grid.network.units.volume,
        "share_below_min_level": is_below @ time / time.sum(),
    }
