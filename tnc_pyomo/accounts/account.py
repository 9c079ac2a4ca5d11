"""What a control has cost and delivered on the demand that really came."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from tnc_pyomo.accounts.own_bill import OwnBill, own_bill
from tnc_pyomo.core.arrays import Floats
from tnc_pyomo.scenario.network import Network
from tnc_pyomo.transport.flows import Flows
from tnc_pyomo.transport.grid import TIE
from tnc_pyomo.transport.gridded import GriddedNetwork
from tnc_pyomo.transport.on_off import GriddedOnOff
from tnc_pyomo.transport.tanks import GriddedTank, per_level

KINDS: tuple[str, ...] = ("price", "squared_error", "shortage", "surplus", "holding", "backlog")
KINDS += ("start", "running", "own")
TOUCHING = 1e-6  # of a typical size: a solver may miss a bound by that much
RARE = 1e-3  # a share of the time that is not worth a warning


class Account:
    """The one source of the figures of runs, studies and back-tests, each for every path.

    It counts parcels up to `end`, and a consumer from its first arrival.

    Args:
        met: by consumer, the demand that its parcels met, indexed [path, parcel]. NaN is a gap,
            which counts for nothing, except that a tank has then followed the forecast.
    """

    def __init__(
        self, gridded: GriddedNetwork, flows: Flows, met: list[Floats], end: float
    ) -> None:
        self._gridded, self._grid, self._flows, self._end = gridded, gridded.grid, flows, end
        self._met, self._unit = met, gridded.network.units.volume
        self._paths = max(map(len, [flows.flux, *met]))
        drawn = {tank.column: flows.drawn[:, tank.row] for tank in gridded.tanks}
        self._wanted = [drawn.get(column, each) for column, each in enumerate(met)]

    def scored_time(self, column: int) -> Floats:
        node = self._grid.tree.consumers[column]
        time = self._grid.time_between(node, self._grid.first_arrival[node], self._end)
        return time * ~np.isnan(self._wanted[column][0])

    def wanted(self, column: int) -> Floats:
        """A consumer's demand as a flow, indexed [path, parcel]."""
        return np.maximum(np.nan_to_num(self._wanted[column]), 0)

    def missed(self, column: int) -> Floats:
        """Its demand less its supply."""
        missed = np.nan_to_num(self._wanted[column] - self._flows.supply[:, column])
        return np.broadcast_to(missed, (self._paths, self._grid.count))

    def volumes(self, column: int) -> tuple[Floats, Floats]:
        """What a consumer wanted, and how much of that it did not get."""
        volume = self._unit * self.scored_time(column)
        return self.wanted(column) @ volume, np.maximum(self.missed(column), 0) @ volume

    def errors(self, column: int) -> dict[str, float | None]:
        """Of the first path."""
        wanted, unmet = (float(each[0]) for each in self.volumes(column))
        return errors(self.missed(column)[0], self.scored_time(column), unmet, wanted)

    def negative_share(self, column: int) -> Floats:
        """Of the time, in which a demand was below zero and no supply could follow it."""
        time, size = self.scored_time(column), self._gridded.forecasts.supply_scale[column]
        is_lost = (self._met[column] < -TOUCHING * size) & (not self._grid.network.allow_negative)
        return is_lost @ time / (time.sum() or 1.0)

    def cost(self, columns: Iterable[int] | None = None) -> dict[str, Floats]:
        """By kind and in total; if asked, with only some of the consumers."""
        grid, costs, flows = self._grid, self._gridded.costs, self._flows
        start = grid.network.schedule.start
        bill: dict[str, Floats] = {kind: np.zeros(self._paths) for kind in KINDS}
        for node, price in costs.price.items():
            paid = price * grid.time_between(grid.tail(node), start, self._end)
            bill["price"] += flows.flux[:, node] @ paid
        for column in range(len(self._met)) if columns is None else columns:
            if column in costs.owed:
                continue
            missed, time = self.missed(column), self.scored_time(column)
            if column not in costs.unpriced:
                bill["squared_error"] += missed**2 @ (costs.weight[column] * time)
            if costs.is_kinked[column]:
                bill["shortage"] += np.maximum(missed, 0) @ (costs.shortage[column] * time)
                bill["surplus"] += np.maximum(-missed, 0) @ (costs.surplus[column] * time)
        for tank in self._gridded.tanks:
            time = grid.time_between(tank.root, start, self._end)
            for kind, rate, sign in (("holding", tank.holding, 1), ("backlog", tank.backlog, -1)):
                amount = np.maximum(sign * flows.level[:, tank.row], 0)
                bill[kind] += amount @ per_level(rate * time)
        for units in self._gridded.on_off:
            starts, running = self._switching(units)
            bill["start"] += starts @ units.start_cost
            bill["running"] += running @ units.running_cost
        bill["own"] += self.own.cost
        return bill | {"total": np.sum(list(bill.values()), axis=0)}

    @cached_property
    def own(self) -> OwnBill:
        return own_bill(self._flows, self._end)

    def on_off(self) -> dict[str, dict[str, Floats]]:
        """How often units started, and how long they ran, all together."""
        found = {units.name: self._switching(units) for units in self._gridded.on_off}
        return {
            name: {"starts": starts.sum(axis=1), "running_time": running.sum(axis=1)}
            for name, (starts, running) in found.items()
        }

    def _switching(self, units: GriddedOnOff) -> tuple[Floats, Floats]:
        """The starts and the running time, indexed [path, parcel]."""
        grid, flows = self._grid, self._flows
        time = grid.time_between(units.tail, grid.network.schedule.start, self._end)
        starts = units.switches(flows, slice(0, grid.count), 1) * (time > TIE * grid.step)
        return starts, flows.on[:, units.row] * time

    def unpriced_squared_error(self) -> Floats | None:
        """That of the consumers whose weight nobody stated, if the bill leaves any out."""
        errors = [self.missed(c) ** 2 @ self.scored_time(c) for c in self._gridded.costs.unpriced]
        return np.sum(errors, axis=0) if errors else None

    def tanks(self) -> dict[str, dict[str, Floats]]:
        return {tank.name: self._of_tank(tank) for tank in self._gridded.tanks}

    def _of_tank(self, tank: GriddedTank) -> dict[str, Floats]:
        """`shortage` is the volume that its consumer did not get when it was wanted."""
        grid, flows = self._grid, self._flows
        steps = slice(grid.origin, grid.first_from(0, self._end))
        level = flows.level[:, tank.row, steps.start : steps.stop + 1]
        time = grid.duration[0, steps]
        shortage: Floats = np.zeros(len(level))
        is_below = level[:, 1:] < tank.min_level[steps] - TOUCHING * tank.size
        if tank.column is not None:
            shortage = self.volumes(tank.column)[1]
            if not tank.may_owe:  # it cannot fall below a `min_level` of 0, so running dry counts
                unmet = self.missed(tank.column)[:, steps] * time * self._unit
                is_below |= unmet > TOUCHING * tank.size
        return {
            "final": level[:, -1],
            "lowest": level.min(axis=1),
            "highest": level.max(axis=1),
            "spill": flows.spill[:, tank.row, steps] @ time * self._unit,
            "shortage": shortage,
            "share_below_min_level": is_below @ time / time.sum(),
        }

    def columns(self, times: Floats) -> dict[str, Floats]:
        """The first path's volumes from each time to the next, and from the last to the end."""
        grid, found = self._grid, {}
        for column, node in enumerate(grid.tree.consumers):
            name, unscored = grid.tree.names[node], grid.share_past(node, grid.first_arrival[node])
            for kind, flow, gone in (
                ("wanted", self.wanted(column), unscored),
                ("delivered", self._flows.supply[:, column], grid.gone_before(node)),
                ("unmet", np.maximum(self.missed(column), 0), unscored),
            ):
                passed = grid.volume_past(node, flow[0], gone, np.append(times[1:], self._end))
                found[f"{kind}:{name}"] = self._unit * np.diff(passed, prepend=0)
        return found


def errors(missed: Floats, time: Floats, unmet: float, wanted: float) -> dict[str, float | None]:
    """Of demand − supply, each value weighed by its time. There are none if nothing arrives."""
    if not time.any():
        return dict.fromkeys(("rmse", "mean_absolute", "undersupply", "demand"))
    return {
        "rmse": float(np.sqrt(np.average(missed**2, weights=time))),
        "mean_absolute": float(np.average(np.abs(missed), weights=time)),
        "undersupply": unmet,
        "demand": wanted,
    }


def errors_at_rows(demand: Floats, supply: Floats, per_row: float) -> dict[str, float | None]:
    """As the paper scores its own problem: at the rows, with volumes by the trapezoid rule."""
    unmet, wanted = (np.trapezoid(np.maximum(x, 0), dx=per_row) for x in (demand - supply, demand))
    return errors(demand - supply, np.ones_like(demand), float(unmet), float(wanted))


def first_path(by_path: dict[str, Floats]) -> dict[str, float]:
    return {key: float(each[0]) for key, each in by_path.items()}


def negative_demand(network: Network, name: str, share: float) -> str:
    """What to tell the user of a demand that goes below zero."""
    fate = "counts as 0" if name in network.tanks else "no supply can follow it"
    return (
        f"demands.{name} is negative for {share:.1%} of the time, and then {fate}; use a Jacobi "
        "process to keep it above 0, and state what flows in as a source with a min_flux"
    )
